import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Peaks, Spectrum


def kept(peaks, max_peaks=100, **settings):
    spectrum = Spectrum(Peaks(list(peaks), list(peaks.values())), 300.1234, **settings)
    return clean(spectrum, max_peaks).mz.tolist()


def test_the_floor_follows_the_strongest_fragment():
    assert kept({80.05: 0.05, 90.05: 1, 100.05: 100, 300.1234: 1e6}) == [90.05, 100.05, 300.1234]


def test_the_precursor_is_kept_however_weak():
    assert kept({80.05: 5, 90.05: 50, 100.05: 100, 300.1234: 1e-4}, max_peaks=2) == [100.05, 300.1234]


def test_peaks_above_the_precursor_need_a_higher_charge():
    peaks = {100.05: 100, 450.2: 50, 450.7017: 10, 700.3: 50}
    assert kept(peaks) == [100.05]
    assert kept(peaks, charge=2) == [100.05, 450.2]
    assert kept({700.3: 50}) == []


@pytest.mark.parametrize(
    ("shift", "height", "stays"),
    [
        (1.00335, 10, False),
        (1.00335, 60, True),
        (1.00783, 10, True),
        (2.01565, 10, True),
        (1.99705, 32, True),
    ],
)
def test_only_plausible_carbon_13_peaks_go(shift, height, stays):
    assert (150.05 + shift in kept({150.05: 100, 150.05 + shift: height})) == stays


def test_shoulders_go_and_doublets_stay():
    assert kept({150.04: 1, 150.05: 100, 150.0626: 20, 150.0864: 1}) == [150.05, 150.0626, 150.0864]


def test_grass_goes_unless_every_peak_is_equal():
    grass = {60.1 + 3 * n: 1 for n in range(20)}
    assert kept(grass | {150.05: 100, 160.05: 3}) == [150.05, 160.05]
    assert kept(grass) == list(grass)


def test_low_resolution_keeps_neighbours():
    assert kept({150.0: 100, 151.003: 10, 300.5: 5}, low_resolution=True) == [150.0, 151.003, 300.5]


@given(st.integers(0, 1000), st.floats(1e-6, 1e9))
def test_the_intensity_scale_changes_nothing(seed, scale):
    random = np.random.default_rng(seed)
    mz, intensity = random.uniform(50, 310, 200), np.append(random.integers(1, 30, 199), 1000)
    one, other = (clean(Spectrum(Peaks(mz, intensity * factor), 300.1234)) for factor in (1, scale))
    assert one.mz.tolist() == other.mz.tolist()
    assert one.intensity == pytest.approx(other.intensity)
    assert one.intensity.max() == 1
