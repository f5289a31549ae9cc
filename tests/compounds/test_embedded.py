import pytest

from ms2rank.base.resources import DATA
from ms2rank.chem.structure import standardise
from ms2rank.compounds.database import EMBEDDED, Database


@pytest.fixture(scope="module")
def embedded():
    with Database.open(EMBEDDED) as database:
        yield database


def test_it_is_large_small_and_credited(embedded):
    assert len(embedded) > 110_000 and EMBEDDED.stat().st_size < 10_000_000
    assert all(source in embedded.describe() for source in ("ChEBI", "CC BY 4.0", "PubChem"))


@pytest.mark.parametrize(
    ("name", "smiles", "ids"),
    [
        ("caffeine", "Cn1cnc2c1c(=O)n(C)c(=O)n2C", {"CHEBI:27732", "CID:2519"}),
        ("tryptophan", "NC(Cc1c[nH]c2ccccc12)C(=O)O", {"CHEBI:27897", "CHEBI:16828"}),
        ("choline", "C[N+](C)(C)CCO", {"CHEBI:15354", "CID:305"}),
    ],
)
def test_common_compounds_have_their_names_and_ids(embedded, name, smiles, ids):
    structure = standardise(smiles)
    [found] = [c for c in embedded.between(structure.mass, structure.mass) if c.structure == structure]
    assert found.name == name and ids <= set(found.id.split(";"))


def test_it_was_built_with_this_standardiser(embedded):
    sample = embedded.between(180, 180.2)[::5]
    assert len(sample) > 50
    assert all(standardise(c.structure.smiles).smiles == c.structure.smiles for c in sample)


def test_the_examples_have_distinct_titles():
    titles = [line for line in (DATA / "examples.mgf").read_text().splitlines() if line.startswith("TITLE=")]
    assert len(set(titles)) == len(titles) >= 24
