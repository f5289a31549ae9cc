from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.confidence.model import ConfidenceModel
from ms2rank.ions.feature import Feature
from ms2rank.scorers.registry import make_scorer
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.options import ReadOptions
from ms2rank.training import scans
from ms2rank.training.confidence.cases import Examination, Question
from ms2rank.training.confidence.fit import fit_weights, labelled


@pytest.fixture(scope="module")
def examples():
    """The first example spectra, each with its best hit as the answer, and noise in their place."""
    queries = list(islice(queries_of(ms2rank.EXAMPLES, ReadOptions()), 12))
    scorer, database, random = make_scorer(), Database.open(EMBEDDED), np.random.default_rng(0)
    cases = []
    for query in queries:
        answer = standardise(ms2rank.identify(query.spectrum).best()["smiles"][0])
        noise = replace(query, spectrum=scans.noise(query.spectrum, random))
        for own, truth in ((query, answer), (noise, None)):
            question = Question(Feature.of(own), truth, "examples", 20.0, True, queries[0].spectrum)
            cases += Examination(scorer, database, database, question).cases()
    return [labelled(case) for case in cases]


def test_an_answer_is_one_of_the_hits_until_it_is_removed(examples):
    listed = {
        search: [
            each.is_true[: len(each.states.hits)].any() for each in examples if each.case.search == search
        ]
        for search in ("as measured", "as measured, removed")
    }
    assert listed == {"as measured": [True] * 12, "as measured, removed": [False] * 12}


def test_the_shipped_form_of_a_fit_tells_its_answers_from_noise(examples):
    model = ConfidenceModel(fit_weights(examples))
    posteriors = [(each.case, model.posterior(each.states)) for each in examples]
    assert np.mean([posterior[0] for case, posterior in posteriors if case.search == "as measured"]) > 0.7
    assert np.mean([posterior[-1] for case, posterior in posteriors if not case.is_real]) > 0.7
