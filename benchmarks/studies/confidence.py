"""The confidence in simulated studies of held-out compounds.

Writes tables of docs/methods/confidence.md. It reads the searches that the fit of the confidence kept. Each
half of the compounds is judged by a fit on the other half.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ms2rank.search.rows import Entry, Origin

from benchmarks.harness.tables import write_table
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.confidence.coverage import coverage_of
from ms2rank.confidence.error_rate import q_values
from ms2rank.confidence.relatives import NEIGHBOUR_WEIGHT, Relatives
from ms2rank.confidence.structures import best_confidence, structure_probabilities
from ms2rank.evaluation.calibration import calibration_error
from ms2rank.ions.feature import Feature
from ms2rank.ions.preparing import Study
from ms2rank.network.graph import build_network
from ms2rank.search.belief.belief import Belief
from ms2rank.search.belief.chances import AnswerKind
from ms2rank.search.belief.forming import BeliefFormer
from ms2rank.training.confidence import studies
from ms2rank.training.confidence.belief import Example, examples_of, fit_belief
from ms2rank.training.confidence.fit import CASES, read_cases

PAGE = "methods/confidence.md"
ABSENT_SHARES = (0.1, 0.5, 0.9)
RATE, REPEATS, STUDY_SIZE = 0.1, 20, 300


class Judged(NamedTuple):
    example: Example
    belief: Belief

    @property
    def entry(self) -> Entry:
        return Entry(Origin(belief=self.belief), [])


Choices = dict[AnswerKind, Judged]
"""One spectrum's searches in one source."""


def judged(cases: Sequence[studies.Case]) -> dict[str, list[Choices]]:
    classifier = shipped_classifier()
    halves: tuple[list[Example], list[Example]] = [], []
    for each in examples_of(cases, classifier):
        halves[zlib.crc32(each.case.ion.structure.formula.encode()) % 2].append(each)
    by_source: defaultdict[str, defaultdict[int, Choices]] = defaultdict(lambda: defaultdict(dict))
    for fitted, tested in (halves, halves[::-1]):
        former = BeliefFormer(classifier, fit_belief(fitted, classifier))
        for each in tested:
            source, kind, setting, lineup, _ = each.outcome
            by_source[source][id(each.case)][kind] = Judged(each, former(lineup, each.unaided, setting))
    return {source: list(own.values()) for source, own in by_source.items()}


def drawn(choices: Sequence[Choices], absent: float, random: np.random.Generator) -> list[Judged]:
    """An answer that is present is as well known as it really is."""
    return [
        own[AnswerKind.ABSENT if random.random() < absent else min(own)]
        for own in (choices[at] for at in random.permutation(len(choices))[:STUDY_SIZE])
    ]


def structures(choices: Sequence[Choices], absent: float) -> tuple[float, float, float, float]:
    """The estimated coverage, the right and the wrong ones among the accepted, and the calibration error."""
    random, coverages, claimed, right, accepted = np.random.default_rng(0), [], [], [], []
    for _ in range(REPEATS):
        study = drawn(choices, absent, random)
        shares, coverage, _ = coverage_of(each.entry for each in study)
        study = [each for each in study if each.belief.structures]
        confidences = np.array([best_confidence(each.belief, shares) for each in study])
        coverages.append(coverage)
        claimed += confidences.tolist()
        right += [each.example.place == 0 for each in study]
        accepted += (q_values(confidences) <= RATE).tolist()
    is_right, is_accepted = np.array(right), np.array(accepted)
    wrong = 100 * (is_accepted & ~is_right).sum() / max(is_accepted.sum(), 1)
    share = 100 * (is_accepted & is_right).sum() / REPEATS / min(STUDY_SIZE, len(choices))
    return 100 * np.mean(coverages), share, wrong, calibration_error(np.array(claimed), is_right)


def other_claims(choices: Sequence[Choices], absent: float, neighbours: float) -> dict[str, np.ndarray]:
    """For each claim, its confidences and whether it is right. All spectra are one study, with a network."""
    random, taxonomy = np.random.default_rng(0), shipped_classifier().taxonomy
    study = [own[AnswerKind.ABSENT if random.random() < absent else min(own)] for own in choices]
    # A second ion of one compound would be a neighbour that is too good.
    study = list({each.example.case.ion.structure: each for each in study}.values())
    shares = coverage_of(each.entry for each in study).shares
    network = build_network(Study([Feature("", "", each.example.case.spectrum) for each in study], {}))
    relatives = Relatives((each.entry for each in study), shares, len(taxonomy), network, neighbours)
    claims: defaultdict[str, list[tuple[float, bool]]] = defaultdict(list)
    for position, (example, belief) in enumerate(study):
        (formulas, classes), true = relatives(position, Origin(belief=belief)), example.case.ion.structure
        if len(isomers := structure_probabilities(belief, shares)) > 1:
            claims["close isomers"].append((sum(isomers.values()), true.smiles in isomers))
        best = max(formulas, key=formulas.__getitem__, default="")
        claims["formula"].append((formulas.get(best, 0.0), best == str(true.neutral_formula)))
        calls, wanted = taxonomy.calls(classes), taxonomy.calls(example.answer.classes)
        for rank, name in enumerate(("pathway", "superclass", "class")):
            if calls:
                is_right = bool(wanted) and calls[rank].name == wanted[rank].name
                claims[name].append((calls[rank].probability, is_right))
        if len(network.neighbours_of(position).positions):
            claims["linked"].append((1, [c.name for c in calls[1:2]] == [c.name for c in wanted[1:2]]))
    return {name: np.array(own).T for name, own in claims.items()}


def write_tables(by_source: dict[str, list[Choices]]) -> None:
    rows = []
    for source, choices in sorted(by_source.items()):
        figures = [structures(choices, absent) for absent in ABSENT_SHARES]
        coverage, right, wrong, error = zip(*figures, strict=True)
        cells = [", ".join(f"{value:.0f}" for value in own) for own in (coverage, right, wrong)]
        rows.append([source, *cells, ", ".join(f"{value:.2f}" for value in error)])
    header = ["candidates", "estimated coverage", "accepted and right", "wrong among accepted"]
    write_table(PAGE, "studies", [*header, "calibration error"], rows)

    claims = other_claims(by_source[studies.EMBEDDED], 0.5, NEIGHBOUR_WEIGHT)
    rows = []
    for name in ("close isomers", "formula", "pathway", "superclass", "class"):
        claimed, right = claims[name]
        accepted = right[(q_values(claimed) <= RATE) & (claimed >= 0.5)]
        wrong = f"{100 - 100 * accepted.mean():.1f}% of {len(accepted):,}" if len(accepted) else "none"
        rows.append(
            [name, f"{len(right):,}", 100 * right.mean(), wrong, f"{calibration_error(claimed, right):.3f}"]
        )
    write_table(PAGE, "claims", ["claim", "made", "right", "wrong at 0.1", "calibration error"], rows)

    weights = (0.0, 0.5, 1.0, 2.0, 4.0, 16.0)
    linked = [other_claims(by_source[studies.EMBEDDED], 0.5, weight)["linked"][1] for weight in weights]
    row = [f"right superclass, or rightly none, of {len(linked[0])}", *(100 * each.mean() for each in linked)]
    write_table("methods/classes.md", "neighbours", ["weight", *map(str, weights)], [row])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cases", type=Path, default=CASES)


def main(given: argparse.Namespace) -> None:
    write_tables(judged(read_cases(given.cases)))
