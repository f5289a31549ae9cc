import numpy as np
import pytest

from ms2rank.screening.drift import Drift, Pair, estimated_drift


def test_a_bent_drift_is_followed_despite_isomers_and_wrong_times():
    random = np.random.default_rng(0)

    def measured(listed):
        return 1.03 * listed + 15 + 6 * np.sin(listed / 200)

    listed = random.uniform(40, 900, 80)
    compounds = [
        [Pair(t, measured(t) + random.normal(0, 1.5)), Pair(t, t + random.uniform(-200, 200))] for t in listed
    ]
    wrong = [[Pair(t, t + random.uniform(90, 300))] for t in listed[:40]]
    drift = estimated_drift(compounds + wrong, 12, 5)
    assert drift.matches == 80
    assert 5 <= drift.tolerance < 9
    assert all(abs(drift.timing([t], measured(t)).unexplained) < 3 for t in range(100, 850, 50))


@pytest.mark.parametrize("shifts", [[20, 20], [300] * 10, [-200, -100, 0, 100, 200, 300]])
def test_too_few_matches_or_another_method_give_no_drift(shifts):
    compounds = [[Pair(300.0 + 50 * at, 300.0 + 50 * at + shift)] for at, shift in enumerate(shifts)]
    assert estimated_drift(compounds, 12, 5) is None


def test_a_time_speaks_for_a_compound_within_the_tolerance_and_against_it_beyond():
    timings = [Drift(10).timing([100, 400], 100 + error) for error in (0, 5, 10, 11, 60)]
    assert (
        [each.agrees for each in timings] == [each.nats > 0 for each in timings] == [True] * 3 + [False] * 2
    )
    assert [each.nats for each in timings] == sorted((each.nats for each in timings), reverse=True)
    assert Drift(10).timing([100], None) is Drift(10).timing([], 100) is None


def test_a_standard_that_is_not_in_the_sample_does_not_widen_the_tolerance():
    present = [[Pair(time, time + 4, time)] for time in (130.0, 300.0, 500.0)]
    drift = estimated_drift([*present, [Pair(145.0, 134.0, 130.0)]], 12, 5)
    assert drift == estimated_drift(present, 12, 5)
    assert not drift.timing([145], 134).agrees
