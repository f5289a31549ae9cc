import pytest

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.compounds.compound import Compound
from ms2rank.search.prior import MOST_RENOWN, RARE_ELEMENT, Prior

# The spectrum tells little about where the hydroxyl sits, and much about the third isomer.
SPECTRUM = {
    "spectra": [(91.0542, 30), (119.0491, 40), (123.0441, 30), (136.0757, 100), (165.0546, 50)],
    "precursor_mz": 182.0812,
    "adducts": "[M+H]+",
}
PARA, META, OTHER = "NC(Cc1ccc(O)cc1)C(=O)O", "NC(Cc1cccc(O)c1)C(=O)O", "CCCOc1cccc([N+](=O)[O-])c1"


@pytest.fixture
def search(tmp_path):
    def run(header="note", values=("", "", ""), source="db", **options):
        rows = zip(("para", "meta", "other"), (PARA, META, OTHER), values, strict=True)
        (path := tmp_path / "own.tsv").write_text(
            f"name\tsmiles\t{header}\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)
        )
        table = ms2rank.identify(**SPECTRUM, **{source: path}, transform=False, **options)
        assert table["score"] == sorted(table["score"], reverse=True)
        assert table["score"] == pytest.approx([row["fused_score"] + row["prior"] for row in table])
        return {row["name"]: row for row in table}

    return run


@pytest.mark.parametrize("famous", ["para", "meta"])
def test_the_better_known_of_two_close_isomers_wins_and_the_evidence_stays(search, famous):
    counts = [50_000 * (name == famous) for name in ("para", "meta", "other")]
    known, plain = (search("PubMed_Count", counts, prior=kind) for kind in (None, "none"))
    assert known[famous]["rank"] == 1 and 0 < known[famous]["prior"] <= MOST_RENOWN
    assert {row["prior"] for row in plain.values()} == {0}
    assert {name: row["fused_score"] for name, row in known.items()} == {
        name: row["score"] for name, row in plain.items()
    }


def test_a_clear_spectrum_beats_a_famous_wrong_isomer(search):
    rows = search("PubMed_Count", (0, 0, 10**9))
    assert rows["other"]["prior"] > MOST_RENOWN / 2 and rows["other"]["rank"] == 3


def test_a_candidate_list_gets_no_prior_unless_asked(search):
    unasked, asked = (
        search("PubMed_Count", (0, 900, 0), "candidates", prior=kind) for kind in (None, "known")
    )
    assert unasked["meta"]["prior"] == 0 < asked["meta"]["prior"]


@pytest.mark.parametrize("source", ["db", "candidates"])
@pytest.mark.parametrize("values", [(2, 5000, ""), (0.01, 0.9, -1)])
def test_a_column_of_the_users_own_is_the_prior(search, source, values):
    rows = search("Times seen", values, source, prior_column="times_seen")
    assert rows["meta"]["prior"] > rows["para"]["prior"] + 1 > 1 and rows["other"]["prior"] == 0
    with pytest.raises(ms2rank.InputError, match=r"no column of numbers named 'seen'.*Times seen"):
        search("Times seen", values, source, prior_column="seen")


@pytest.mark.parametrize(
    "content", [f"{META} mine\n", "key,note\nJZKXXXDKRQWDET-QMMMGPOBSA-N,x\n", "JZKXXXDKRQWDET\n"]
)
def test_suspects_are_favoured_however_they_are_listed(search, tmp_path, content):
    (path := tmp_path / "suspects.txt").write_text(content)
    rows = search(suspects=path)
    assert (rows["meta"]["rank"], rows["meta"]["favoured"], rows["para"]["favoured"]) == (1, "suspect", None)


def test_a_suspect_that_the_database_lacks_is_searched_too(search, tmp_path):
    (path := tmp_path / "suspects.smi").write_text("NC(Cc1ccccc1O)C(=O)O ortho\n")
    assert search(suspects=path)["ortho"]["favoured"] == "suspect"
    path.write_text("tyrosine\ncaffeine\n")
    with pytest.raises(ms2rank.InputError, match=r"suspects\.smi"):
        search(suspects=path)


@pytest.mark.parametrize("taxon", ["Festuca rubra", "festuca"])
def test_an_organism_favours_what_was_reported_from_it(search, taxon):
    rows = search("organism_name", ("Homo sapiens", "Festuca rubra", ""), organism=taxon)
    assert (rows["meta"]["rank"], rows["meta"]["favoured"]) == (1, f"reported from {taxon}")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": "always"}, "known or none"),
        ({"prior": "none", "prior_column": "n"}, "not both"),
        ({"organism": " "}, "a species"),
        ({"organism": "Festuca", "scorer": "midas"}, "needs log odds"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(ms2rank.InputError, match=cause):
        ms2rank.identify([], **options)


def test_a_rare_element_counts_against_a_compound():
    tin, silicon = (Compound(standardise(f"CC[{element}](CC)(CC)O"), "") for element in ("Sn", "Si"))
    assert Prior(uses_renown=True)([tin, silicon]).tolist() == [RARE_ELEMENT, 0] and not Prior()([tin]).any()
