import sqlite3
from contextlib import closing

import pytest

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.structure import standardise
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fragmenter.cache import LIMIT_VARIABLE, PredictionCache
from ms2rank.scorers.fragmenter.simulation import TwoPassSimulator
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.scorers.protocol import Candidate
from ms2rank.scorers.registry import make_scorer
from ms2rank.spectra.spectrum import Peaks, Spectrum

SPECTRUM = Spectrum(Peaks([65.0386, 93.0335, 110.06], [1, 2, 9]), 152.0706, 1)
CANDIDATES = [
    Candidate(standardise(smiles), adduct)
    for smiles in ("CC(=O)Nc1ccc(O)cc1", "COC(=O)c1ccccc1N")
    for adduct in (PROTONATED, parse_adduct("[M+Na]+"))
]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MS2RANK_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def predicted(monkeypatch):
    """The structures that the networks are run for."""
    asked, predict = [], TwoPassSimulator.each
    monkeypatch.setattr(TwoPassSimulator, "each", lambda own, ions: asked.extend(ions) or predict(own, ions))
    return asked


def search():
    return make_scorer("fused").score(Analysis(SPECTRUM), CANDIDATES).values.tolist()


def test_a_later_search_predicts_nothing_and_scores_exactly_the_same(predicted):
    first = search()
    assert len(predicted) == len(set(first)) == 4
    assert search() == first
    assert len(predicted) == 4


def test_a_torn_prediction_and_a_damaged_file_are_made_again(cache, predicted):
    first = search()
    [file] = cache.glob("computed/predictions-*")
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("UPDATE kept SET value = substr(value, 1, 500) WHERE rowid = 1")
    assert (search(), len(predicted)) == (first, 5)
    file.write_bytes(b"no database" * 100)
    assert (search(), search(), len(predicted)) == (first, first, 9)


def test_a_cache_that_cannot_be_written_only_costs_time(cache, caplog):
    cache.write_text("a file is in the way")
    assert search() == search()
    assert not caplog.records


def test_a_limit_of_zero_keeps_nothing_and_another_word_is_refused(cache, monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "0")
    search()
    assert not cache.exists()
    monkeypatch.setenv(LIMIT_VARIABLE, "1 GB")
    with pytest.raises(InputError, match=f"{LIMIT_VARIABLE} must be a whole number"):
        search()


def test_the_file_stops_growing_at_its_limit():
    simulated = TwoPassSimulator(ModelFolder.open(SHIPPED_MODELS / "fused"))(*CANDIDATES[0][:2])
    kept = PredictionCache("tag", limit=100_000)
    for number in range(200):
        kept.add({str(number): simulated})
    assert list(kept.of(["0", "199"])) == ["199"]
    assert kept.path.stat().st_size < 130_000
