import gzip
import pickle

import pytest
from openpyxl import Workbook
from rdkit import Chem

from ms2rank.base.errors import InputError
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.formats.reading import read_candidate_lists, read_records
from ms2rank.compounds.formats.record import StructureRecord, to_compound


def read_compounds(path):
    compounds, rejected = [], []
    for record in read_records(path):
        try:
            compounds.append(to_compound(record))
        except StructureError:
            rejected.append(record.name)
    return compounds, rejected


def sdf_record(smiles, title="", write=Chem.MolToMolBlock, **fields):
    data = "".join(f">  <{key}>  (1)\n{value}\n\n" for key, value in fields.items())
    return f"{title}{write(Chem.MolFromSmiles(smiles))}{data}$$$$\n"


@pytest.mark.parametrize(
    ("file", "count", "rejected"),
    [
        ("compounds.tsv", 8, []),
        ("excel-export.csv", 8, []),
        ("inchi.csv", 8, []),
        ("no-header.smi", 2, []),
        ("one-bad-record.sdf", 7, ["theobromine"]),
        ("salts.csv", 2, ["generic ester", "typo"]),
        ("unquoted-inchi.csv", 3, []),
    ],
)
def test_quirky_files_give_the_right_structures(quirks, file, count, rejected):
    compounds, left_out = read_compounds(quirks / file)
    keys = {compound.name: compound.structure.inchikey[:14] for compound in compounds}
    assert (keys["caffeine"], keys["tryptophan"]) == ("RYYVLZVUVIJVGH", "QIVBCDIJIAJPQS")
    assert (len(compounds), left_out) == (count, rejected)


@pytest.mark.parametrize(
    ("file", "count"),
    [("Challenge-090.csv", 153), ("candidates.psv", 2), ("candidates.txt", 167), ("demo_db.csv", 13)],
)
def test_metfrag_files_are_one_list_of_candidates(shared, file, count):
    [(query, records)] = read_candidate_lists(shared / "files" / "metfrag" / file).items()
    assert (query, len(records)) == ("", count)
    assert all(record.id.removeprefix("HMDB")[0].isdigit() for record in records)
    for record in records[:15]:
        from_inchi = to_compound(StructureRecord(record.fallback))
        assert to_compound(record).structure.formula == from_inchi.structure.formula


def test_the_id_falls_back_to_the_name_and_then_the_inchikey():
    records = [
        StructureRecord("CCO", "702", "ethanol"),
        StructureRecord("CCO", name="ethanol"),
        StructureRecord("CCO", position=4),
    ]
    assert [to_compound(record).id for record in records] == ["702", "ethanol", "LFQSCWFLJHTTHZ-UHFFFAOYSA-N"]


def test_the_inchi_serves_when_the_smiles_is_broken():
    assert to_compound(StructureRecord("C(", fallback="InChI=1S/CH4O/c1-2/h2H,1H3")).structure.smiles == "CO"
    with pytest.raises(StructureError, match="SMILES"):
        to_compound(StructureRecord("C(", fallback="InChI=?"))


@pytest.mark.parametrize("name", ["a.sdf", "a.SDF.gz", "misnamed.txt"])
def test_sdf_records_of_every_kind(tmp_path, name):
    content = "".join(
        [
            sdf_record("CCO", "702", PUBCHEM_COMPOUND_CID=702, PUBCHEM_IUPAC_NAME="ethanol"),
            sdf_record("CCN", write=Chem.MolToV3KMolBlock, DATABASE_ID="H1", GENERIC_NAME="ethylamine"),
            "\n" + sdf_record("CCC", "propane"),
            sdf_record("", SMILES="CCS", ID="no atoms").removesuffix("$$$$\n"),
        ]
    ).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert [(c.structure.smiles, c.id, c.name) for c in read_compounds(tmp_path / name)[0]] == [
        ("CCO", "702", "ethanol"),
        ("CCN", "H1", "ethylamine"),
        ("CCC", "propane", "propane"),
        ("CCS", "no atoms", ""),
    ]


def test_a_table_may_hold_mol_blocks(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(f'id,molfile\n1,"{Chem.MolToMolBlock(Chem.MolFromSmiles("CCO"))}"\n')
    assert [compound.structure.smiles for compound in read_compounds(path)[0]] == ["CCO"]


@pytest.fixture
def workbook(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    for title in ("acids", "bases"):
        sheet = book.create_sheet(title)
        for row in (["Standards"], [], ["CID", "Name", "Smiles"], [176.0, title, "CC(=O)O"], [None, None]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def test_every_sheet_with_structures_is_read(workbook):
    packed = workbook.with_suffix(".xlsx.gz")
    packed.write_bytes(gzip.compress(workbook.read_bytes()))
    expected = [StructureRecord("CC(=O)O", "176", name, position=4) for name in ("acids", "bases")]
    assert list(read_records(workbook)) == list(read_records(packed)) == expected


def test_a_damaged_workbook_is_named(workbook):
    workbook.write_bytes(workbook.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"a\.xlsx.*damaged"):
        list(read_records(workbook))


def test_candidates_are_grouped_by_query(tmp_path):
    path = tmp_path / "lists.tsv"
    path.write_text("query\tid\tsmiles\nb\t1\tCCO\nNA\t2\tCCN\nb\t3\tbroken\n")
    lists = pickle.loads(pickle.dumps(read_candidate_lists(path)))
    assert [(query, [r.id for r in records]) for query, records in lists.items()] == [
        ("b", ["1", "3"]),
        ("NA", ["2"]),
    ]


@pytest.mark.parametrize(
    ("rows", "cause"), [("a,CCO\n,CCN\n", "line 3 names no query"), ("", "no candidates")]
)
def test_unusable_candidate_lists_are_refused(tmp_path, rows, cause):
    path = tmp_path / "lists.csv"
    path.write_text(f"query,smiles\n{rows}")
    with pytest.raises(InputError, match=cause):
        read_candidate_lists(path)
