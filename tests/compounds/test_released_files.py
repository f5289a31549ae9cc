"""A database and an unfinished build of release 0.2.0, both of `version2.resume/source.csv`."""

import shutil
from pathlib import Path

import pytest

from ms2rank.compounds import manifest
from ms2rank.compounds.build import standardising
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.cache import KeptValues
from ms2rank.compounds.database import Database

DATABASE, UNFINISHED = (Path(__file__).with_name(name) for name in ("version2.ms2db", "version2.resume"))


def test_the_database_opens_whole():
    database = Database.open(DATABASE)
    ethanol, choline, caffeine = database.between(0, 999, ["v2"])
    assert (ethanol.id, ethanol.name, ethanol.stored) == ("a", "ethanol", {"v2": b"0.2.0 CCO"})
    assert (choline.structure.formula, choline.structure.charge) == ("C5H14NO", 1)
    assert (caffeine.known.sources, caffeine.known.literature) == (("source.csv",), 345)
    assert caffeine.known.columns == (("PubMed_Count", 345.0), ("logP", -0.1))
    assert database.manifest.credits == ["made up"]
    assert database.manifest.rejections == {"the SMILES cannot be read": 1}


def test_the_build_does_only_the_rest(tmp_path, make_encoder, monkeypatch):
    """It had standardised every record, and encoded all structures but caffeine."""
    monkeypatch.setattr(manifest.rdBase, "rdkitVersion", "2026.09.3")  # the one that it was begun with
    monkeypatch.setattr(standardising, "to_compound", lambda _: pytest.fail("standardised again"))
    folder = shutil.copytree(UNFINISHED, tmp_path / "built.ms2db.resume")
    source = (folder / "source.csv").rename(tmp_path / "source.csv")
    report = build_database(
        [source], tmp_path / "built.ms2db", encoders=[make_encoder("v2")], jobs=1, resume=True
    )
    built = Database.open(tmp_path / "built.ms2db").between(0, 999, ["v2"])
    assert [each.stored["v2"].split()[0] for each in built] == [b"0.2.0", b"0.2.0", b"v2"]
    assert [each.known for each in built] == [each.known for each in Database.open(DATABASE)]
    assert report.rejected == 1


def test_the_caches_of_earlier_releases_keep_their_names(monkeypatch):
    monkeypatch.setattr(manifest.rdBase, "rdkitVersion", "2026.09.3")
    assert KeptValues("structures").path.name == "structures-15f2f21ac882.sqlite"
