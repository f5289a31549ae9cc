import csv
import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from ms2rank.base.resources import DATA
from ms2rank.chem.structure import standardise
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.generated.families import generated_records
from ms2rank.compounds.synonyms import is_registry_number

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"


@pytest.fixture(scope="module")
def embedded():
    with Database.open(EMBEDDED) as database:
        yield database


def compound_of(database, smiles):
    structure = standardise(smiles)
    isomers = database.between(structure.mass, structure.mass)
    [found] = [compound for compound in isomers if compound.structure.smiles == structure.smiles]
    return found


def test_it_is_large_small_and_credited(embedded):
    assert len(embedded) > 200_000
    assert EMBEDDED.stat().st_size + (DATA / "examples.mgf").stat().st_size < 25_000_000
    sources = ("ChEBI", "CC BY 4.0", "PubChem", "LIPID MAPS", "MIBiG", "COCONUT", "LOTUS")
    assert all(source in " ".join(embedded.manifest.credits) for source in sources)


@pytest.mark.parametrize(
    ("name", "smiles", "ids"),
    [
        ("caffeine", CAFFEINE, {"CHEBI:27732", "CID:2519"}),
        ("tryptophan", "NC(Cc1c[nH]c2ccccc12)C(=O)O", {"CHEBI:27897", "CHEBI:16828"}),
        ("choline", "C[N+](C)(C)CCO", {"CHEBI:15354", "CID:305"}),
        ("2'-deoxycytidine", "Nc1ccn(C2CC(O)C(CO)O2)c(=O)n1", {"CHEBI:15698"}),
    ],
)
def test_common_compounds_have_their_names_and_ids(embedded, name, smiles, ids):
    found = compound_of(embedded, smiles)
    assert found.name == name and ids <= set(found.id.split(";"))


def test_no_name_is_a_registry_number(embedded):
    names = [compound.name for compound in embedded.between(300, 303)]
    assert len(names) > 1000 and not any(map(is_registry_number, names))


@pytest.fixture(scope="module")
def names():
    """By SMILES."""
    table = pq.read_table(EMBEDDED, columns=["smiles", "name"])
    return dict(zip(table["smiles"].to_pylist(), table["name"].to_pylist(), strict=True))


def test_common_compounds_have_the_names_that_chemists_use(names):
    def letters(name):
        return re.sub(r"\W", "", name.lower())

    lines = Path(__file__).with_name("common_names.tsv").read_text("utf-8").splitlines()[1:]
    rows = list(csv.DictReader(lines, delimiter="\t"))
    right = [letters(names[row["smiles"]]) in map(letters, row["names"].split("|")) for row in rows]
    assert len(rows) == 352 and sum(right) >= 336


def test_no_name_is_a_trade_name_a_vendors_number_or_an_escape(names):
    known = set(names.values())
    assert {"NAD", "NMN", "glycerophosphocholine", "paclobutrazol"} < known
    assert {"testosterone", "threonine", "isoleucine", "cytidine"} < known  # and not their epimers
    assert not known & {"Nadide", "choline alfoscerate", "Bonzi", "amgard tmcp", "ac1l3meo"}
    assert not [name for name in known if "\\" in name or name.endswith("zwitterion")]


def test_the_ids_of_other_databases_are_those_of_the_named_stereoisomer(embedded):
    glucose = compound_of(embedded, "OCC1OC(O)C(O)C(O)C1O")
    assert (
        glucose.name == "glucose" and "HMDB0000122" in glucose.id and "C00124" not in glucose.id
    )  # galactose
    assert "KEGG:C00025" in compound_of(embedded, "NC(CCC(=O)O)C(=O)O").id.split(";")


def test_it_knows_what_is_well_known(embedded):
    known = compound_of(embedded, CAFFEINE).known
    assert known.stars == 3 and known.synonyms > 100 and known.reported_from("Homo sapiens")
    assert {"ChEBI core", "ChEBI plant metabolites", "MeSH", "FDA UNII"} <= set(known.sources)


def test_it_holds_the_generated_structures_and_prefers_a_listing(embedded):
    records = list(generated_records())
    sample = [compound_of(embedded, record.text) for record in records[::97]]
    assert {compound.origin for compound in sample} == {"listed", "generated"}
    [popc] = [compound_of(embedded, record.text) for record in records if record.name == "PC 16:0_18:1"]
    assert (popc.name, popc.origin) == ("PC 16:0_18:1", "listed") and "LMGP01010005" in popc.id


def test_it_was_built_with_this_standardiser(embedded):
    sample = embedded.between(180, 180.2)[::5]
    assert len(sample) > 50
    assert all(standardise(c.structure.smiles).smiles == c.structure.smiles for c in sample)


def test_the_examples_have_distinct_titles_and_both_polarities():
    titles = [line for line in (DATA / "examples.mgf").read_text().splitlines() if line.startswith("TITLE=")]
    assert len(set(titles)) == len(titles) >= 24
    assert {title[-1] for title in titles} == {"+", "-"}
