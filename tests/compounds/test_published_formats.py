import gzip
import zipfile

import pytest
from openpyxl import Workbook
from rdkit import Chem

from ms2rank.base.errors import InputError
from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.formats import xlsx
from ms2rank.compounds.formats.cells import MAX_LABEL_CHARACTERS
from ms2rank.compounds.formats.reading import read_records
from ms2rank.compounds.formats.record import StructureRecord, to_compound

METACYC = """\
UNIQUE-ID - ALPHA-TERPINEOL
TYPES - Compounds
COMMON-NAME - (<I>S</I>)-&alpha;-terpineol
COMMENT - A comment that goes on
/SMILES - is no attribute here
//and starts with a slash
INCHI - InChI=1S/C10H18O/c1-8-4-6-9(7-5-8)10(2,3)11/h4,9,11H,5-7H2,1-3H3
SMILES - CC1=CCC(CC1)
/C(C)(C)O
^CITATIONS - 1
//
UNIQUE-ID - Alcohols
COMMON-NAME - an alcohol
//
UNIQUE-ID - METOH
COMMON-NAME - CH<sub>3</sub>OH, é
NON-STANDARD-INCHI - InChI=1S/CH4O/c1-2/h2H,1H3
//
"""


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return path


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_metacyc_entries(tmp_path, encoding):
    path = tmp_path / "compounds.dat"
    path.write_text("# Attributes:\n" * 500 + METACYC, encoding, newline="\r\n")
    terpineol, generic, methanol = read_records(path)
    assert terpineol[:3] == ("CC1=CCC(CC1)C(C)(C)O", "ALPHA-TERPINEOL", "(S)-α-terpineol")
    assert terpineol.fallback.startswith("InChI=1S/C10H18O")
    assert generic == StructureRecord("", "Alcohols", "an alcohol", position=512)
    assert (to_compound(methanol).structure.smiles, methanol.name) == ("CO", "CH3OH, é")


def test_half_a_smiles_is_no_structure(tmp_path):
    (path := tmp_path / "compounds.dat").write_text("UNIQUE-ID - BUTANOL\nSMILES - CCC")
    assert list(read_records(path)) == [StructureRecord("", "BUTANOL", position=1)]


def test_hmdb_is_read_from_its_archive(tmp_path, caplog):
    fields = {
        "DATABASE_ID": "HMDB0000108",
        "DATABASE_NAME": "hmdb",
        "JCHEM_IUPAC": "x",
        "GENERIC_NAME": "Ethanol",
    }
    sdf = Chem.MolToMolBlock(Chem.MolFromSmiles("CCO")) + "".join(
        f"> <{k}>\n{v}\n\n" for k, v in fields.items()
    )
    members = {"structures.sdf": sdf + "$$$$\n", "__MACOSX/._structures.sdf": "\0", "README.md": "Hello"}
    [ethanol] = map(to_compound, read_records(archive(tmp_path / "structures.zip", members)))
    assert (ethanol.structure.smiles, ethanol.id, ethanol.name) == ("CCO", "HMDB0000108", "Ethanol")
    assert "1 other file(s) are not read: README.md" in caplog.text


def test_every_structure_file_of_an_archive_is_read(tmp_path):
    path = archive(
        tmp_path / "nameless", {"a/b.smi": "CCO one", "c.CSV": "id,smiles\ntwo,CCN".encode("utf-16")}
    )
    assert [record.id for record in read_records(path)] == ["one", "two"]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.doc": "", "b.doc": ""}, "no file that ends in"),
        ({"a.csv": "colour\nred"}, r"a\.zip/a\.csv: no column"),
        ({"a.zip": b"PK\x03\x04"}, "unpack it first"),
        ({"a.csv.gz": gzip.compress(b"CCO")}, "gzipped too"),
    ],
)
def test_unusable_archives_are_named(tmp_path, members, cause):
    with pytest.raises(InputError, match=cause):
        list(read_records(archive(tmp_path / "a.zip", members)))


def test_an_archive_that_unpacks_too_far_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("ms2rank.compounds.formats.archive.ALWAYS_ALLOWED_BYTES", 1000)
    with pytest.raises(InputError, match="over 250 times its size"):
        next(read_records(archive(tmp_path / "a.zip", {"a.smi": b"C\n" * 500_000})))


def test_gzip_that_unpacks_too_far_is_refused_before_a_build(tmp_path, monkeypatch):
    monkeypatch.setattr("ms2rank.base.text.ALWAYS_ALLOWED_BYTES", 1000)
    (path := tmp_path / "a.smi.gz").write_bytes(gzip.compress(b"C\n" * 500_000))
    with pytest.raises(InputError, match="250 times"):
        build_database([path], tmp_path / "a.ms2db")
    assert list(tmp_path.iterdir()) == [path]


def test_a_changed_byte_in_an_archive_is_named_or_harmless(tmp_path):
    path = archive(tmp_path / "a.zip", {"a.smi": "CCO ethanol\nCCN ethylamine\n"})
    content, expected = path.read_bytes(), list(read_records(path))
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :])
        try:
            assert list(read_records(path)) == expected
        except InputError as error:
            assert "a.zip" in str(error)


def test_a_row_number_beyond_excels_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_ROWS", 1000)
    book = Workbook()
    book.active["A1"], book.active["A2000"] = "smiles", "CCO"
    book.save(tmp_path / "misnamed.zip")
    with pytest.raises(InputError, match="over 1,000 rows"):
        list(read_records(tmp_path / "misnamed.zip"))


def test_an_endless_name_is_cut_visibly(tmp_path):
    (path := tmp_path / "a.smi").write_text("CCO " + "x" * 50_000)
    [record] = read_records(path)
    assert record.name == "x" * (MAX_LABEL_CHARACTERS - 1) + "…"
