from dataclasses import replace

import numpy as np
import pytest

from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, parse_adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.isotopes import isotope_pattern
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.ranking import parse_elements, rank_formulas
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Spectrum

WIDE = Tolerance(ppm=50, da=0.01)


def summary(ranking):
    return [(str(hit.formula), hit.score) for hit in ranking.hits]


def test_the_right_formula_is_first(tryptophan):
    measured = replace(tryptophan, precursor_mz=tryptophan.precursor_mz * (1 + 3e-6))
    hits = rank_formulas(measured, [PROTONATED], precursor_tolerance=WIDE, top=3).hits
    assert len(hits) == 3
    assert (str(hits[0].formula), hits[0].adduct, hits[0].tree.explained_peaks) == (
        "C11H12N2O2",
        PROTONATED,
        7,
    )
    assert hits[0].error_ppm == pytest.approx(3, abs=0.01)
    assert 0 >= hits[0].score > hits[1].score > hits[2].score


def test_fragments_choose_between_formulas_of_one_mass(spectrum_of):
    rivals = {
        "C13H19N3O4": ["C13H17N3O3", "C10H13N3O4", "C7H7N3O4", "C7H5N3O3", "C7H7N2O2", "C6H6N2O"],
        "C18H19NO2": ["C17H16O2", "C18H16O2", "C16H12O", "C17H13O2", "C15H10", "C16H13O"],
    }
    for formula, fragments in rivals.items():
        spectrum = replace(spectrum_of(formula, "[M+H]+", fragments), precursor_mz=282.1469)
        hits = rank_formulas(spectrum, [PROTONATED], precursor_tolerance=Tolerance(15, 0)).hits
        assert str(hits[0].formula) == formula


def test_scores_ignore_peak_order_intensity_scale_and_top(tryptophan):
    peaks = Peaks(tryptophan.peaks.mz[::-1], tryptophan.peaks.intensity[::-1] * 1234.567)
    plain = rank_formulas(tryptophan, [PROTONATED], precursor_tolerance=WIDE, top=0)
    changed = rank_formulas(replace(tryptophan, peaks=peaks), [PROTONATED], precursor_tolerance=WIDE, top=5)
    assert summary(changed) == summary(plain)[:5]
    assert np.exp([hit.score for hit in plain.hits]).sum() == pytest.approx(1)


def test_adducts_compete(spectrum_of):
    # Without the two lightest, C18H20O6S as [M+H]+ would explain every peak by the same losses.
    fragments = [(text, "[M+Na]+") for text in ("C6H12O6", "C6H10O5", "C12H20O10", "C4H8O4", "C3H6O3")]
    adducts = [PROTONATED, DEPROTONATED, parse_adduct("[M+Na]+")]
    best = rank_formulas(spectrum_of("C12H22O11", "[M+Na]+", fragments), adducts).hits[0]
    assert (str(best.formula), str(best.adduct)) == ("C12H22O11", "[M+Na]+")


@pytest.mark.parametrize(
    ("formula", "adduct", "fragments", "elements"),
    [
        ("C5H14NO", "[M]+", ["C3H9N", "C2H4O"], "CHNO"),
        ("C9H8O4", "[2M-H]-", ["C9H8O4", "C8H8O2"], "CHNOPS"),
        ("C6H12O6", "[M+Cl]-", ["C6H12O6", "C3H6O3"], "CHNO"),
        ("C20H30N4O6", "[M+2H]2+", ["C15H21N3O5", "C15H19N3O4", "C14H19N3O3", "C10H12N2O4", "C4H7N"], "CHNO"),
        ("C5H11NO2Se", "[M+H]+", ["C5H8O2Se", "C4H9NSe", "C4H6OSe", "C2H4Se", "C4H7NO2"], "CHNOPSSe"),
    ],
)
def test_other_ions_and_elements(spectrum_of, formula, adduct, fragments, elements):
    spectrum = spectrum_of(formula, adduct, fragments)
    ranking = rank_formulas(spectrum, [spectrum.adduct], elements=parse_elements(elements))
    assert str(ranking.hits[0].formula) == formula


def test_the_isotope_pattern_decides_without_fragments(spectrum_of):
    formula = Formula.parse("C14H15BrCl2N2O3")
    bare = spectrum_of(str(formula), "[M+H]+", [])
    without = rank_formulas(bare, [PROTONATED])
    assert without.hits[0].formula != formula
    assert "no fragment peak is explained" in without.notes[0]
    ms1 = Peaks(*isotope_pattern(formula + HYDROGEN))
    assert rank_formulas(replace(bare, ms1=ms1), [PROTONATED]).hits[0].formula == formula


def test_ms1_peaks_without_a_pattern_change_nothing(tryptophan):
    ranking = rank_formulas(replace(tryptophan, ms1=Peaks([tryptophan.precursor_mz], [1])), [PROTONATED])
    assert summary(ranking) == summary(rank_formulas(tryptophan, [PROTONATED]))
    assert ranking.notes == ("the MS1 peaks show no isotope pattern of the precursor",)


@pytest.mark.parametrize(
    ("mz", "has_hits", "note"),
    [
        (0.5, False, "no formula"),
        (60.6, False, "no formula"),
        (1500.6, True, "work limit"),
        (1e9, False, "work"),
    ],
)
def test_limits_are_stated(tryptophan, mz, has_hits, note):
    ranking = rank_formulas(Spectrum(tryptophan.peaks, mz, ms1=tryptophan.peaks), [PROTONATED])
    assert bool(ranking.hits) == has_hits
    assert any(note in each for each in ranking.notes)


@pytest.mark.parametrize(
    ("name", "formula"),
    [("Adenosine", "C10H13N5O4"), ("Kaempferol", "C15H10O6"), ("Bicuculline_Unknown", "C20H17NO6")],
)
def test_real_spectra_with_ms1_peaks(shared, name, formula):
    [query] = read_queries([shared / f"files/sirius/{name}.ms"])
    ranking = rank_formulas(query.spectrum, [PROTONATED])
    assert query.spectrum.ms1 is not None
    assert (str(ranking.hits[0].formula), ranking.notes) == (formula, ())


def test_leaving_out_hopeless_formulas_keeps_the_best(tryptophan):
    every, hopeful = (
        rank_formulas(tryptophan, [PROTONATED], precursor_tolerance=WIDE, top=0, hopeful_only=only).hits
        for only in (False, True)
    )
    assert len(hopeful) < len(every)
    assert (hopeful[0].formula, hopeful[0].score) == (
        every[0].formula,
        pytest.approx(every[0].score, abs=0.01),
    )
