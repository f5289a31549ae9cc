from dataclasses import replace

from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.source import Combined
from ms2rank.confidence.model import shipped_model
from ms2rank.confidence.states import states_of
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query


def test_a_larger_database_is_likelier_to_hold_the_answer_within_the_sizes_of_the_fit(caffeine):
    embedded = Database.open(EMBEDDED)
    result = Searcher(SearchOptions(), make_scorer(), Combined([embedded]))(Query("", "", caffeine))
    assert result.database_size == len(embedded)

    def listed(size):
        states = states_of(replace(result, database_size=size))
        return shipped_model().posterior(states)[: len(states.hits)].sum()

    assert listed(100) == listed(len(embedded)) < listed(500_000) < listed(2_000_000) == listed(120_000_000)
