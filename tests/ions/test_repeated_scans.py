import pytest

from ms2rank.ions.repeated_scans import merged_scans
from ms2rank.spectra.spectrum import Isolation, Peaks

MZ, FRAGMENTS = 195.0877, (110.0713, 138.0662)


@pytest.fixture
def scan(feature):
    def make(name, time, height, fragments=FRAGMENTS, mz=MZ):
        return feature(name, mz, time, fragments, ms1=Peaks([mz], [height]), isolation=Isolation(mz))

    return make


def test_the_scans_of_a_peak_become_its_apex(scan):
    scans = [scan("1", 60.0, 10), scan("2", 61.0, 5, mz=300.1), scan("3", 63.0, 90), scan("4", 69.0, 20)]
    other, merged = merged_scans(scans)
    assert (other.id, other.notes) == ("2", ())
    assert (merged.id, merged.spectrum.retention_time) == ("3", 63.0)
    assert merged.notes == ("merged 3 scans of one peak: 1, 3, 4",)
    assert merged.spectrum.peaks.intensity.tolist() == [300, 300, 180]


def test_a_gap_a_valley_or_other_fragments_part_two_peaks(scan):
    first = [scan("1", 60.0, 90), scan("2", 65.0, 10)]
    for third in (scan("3", 100.0, 10), scan("3", 70.0, 80), scan("3", 70.0, 10, (91.0542, 77.0386))):
        assert [each.id for each in merged_scans([*first, third])] == ["1", "3"]


def test_an_exporters_features_are_not_merged(feature):
    isomers = [
        feature(name, MZ, 60.0 + 5 * int(name), FRAGMENTS, annotations={"feature_id": name}) for name in "12"
    ]
    assert len(list(merged_scans(isomers))) == 2


def test_unmerged_scans_share_a_group(scan, grouped):
    found = grouped([scan("1", 60.0, 10), scan("2", 72.0, 90), scan("3", 300.0, 20)])
    assert [(each.group, each.role) for each in found] == [*((1, "repeat"), (1, "main ion"), (2, None))]
