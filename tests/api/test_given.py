import logging
import tempfile

import numpy as np
import pyarrow as pa
import pytest
from rdkit import Chem

import ms2rank
from ms2rank import InputError

pd = pytest.importorskip("pandas")

CAFFEINE, ISOMER = "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "CCCn1c(=O)[nH]c(=O)c2[nH]cnc21"
MZ, HEIGHTS = [110.0713, 138.0662], [260.0, 1000.0]
PAIRS = list(zip(MZ, HEIGHTS, strict=True))
HEADS = [
    {"id": "a", "precursor_mz": 195.0877, "adduct": "[M+H]+", "retention_time": 90},
    {"id": "b", "precursor_mz": 217.0696, "adduct": "[M+Na]+", "retention_time": 150},
]
ARRAYS = [head | {"mz": MZ, "intensity": HEIGHTS} for head in HEADS]
SPECTRA = {
    "arrays": pd.DataFrame(ARRAYS),
    "named index": pd.DataFrame(ARRAYS).set_index("id"),
    "pairs": pd.DataFrame([head | {"peaks": np.array(PAIRS)} for head in HEADS]),
    "text": pd.DataFrame([head | {"peaks": "110.0713:260 138.0662:1000"} for head in HEADS]),
    "a row for each peak": pd.DataFrame([h | {"Intensity": y, "m/z": x} for x, y in PAIRS for h in HEADS]),
    "arrow": pa.Table.from_pylist(ARRAYS),
}


@pytest.fixture
def warnings(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ms2rank"), "propagate", True)
    return caplog


def read(spectra, **options):
    queries = ms2rank.read_spectra(spectra, **options)
    return [(q.id, q.spectrum.precursor_mz, q.spectrum.peaks.mz.tolist()) for q in queries]


@pytest.mark.parametrize("layout", SPECTRA)
def test_a_frame_of_spectra_is_read_in_any_layout(layout):
    assert read(SPECTRA[layout]) == [("a", 195.0877, MZ), ("b", 217.0696, MZ)]
    last = list(ms2rank.read_spectra(SPECTRA[layout]))[-1].spectrum
    assert (str(last.adduct), last.retention_time, last.peaks.intensity.tolist()) == ("[M+Na]+", 150, HEIGHTS)


def test_dictionaries_columns_and_bare_peaks_are_spectra_too():
    assert read(ARRAYS) == read(SPECTRA["arrays"]) and read(ARRAYS[0]) == read(ARRAYS)[:1]
    of_pyteomics = {"m/z array": MZ, "intensity array": HEIGHTS, "params": {"pepmass": (195.0877, None)}}
    assert read(of_pyteomics) == [("1", 195.0877, MZ)]
    for bare in (pd.DataFrame(PAIRS), pd.DataFrame({"intensity": HEIGHTS, "mz": MZ}), pd.Series([PAIRS])):
        assert read(bare, precursor_mz=195.0877) == [("1", 195.0877, MZ)]


def test_a_bad_row_costs_only_itself():
    rows = [ARRAYS[0] | {"mz": MZ[:1]}, HEADS[0] | {"id": "none"}, ARRAYS[1]]
    uneven, empty, good = ms2rank.read_spectra(pd.DataFrame(rows))
    assert "not pairs" in uneven.notes[0] and "no peaks" in empty.notes[0] and good.spectrum
    with pytest.raises(InputError, match="needs the columns mz and intensity"):
        list(ms2rank.read_spectra(pd.DataFrame(HEADS)))


FRAME = pd.DataFrame({"Name": ["=caffeine", None], "SMILES": [CAFFEINE, ISOMER]})
STRUCTURES = {
    "frame": FRAME,
    "column": FRAME["SMILES"],
    "list": [CAFFEINE, ISOMER],
    "dictionaries": FRAME.to_dict("records"),
    "molecules": [Chem.MolFromSmiles(each) for each in (CAFFEINE, ISOMER)],
}


@pytest.mark.parametrize("option", ["db", "candidates"])
@pytest.mark.parametrize("form", STRUCTURES)
def test_structures_may_be_in_memory(caffeine, tmp_path, monkeypatch, option, form):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    hits = ms2rank.identify(caffeine, scorer="fragments", jobs=1, **{option: STRUCTURES[form]})
    assert [key[:6] for key in hits["inchikey"]] == ["RYYVLZ", "SIQPXV"]
    assert (hits[0]["name"] == "=caffeine") == (form in ("frame", "dictionaries"))
    assert not list(tmp_path.glob("ms2rank*")) and str(tmp_path) not in str(hits.run)


@pytest.mark.parametrize("suspects", [FRAME[1:], [ISOMER], ["SIQPXVQCUCHWDI-UHFFFAOYSA-N"]])
def test_suspects_may_be_in_memory(caffeine, suspects):
    hits = ms2rank.identify(caffeine, candidates=[CAFFEINE, ISOMER], suspects=suspects, jobs=1)
    assert {row["id"]: row["favoured"] for row in hits} == {CAFFEINE: None, ISOMER: "suspect"}


def test_predicting_and_building_take_a_frame(tmp_path):
    assert ms2rank.predict(FRAME[:1], jobs=1)[0].name == "=caffeine"
    assert ms2rank.build_database(FRAME, tmp_path / "own.ms2db", precompute=False, jobs=1).structures == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"db": pd.DataFrame({"colour": ["red"]})}, "^db in memory.csv: no column of structures"),
        ({"suspects": [1.5]}, "suspects cannot hold a float"),
        ({"db": FRAME[:0]}, "the table given as db is empty"),
        ({"feature_table": FRAME}, "feature_table must be a path"),
    ],
)
def test_what_cannot_be_used_is_named(caffeine, options, message):
    with pytest.raises(InputError, match=message):
        ms2rank.identify(caffeine, jobs=1, **options)


def test_an_unknown_organism_is_said_with_the_database_that_would_know_it(caffeine, warnings):
    ms2rank.identify(caffeine, organism=["Erythroxylum coca", "saccharomyces"], transform=False, jobs=1)
    [message] = [each for each in warnings.messages if "organism" in each]
    assert "'Erythroxylum coca'" in message and message.endswith("ms2rank db fetch standard")
