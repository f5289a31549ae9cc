"""From the tuning studies and the unlearned standards to the confidence's weights."""

import json
import pickle
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.source import Source
from ms2rank.confidence.model import WEIGHTS
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import make_scorer
from ms2rank.training.confidence.cases import Case, Examination, Question, standard_questions, study_questions
from ms2rank.training.confidence.fit import fit_weights, labelled
from ms2rank.training.held_out_search import AnonymousPool
from ms2rank.training.library import read_library
from ms2rank.training.supplements import shipped_supplements

CASES = "confidence-cases.pickle"

_DECOYS_OF_A_STUDY = 200
_UNSURE_WEIGHT = 0.5  # of a library whose structures were named by rules, and not by standards
_BATCH = 25


def train_confidence(data: Path, pool: Path, work: Path, jobs: int | None = None) -> None:
    weights = fit_weights([labelled(case) for case in searched_cases(data, pool, work, jobs)])
    WEIGHTS.write_text(json.dumps(weights) + "\n")


def searched_cases(data: Path, pool: Path, work: Path, jobs: int | None = None) -> list[Case]:
    work.mkdir(parents=True, exist_ok=True)
    questions, done = list(_questions(data)), read_batches(work / CASES)
    order = np.random.default_rng(0).permutation(len(questions))  # so that any first part is a fair sample
    batches = list(batched([questions[at] for at in order], _BATCH))
    examine = partial(_examine, make_scorer(), Database.open(EMBEDDED), AnonymousPool(Database.open(pool)))
    with (work / CASES).open("ab") as stream:
        for cases in ordered_map(examine, batches[len(done) :], jobs):
            done.append(cases)
            stream.write(pickle.dumps(cases))
            stream.flush()
            print(f"searched {len(done)} of {len(batches)} batches", flush=True)
    return [case for cases in done for case in cases]


def read_batches(file: Path) -> list[list[Case]]:
    batches = []
    if file.exists():
        with file.open("rb") as stream:
            while stream.peek(1):
                batches.append(pickle.load(stream))
    return batches


def _questions(data: Path) -> Iterator[Question]:
    folders = sorted(answers.parent for answers in (data / "studies" / "tuning").glob("*/answers.tsv"))
    questions = [each for folder in folders for each in study_questions(folder, _DECOYS_OF_A_STUDY)]
    scans = [each.other for each in questions]
    yield from questions
    for each in study_questions(data / "bench" / "casmi2016-tuning", 0):
        yield each._replace(is_standard=True)
    for library in shipped_supplements(data):
        ions = [ion for ion in read_library(library.path, print).ions if library.reserves(ion)]
        weight = 1.0 if library.is_sure else _UNSURE_WEIGHT
        yield from standard_questions(ions, library.path.name.partition(".")[0], weight, scans)


def _examine(scorer: Scorer, embedded: Source, pool: Source, questions: Sequence[Question]) -> list[Case]:
    return [case for each in questions for case in Examination(scorer, embedded, pool, each).cases()]
