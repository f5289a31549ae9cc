import gzip

import pytest

from ms2rank.base.errors import InputError
from ms2rank.compounds.formats.reading import read_records

ETHANOL = "InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3"


@pytest.fixture
def read(tmp_path):
    def entries(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(record.text, record.id, record.name) for record in read_records(path)]

    return entries


@pytest.mark.parametrize(
    "header",
    [
        " cid,cmpdname,isosmiles",
        "Compound_CID,Name,SMILES",
        "Identifier,CompoundName,SMILES",
        "ChEBI ID,ChEBI Name,SMILES",
        "accession,name,smiles",
        "identifier,name,canonical_smiles",
        "#ID,NAME,Canonical SMILES",
        '"id","name","smiles"',
    ],
)
@pytest.mark.parametrize("delimiter", ",\t|;")
def test_the_databases_headers_are_known(read, header, delimiter):
    assert read(f"{header}\n7,ethanol,CCO\n".replace(",", delimiter)) == [("CCO", "7", "ethanol")]


def test_gzip_and_utf16_are_read(read):
    assert read(gzip.compress("smiles\tname\r\nCCO\tß\r\n".encode("utf-16")), "a.tsv.gz") == [
        ("CCO", "ß", "ß")
    ]


def test_titles_comments_blanks_and_repeated_headers_are_no_records(read):
    content = "My list,,\n\nid,smiles\n# a note\n,\n#1,CCO\nid,smiles\n2,CCN\n"
    assert read(content) == [("CCO", "#1", ""), ("CCN", "2", "")]


def test_a_missing_value_yields_to_the_next_column(read):
    content = f'id\tname\tiupac_name\tsmiles\tinchi\nNA\t\tethanol\tN/A\t"{ETHANOL}"\n'
    assert read(content) == [(ETHANOL, "ethanol", "ethanol")]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"inchi\n{ETHANOL}", (ETHANOL, "", "")),
        (f"inchi,id\n{ETHANOL},702", (ETHANOL, "702", "")),
        (f"name,inchi,id\n1,2-x,{ETHANOL},702", (ETHANOL, "702", "1,2-x")),
        (f"inchi,name\n{ETHANOL},1,2-x", (ETHANOL, "1,2-x", "1,2-x")),
        ("name,smiles\npropane-1,3-diol,OCCCO", ("OCCCO", "propane-1,3-diol", "propane-1,3-diol")),
        ("smiles,name\nOCCCO,propane-1,3-diol", ("OCCCO", "propane-1,3-diol", "propane-1,3-diol")),
        ("name,smiles\nethanol,CCO,a note", ("CCO", "ethanol", "ethanol")),
        ("smiles,name\nCCO,ethanol,a note", ("CCO", "ethanol", "ethanol")),
    ],
)
def test_unquoted_commas_are_mended(read, content, expected):
    assert read(content) == [expected]


def test_a_quote_that_never_closes_costs_no_row(read):
    rows = read('id,name,smiles\n1,"open,CCO\n2,2"-O-x,CCN\n3,"a, b",CCC\n')
    assert rows == [("CCO", "1", '"open'), ("CCN", "2", '2"-O-x'), ("CCC", "3", "a, b")]


def test_a_quoted_cell_may_span_lines(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text('name,smiles\n"two\n\nlines",CCO\nnext,CCN\n')
    assert [(r.name, r.position) for r in read_records(path)] == [("two lines", 2), ("next", 5)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.smi", "CCO ethyl alcohol\n"),
        ("a.smi", "smiles name\n# note\nCCO   ethyl alcohol\n"),
        ("a.smi", "CCO |$;;$| ethyl alcohol\n"),
        ("a.smi", "CCO\tethyl alcohol\t46.04\n"),
        ("a.txt", "CCO ethyl alcohol\n"),
        ("a.csv", "ethyl alcohol,CCO\n"),
    ],
)
def test_lists_need_no_header(read, name, content):
    assert read(content, name) == [("CCO", "ethyl alcohol", "ethyl alcohol")]


def test_a_list_keeps_the_commas_of_inchis_and_names(read):
    assert read(f"{ETHANOL}\n", "a.txt") == [(ETHANOL, "", "")]
    assert read("CCO\nOCCO ethane-1,2-diol\n", "a.smi")[1] == ("OCCO", "ethane-1,2-diol", "ethane-1,2-diol")


def test_a_smiles_file_may_start_with_a_broken_line(read):
    assert [text for text, _, _ in read("C1CC( typo\nCCO ethanol\n", "a.smi")] == ["C1CC(", "CCO"]


@pytest.mark.parametrize(
    "content", ["name,mass\ncaffeine,194.08\n", "id,drawing\n1,CCO\n", b"\x00\x01\xff" * 99]
)
def test_without_structures_the_accepted_headers_are_named(read, content):
    with pytest.raises(InputError, match=r"table\.csv.*SMILES.*InChI"):
        read(content)


def test_an_empty_file_is_named(read):
    with pytest.raises(InputError, match=r"table\.csv.*empty"):
        read("\n")


def test_labels_are_cleaned(read):
    content = "id,name,smiles\n702.0,\x1b[32me\u0301thanol\x1b[0m\x00,CCO\n"
    assert read(content) == [("CCO", "702", "\u00e9thanol")]


def test_a_table_without_a_header_whose_last_row_is_cut_short_keeps_the_others(read):
    content = '1,ethanol,46.04,"a",CCO\n2,methanol,32.03,"b",CO\n3,propanol,60.06,"c",CCCO\n4,cut'
    assert [text for text, *_ in read(content)][:3] == ["CCO", "CO", "CCCO"]


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize(
    ("third", "name"), [("ethyl alcohol", "ethyl alcohol"), ("46.04", "L-1"), ("C2H6O", "L-1")]
)
def test_without_a_header_a_name_may_follow_the_id(read, delimiter, third, name):
    assert read(delimiter.join(["CCO", "L-1", third]), "own.tsv") == [("CCO", "L-1", name)]


def test_comptox_links_its_ids_and_may_have_only_a_standardised_smiles(read):
    header = "INPUT,FOUND_BY,DTXSID,PREFERRED_NAME,SMILES,QSAR_READY_SMILES"
    link = "https://comptox.epa.gov/dashboard/chemical/details/DTXSID1"
    assert read(f"{header}\n64-17-5,CASRN,{link},Ethanol, ,CCO\n") == [("CCO", "DTXSID1", "Ethanol")]


def test_only_chebis_names_lose_their_markup(read):
    rows = "".join(f"{each},<small>L</small>-&beta;-x<sub>2</sub>,CCO\n" for each in ("CHEBI:1", "own"))
    assert [name for *_, name in read(f"id,name,smiles\n{rows}")] == [
        *("L-β-x2", "<small>L</small>-&beta;-x<sub>2</sub>")
    ]


def test_the_natural_products_atlas_names_its_organisms(tmp_path):
    header = (
        "npaid\tcompound_id\tcompound_name\tcompound_smiles\tgenus\torigin_species\toriginal_reference_doi"
    )
    (path := tmp_path / "atlas.tsv").write_text(
        f'{header}\nNPA1\t1\t2"-ol\tCCO\tAspergillus\tniger\t10.1/a\n'
    )
    [record] = read_records(path)
    assert (record.id, record.name, record.known.dois) == ("NPA1", '2"-ol', ("10.1/a",))
    assert record.known.organisms == (("Aspergillus niger", "Aspergillus", ""),)


def test_hmdbs_xml_gives_each_metabolites_own_values(read):
    pathways = "<pathway><name>other</name><smpdb_id/></pathway>" * 70_000
    text = (
        '<?xml version="1.0"?>\n<hmdb xmlns="http://www.hmdb.ca"><metabolite><accession>HMDB1</accession>'
        "<secondary_accessions><accession>HMDB0</accession></secondary_accessions><name>a &amp; b</name>"
        f"<smiles/><inchi>{ETHANOL}</inchi><pathways>{pathways}</pathways></metabolite></hmdb>"
    )
    assert read(text, "hmdb_metabolites.xml") == [(ETHANOL, "HMDB1", "a & b")]


def test_without_a_header_an_id_behind_the_name_does_not_replace_it(read):
    assert read("CCO\tethanol\tLAB-001", "own.smi") == [("CCO", "ethanol", "ethanol")]


def test_without_a_header_a_short_row_costs_no_other(read):
    rows = f"1\ta\tx\t{ETHANOL}\ty\n" * 2
    assert [text for text, *_ in read(f"{rows}cut\toff\n{rows}", "own.tsv")] == [ETHANOL] * 2 + [""] + [
        ETHANOL
    ] * 2
