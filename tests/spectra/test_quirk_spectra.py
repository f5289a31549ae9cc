"""The right values for each file in tests/quirks, however it is saved."""

import gzip
import re

import pytest

from ms2rank.base.text import read_lines
from ms2rank.spectra.reading import read_queries

CAFFEINE = (195.0877, [69.0447, 83.0604, 110.0713, 123.0427, 138.0662, 195.0877])
TRYPTOPHAN = (203.0826, [74.0248, 116.0506, 142.0662, 159.0928, 186.0561, 203.0826])
SUCROSE = (387.1144, [59.0139, 89.0244, 119.0350, 161.0455, 179.0561, 341.1089])
CHOLINE = (104.107, [45.0335, 58.0651, 60.0808, 104.1070])
PHENYLALANINE = (166.0863, [77.0386, 103.0542, 120.0808, 131.0491, 166.0863])
METHIONINE_SULFOXIDE = (166.0532, [56.0495, 74.0237, 102.055, 149.0267, 166.0532])
POSITIVE, NEGATIVE, PROTONATED = (*CAFFEINE, 1, None), (*TRYPTOPHAN, -1, None), (*CAFFEINE, 1, "[M+H]+")

EXPECTED = {
    "adduct-conflict.mgf": {"a": None, "b": NEGATIVE},
    "bracketed-peaks.msp": {"a": POSITIVE},
    "charge-minus-zero.mgf": {"a": NEGATIVE},
    "charge-two-signs.mgf": {"a": NEGATIVE, "b": NEGATIVE},
    "charge-unsigned.mgf": {"a": NEGATIVE},
    "charge-zero.mgf": {"a": NEGATIVE},
    "clean.mgf": {"a": POSITIVE, "b": NEGATIVE},
    "decimal-comma.mgf": {"a": POSITIVE},
    "dimer.mgf": {"a": (389.168, [138.0662, 195.0877], 1, "[2M+H]+")},
    "feature-levels.mgf": {"17": POSITIVE},
    "formate.mgf": dict.fromkeys("abc", (*SUCROSE, -1, "[M+HCOO]-")),
    "no-peak-count.msp": {"a": PROTONATED, "b": NEGATIVE},
    "no-polarity.mgf": {"a": (*TRYPTOPHAN, 0, None), "b": (*CAFFEINE, 0, None)},
    "nonsense-adduct.mgf": {"a": None, "b": PROTONATED},
    "null-fields.mat": {"52": PROTONATED},
    "one-bad-record.mgf": {**dict.fromkeys("abc"), "d": NEGATIVE, "e": (612.3456, CAFFEINE[1], 1, None)},
    "pepmass-three-fields.mgf": {"a": POSITIVE},
    "permanent-cation.mgf": {"a": (*CHOLINE, 1, "[M]+"), "b": (*CHOLINE, 1, None)},
    "quoted-comments.msp": {"a": POSITIVE},
    "scans-only.mgf": {"31": POSITIVE},
    "semicolons.msp": {"a": POSITIVE},
    "unknown-adduct.mgf": {"a": NEGATIVE},
    "unknown-negative.ms": {"a": NEGATIVE},
    "uv-scan.mzML": {"3": POSITIVE},
    "windows.mgf": {"a": POSITIVE, "b": NEGATIVE},
    "alignment-table.txt": {"0": PROTONATED, "1": (*PHENYLALANINE, 1, "[M+H]+"), "2": None},
    "compound-exchange.cef": {"1": POSITIVE},
    "copied-spectrum.txt": {"812": POSITIVE},
    "doubly-charged.mgf": {"a": (103.0522, [74.0237, 118.0651, 146.06, 188.0706], 1, None)},
    "filter-polarity.mzML": {"1": NEGATIVE},
    "gnps-library.json": {"a": PROTONATED},
    "ms3.mzML": {"2": POSITIVE, "3": None},
    "one-id-for-all.mgf": {"0": (*PHENYLALANINE, 1, None), "0#2": (*METHIONINE_SULFOXIDE, 1, None)},
    "printed-pair.msp": {"a": POSITIVE},
    "unlabelled-ms1.mgf": {"3": POSITIVE},
    "weak-precursor.mzML": {"2": POSITIVE},
    "progenesis.msp": {"a": PROTONATED},
    "massbank-tags.msp": {"a": PROTONATED},
    "spectra.sdf": {"a": PROTONATED},
    "proteowizard.ms2": {"12": (*CAFFEINE, 0, None)},
    "short-formate.mgf": {"a": (*SUCROSE, -1, "[M+HCOO]-")},
    "iron-valence.msp": {"a": (396.035, [215.9716, 233.9821], 1, "[M+Fe-2H]+")},
    "open-carrier.mgf": {"5": (165.0546, [91.0542, 119.0491, 123.0441, 147.0441, 165.0546], 1, "[M+H-NH3]+")},
    "isotope-adduct.msp": {
        "a": (195.087645, [69.0447, 110.0713, 111.0746, 138.0662, 139.0696, 196.091], 1, "[M+H]+")
    },
    "wrapped-name.msp": {"5": PROTONATED},
}

RESAVED = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "double spaced": lambda text: text.replace("\n", "\r\r\n"),
    "padded": lambda text: "\n  " + text.replace("\n", " \t\n  "),
}
RETYPED = {
    "upper": str.upper,
    "lower": str.lower,
    "decimal comma": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    **{
        f"separator {mark!r}": lambda text, mark=mark: re.sub(
            r"(?m)^([\d.]+)[ \t]+(?=\d)", rf"\1{mark}", text
        )
        for mark in ("\t", ",", ", ", ";", "|", "\u00a0")
    },
}


def summary(queries):
    return [
        (
            query.id.lower(),
            (s := query.spectrum)
            and (s.precursor_mz, s.peaks.mz.tolist(), s.polarity, s.adduct and str(s.adduct)),
        )
        for query in queries
    ]


@pytest.mark.parametrize("name", EXPECTED)
def test_values(quirks, name):
    assert summary(read_queries([quirks / name])) == list(EXPECTED[name].items())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_way_of_saving_changes_nothing(quirks, read, name):
    text = "\n".join(read_lines(quirks / name))
    ways = RESAVED if name.endswith(("ML", ".cef", ".json")) else RESAVED | RETYPED
    if name.endswith(".txt"):  # a table's rows keep the separator of its header
        ways = {way: change for way, change in ways.items() if not way.startswith("separator")}
    for way, change in ways.items():
        assert summary(read(change(text), "no-extension")) == list(EXPECTED[name].items()), way


def test_a_conflict_names_both_sides(quirks):
    [note] = next(read_queries([quirks / "adduct-conflict.mgf"])).notes
    assert "[M+H]+" in note
    assert "negative" in note


@pytest.mark.parametrize(
    "name",
    [
        "feature-levels.mgf",
        "null-fields.mat",
        "uv-scan.mzML",
        "unlabelled-ms1.mgf",
        "lock-scan.mzML",
        "by-function.mzML",
    ],
)
def test_ms1_is_kept(quirks, name):
    [query] = read_queries([quirks / name])
    assert query.spectrum.ms1.mz[:2] == pytest.approx([195.0877, 196.0905], abs=2e-4)
