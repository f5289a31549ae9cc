"""MS2, SDF, MSP with MassBank's tags, Progenesis QI, peaks on one line, and files that are no spectra."""

import pytest
from rdkit import Chem

from ms2rank.base.errors import InputError
from ms2rank.spectra.reading import read_queries

PEAKS = "110.0713 260\n138.0662 1000\n"
MOL = Chem.MolToMolBlock(Chem.MolFromSmiles("Cn1cnc2c1c(=O)n(C)c(=O)n2C"))


@pytest.mark.parametrize(
    ("name", "seconds"), [("proteowizard.ms2", 241.2), ("progenesis.msp", 240), ("massbank-tags.msp", 240)]
)
def test_the_time_is_found(quirks, name, seconds):
    assert next(read_queries([quirks / name])).spectrum.retention_time == seconds


@pytest.mark.parametrize(
    ("lines", "mz", "charge"),
    [
        ("S\t000007\t000007\t196.09\nZ\t1\t195.0877", 195.0877, 1),
        ("S\t7\t7\t195.0877\nI\tRetTime\t2.0", 195.0877, 0),
        ("S\t7\t7\t195.0877\nZ\t2\t389.1681\nD\tSEQ\t5", 195.0877, 2),
        ("S\t7\t7\t195.0877\nZ\t2\t389.1681\nZ\t3\t583.2485", 195.0877, 0),
        ("S\t7\t7\t195.0877\nZ\t0\t1.007", 195.0877, 0),
    ],
    ids=["isotope isolated", "no charge", "two charges", "guessed charges", "charge 0"],
)
def test_ms2_has_the_selected_ion_in_its_z_line(read, lines, mz, charge):
    empty, query = read(f"H\tCreationDate Mon 1\nS\t6\t6\t100.1\n{lines}\n{PEAKS}", "x.txt")
    assert (empty.id, empty.spectrum, query.id, len(query.spectrum.peaks)) == ("6", None, "7", 2)
    assert (query.spectrum.precursor_mz, query.spectrum.charge) == (pytest.approx(mz, abs=1e-4), charge)


def test_sdf_has_fields_in_its_comment_and_may_be_cut_off(read):
    fields = {"COMMENT": "SMILES=CC=O\nprecursor m/z=195.0877", "NUM PEAKS": 2, "MASS SPECTRAL PEAKS": PEAKS}
    record = "a" + MOL + "".join(f">  <{key}>\n{value}\n\n" for key, value in fields.items())
    whole, bare, cut = read(f"{record}$$$$\n{MOL}$$$$\n{record[:-17]}", "x.sdf")
    assert (whole.id, whole.annotations["smiles"], whole.spectrum.precursor_mz) == ("a", "CC=O", 195.0877)
    assert bare.spectrum is None and "cut off" in cut.notes[0]


@pytest.mark.parametrize("count", ["Num Peaks: 2", "PK$NUM_PEAK: 2", "PK$NUM_PEAK: 2\nPK$PEAK: m/z int."])
def test_massbanks_tags_serve_in_msp(read, count):
    head = (
        "CH$NAME: {}\nCH$NAME: synonym\nCH$IUPAC: InChI=1S/CH4/h1H4\nAC$MASS_SPECTROMETRY: ION_MODE NEGATIVE"
    )
    record = f"{head}\nMS$FOCUSED_ION: PRECURSOR_M/Z 195.0877\n{count}\n{PEAKS}\n"
    queries = read(record.format("a") + record.format("b"), "x.msp")
    assert [(each.id, each.spectrum.polarity, len(each.spectrum.peaks)) for each in queries] == [
        *(("a", -1, 2), ("b", -1, 2))
    ]
    assert queries[1].annotations["inchi"] == "InChI=1S/CH4/h1H4"


@pytest.mark.parametrize(
    ("fields", "polarity", "mz"),
    [
        ("Precursor_type: [M+Na]+", 0, 217.0696),
        ("Precursor_type: [M+Na]+\nPrecursorMZ: 217.0701", 0, 217.0701),
        ("Precursor_type: [M+H]+\nPrecursorMZ: 194.0804", 0, 195.0877),
        ("Charge:", -1, 193.0731),
    ],
)
def test_progenesis_may_state_only_the_neutral_mass(read, fields, polarity, mz):
    [query] = read(f"Name: Unknown (3.50_194.0804n)\n{fields}\nNum Peaks: 2\n{PEAKS}", polarity=polarity)
    assert (query.spectrum.precursor_mz, query.spectrum.retention_time) == (pytest.approx(mz, abs=1e-4), 210)


def test_a_neutral_mass_needs_a_polarity(read):
    [query] = read(f"Name: Unknown (3.50_194.0804n)\nNum Peaks: 2\n{PEAKS}")
    assert query.spectrum is None and "--polarity" in query.notes[0]


@pytest.mark.parametrize(
    "line",
    [
        *(
            mark.join(["69.0447 40", "110.0713 260", "138.0662 1000"])
            for mark in ("/", " / ", "|", "\\", " ")
        ),
        "69.0447:40/110.0713:260/138.0662:1000/",
        "69.0447/40 110.0713/260 138.0662/1000",
        "69.0447/40\n110.0713/260\n138.0662/1000",
        "69.0447 40 110.0713 260\n138.0662 1000",
        "69.0447 40 4.0 9000\n110.0713 260 26.0 8000\n138.0662 1000 100.0 7000",
        "69.0447 40 b2/0.01\n110.0713 260 2/3\n138.0662 1000 ?/1",
    ],
)
def test_no_peak_of_a_line_is_lost_or_made_up(read, block, line):
    [query] = read(block(line))
    assert query.spectrum.peaks.mz.tolist() == [69.0447, 110.0713, 138.0662]
    assert query.spectrum.peaks.intensity.tolist() == [40, 260, 1000]


@pytest.mark.parametrize(
    "name",
    [
        "one-bad-record.sdf",
        "compounds.tsv",
        "no-header.smi",
        "inchi.csv",
        "metabolites.xml",
        "smiles-id-name.tsv",
    ],
)
def test_structures_are_refused_as_what_they_are(quirks, name):
    with pytest.raises(InputError, match="holds structures; give it with --db"):
        read_queries([quirks / name])


@pytest.mark.parametrize("write", [Chem.MolToMolBlock, Chem.MolToV3KMolBlock, Chem.MolToPDBBlock])
def test_coordinates_are_no_peaks(read, write):
    with pytest.raises(InputError, match="holds structures"):
        read(write(Chem.MolFromMolBlock(MOL)), "caffeine.mol", precursor_mz=195.0877)
