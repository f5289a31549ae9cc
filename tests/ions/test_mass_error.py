import re
from dataclasses import replace

import numpy as np
import pytest

import ms2rank
from ms2rank.base.spool import Spool
from ms2rank.chem.formula import PROTON_MASS, Formula
from ms2rank.ions.calibrants import calibrants_of
from ms2rank.ions.mass_error import learn
from ms2rank.ions.options import PrepareOptions
from ms2rank.ions.preparing import prepare
from ms2rank.ions.readings import Reading, further_readings
from ms2rank.search.options import SearchOptions
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum


def drifted(query, precursor_ppm, fragment_ppm):
    spectrum = query.spectrum
    peaks = Peaks(spectrum.peaks.mz * (1 + fragment_ppm * 1e-6), spectrum.peaks.intensity)
    mz = spectrum.precursor_mz * (1 + precursor_ppm * 1e-6)
    return replace(query, spectrum=replace(spectrum, peaks=peaks, precursor_mz=mz))


def error_of(queries):
    return learn([calibrants_of(query.spectrum) for query in queries])


def prepared(queries):
    return prepare(Spool().extend(queries), PrepareOptions(), lambda each: Spool().extend(each))


def ppm_at(curve, mz, time=None):
    return curve.at(np.array([float(mz)]), time).item() / mz * 1e6


def exact(precursor, *fragments):
    """An anion and its fragments, from the formulas of their neutral forms."""
    mz = [Formula.parse(text).mass - PROTON_MASS for text in (precursor, *fragments)]
    return Query("", precursor, Spectrum(Peaks(mz[1:], np.ones(len(fragments))), mz[0], -1))


ACIDS = [exact(f"C{n}H{2 * n}O3", f"C{n}H{2 * n - 2}O2", f"C{n - 1}H{2 * n - 2}O") for n in range(5, 25)]
PFAS = [exact(f"C{n}HF{2 * n - 1}O2", f"C{n - 1}HF{2 * n - 1}", "C3HF7") for n in range(5, 13)]


@pytest.mark.parametrize("study", [ACIDS, PFAS], ids=["acids", "PFAS"])
@pytest.mark.parametrize("offsets", [(0, 0), (12, 12), (-20, -20), (0, 15), (9, 0)])
def test_precursors_and_fragments_get_their_own_offsets(study, offsets):
    found = error_of(drifted(query, *offsets) for query in study)
    assert (ppm_at(found.precursor, 300), ppm_at(found.fragments, 300)) == pytest.approx(offsets, abs=1)
    spectrum = found.removed_from(study[0].spectrum)
    assert not spectrum.precursor_tolerance_ppm and not spectrum.fragment_tolerance_ppm


def test_an_error_that_is_constant_in_da_is_followed():
    def raised(query):
        peaks = query.spectrum.peaks
        return replace(
            query, spectrum=replace(query.spectrum, peaks=Peaks(peaks.mz + 0.002, peaks.intensity))
        )

    found = error_of(map(raised, ACIDS)).fragments
    assert found.at(np.array([80.0, 160, 320]), None) == pytest.approx(0.002, abs=0.0004)


def test_a_drift_within_the_run_is_followed():
    study = [
        replace(each, spectrum=replace(each.spectrum, retention_time=100.0 * step))
        for step in range(7)
        for each in (drifted(query, 2 * step, 2 * step) for query in ACIDS)
    ]
    found = error_of(study).precursor
    assert [ppm_at(found, 300, time) for time in (0, 300, 600)] == pytest.approx([0, 6, 12], abs=1.5)


def test_the_model_starts_wide_near_zero_and_then_changes_little(unselected):
    nothing = learn([]).precursor
    assert abs(nothing.offset_ppm) < 0.1 and nothing.spread_ppm > error_of(ACIDS).precursor.spread_ppm
    positive = [query for query in unselected if query.spectrum.polarity > 0]
    offsets = [ppm_at(error_of(positive[:count]).fragments, 120) for count in range(4, len(positive) + 1)]
    assert offsets == pytest.approx([42] * len(offsets), abs=5)


@pytest.mark.parametrize("company", [0, 6, 30])
def test_a_spectrum_that_is_far_off_is_found_in_any_company(caffeine, unselected, company):
    [arginine] = [query for query in unselected if query.id == "arginine [M+H]+"]
    others = [Query(arginine.file, str(number), caffeine) for number in range(company)]
    best = ms2rank.identify([arginine, *others], db="embedded", top=1, group_ions=False)
    assert "arginine" in best[0]["name"] and re.search(r"fragments by -[345]\d ppm", best[0]["message"])
    assert all(row["name"] == "caffeine" and "recalibrated" not in row["message"] for row in best[1:])


def test_an_exact_spectrum_is_found_in_a_file_that_has_drifted(quirks):
    [_, tryptophan] = ms2rank.read_spectra(quirks / "clean.mgf")
    study = [replace(tryptophan, file=""), *(drifted(query, 30, 30) for query in ACIDS)]
    best = ms2rank.identify(study, db=quirks / "compounds.tsv", top=1)[0]
    assert (best["name"], best["precursor_mz"]) == ("tryptophan", tryptophan.spectrum.precursor_mz)


def test_a_far_precursor_is_found_if_the_fragments_fit(quirks, caffeine):
    study = [Query("", str(number), caffeine) for number in range(5)]
    study.append(drifted(study[0], 18, 0))
    far, narrow = (
        ms2rank.identify(study, db=quirks / "compounds.tsv", top=1, **given)[-1]
        for given in ({}, {"ppm": 10})
    )
    assert (far["name"], far["error_ppm"]) == ("caffeine", pytest.approx(18, abs=1))
    assert narrow["status"] == "no_candidates"


def test_scattered_precursors_widen_the_default_but_not_the_users_tolerance():
    random = np.random.default_rng(0)
    study = [drifted(query, random.normal(0, 7), 0) for query in ACIDS]
    study.append(drifted(exact("C3H6O3", "C2H4O", "C3H4O2"), 25, 0))
    assert 15 <= error_of(study).described()["precursor_tolerance_ppm"] <= 35
    wide, narrow = (
        ms2rank.find_formulas(study, top=1, adducts="M-H", **given)[-1] for given in ({}, {"ppm": 5})
    )
    assert wide["formula"] == "C3H6O3" and "precursor tolerance widened" in wide["message"]
    assert narrow["formula"] != "C3H6O3" and "widened" not in narrow["message"]


def test_one_spectrum_gets_what_its_own_fragments_show(quirks):
    [caffeine, _] = ms2rank.read_spectra(quirks / "clean.mgf")
    options = {"db": quirks / "compounds.tsv", "scorer": "fragments"}
    table = ms2rank.identify(drifted(caffeine, 18, 18), **options)
    assert (table[0]["name"], table[0]["stated_precursor_mz"]) == ("caffeine", pytest.approx(195.09121))
    assert table[0]["precursor_mz"] == pytest.approx(195.0877, abs=2e-4)
    assert "recalibrated: precursor by -18" in table[0]["message"]
    assert table.run["study"]["calibration"][0]["fragment_offset_ppm"] == pytest.approx(18, abs=1)

    untouched = ms2rank.identify(drifted(caffeine, 18, 18), correct=False, **options)[0]
    assert (untouched["status"], untouched["precursor_mz"]) == ("no_candidates", pytest.approx(195.09121))
    accurate = ms2rank.identify(caffeine, **options)[0]
    assert accurate["precursor_mz"] == 195.0877 and "recalibrated" not in accurate["message"]


def test_each_file_is_calibrated_by_itself():
    study = [replace(drifted(query, ppm, ppm), file=f"{ppm}.mgf") for ppm in (0, 10) for query in ACIDS]
    found = prepared(study).findings["calibration"]
    assert [each["fragment_offset_ppm"] for each in found] == pytest.approx([0, 10], abs=0.5)


def test_set_masses_give_way_to_the_precursors_own_peaks():
    random, study = np.random.default_rng(0), []
    for number, query in enumerate(ACIDS):
        mz, peaks = query.spectrum.precursor_mz, query.spectrum.peaks
        if number % 4:  # in the others, the precursor has broken up completely
            peaks = Peaks([*peaks.mz, mz], [*peaks.intensity, 1])
        spectrum = replace(query.spectrum, peaks=peaks, precursor_mz=mz + random.uniform(-0.005, 0.005))
        study.append(replace(query, spectrum=spectrum))
    for number, (feature, true) in enumerate(zip(prepared(study).features, ACIDS, strict=True)):
        spectrum, mz = feature.spectrum, true.spectrum.precursor_mz
        assert abs(spectrum.precursor_mz - mz) <= (
            1e-6 if number % 4 else SearchOptions().precursor_window(spectrum).at(mz)
        )


@pytest.mark.parametrize(
    ("copies", "has_times", "stray_ppm", "is_shared"),
    [(6, True, 0, True), (6, True, 35, False), (6, False, 0, False), (2, True, 0, False)],
    ids=["a study", "one in five strays", "no times", "too few"],
)
def test_only_a_large_study_with_no_strays_is_spared_other_errors(copies, has_times, stray_ppm, is_shared):
    queries = [drifted(query, *[stray_ppm * (at % 5 == 0)] * 2) for at, query in enumerate(ACIDS * copies)]
    timed = [replace(each, spectrum=replace(each.spectrum, retention_time=60.0)) for each in queries]
    error = error_of(timed if has_times else queries)
    assert error.is_shared == is_shared
    assert bool(list(further_readings(Reading(ACIDS[0].spectrum, error=error)))) != is_shared
