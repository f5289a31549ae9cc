import pytest

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.compounds.transformations import products, transformations

PARACETAMOL, CAFFEINE = "CC(=O)Nc1ccc(O)cc1", "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
SULFATE = {
    "spectra": [(79.9574, 20), (107.0377, 30), (150.056, 100)],
    "precursor_mz": 230.0129,
    "adducts": "[M-H]-",
}


@pytest.mark.parametrize(
    ("name", "parent", "expected"),
    [
        (
            "hydroxylation",
            "CSc1ccccc1",
            ["CS(=O)c1ccccc1", "OCSc1ccccc1", "CSc1ccccc1O", "CSc1cccc(O)c1", "CSc1ccc(O)cc1"],
        ),
        ("hydroxylation", "CN(C)C", ["C[N+](C)(C)[O-]"]),
        ("dehydroxylation", "OC(=O)c1ccccc1O", ["OC(=O)c1ccccc1"]),
        ("methylation", PARACETAMOL, ["CC(=O)Nc1ccc(OC)cc1", "CC(=O)N(C)c1ccc(O)cc1"]),
        (
            "demethylation",
            CAFFEINE,
            ["Cn1cnc2c1c(=O)[nH]c(=O)n2C", "Cn1cnc2c1c(=O)n(C)c(=O)[nH]2", "c1nc2c([nH]1)c(=O)n(C)c(=O)n2C"],
        ),
        ("acetylation", "Nc1ccc(O)cc1", [PARACETAMOL, "CC(=O)Oc1ccc(N)cc1"]),
        ("glycosylation (hexose)", "Oc1ccc(O)cc1", ["OCC1OC(Oc2ccc(O)cc2)C(O)C(O)C1O"]),
        ("glucuronidation", PARACETAMOL, ["CC(=O)Nc1ccc(OC2OC(C(=O)O)C(O)C(O)C2O)cc1"]),
        ("sulfation", CAFFEINE, []),
    ],
)
def test_each_change_makes_one_product_for_each_distinct_site(name, parent, expected):
    [change] = [each for each in transformations() if each.name == name]
    assert {each.smiles for each in products(standardise(parent), change)} == {
        standardise(s).smiles for s in expected
    }


def database(folder, **compounds):
    (path := folder / "known.smi").write_text(
        "".join(f"{smiles} {name}\n" for name, smiles in compounds.items())
    )
    return path


def test_a_conjugate_is_named_after_the_parent_that_its_fragments_show(tmp_path):
    db = database(tmp_path, paracetamol=PARACETAMOL, isomer="NC(C(=O)O)c1ccccc1")
    best = ms2rank.identify(**SULFATE, db=db)[0]
    assert (best["name"], best["origin"]) == ("paracetamol after sulfation (+O3S)", "transformed")
    assert best["smiles"] == standardise("CC(=O)Nc1ccc(OS(=O)(=O)O)cc1").smiles and best["prior"] < 0
    for options in ({"transform": False}, {"prior": "none"}):
        assert ms2rank.identify(**SULFATE, db=db, **options)["status"] == ["no_candidates"]


def test_a_listed_compound_is_not_offered_again_as_a_product(tmp_path):
    db = database(tmp_path, paracetamol=PARACETAMOL, sulfate="CC(=O)Nc1ccc(OS(=O)(=O)O)cc1")
    assert ms2rank.identify(**SULFATE, db=db)["origin"] == ["listed"]


def test_sites_that_fit_alike_share_one_row(tmp_path):
    peaks = [(91.0542, 30), (119.0491, 40), (123.0441, 30), (136.0757, 100), (165.0546, 50)]
    db = database(tmp_path, phenylalanine="NC(Cc1ccccc1)C(=O)O")
    [row] = ms2rank.identify(peaks, precursor_mz=182.0812, adducts="[M+H]+", db=db)
    sites = {row["smiles"], *row["other_sites"].split()}
    assert standardise("NC(Cc1ccc(O)cc1)C(=O)O").smiles in sites and len(sites) > 1


def test_a_mass_that_no_fragment_supports_gives_no_product(tmp_path):
    db = database(tmp_path, phenylalanine="NC(Cc1ccccc1)C(=O)O")
    table = ms2rank.identify([(60.9, 30), (111.8, 40)], precursor_mz=182.0812, adducts="[M+H]+", db=db)
    assert table["status"] == ["no_candidates"]


def test_a_compound_of_a_rare_element_is_no_parent(tmp_path):
    peaks, found = [(79.9574, 20), (96.9601, 100)], {}
    for element in ("C", "Ge"):
        phenol = standardise(f"C[{element}](C)(C)c1ccc(O)cc1")
        mz, db = phenol.mass + 78.9495, database(tmp_path, phenol=phenol.smiles)
        spectrum = [*peaks, (phenol.mass - 1.00728, 100)]
        found[element] = ms2rank.identify(spectrum, precursor_mz=mz, adducts="[M-H]-", db=db)["origin"]
    assert found == {"C": ["transformed"], "Ge": [None]}
