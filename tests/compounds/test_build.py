import pytest

from ms2rank.base.errors import InputError
from ms2rank.compounds import manifest
from ms2rank.compounds.build import standardising, writing
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.database import Database


def test_one_structure_is_one_row_with_all_its_ids(build):
    path, report = build(
        ["b,,C[C@H](N)C(=O)O", "a,alanine,CC(N)C(=O)[O-].[Na+]", "b,other,CC(N)C(=O)O", "c,ethanol,CCO"]
    )
    assert [(c.id, c.name) for c in Database.open(path)] == [("c", "ethanol"), ("b;a", "alanine")]
    assert (report.records, report.structures, report.duplicates, report.rejected) == (4, 2, 2, 0)


def test_input_order_does_not_choose_among_tautomers(build):
    lines = ["keto,,CC(=O)CC(C)=O", "enol,,CC(O)=CC(C)=O"]
    [first], [second] = (list(Database.open(build(order)[0])) for order in (lines, lines[::-1]))
    assert first.structure == second.structure


def test_rejections_are_counted_and_located(build):
    read = []
    path, report = build(["ok,,CCO", "generic,,*C", *["typo,,C("] * 5], progress=read.append)
    expected = {"the SMILES cannot be read": 5, "a wildcard or R group": 1}
    assert report.rejections == Database.open(path).manifest.rejections == expected
    assert "source.csv line 3 (generic)" in report.summary()
    assert len(report.examples) == 4
    assert read == [("records read", 7, 7), ("structures stored", 1, 1)]


def test_workers_and_spilling_change_no_byte(build, ethers, make_encoder, monkeypatch, tmp_path):
    lines = [*ethers, *(f"again {line}" for line in ethers)]
    plain, _ = build(lines, "plain.ms2db", jobs=1, encoders=[make_encoder("v1")])
    monkeypatch.setattr(standardising, "RECORDS_IN_TASK", 5)
    monkeypatch.setattr(writing, "ROWS_IN_MEMORY", 7)
    spread, _ = build(lines, "spread.ms2db", jobs=2, encoders=[make_encoder("v1")])
    assert plain.read_bytes() == spread.read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"source.csv", "plain.ms2db", "spread.ms2db"}


@pytest.mark.parametrize("release", [None, "99.0"])
def test_a_database_is_a_source_too(build, make_encoder, tmp_path, monkeypatch, release):
    old, _ = build(["a,ethanol,CCO", "b,,OCC"], encoders=[make_encoder("v1")], credits=["A source, CC0"])
    more = tmp_path / "more.smi"
    more.write_text("CCO b\nCCO c\n")
    if release:
        monkeypatch.setattr(manifest, "VERSION", release)
        monkeypatch.setattr(manifest, "SPELLING_SINCE", release)
    build_database([old, more], tmp_path / "new.ms2db", encoders=[make_encoder("v2")])
    database = Database.open(tmp_path / "new.ms2db")
    [ethanol] = database.between(46, 47, ["v1", "v2"])
    assert (ethanol.id, ethanol.name, ethanol.stored) == ("a;b;c", "ethanol", {"v2": b"v2 CCO"})
    assert database.manifest.credits == ["A source, CC0"]


def test_no_usable_structure_leaves_the_earlier_database(build):
    path, _ = build(["a,,CCO"])
    with pytest.raises(InputError, match=r"source\.csv: no usable structure.*wildcard"):
        build(["a,,*C"])
    assert len(Database.open(path)) == 1


def test_an_input_is_never_overwritten(build):
    with pytest.raises(InputError, match="also an input"):
        build(["a,,CCO"], "source.csv")


def test_a_bad_last_source_is_refused_before_the_work(quirks, tmp_path):
    sources = [quirks / "compounds.tsv", quirks / "no-structures.csv"]
    with pytest.raises(InputError, match="no-structures"):
        build_database(sources, tmp_path / "out.ms2db", progress=lambda _: pytest.fail("the work started"))
