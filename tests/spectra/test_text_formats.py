import json

import pytest

from ms2rank.base.errors import InputError

PEAKS = [(110.0713, 260), (138.0662, 1000)]
MASSBANK = """ACCESSION: X1
RECORD_TITLE: Caffeine; MS2
CH$NAME: Caffeine
CH$LINK: INCHIKEY RYYVLZVUVIJVGH-UHFFFAOYSA-N
AC$MASS_SPECTROMETRY: ION_MODE POSITIVE
AC$CHROMATOGRAPHY: RETENTION_TIME 1.5 min
MS$FOCUSED_ION: PRECURSOR_M/Z 195.0877
PK$ANNOTATION: m/z formula
  99.0001 5
PK$NUM_PEAK: 2
PK$PEAK: m/z int. rel.int.
  110.0713 260 259
  138.0662 1000 999
//
"""
MONA = {
    "compound": [{"names": [{"name": "Caffeine"}], "metaData": [{"name": "SMILES", "value": "C"}]}],
    "metaData": [
        {"name": "precursor m/z", "value": 195.0877},
        {"name": "retention time", "value": 90, "unit": "s"},
    ],
    "spectrum": "110.0713:260 138.0662:1000",
}


def pairs(query):
    return list(zip(query.spectrum.peaks.mz, query.spectrum.peaks.intensity, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "110.0713 260\n138.0662 1e3",
        "m/z,intensity\n110.0713,260\n138.0662,1000\n,\n",
        "Export\n\nm/z;intensity\n110,0713;260,0\n138,0662;1.000,0",
        '"mz","i"\n"110.0713","260"\n"138.0662","1000"',
        "intensity\tm/z\n260\t110.0713\n1000\t138.0662",
        "# note\n110.0713 260 C5H8N3+\n138.0662 1,000 C6H8N3O+",
        "m/z;intensity\n110,0713;260\n138,0662;1 000,0",
        "110,0713;260\n138,0662;1.000",
        "110,0713;260\n138,0662;1\u202f000",
        "110.0713\t260\n138.0662\t1\xa0000",
        "110.0713;260\n138.0662;1'000.0",
        "110.0713\t260 259\n138.0662\t1000 999",
        'mz,intensity\n110.0713,260\n138.0662,"1,000.0"',
        "110.0713:260 138.0662:1000",
        "110.0713 260, 138.0662 1000",
    ],
)
def test_peak_lists(read, text):
    [query] = read(text, "peaks.txt", precursor_mz=195.0877)
    assert (query.id, pairs(query), query.notes) == ("1", PEAKS, ())


def test_a_space_in_every_intensity_makes_no_third_column(read):
    [query] = read("110.0713\t2\xa0600\n138.0662\t10\xa0000", "peaks.txt", precursor_mz=195.0877)
    assert pairs(query) == [(110.0713, 2600), (138.0662, 10000)]


def test_a_peak_list_asks_for_its_precursor(read):
    assert "--precursor-mz" in read("110.0713 260", "peaks.txt")[0].notes[0]


def test_mgf_header_and_missing_boundaries(read, block):
    queries = read("CHARGE=1-\n" + block().replace("END IONS\n", "") + block(charge="1+"))
    assert [(query.spectrum.polarity, pairs(query)) for query in queries] == [(-1, PEAKS), (1, PEAKS)]


def test_msp_records_need_no_blank_lines_or_leading_name(read):
    record = "PRECURSORMZ: 195.0877\nNAME: {}\nNum Peaks: {}\n{}"
    text = record.format("a", 2, "110.0713 260 138.0662 1000\n") + record.format("b", 0, "")
    full, empty, cut = read(text + record.format("c", 2, "110.0713 260"), "x.msp")
    assert pairs(full) == PEAKS
    assert (empty.id, empty.notes) == ("b", ("the spectrum has no peaks",))
    assert "cut off" in cut.notes[0]


@pytest.mark.parametrize(
    ("start", "rest"),
    [
        ("3,7-dihydro-", "1H-purine"),
        ("acid, ", "3,7,12-trihydroxy"),
        ("purine-", "2,6-dione"),
        ("N-", "methyl"),
    ],
)
def test_a_wrapped_name_is_no_peak(read, block, start, rest):
    peaks = "110.0713 260\n138.0662 1000"
    name = start.strip() + rest
    for text in (
        f"Name: {start}\n{rest}\nPrecursorMZ: 195.0877\n{peaks}",
        block(peaks, title=f"{start}\n{rest}"),
    ):
        [query] = read(text, "x.txt")
        assert (query.id, pairs(query), query.notes) == (name, PEAKS, ())


def test_a_wrapped_comment_or_structure_is_no_peak(read):
    text = "Name: a\nComment: dissolved at\n10 mg/L, pH 7\nSMILES: Cn1cnc2c\n1c(=O)n(C)c(=O)n2C\n"
    [query] = read(text + "PrecursorMZ: 195.0877\nNum Peaks: 2\n110.0713 260\n138.0662 1000", "x.msp")
    assert (pairs(query), query.annotations["smiles"]) == (PEAKS, "Cn1cnc2c1c(=O)n(C)c(=O)n2C")


def test_several_mat_records(read, quirks):
    text = (quirks / "null-fields.mat").read_text()
    queries = read(f"{text}\n{text.replace('=52', '=53')}", "x.mat")
    assert [(q.id, len(q.spectrum.peaks), len(q.spectrum.ms1)) for q in queries] == [
        ("52", 6, 2),
        ("53", 6, 2),
    ]


def test_sirius_merges_collision_energies(read):
    text = (
        ">compound a\n>parentmass 195.0877\n>charge 1\n>rt 20\n>collision 10\n138.0662 600\n"
        ">collision 40\n110.0713 260\n138.0662 400\n>ms1peaks\n195.0877 5\n"
    )
    first, second = read(text * 2, "x.ms")
    assert (pairs(first), first.spectrum.polarity, first.spectrum.retention_time) == (PEAKS, 1, 20)
    assert (second.id, len(second.spectrum.ms1)) == ("a#2", 1)


def test_massbank(read):
    first, second, cut = read(MASSBANK + MASSBANK.lower() + MASSBANK[:-25], "x.txt")
    assert (first.id, first.spectrum.polarity, first.spectrum.retention_time) == ("Caffeine; MS2", 1, 90)
    assert first.annotations["inchikey"].startswith("RYYV")
    assert pairs(first) == pairs(second) == PEAKS
    assert "cut off" in cut.notes[0]


@pytest.mark.parametrize("layout", ["[{0},{0}]", "{0}\n{0}\n"])
def test_mona(read, layout):
    first, second = read(layout.format(json.dumps(MONA)).encode("utf-16"), "x.json")
    assert (first.id, first.annotations["smiles"], first.spectrum.retention_time) == ("Caffeine", "C", 90)
    assert pairs(first) == pairs(second) == PEAKS


@pytest.mark.parametrize(("encoding", "warnings"), [("utf-8", 0), ("cp1252", 1)])
def test_json_in_a_legacy_code_page_is_reported(read, caplog, encoding, warnings):
    record = json.dumps(MONA).replace("Caffeine", "Caféine")
    first, _ = read(f"[\n{record},\n{record}]".encode(encoding), "x.json")
    assert first.id == "Caféine"
    assert caplog.text.count("the text is not UTF-8") == len(caplog.records) == warnings


GNPS = {"spectrum_id": "CCMSLIB1", "scan": "1", "Precursor_MZ": "195.0877", "Ion_Mode": " Positive"}
NOTED = {"Compound_Name": "Caffeine", "Adduct": "M+H", "Smiles": "C", "INCHI": "N/A", "Instrument": "qTof"}


@pytest.mark.parametrize(
    "entry",
    [
        [GNPS | NOTED | {"peaks_json": json.dumps(PEAKS)}],
        [GNPS | NOTED | {"parent_mass": 194.08, "peaks_json": PEAKS}],
        GNPS | NOTED | {"peaks": PEAKS},
        {
            "spectruminfo": {"spectrum_id": "CCMSLIB1", "peaks_json": json.dumps(PEAKS)},
            "annotations": [GNPS | NOTED],
        },
    ],
    ids=["library", "matchms", "resolver", "page"],
)
def test_gnps(read, entry):
    [query] = read(json.dumps(entry), "x.json")
    assert (query.id, pairs(query), query.spectrum.precursor_mz) == ("CCMSLIB1", PEAKS, 195.0877)
    assert str(query.spectrum.adduct) == "[M+H]+"
    assert query.annotations == {"name": "Caffeine", "smiles": "C", "instrument_type": "qTof"}


def test_a_gnps_entry_without_peaks_costs_only_itself(read):
    entries = [GNPS | {"peaks_json": peaks} for peaks in ("null", None, [3], json.dumps(PEAKS))]
    assert [bool(query.spectrum) for query in read(json.dumps(entries), "x.json")] == [False] * 3 + [True]


def test_damaged_json(read):
    odd, whole, cut = read(json.dumps([{"metaData": 3, "spectrum": []}, MONA, MONA])[:-30], "x.json")
    assert (odd.spectrum, pairs(whole)) == (None, PEAKS)
    assert "cut off" in cut.notes[0]
    with pytest.raises(InputError, match="nested"):
        read('{"metaData":' + "[" * 5000, "x.json")
    with pytest.raises(InputError, match="damaged"):
        read('{"metaData":' + "9" * 5000 + ',"id":1}', "x.json")


@pytest.mark.parametrize(("more", "adduct"), [("", "[M+Na]+"), ("PRECURSOR_TYPE [M+H]+", "[M+H]+")])
def test_massbanks_ion_type_serves_where_no_precursor_type_is_stated(read, more, adduct):
    tags = "".join(f"MS$FOCUSED_ION: {tag}\n" for tag in ("ION_TYPE [M+Na]+", "PRECURSOR_M/Z 217.07", more))
    [query] = read(f"ACCESSION: 1\n{tags}PK$PEAK: m/z int.\n  138.0662 1000 999\n//\n", "x.txt")
    assert str(query.spectrum.adduct) == adduct
