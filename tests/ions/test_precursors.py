from dataclasses import replace

import pytest

from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import parse_adduct
from ms2rank.ions.isolation_windows import mixture_notes, wide_window_problem
from ms2rank.ions.options import PrepareOptions
from ms2rank.ions.precursors import corrected_precursor
from ms2rank.ions.preparing import prepare
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.spectrum import Isolation, Peaks, Query, Spectrum

MZ = 195.0877
FRAGMENTS = {69.0447: 40, 83.0604: 55, 110.0713: 260, 123.0427: 45, 138.0662: 1000}
CAFFEINE = FRAGMENTS | {MZ: 610}
PATTERN = {MZ: 50000, 196.0905: 5200, 197.0925: 430}
TRYPTOPHAN = {74.0248: 420, 116.0506: 1000, 142.0662: 310, 159.0928: 190, 186.0561: 60, 203.0826: 720}
BROMINES = {249.8862: 510, 250.8895: 35, 251.8841: 1000, 252.8875: 68, 253.8821: 490}


def peaks(heights, ppm=0):
    return Peaks([mz * (1 + ppm * 1e-6) for mz in heights], list(heights.values()))


def feature(mz, fragments=CAFFEINE, ms1=None, ppm=0, **fields):
    fields = {"polarity": 1, "precursor_rounding": rounding_of(mz)} | fields
    return Spectrum(peaks(fragments, ppm), mz, ms1=ms1 and peaks(ms1, ppm), **fields)


def scan(mz, ms1=PATTERN, fragments=CAFFEINE, target=None, width=1.0, ppm=0, **fields):
    mz, target = mz * (1 + ppm * 1e-6), (target or mz) * (1 + ppm * 1e-6)
    isolation = Isolation(target, (target - width / 2, target + width / 2))
    return feature(mz, fragments, ms1, ppm, isolation=isolation, **fields)


def prepared(queries, correct=True):
    study = prepare(Spool().extend(queries), PrepareOptions(correct), lambda each: Spool().extend(each))
    return list(study.features), study.findings


@pytest.mark.parametrize("ppm", [0, 20, -20])
@pytest.mark.parametrize(
    ("given", "right", "words"),
    [
        ({"mz": 195.1215}, MZ, "set mass"),
        ({"mz": 195.1215, "fragments": FRAGMENTS}, MZ, "set mass"),
        ({"mz": 195.4012}, MZ, "set mass"),
        ({"mz": 196.0905}, MZ, "isotope peak"),
        ({"mz": 197.0925}, MZ, "isotope peak"),
        ({"mz": 196.1215}, MZ, "isotope peak"),
        ({"mz": 253.8821, "ms1": BROMINES}, 249.8862, "isotope peak"),
        ({"mz": 400.7017, "ms1": {400.2: 100, 400.7017: 45}, "charge": 2}, 400.2, "isotope peak"),
        ({"mz": 192.0721, "target": MZ}, MZ, "outside"),
        ({"mz": 192.0721, "target": MZ, "ms1": None}, MZ, "outside"),
        ({"mz": 194.0843, "target": MZ, "ms1": PATTERN | {194.0843: 900}}, MZ, "outside"),
    ],
)
def test_the_right_precursor_is_found(given, right, words, ppm):
    stated = scan(**given, ppm=ppm)
    spectrum, notes = corrected_precursor(stated)
    assert spectrum.precursor_mz == pytest.approx(right * (1 + ppm * 1e-6))
    assert spectrum.stated_precursor_mz == stated.precursor_mz
    assert words in notes[-1]


@pytest.mark.parametrize(
    "spectrum",
    [
        scan(MZ),
        scan(MZ, ms1={195.1502: 9000, 196.1535: 900}),
        scan(MZ, ms1={195.1502: 300}, fragments=FRAGMENTS),
        scan(MZ, target=196.0905),
        scan(MZ, target=196.0905, ms1=None),
        scan(249.8862, target=253.8821, ms1=BROMINES),
        scan(MZ, ms1=PATTERN | {194.0799: 900000}),
        scan(MZ, ms1=PATTERN | {194.0843: 60000}),
        scan(MZ, ms1=PATTERN | {193.0720: 90000}),
        scan(195.1215, low_resolution=True),
        feature(194.0798, CAFFEINE | {194.0798: 20}),
        feature(MZ, CAFFEINE | {196.0911: 700}),
        feature(MZ, FRAGMENTS | {196.0911: 700}),
        feature(MZ, FRAGMENTS | {196.0950: 10}),
        feature(203.0826, {116.0506: 1000, 202.0753: 400}, polarity=-1),
    ],
    ids=[
        *("plain", "weak, but in MS2", "noise nearby", "monoisotopic of the target", "the same without MS1"),
        *(
            "lightest of two bromines",
            "beside a radical cation",
            "too tall for an isotope",
            "two hydrogens more",
        ),
        *("low resolution", "radical cation", "with its 13C peak", "only its 13C peak", "noise above"),
        "loss of hydrogen",
    ],
)
def test_a_right_precursor_is_not_moved(spectrum):
    assert corrected_precursor(spectrum) == (spectrum, [])


@pytest.mark.parametrize("ppm", [0, 20, -20])
@pytest.mark.parametrize(
    ("mass", "fragments", "fields"),
    [
        (194.0804, CAFFEINE, {}),
        (194.08, CAFFEINE, {"polarity": 0}),
        (194.0804, {110.0713: 260, MZ: 0}, {"ms1": PATTERN}),
        (204.0899, TRYPTOPHAN, {"polarity": -1}),
        (342.1162, {203.0526: 1000, 365.1054: 700}, {"adduct": parse_adduct("[M+Na]+")}),
    ],
)
def test_a_neutral_mass_gives_way_to_its_ion(mass, fragments, fields, ppm):
    spectrum, [note] = corrected_precursor(feature(mass, fragments, ppm=ppm, **fields))
    assert spectrum.precursor_mz == pytest.approx(max(fragments) * (1 + ppm * 1e-6))
    assert "neutral mass" in note


@pytest.mark.parametrize(("ions", "expected"), [(5, MZ), (50, 194.0804)])
def test_one_odd_spectrum_among_many_ions_is_no_neutral_mass(ions, expected):
    queries = [Query("a", str(n), feature(MZ if n else 194.0804)) for n in range(ions + 1)]
    assert prepared(queries)[0][0].spectrum.precursor_mz == expected


def test_a_typed_set_mass_gives_way_to_the_surviving_precursor():
    assert corrected_precursor(scan(195.15, ms1=None))[0].precursor_mz == MZ
    assert corrected_precursor(feature(195.15))[0].precursor_mz == 195.15


@pytest.mark.parametrize(
    ("mz", "width", "is_skipped"), [(MZ, 4, False), (MZ, 9, False), (195.0, 9, True), (MZ, 25, True)]
)
def test_wide_windows(mz, width, is_skipped):
    assert ("deconvolute" in wide_window_problem(scan(mz, width=width))) == is_skipped


@pytest.mark.parametrize(
    ("ms1", "width", "is_mixed"),
    [
        (PATTERN | {195.3012: 40000}, 1, True),
        (PATTERN | {195.3012: 4000}, 1, False),
        (PATTERN | {196.3012: 40000}, 1, False),
        (PATTERN | {196.3012: 40000}, 4, True),
        (PATTERN | {197.0857: 49000}, 5, False),
        ({195.3012: 40000, 196.3045: 4000}, 1, True),
    ],
)
def test_mixed_spectra(ms1, width, is_mixed):
    assert any("mixed" in note for note in mixture_notes(scan(MZ, ms1, width=width))) == is_mixed


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("set-mass.mzML", 195.1215),
        ("isotope-selected.mzML", 196.0905),
        ("outside-window.mzML", 192.0721),
        ("weak-precursor.mzML", MZ),
        ("neutral-pepmass.mgf", 194.0804),
    ],
)
def test_files_are_corrected_unless_the_user_declines(quirks, name, stated):
    [corrected], findings = prepared(read_queries([quirks / name]))
    [declined], _ = prepared(read_queries([quirks / name]), correct=False)
    assert (corrected.spectrum.precursor_mz, corrected.stated_precursor_mz) == (MZ, stated)
    assert findings["precursors"]["corrected"] == (stated != MZ)
    assert (declined.spectrum.precursor_mz, declined.notes) == (stated, ())


def test_all_ions_are_skipped(quirks):
    [skipped], _ = prepared(read_queries([quirks / "all-ions.mzML"]))
    assert skipped.spectrum is None
    assert "deconvolute" in skipped.notes[0]


@pytest.mark.parametrize(("correct", "used"), [(True, MZ), (False, 195.1)])
def test_a_rounded_precursor_keeps_its_stated_value(quirks, tmp_path, correct, used):
    (path := tmp_path / "a.mgf").write_text((quirks / "clean.mgf").read_text().replace("=195.0877", "=195.1"))
    (rounded, _), _ = prepared(read_queries([path]), correct)
    assert (rounded.spectrum.precursor_mz, rounded.stated_precursor_mz) == (used, 195.1)


def test_only_a_default_adduct_is_set_aside():
    stated = feature(MZ, adduct=parse_adduct("[M+H]+"))
    features, _ = prepared(
        [Query("a", "1", stated), Query("a", "2", replace(stated, adduct_is_default=True))]
    )
    assert [(each.spectrum.adduct, each.spectrum.polarity) for each in features] == [
        (stated.adduct, 1),
        (None, 1),
    ]


def test_real_exports_keep_their_precursors(shared):
    """The only exceptions are four features that their own MS1 pattern shows to be isotope peaks."""
    folders = [shared / "files" / name for name in ("gnps", "mona", "msdial", "msp", "mzmine")]
    notes = [note for each in prepared(read_queries(folders))[0] for note in each.notes]
    moves = [note for note in notes if ": used the" in note and "rounded" not in note]
    assert ["isotope peak" in note for note in moves] == [True] * 4
