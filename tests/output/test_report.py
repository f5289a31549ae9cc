import json
from dataclasses import replace

import pytest

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.output.content import QueryRows
from ms2rank.output.report.depiction import depict
from ms2rank.output.report.document import write_report
from ms2rank.output.report.entries import details
from ms2rank.output.rows import hit_layout
from ms2rank.scorers.fragments import FragmentScorer
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

SEARCHER = Searcher(SearchOptions(top=0), FragmentScorer(), keeps_evidence=True)


def rows_of(query, *smiles, searcher=SEARCHER):
    return hit_layout(searcher)(searcher(query, [StructureRecord(text) for text in smiles]))


def entry_of(query, *smiles, searcher=SEARCHER):
    return details(rows_of(query, *smiles, searcher=searcher))


def test_a_permanent_cation_gets_the_evidence_of_its_own_ion():
    [query] = ms2rank.read_spectra([(60.0808, 100), (104.107, 50)], precursor_mz=104.107, polarity="pos")
    entry = entry_of(query, "C[N+](C)(C)CCO")
    [(peak, formula, _, atoms)] = entry["candidates"][0]["fragments"]
    assert (entry["spectrum"]["mz"][peak], formula, atoms) == (60.0808, "C3H10N+", "f")
    assert [node[2] for node in entry["trees"][0]["nodes"]] == ["C5H14NO+", "C3H10N+"]
    assert entry["spectrum"]["precursor"] == 1


@pytest.mark.parametrize("adduct", ["[2M+H]+", "[M+NH4]+"])
def test_the_tree_is_the_one_that_was_scored(caffeine, adduct):
    ion = parse_adduct(adduct)
    query = Query("a", "1", replace(caffeine, precursor_mz=ion.mz(194.08038), adduct=ion))
    entry = entry_of(query, "Cn1cnc2c1c(=O)n(C)c(=O)n2C", searcher=replace(SEARCHER, scorer=make_scorer()))
    assert entry["trees"][0]["nodes"][0][2] == "C8H11N4O2+"


def test_a_long_list_is_cut_and_counted(caffeine):
    chains = [f"{'C' * length}{end}" for length in range(1, 14) for end in ("O", "N", "S", "F")]
    entry = entry_of(Query("a", "1", caffeine), *chains)
    assert (entry["hits"], len(entry["candidates"])) == (52, 50)
    assert sum("fragments" in candidate for candidate in entry["candidates"]) == 5
    assert "failure" not in entry


def test_the_best_candidates_get_their_predicted_spectra(caffeine):
    searcher = replace(SEARCHER, scorer=make_scorer("fragmenter"))
    smiles = ("Cn1cnc2c1c(=O)n(C)c(=O)n2C", "CCCCCCCCCCCCCC", "CCCCCCCCCCCCCCC")
    right, wrong, third = entry_of(Query("a", "1", caffeine), *smiles, searcher=searcher)["candidates"]
    peaks = list(zip(*right["predicted"].values(), strict=True))
    assert [found for mz, _, found in peaks if mz == 138.0662] == [1]
    assert len(peaks) <= 20 and max(height for _, height, _ in peaks) == 100
    assert max(right["predicted"]["mz"]) < caffeine.precursor_mz - 0.5
    assert not any(wrong["predicted"]["found"]) and "predicted" in third
    assert SEARCHER.scorer.simulator is None


def test_evidence_that_fails_costs_only_itself(caffeine):
    facts, [row], evidence = rows_of(Query("a", "1", caffeine), "CCO")
    spoiled = evidence._replace(hits=[evidence.hits[0]._replace(tree=None)])
    entry = details(QueryRows(facts, [row | {"score": float("-inf")}], spoiled))
    entry = json.loads(json.dumps(entry, allow_nan=False))
    assert "could not be drawn" in entry["failure"]
    assert entry["candidates"][0]["smiles"] == "CCO"


def test_a_run_that_fails_leaves_no_report(tmp_path):
    def results():
        skipped = Query("a", "1", None, ("no peaks",))
        yield rows_of(skipped)
        raise ms2rank.InputError("damaged")

    with pytest.raises(ms2rank.InputError, match="damaged"):
        write_report(tmp_path / "report.html", results(), {})
    assert list(tmp_path.iterdir()) == []


def test_double_bonds_lie_inside_their_ring():
    drawing = depict("Cc1c(C)c(C)c(C)c(C)c1C")
    x, y = drawing["x"], drawing["y"]
    centre_x, centre_y = sum(x) / len(x), sum(y) / len(y)
    doubles = [(a, b, side) for a, b, order, side in drawing["bonds"] if order == 2]
    assert len(doubles) == 3
    for a, b, side in doubles:
        assert side * ((x[b] - x[a]) * (centre_y - y[a]) - (y[b] - y[a]) * (centre_x - x[a])) > 0
