from dataclasses import replace

import numpy as np
import pytest

import ms2rank
from ms2rank.chem.formula import PROTON_MASS, Formula
from ms2rank.ions.calibration import calibrate, calibrated
from ms2rank.ions.feature import Feature
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum


def drifted(query, precursor_ppm, fragment_ppm):
    spectrum = query.spectrum
    peaks = Peaks(spectrum.peaks.mz * (1 + fragment_ppm * 1e-6), spectrum.peaks.intensity)
    mz = spectrum.precursor_mz * (1 + precursor_ppm * 1e-6)
    return replace(query, spectrum=replace(spectrum, peaks=peaks, precursor_mz=mz))


def calibration_of(queries):
    return next(iter(calibrate(map(Feature.of, queries)).values()))


def exact(precursor, *fragments):
    """An anion and its fragments, from the formulas of their neutral forms."""
    mz = [Formula.parse(text).mass - PROTON_MASS for text in (precursor, *fragments)]
    return Query("", precursor, Spectrum(Peaks(mz[1:], np.ones(len(fragments))), mz[0], -1))


ACIDS = [exact(f"C{n}H{2 * n}O3", f"C{n}H{2 * n - 2}O2", f"C{n - 1}H{2 * n - 2}O") for n in range(5, 25)]
PFAS = [exact(f"C{n}HF{2 * n - 1}O2", f"C{n - 1}HF{2 * n - 1}", "C3HF7") for n in range(5, 13)]


@pytest.mark.parametrize("study", [ACIDS, PFAS], ids=["acids", "PFAS"])
@pytest.mark.parametrize("offsets", [(0, 0), (12, 12), (-20, -20), (0, 15), (9, 0)])
def test_precursors_and_fragments_get_their_own_offsets(study, offsets):
    found = calibration_of(drifted(query, *offsets) for query in study)
    assert (found.precursor_offset_ppm, found.fragment_offset_ppm) == pytest.approx(offsets, abs=1)
    assert not found.precursor_tolerance_ppm and not found.fragment_tolerance_ppm


def test_scattered_precursors_widen_the_default_but_not_the_users_tolerance():
    random = np.random.default_rng(0)
    study = [drifted(query, random.normal(0, 7), 0) for query in ACIDS]
    study.append(drifted(exact("C3H6O3", "C2H4O", "C3H4O2"), 25, 0))
    assert 15 <= calibration_of(study).precursor_tolerance_ppm <= 35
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
    found = calibrate(map(Feature.of, study))
    assert [each.fragment_offset_ppm for each in found.values()] == pytest.approx([0, 10], abs=0.5)


def test_set_masses_give_way_to_the_precursors_own_peaks():
    random, study = np.random.default_rng(0), []
    for number, query in enumerate(ACIDS):
        mz, peaks = query.spectrum.precursor_mz, query.spectrum.peaks
        if number % 4:  # in the others, the precursor has broken up completely
            peaks = Peaks([*peaks.mz, mz], [*peaks.intensity, 1])
        spectrum = replace(query.spectrum, peaks=peaks, precursor_mz=mz + random.uniform(-0.005, 0.005))
        study.append(replace(query, spectrum=spectrum))
    calibrations = calibrate(map(Feature.of, study))
    for number, (query, true) in enumerate(zip(study, ACIDS, strict=True)):
        spectrum = calibrated(Feature.of(query), calibrations).spectrum
        assert abs(spectrum.precursor_mz - true.spectrum.precursor_mz) <= spectrum.precursor_rounding + 1e-6
        assert bool(spectrum.precursor_rounding) == (number % 4 == 0)
