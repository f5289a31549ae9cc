"""The steps between the two passes, on peaks that need no run."""

import numpy as np
import pytest

from ms2rank.features import linking
from ms2rank.features.alignment import warp_onto
from ms2rank.features.checkpoint import FeatureCheckpoint
from ms2rank.features.detection import PEAK
from ms2rank.features.isotopes import mark_isotopes


def peaks_of(mz, time, height=1e5, width=4.0):
    peaks = np.zeros(len(mz), PEAK)
    peaks["mz"], peaks["time"], peaks["height"], peaks["width"], peaks["parent"] = mz, time, height, width, -1
    peaks["start"], peaks["end"] = peaks["time"] - width, peaks["time"] + width
    return peaks


def test_fine_structure_and_halogens_are_isotopes_but_two_hydrogens_are_not():
    shifts = [0, 0.99703, 1.00335, 1.99705, 3.0004, 2.01565, 1.00335]
    peaks = peaks_of(np.add(300, shifts), [50] * 6 + [58], [100, 1, 16, 65, 10, 5, 16])
    mark_isotopes(peaks, 5, 0.5)
    assert peaks["parent"].tolist() == [-1, 0, 0, 0, 0, -1, -1]
    assert peaks["charge"][0] == 1


def test_a_bent_drift_and_a_mass_offset_are_undone(simulation):
    rng = np.random.default_rng(0)
    reference = peaks_of(rng.uniform(100, 900, 200), rng.uniform(0, 600, 200))
    moved = reference["time"] + 20 + 15 * np.sin(reference["time"] / 100)
    moved[:20] += rng.uniform(-20, 20, 20)  # other compounds of the same mass
    peaks = peaks_of(reference["mz"] * (1 + 8e-6), moved)
    warp = warp_onto(reference, peaks, 5, 4)
    assert warp.offset_ppm == pytest.approx(8)
    assert warp.aligned(moved[20:]) == pytest.approx(reference["time"][20:], abs=1)
    assert warp.in_run(warp.aligned(moved)) == pytest.approx(moved)


def test_chance_pairs_move_nothing(simulation):
    rng = np.random.default_rng(0)
    reference, peaks = (peaks_of(np.arange(100.0, 160), rng.uniform(0, 100, 60)) for _ in range(2))
    assert warp_onto(reference, peaks, 5, 4).anchors == 0


def test_a_broad_or_split_peak_has_one_row_but_close_isomers_have_two(simulation, monkeypatch):
    monkeypatch.setattr(linking, "_PEAKS_AT_ONCE", 12)
    runs = [
        peaks_of([200, 300, 300, 400], [100 + shift, 50, 54, 80], width=np.array([30, 5, 5, 6]))
        for shift in (0, 9, 18)
    ]
    runs[0] = np.append(runs[0], peaks_of([400], [84]))
    rows, row_of = linking.link(runs, 5, 3)
    assert rows[["mz", "time"]].tolist() == [(300, 50), (300, 54), (400, 80), (200, 109)]
    assert row_of[0].tolist() == [3, 0, 1, 2, 2]


def test_a_checkpoint_of_version_1_opens(request):
    outcome = FeatureCheckpoint(request.path.parent).load("version1.checkpoint")
    assert outcome.facts["settings"]["1"] == {"noise": 1000.0, "peak_width": 4.0, "ms1_ppm": 5.0}
    assert outcome.arrays["1"].dtype == PEAK
    assert outcome.arrays["1"][["mz", "time", "parent"]].tolist() == [(195.0877, 40, -1), (196.0911, 40, 0)]


def test_a_few_anchors_follow_a_steep_drift_to_its_ends(simulation):
    reference = peaks_of(np.arange(100.0, 112), np.linspace(30, 200, 12))
    moved = reference["time"] * 1.1 + 8 * np.sin(reference["time"] / 38)
    warp = warp_onto(reference, peaks_of(reference["mz"], moved), 5, 4)
    assert warp.aligned(moved) == pytest.approx(reference["time"], abs=2)
