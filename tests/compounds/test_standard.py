import pickle
from itertools import islice

import cloudpickle
import pytest

import ms2rank
from ms2rank import InputError
from ms2rank.chem.structure import standardise
from ms2rank.compounds import pending
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.catalogue import default_name, offers
from ms2rank.compounds.database import Database
from ms2rank.compounds.formats.reading import read_records
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.online import fetching
from ms2rank.compounds.opening import searchable
from ms2rank.compounds.pending import put_off

from . import published_layouts as layouts

CAFFEINE, THEOBROMINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "Cn1cnc2c1c(=O)[nH]c(=O)n2C"
MEMBERS = {
    "pubchemlite": {2519: CAFFEINE, 5429: THEOBROMINE, 1: "CC(=O)CC(C)=O", 2: "C[C@H](N)C(=O)O"},
    "coconut": {3: THEOBROMINE, 4: "CC(O)=CC(C)=O", 5: "C[N+](C)(C)CCO"},
    "lotus": {6: THEOBROMINE, 7: "C[C@@H](N)C(=O)O"},
    "chebi": {9: "CC(N)C(=O)[O-]", 11: THEOBROMINE},
    "lipidmaps": {10: "CCCCCCCCC=CCCCCCCCC(=O)OCC(O)CO"},
}


@pytest.fixture
def publish(offline, build, tmp_path, monkeypatch):
    """Serves sources, beside a small embedded database. It returns each source's file."""
    embedded, _ = build([f"e,caffeine,{CAFFEINE}"], credits=["Embedded, CC0"])
    monkeypatch.setattr(fetching, "EMBEDDED", embedded)
    in_this_process = Spreading.map
    monkeypatch.setattr(Spreading, "map", lambda _, *arguments: in_this_process(Spreading(1), *arguments))

    def published(members=MEMBERS):
        molecules = {name: [layouts.Molecule.of(*each) for each in members[name].items()] for name in members}
        layouts.write_sources(tmp_path, molecules)
        return {name: tmp_path / file for name, file in layouts.FILES.items()}

    with layouts.served(tmp_path) as variables:
        for name, address in variables.items():
            monkeypatch.setenv(name, address)
        yield published


@pytest.fixture
def fetched(publish):
    files = publish()
    ms2rank.fetch_database("standard")
    return files


def found(smiles, tags=(), encoders=()):
    structure = standardise(smiles)
    with searchable("standard", encoders, 1) as source:
        source = pickle.loads(cloudpickle.dumps(source))
        [compound] = source.between(structure.mass, structure.mass, tags)
    assert compound.structure.smiles == structure.smiles
    return compound


def test_every_source_is_in_it():
    assert set(fetching.SOURCES) == set(offers())


def test_the_sources_are_joined_with_their_counts_and_organisms(fetched):
    theobromine = found(THEOBROMINE)
    known = theobromine.known
    assert theobromine.id == "CID:5429;CHEBI:11;WIKIDATA:Q6;CNP0000003.0"
    assert (theobromine.name, known.sources) == ("common 5429", ("COCONUT", "ChEBI", "LOTUS", "PubChemLite"))
    assert (known.literature, known.stars, len(known.organisms)) == (429, 3, 3)
    assert known.reported_from("genus7") and known.column("FoodRelated") == 7.25
    assert (found(CAFFEINE).id, found(CAFFEINE).name) == ("e;CID:2519", "caffeine")
    assert set(found("CC(N)C(=O)O").id.split(";")) == {"CID:2", "CHEBI:9", "WIKIDATA:Q7"}
    assert set(found("CC(=O)CC(C)=O").id.split(";")) == {"CID:1", "CNP0000004.0"}
    assert found("C[N+](C)(C)CCO").structure.charge == 1
    assert found(MEMBERS["lipidmaps"][10]).name == "MG 18:1"
    description = ms2rank.open_database("standard").describe()
    assert all(text in description for text in ("Embedded, CC0", "LOTUS Initiative", "Pending      4,"))


def test_once_fetched_it_is_the_default_and_the_run_says_so(publish, cli, quirks):
    search = ["identify", quirks / "clean.mgf", "--scorer", "fragments", "--jobs", 1]
    assert default_name() == "embedded" and "db fetch standard" in cli(*search, "--db", "standard").err
    publish()
    assert "now the default" in cli("db", "fetch", "standard").err
    assert "Default: standard" in cli("db", "list").err
    result = cli(*search)
    run = ms2rank.identify(quirks / "clean.mgf", scorer="fragments").run
    assert "standard database" in result.err
    assert [each["name"] for each in run["inputs"] if each["role"] == "database"] == ["standard"]
    assert result.rows[0]["id"] == "e;CID:2519"


def test_a_source_that_has_moved_costs_no_other_and_is_added_later(publish, caplog):
    files = publish()
    content = files["lotus"].read_bytes()
    files["lotus"].unlink()
    files["chebi"].write_text("<!DOCTYPE html>")
    ms2rank.fetch_database("standard")
    assert "MS2RANK_LOTUS_URL" in caplog.text and "ChEBI is missing" in caplog.text
    assert found(THEOBROMINE).known.sources == ("COCONUT", "PubChemLite")
    assert "LOTUS is missing" in ms2rank.open_database("standard").describe()

    files["lotus"].write_bytes(content)
    files["coconut"].unlink()  # The finished parts are not downloaded again.
    ms2rank.fetch_database("standard")
    assert found(THEOBROMINE).known.sources == ("COCONUT", "LOTUS", "PubChemLite")
    assert "COCONUT is" not in caplog.text


def test_fetching_again_renews_what_it_can_and_keeps_the_rest(fetched, publish):
    publish(MEMBERS | {"lipidmaps": {12: "CCCCO"}})["lotus"].unlink()
    ms2rank.fetch_database("standard")
    assert found("CCCCO").id == "LMFA00000012" and "LOTUS" in found(THEOBROMINE).known.sources
    assert "LOTUS is from an earlier fetch" in ms2rank.open_database("standard").describe()


def test_without_any_source_the_default_stays(cli):
    result = cli("db", "fetch", "standard")
    assert (result.status, default_name()) == (2, "embedded") and "no source can be fetched" in result.err
    with pytest.raises(InputError, match="MS2RANK_LOTUS_URL"):
        ms2rank.fetch_database("standard", url="http://127.0.0.1/a.csv")


def test_a_candidate_is_standardised_and_encoded_once(fetched, make_encoder, monkeypatch):
    first = found(THEOBROMINE, ["v1"], [make_encoder("v1"), make_encoder("w1", "other")])
    assert first.stored == {"v1": f"v1 {first.structure.smiles}".encode()}
    monkeypatch.setattr(pending, "standardise_all", None)
    idle = make_encoder("v1")
    idle.encode = None
    assert found(THEOBROMINE, ["v1"], [idle]) == first
    assert found(THEOBROMINE, ["v2"], [make_encoder("v2")]).stored["v2"].startswith(b"v2")


@pytest.mark.parametrize("fault", ["garbage", "changed value", "no folder"])
def test_a_faulty_cache_changes_no_result(fetched, fault, caplog):
    expected = found(THEOBROMINE)
    [kept] = (cache_folder() / "computed").iterdir()
    if fault == "no folder":
        kept.unlink()
        kept.parent.rmdir()
        kept.parent.touch()
    else:
        kept.write_bytes(b"?" * 9999 if fault == "garbage" else kept.read_bytes().replace(b"Cn1", b"On1"))
    assert found(THEOBROMINE) == found(THEOBROMINE) == expected
    assert ("cannot be written" in caplog.text) == (fault == "no folder")


def test_an_unusable_inchi_falls_back_on_its_smiles_or_is_named(build, caplog):
    def with_bad_inchi(records):
        return (put_off(record._replace(inchi="InChI=1S/C2H6O/c1-2-9/h3H")) for record in records)

    path, _ = build(["mended,,CCO"], tidy=with_bad_inchi)
    assert [compound.structure.smiles for compound in Database.open(path).between(0, 99)] == ["CCO"]
    path, _ = build(["broken,,CCN"], tidy=with_bad_inchi)
    assert Database.open(path).between(0, 99) == [] and "broken is left out" in caplog.text


@pytest.mark.parametrize(
    "inchi",
    [
        "",
        "InChI=1S/C2H4O2/c1-2(3)4/h1H3,(H,3,4)/p-1",
        "InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3/i1+1",
        "InChI=1S/C2H7N.ClH/c1-2-3;/h2-3H2,1H3;1H",
        "InChI=1S/C300H602/c1-2/h1H",
    ],
)
def test_only_a_plain_molecule_is_put_off(inchi):
    assert put_off(record := StructureRecord("C", inchi=inchi)) is record


def test_a_part_of_the_pool_gives_what_a_full_build_gives(publish, shared, tmp_path):
    pool = [each.text for each in islice(read_records(shared / "structures/pool.tsv.gz"), 0, 30_000, 100)]
    numbered = list(enumerate(pool))
    files = publish({name: dict(numbered[start::4]) for start, name in enumerate(fetching.SOURCES)})
    ms2rank.fetch_database("standard")
    build_database([fetching.EMBEDDED, *files.values()], tmp_path / "full.ms2db")
    lazy, full = (
        [(c.structure.smiles, c.structure.mass, c.known.sources, c.known.literature) for c in database]
        for database in (
            ms2rank.open_database("standard").between(0, 1e5),
            Database.open(tmp_path / "full.ms2db"),
        )
    )
    assert lazy == full and len(full) > 250
