import io
import sys
from itertools import permutations

import pytest
from rdkit import Chem

from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.database import Database
from ms2rank.compounds.formats.cells import count_in, number_in
from ms2rank.compounds.formats.reading import read_candidate_lists, read_records
from ms2rank.compounds.formats.record import to_compound
from ms2rank.compounds.knowledge import Knowledge, Organism, pooled
from ms2rank.compounds.source import Combined
from ms2rank.compounds.synonyms import is_registry_number

COFFEE = Organism("Coffea arabica var. typica", "Coffea", "Rubiaceae")
PUBCHEMLITE = (
    "Identifier,PubMed_Count,Patent_Count,Synonym,SMILES,CompoundName,AnnoTypeCount,FoodRelated\n"
    "702,900,0,alcohol,CCO,ethanol,9,4\n"
    "887,,5,67-56-1,CO,methanol,2,0\n"
)
LOTUS = (
    "structure_wikidata,structure_smiles,organism_name,organism_taxonomy_06family,"
    "organism_taxonomy_08genus,reference_doi\n"
    "Q153,CCO,Coffea arabica var. typica,Rubiaceae,Coffea,10.1/A\n"
    "Q153,CCO,Ilex,NA,Ilex,10.1/a\n"
    "Q154,OCC,Ilex,Aquifoliaceae,Ilex,10.1002/(SICI)1:2<3>3.0.CO;2-X\n"
)


@pytest.fixture
def built(tmp_path):
    def build(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        build_database([tmp_path / name], tmp_path / f"{name}.ms2db", jobs=1)
        return Database.open(tmp_path / f"{name}.ms2db")

    return build


def test_pubchemlite_gives_counts_and_the_common_name(built):
    methanol, ethanol = built("lite.csv", PUBCHEMLITE)
    assert (methanol.name, ethanol.name) == ("methanol", "alcohol")
    known = ethanol.known
    assert (known.literature, known.patents, known.annotation_types, known.synonyms) == (900, 0, 9, None)
    assert known.sources == ("PubChemLite",) and known.column("food related") == 4
    assert methanol.known.literature is None


def test_lotus_reports_are_pooled_and_each_paper_counts_once(built):
    [ethanol] = built("lotus.csv", LOTUS)
    assert ethanol.known.literature == 2 and ethanol.known.sources == ("LOTUS",)
    assert ethanol.known.organisms == (COFFEE, Organism("Ilex", "Ilex", "Aquifoliaceae"))


@pytest.mark.parametrize("separator", [";", "\n"])
def test_chebi_lists_are_counted(tmp_path, separator):
    fields = {"ChEBI NAME": "ethanol", "STAR": "3", "PubMed Database Links": "1;2;3", "SYNONYM": "a;1,2-b"}
    data = "".join(f"> <{key}>\n{value.replace(';', separator)}\n\n" for key, value in fields.items())
    (tmp_path / "a.sdf").write_text(f"{Chem.MolToMolBlock(Chem.MolFromSmiles('CCO'))}{data}$$$$\n")
    [record] = read_records(tmp_path / "a.sdf")
    known = record.known
    assert (known.sources, known.stars, known.literature, known.synonyms) == (("ChEBI",), 3, 3, 2)
    assert known.patents is None and record.name == "ethanol"


def test_coconut_lists_may_be_very_long(tmp_path):
    organisms = "|".join(f"Genus, sp. {number}" for number in range(10_000))
    header = "identifier,canonical_smiles,np_likeness,organisms,collections,dois"
    (tmp_path / "a.csv").write_text(f'{header}\nCNP1,CCO,0.5,"{organisms}",CMAUP|FooDB,10.1/a|10.1/b\n')
    [record] = read_records(tmp_path / "a.csv")
    known = record.known
    assert (known.sources, known.literature) == (("CMAUP", "COCONUT", "FooDB"), 2)
    assert len(known.organisms) == 10_000


def test_an_own_column_reads_alike_from_a_list_and_a_database(built, tmp_path):
    database = built("own.csv", "id;smiles;Times seen;note\n1;CCO;2,5;x\n2;OCC;1;\n3;CO;;7 days\n")
    listed = [to_compound(record) for record in read_candidate_lists(tmp_path / "own.csv")[""]]
    assert [compound.known.column("times_seen") for compound in listed] == [2.5, 1, None]
    assert [compound.known.column("Times seen") for compound in database] == [None, 2.5]
    assert database.manifest.columns == ["Times seen"] and "Times seen" in database.describe()
    assert {compound.known.sources for compound in database} == {("own.csv",)}


def test_databases_pool_alike_when_searched_together_and_when_joined(built, tmp_path):
    parts = [built("lite.csv", PUBCHEMLITE), built("lotus.csv", LOTUS)]
    build_database([part.path for part in parts], tmp_path / "both.ms2db", jobs=1)
    [joined] = Database.open(tmp_path / "both.ms2db").between(46, 47)
    for order in permutations(parts):
        assert [compound.known for compound in Combined(order).between(46, 47)] == [joined.known]
    assert (joined.known.sources, joined.known.literature) == (("LOTUS", "PubChemLite"), 900)
    assert joined.known.reported_from("rubiaceae")


def test_pooling_ignores_order_and_keeps_unknown_apart_from_zero():
    parts = [
        Knowledge(("b",), 3, 0),
        Knowledge(("a",), 5, columns=(("x", 1),)),
        Knowledge(columns=(("x", 2),)),
    ]
    assert {pooled(order) for order in permutations(parts)} == {
        Knowledge(("a", "b"), 5, 0, columns=(("x", 2),))
    }


@pytest.mark.parametrize("taxon", ["COFFEA", "coffea  arabica", "Coffea_arabica", "Rubiaceae", COFFEE.name])
def test_an_organism_is_found_at_any_rank(taxon):
    assert Knowledge(organisms=(COFFEE,)).reported_from(taxon)


@pytest.mark.parametrize("taxon", ["", "Coffe", "arabica", "Coffea canephora"])
def test_another_organism_is_not(taxon):
    assert not Knowledge(organisms=(COFFEE, Organism("Ilex"))).reported_from(taxon)


@pytest.mark.parametrize(
    ("cell", "plain", "with_decimal_comma"),
    [
        ("1e3", 1000, 1000),
        ("1,234", 1234, 1.234),
        ("0,123", 0.123, 0.123),
        ("1.234,5", 1234.5, 1234.5),
        ("1,234,567.5", 1234567.5, 1234567.5),
        ("−1\u00a0234", -1234, -1234),
        ("１２.５", 12.5, 12.5),
        ("45 %", 45, 45),
        *((cell, None, None) for cell in ("", "-", "-inf", "1e999", "64-17-5", "1,3-diol", "1_0", "1 2")),
    ],
)
def test_numbers_are_read_as_spreadsheets_write_them(cell, plain, with_decimal_comma):
    assert (number_in(cell), number_in(cell, decimal_comma=True)) == (plain, with_decimal_comma)


def test_a_count_is_whole():
    assert [count_in(cell) for cell in ("1.234", "1,234", "12.0", "-1", "NA")] == [1234, 1234, 12, None, None]


def test_registry_numbers_are_told_from_names():
    assert all(map(is_registry_number, ["58-08-2", "SCHEMBL5671", "NSC 5036", "3G6A5W338E", "LSM-1234"]))
    assert not any(map(is_registry_number, ["caffeine", "2,4-D", "PCB 153", "Ginsenoside Rg1", "Vitamink12"]))


def test_info_survives_a_console_that_lacks_a_letter(built, cli, monkeypatch):
    database = built("化合物.csv", "smiles\nCCO\n")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert cli("db", "info", database.path).status == 0
    console.seek(0)
    assert r"\u5316\u5408\u7269.csv" in console.read()
