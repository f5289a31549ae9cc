import numpy as np
import pytest

from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.scorers.fragmenter.observed import STRAY_SHARE, Observed, match_peaks
from ms2rank.scorers.fragmenter.scorer import Prediction
from ms2rank.scorers.fragmenter.simulation import Simulated, TwoPassSimulator
from ms2rank.scorers.version1.fragmenter import OnePassSimulator
from ms2rank.spectra.spectrum import Peaks, Spectrum


def observed_at(mz, heights=(1,), tolerance=FRAGMENT_TOLERANCE):
    return Observed.of(Spectrum(Peaks(mz, heights), 300.0), PROTONATED, tolerance)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_counts_less_the_further_off_it_is(sign):
    errors = np.array([0, 0.002, 0.005, 0.011, 0.013])  # the tolerance is 0.003
    _, fit = match_peaks(100 + sign * errors, observed_at([100.0]), STRAY_SHARE)
    assert fit[0] == pytest.approx(1)
    assert np.all(np.diff(fit) < 0)
    assert fit[1] > STRAY_SHARE > fit[2]
    assert fit[-1] == 0


def test_a_tall_stray_peak_takes_no_ion_from_a_small_exact_one():
    observed = observed_at([100.0, 100.006], [1, 20])
    assert match_peaks(np.array([100.002, 100.012]), observed, STRAY_SHARE)[0].tolist() == [0, 1]


def test_a_low_resolution_peak_does_not_reach_the_next_mass():
    observed = observed_at([100.0], tolerance=Tolerance(ppm=15, da=0.5))
    _, fit = match_peaks(np.array([99.05, 100.05, 101.05]), observed, STRAY_SHARE)
    assert (fit > 0).tolist() == [False, True, False]


def test_a_model_of_version_1_keeps_to_the_tolerance():
    current = Simulated(np.array([100.005]), np.ones((3, 1)), 0.0, np.zeros(3), np.zeros((5, 2)))
    observed = observed_at([100.0])
    assert Prediction.of(current, observed, TwoPassSimulator.stray_share).gain() > 0
    assert Prediction.of(current, observed, OnePassSimulator.stray_share).gain() == 0


def test_the_overlap_is_1_only_where_the_predicted_shares_are_the_measured_ones():
    observed = observed_at([100.0, 150.0], [1, 9])
    overlaps = [
        Prediction(observed, np.array(shares), 0.0, np.zeros(3)).overlap()
        for shares in ([0.25, 0.75], [0.75, 0.25], [0.25, 0], [0, 0])
    ]
    assert overlaps == pytest.approx([1, 0.75**0.5, 0.25, 0])
