import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import ms2rank
from ms2rank.compounds.database import EMBEDDED
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.opening import searchable
from ms2rank.compounds.source import merged


def test_a_compound_in_two_databases_is_one_with_both_ids(build, make_encoder, tmp_path):
    built, _ = build(["a,,CCO", "ether,,COC"], encoders=[make_encoder("v1")])
    (plain := tmp_path / "more.csv").write_text("id,name,smiles\nb,ethanol,OCC.O\na,,CCO\nc,,CCN")
    with searchable([plain, str(built), built], (), 1) as source:
        found = pickle.loads(pickle.dumps(source)).between(45, 47, ["v1"])
    assert [(c.id, c.name, c.stored) for c in found] == [
        ("c", "", {}),
        ("b;a", "ethanol", {"v1": b"v1 CCO"}),
        ("ether", "", {"v1": b"v1 COC"}),
    ]


def test_another_releases_spelling_is_the_same_compound():
    ours = to_compound(StructureRecord("CCO", "a"))
    theirs = replace(ours, structure=replace(ours.structure, smiles="OCC"), id="b", stored={"v1": b"OCC"})
    assert merged([[ours], [theirs]]) == [replace(ours, id="a;b")]


def test_the_order_of_databases_changes_no_score(cli, quirks):
    def hits(*databases):
        options = [word for each in databases for word in ("--db", each)]
        rows = cli("identify", quirks / "clean.mgf", "--scorer", "fragments", "--top", 0, *options).rows
        return [(row["smiles"], row["score"], set(row["id"].split(";"))) for row in rows]

    both = hits("embedded", quirks / "compounds.tsv")
    assert both == hits(quirks / "compounds.tsv", "embedded")
    assert {"caffeine", "CHEBI:27732"} <= both[0][2] and len({hit[0] for hit in both}) == len(both)


@pytest.mark.parametrize("db", [None, [], "embedded", ["embedded", EMBEDDED]])
def test_the_embedded_database_is_the_default(db):
    with searchable(db, (), 1) as source:
        assert source.path == EMBEDDED


def test_a_file_outranks_a_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pubchem").write_text("CCO mine\n")
    Path("embedded").mkdir()
    with searchable("pubchem", (), 1) as source:
        assert [compound.id for compound in source] == ["mine"]
    assert ms2rank.open_database("embedded").path == EMBEDDED


@pytest.mark.parametrize(
    ("name", "cause"),
    [("cocnut", "the names are"), ("x" * 300 + ".csv", "cannot be read"), ("MetaCyc", "compounds.dat")],
)
def test_other_names_are_explained(cli, quirks, name, cause):
    result = cli("identify", quirks / "clean.mgf", "--scorer", "fragments", "--db", name)
    assert result.status == 2 and cause in result.err
