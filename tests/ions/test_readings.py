from dataclasses import replace
from math import comb

import pytest

import ms2rank
from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import parse_adduct
from ms2rank.compounds.opening import searchable
from ms2rank.ions.feature import Feature
from ms2rank.ions.isolation_windows import mixture_notes, wide_window_problem
from ms2rank.ions.options import PrepareOptions
from ms2rank.ions.preparing import prepare
from ms2rank.ions.readings import isotope_readings
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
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


def readings_of(spectrum):
    return prepared([Query("a", "1", spectrum)])[0][0].readings


def likeliest(spectrum):
    """Its spectrum as measured, and its words."""
    reading = readings_of(spectrum)[0]
    return reading.measured, list(reading.words)


def bromines(count):
    """The even peaks of a pattern, each with its 13C peak."""
    heights = {300.75 + 1.99795 * n: 1000 * comb(count, n) * 0.973**n for n in range(count + 1)}
    return heights | {mz + 1.00335: height / 8 for mz, height in heights.items()}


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
        *(
            ({"mz": 300.75 + 1.99795 * (n // 2), "ms1": bromines(n)}, 300.75, "isotope peak")
            for n in (3, 4, 6, 8)
        ),
        ({"mz": 400.7017, "ms1": {400.2: 100, 400.7017: 45}, "charge": 2}, 400.2, "isotope peak"),
        ({"mz": 192.0721, "target": MZ}, MZ, "outside"),
        ({"mz": 192.0721, "target": MZ, "ms1": None}, MZ, "outside"),
        ({"mz": 194.0843, "target": MZ, "ms1": PATTERN | {194.0843: 900}}, MZ, "outside"),
    ],
)
def test_the_right_precursor_is_found(given, right, words, ppm):
    stated = scan(**given, ppm=ppm)
    spectrum, notes = likeliest(stated)
    assert spectrum.precursor_mz == pytest.approx(right * (1 + ppm * 1e-6))
    assert spectrum.stated_precursor_mz == stated.precursor_mz
    assert words in notes[-1]
    own = [each for each in readings_of(stated) if each.is_stated]
    assert own and all(each.measured.precursor_mz == stated.precursor_mz for each in own)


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
        scan(MZ, ms1=PATTERN | {193.0897: 9000, 194.0930: 900}),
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
        "too tall for a halogen's pair",
        *("low resolution", "radical cation", "with its 13C peak", "only its 13C peak", "noise above"),
        "loss of hydrogen",
    ],
)
def test_a_right_precursor_is_not_moved(spectrum):
    found, words = likeliest(spectrum)
    assert (found.precursor_mz, words) == (spectrum.precursor_mz, [])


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
    readings = readings_of(feature(mass, fragments, ppm=ppm, **fields))
    # A peak that has drifted from the computed mass may be chance, so then the search decides.
    ion = (
        next(each for each in readings if each.words and "neutral mass" in each.words[-1])
        if ppm
        else readings[0]
    )
    assert ion.measured.precursor_mz == pytest.approx(max(fragments) * (1 + ppm * 1e-6))
    assert "neutral mass" in ion.words[-1]


@pytest.mark.parametrize(("fragments", "ppm"), [(CAFFEINE, 20), (CAFFEINE, -20), (FRAGMENTS, 0)])
def test_the_search_bears_out_a_doubtful_neutral_mass(quirks, fragments, ppm):
    [best] = ms2rank.identify(
        feature(194.0804, fragments, ppm=ppm), db=quirks / "compounds.tsv", top=1, adducts="[M+H]+"
    )
    assert best["name"] == "caffeine" and "neutral mass" in best["message"]
    # One doubtful spectrum need not show its drift, but the m/z must be no worse than its peak.
    assert best["precursor_mz"] == pytest.approx(MZ, rel=(abs(ppm) + 1) * 1e-6)


@pytest.mark.parametrize(("ions", "expected"), [(5, MZ), (50, 194.0804)])
def test_one_odd_spectrum_among_many_ions_is_no_neutral_mass(ions, expected):
    queries = [Query("a", str(n), feature(MZ if n else 194.0804)) for n in range(ions + 1)]
    assert prepared(queries)[0][0].spectrum.precursor_mz == expected


def test_a_typed_set_mass_gives_way_to_the_surviving_precursor():
    assert likeliest(scan(195.15, ms1=None))[0].precursor_mz == MZ
    assert likeliest(feature(195.15))[0].precursor_mz == 195.15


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
    notes = [
        note
        for each in prepared(read_queries(folders))[0]
        if each.readings
        for note in each.readings[0].words
    ]
    moves = [note for note in notes if ": used the" in note and "rounded" not in note]
    assert ["isotope peak" in note for note in moves] == [True] * 4


@pytest.mark.parametrize(
    ("name", "db", "compound", "adduct", "mz", "words"),
    [
        ("false-charge.mgf", "compounds.tsv", "caffeine", "[M+H]+", MZ, "where the file states 2"),
        ("doubly-charged.mgf", "compounds.tsv", "tryptophan", "[M+2H]2+", 103.0522, "assumed [M+2H]2+"),
        ("wrong-adduct.msp", None, "caffeine", "[M+H]+", MZ, "states [M+Na]+, but another adduct"),
        ("four-bromines.mzML", None, "Tetrabromobisphenol A", "[M-H]-", 538.7498, "is an isotope peak"),
        ("lone-chlorophenol.mgf", None, "pentachlorophenol", "[M-H]-", 262.8397, ""),
        ("labelled.mgf", "labelled.tsv", "caffeine-13C3", "[M+H]+", 198.0977, ""),
    ],
)
def test_the_spectrum_decides_the_reading(quirks, name, db, compound, adduct, mz, words):
    [best] = ms2rank.identify(quirks / name, db=quirks / db if db else "embedded", top=1, group_ions=False)
    assert (best["name"], best["adduct"], best["precursor_mz"]) == (
        compound,
        adduct,
        pytest.approx(mz, abs=1e-4),
    )
    assert words in best["message"] and "recalibrated" not in best["message"]


@pytest.mark.parametrize("name", ["false-charge.mgf", "wrong-adduct.msp"])
def test_what_the_file_states_rules_if_the_user_says_so(quirks, name):
    [row] = ms2rank.identify(quirks / name, db=quirks / "compounds.tsv", correct=False)
    assert row["status"] == "no_candidates"


@pytest.mark.parametrize(("mz", "name", "isotope"), [(MZ, "caffeine", 0), (MZ + 1.00335, "caffeine", 1)])
def test_a_proposed_isotope_peak_is_believed_only_if_it_fits(quirks, mz, name, isotope):
    stated = Feature.of(Query("a", "1", feature(mz, FRAGMENTS)))
    both = stated.read_as([*stated.readings, *isotope_readings(stated.readings[0], {1.00335: 5.0})])
    assert both.readings[0].isotope == 1
    with searchable("embedded", (), 1) as database:
        result = Searcher(SearchOptions(top=0), make_scorer("fused"), database)(both)
    best = result.hits[0]
    assert (best.name, best.isotope, best.precursor_mz) == (name, isotope, pytest.approx(MZ))
    assert result.precursor_mz == best.precursor_mz and {hit.isotope for hit in result.hits} == {0, 1}
    assert any("isotope peak" in note for note in result.notes) == bool(isotope)
