import numpy as np
import pytest

from ms2rank.evaluation.calibration import auroc, calibration_error


def test_auroc_counts_the_pairs_in_order_and_half_of_the_ties():
    assert auroc(np.array([0.1, 0.4, 0.4, 0.9]), np.array([0.0, 0.0, 1.0, 1.0])) == 3.5 / 4


def test_the_calibration_error_weighs_each_tenth_by_its_hits():
    confidence, right = np.array([0.15, 0.15, 0.15, 1.0]), np.array([0.0, 0.0, 0.0, 0.5])
    assert calibration_error(confidence, right) == pytest.approx(0.75 * 0.15 + 0.25 * 0.5)
