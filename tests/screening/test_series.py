import numpy as np
import pytest

from ms2rank.screening.series import find_series
from ms2rank.search.result import QueryResult

CF2, GLYCOL = 49.99681, 44.02621


def names_of(features):
    results = [QueryResult(status="ok", precursor_mz=mz, retention_time=time) for mz, time in features]
    found = find_series(results)
    return [found.names.get(position) for position in range(len(results))]


def chain(first, unit, times):
    return [(first + step * unit, time) for step, time in enumerate(times)]


def test_each_series_is_named_by_its_unit_and_repeated_scans_are_in_it():
    acids, glycols = chain(212.9792, CF2, [200, 290, 360]), chain(195.1227, GLYCOL, [100, 120, 137, 151, 163])
    others = [(262.9761, 291), (262.9760, 30), (300.1, 250)]
    assert names_of(acids + glycols + others) == ["CF2 1"] * 3 + ["C2H4O 1"] * 5 + ["CF2 1", None, None]


@pytest.mark.parametrize(
    "times", [[160, 140, 120, 100], [100, 100, 100, 100], [100, 105, 200, 204], [100, 120, 140]]
)
def test_times_must_rise_evenly(times):
    assert not any(names_of(chain(195.1227, GLYCOL, times)))


def test_a_crowded_study_has_few_series_by_chance_and_keeps_a_true_one():
    random = np.random.default_rng(1)
    masses = 200.1 + 14.01565 * random.integers(0, 25, 600) + 15.99491 * random.integers(0, 12, 600)
    crowd = list(zip(masses.tolist(), random.uniform(30, 900, 600).tolist(), strict=True))
    names = names_of(chain(212.9792, CF2, [200, 290, 360, 420]) + crowd)
    assert names[:4] == ["CF2 1"] * 4
    assert sum(map(bool, names[4:])) < 30
