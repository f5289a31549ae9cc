import shutil

import numpy as np
import pytest

from ms2rank.features.chromatograms import KEPT_RUNS, POINTS, TRACE, StrongestTraces, chromatograms_beside
from ms2rank.features.table import FeatureTable


def test_a_feature_has_its_peak_in_each_run_at_that_runs_own_time(study):
    runs = list(FeatureTable.open(study.found.table).samples.values())
    found = chromatograms_beside(study.found.table)
    traces = {runs[trace["run"]]: trace for trace in found[study.row("caffeine")["row ID"]]}
    for run, seconds in (("pool.mzML", 40), ("early.mzML", 31), ("late.mzML", 49)):
        trace = traces[run]
        apex = np.linspace(trace["first"], trace["last"], POINTS)[trace["shape"].argmax()]
        assert apex == pytest.approx(seconds, abs=1.5)
        assert trace["first"] < trace["start"] < apex < trace["end"] < trace["last"]
        assert trace["height"] == pytest.approx(study.ions["caffeine"].height, rel=0.2)
    assert traces["blank.mzML"]["height"] < 0.01 * study.ions["caffeine"].height
    assert len(found[study.row("faint")["row ID"]]) == 0  # It has no spectrum.


def test_the_peaks_of_another_table_are_not_used(study, tmp_path):
    table = shutil.copytree(study.found.table.parent, tmp_path / "copy") / "features.csv"
    assert chromatograms_beside(table)
    table.write_text(table.read_text().replace("\n1,", "\n99,"))
    assert chromatograms_beside(table) == {}


def test_the_strongest_runs_are_kept_and_the_strongest_blank_however_weak():
    strongest, areas = StrongestTraces(1), [5, 9, 0.1, 1, 8, 0.2, 7, 2, 6, 4, 3]
    for run, area in enumerate(areas):
        trace = np.zeros(1, TRACE)
        trace["run"], trace["area"] = run, area
        strongest.offer(trace, is_blank=area < 1)
    assert sorted(strongest.kept["area"][0, :KEPT_RUNS]) == [4, 5, 6, 7, 8, 9]
    assert strongest.kept["run"][0, KEPT_RUNS] == areas.index(0.2)
