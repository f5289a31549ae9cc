from collections import Counter

import pytest

from ms2rank.libraries.references import read_references

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
FRAGMENTS = "110.0713 260\n138.0662 1000"


@pytest.fixture
def outcome(tmp_path):
    """The one record's ion and precursor, or the reason why it is left out."""

    def read(fields, peaks=FRAGMENTS, structure=f"SMILES: {CAFFEINE}", name="a"):
        count = peaks.count("\n") + 1
        (path := tmp_path / "x.msp").write_text(
            f"Name: {name}\n{structure}\n{fields}\nNum Peaks: {count}\n{peaks}"
        )
        found = list(read_references(path, unused := Counter()))
        return (
            (str(found[0].adduct), round(found[0].spectrum.precursor_mz, 4)) if found else next(iter(unused))
        )

    return read


@pytest.mark.parametrize("key", ["CH$SMILES", "Smiles/Inchi", "smiles_string"])
def test_a_structure_is_found_under_any_usual_key(outcome, key):
    assert outcome("PrecursorMZ: 195.0877", structure=f"{key}:{CAFFEINE}") == ("[M+H]+", 195.0877)


@pytest.mark.parametrize(
    ("fields", "peaks", "expected"),
    [
        ("Precursor_type: [M+Na]+", FRAGMENTS, ("[M+Na]+", 217.0696)),
        ("Precursor_type: [M+FA]-", FRAGMENTS, ("[M+HCOO]-", 239.0786)),
        ("Ion_mode: P", f"{FRAGMENTS}\n195.0880 9", ("[M+H]+", 195.0877)),
        ("Ion_mode: P", "195.0877 9\n217.0690 999", ("[M+Na]+", 217.0696)),
        ("Spectrum_type: MS2", "138 999\n195 300", ("[M+H]+", 195.0877)),
        ("Ion_mode: P", FRAGMENTS, "no precursor"),
        ("Precursor_type: [M+H]+", "400.1234 999", "the precursor does not fit the structure"),
        ("Spectrum_type: MS1", "195.0877 999", "MS1 or EI spectrum"),
        ("Instrument_type: GC-EI-TOF\nPrecursor_type: [M]+", "194.08 999", "MS1 or EI spectrum"),
        ("MW: 194", "109 600\n194 999\n195 100", "MS1 or EI spectrum"),
    ],
)
def test_a_missing_precursor_follows_from_the_structure(outcome, fields, peaks, expected):
    assert outcome(fields, peaks) == expected


@pytest.mark.parametrize("written", ["[M]+", "[M+H]+"])
def test_a_cation_is_its_own_precursor(outcome, written):
    assert outcome(f"Precursor_type: {written}", "60.0808 999", "SMILES: C[N+](C)(C)CCO") == (
        "[M+H]+",
        104.107,
    )


def test_cfm_id_states_its_ion_in_the_name(outcome):
    assert outcome("Comment: Energy2", name="-ve in-silico MS/MS by CFM-ID 4.4.7 for x") == (
        "[M-H]-",
        193.0731,
    )


def test_an_sdfs_drawing_is_its_structure(quirks):
    [reference] = read_references(quirks / "spectra.sdf", Counter())
    assert reference.structure.formula == "C8H10N4O2"
