import csv
import json
import shutil

import numpy as np
import pytest
from filelock import FileLock

import ms2rank
from ms2rank.features.table import FeatureTable


def areas(row):
    return [float(row[f"{run}.mzML Peak area"]) for run in ("pool", "early", "late", "blank")]


def test_each_compound_has_one_row_and_no_isotope_background_or_noise_has_any(study):
    assert len(study.rows) == study.count
    assert [row["row ID"] for row in study.rows] == [str(number + 1) for number in range(study.count)]
    assert study.row("doubly charged")["charge"] == "2"


@pytest.mark.parametrize(
    ("name", "amounts"),
    [("caffeine", (1, 1, 1, 0)), ("first isomer", (1, 2, 1, 0)), ("second isomer", (1, 1, 0, 0))],
)
def test_drifting_runs_are_linked_and_measured(study, name, amounts):
    true = study.ions[name].area
    assert areas(study.row(name)) == pytest.approx(np.multiply(amounts, true), abs=0.06 * true)


def test_a_peak_too_faint_to_be_found_is_filled_in(study):
    assert areas(study.row("faint"))[1] == pytest.approx(0.02 * study.ions["faint"].area, rel=0.3)


def test_the_spectra_have_their_rows_and_isotope_patterns(study, caffeine):
    spectra = {query.id: query.spectrum for query in ms2rank.read_spectra(study.found.spectra)}
    assert set(spectra) == {study.row(name)["row ID"] for name, ion in study.ions.items() if ion.fragments}
    own = spectra[study.row("caffeine")["row ID"]]
    assert (own.polarity, own.charge, own.retention_time) == (1, 1, pytest.approx(40, abs=1))
    assert own.peaks.mz == pytest.approx(caffeine.peaks.mz, abs=1e-4)
    assert own.ms1.mz == pytest.approx([195.0877, 196.0911, 197.0944], abs=1e-3)
    assert own.ms1.intensity[1] / own.ms1.intensity[0] == pytest.approx(0.0007 * 195, rel=0.08)
    assert spectra[study.row("doubly charged")["row ID"]].charge == 2


def test_the_last_block_of_each_scan_number_is_ms2_as_gnps_needs(study):
    from pyteomics import mgf

    with mgf.read(str(study.found.spectra), use_index=False) as blocks:
        levels = [(block["params"]["scans"], block["params"]["mslevel"]) for block in blocks]
    assert len(levels) == 6
    assert set(dict(levels).values()) == {"2"}


def test_only_peaks_of_one_shape_share_a_correlation_group(study):
    groups = [study.row(name)["correlation group ID"] for name in ("caffeine", "sodium adduct", "faint")]
    assert groups[0] == groups[1] != groups[2]
    assert groups[0] not in ("", study.row("broad")["correlation group ID"])


def test_what_the_blank_has_is_marked_and_kept(study):
    assert float(study.row("contaminant")["blank_ratio"]) == pytest.approx(1, abs=0.1)
    assert [study.row(name)["background"] for name in ("contaminant", "caffeine")] == ["yes", "no"]


def test_the_record_has_the_estimates(study):
    record = json.loads((study.found.table.parent / "features.run.json").read_text())
    assert record == study.found.run
    surveys = {run["name"]: run["surveys"][0] for run in record["runs"]}
    assert list(surveys) == list(FeatureTable.open(study.found.table).samples.values())
    assert surveys["pool.mzML"]["noise"] == pytest.approx(1000, rel=0.1)
    assert surveys["pool.mzML"]["peak_width"] == pytest.approx(4, rel=0.25)
    assert 5 <= surveys["pool.mzML"]["ms1_ppm"] <= 8
    assert sorted(path.name for path in study.found.table.parent.iterdir()) == [
        "features.chromatograms",
        "features.csv",
        "features.mgf",
        "features.run.json",
    ]


def test_a_noisy_profile_run_that_switches_polarity(simulation, table_of, tmp_path, cli):
    instrument = simulation.Instrument(seconds=50, ppm=4, jitter=0.1, profile=True, polarities=(1, -1))
    ions = [
        simulation.Ion(300.1, 20, 1e5, fragments=[(91.05, 1)]),
        simulation.Ion(300.1, 30, 3e5, polarity=-1, fragments=[(96.96, 1)]),
    ]
    run = simulation.write_run(tmp_path / "=both.mzML", ions, instrument, np.random.default_rng(0))
    result = cli("features", run, "-o", tmp_path / "out", "--peak-width", 5)
    assert (result.status, result.out) == (0, "")
    assert "Features: 2. With MS/MS: 2." in result.err
    table = table_of(tmp_path / "out/features.csv")
    assert [table.at(300.1, time)["polarity"] for time in (20, 30)] == ["positive", "negative"]
    assert float(table.at(300.1, 30)["'=both.mzML Peak area"]) == pytest.approx(ions[1].area, rel=0.1)
    spectra = [query.spectrum for query in ms2rank.read_spectra(tmp_path / "out/features.mgf")]
    assert [(each.polarity, each.peaks.mz[0]) for each in spectra] == [(1, 91.05), (-1, 96.96)]
    record = json.loads((tmp_path / "out/features.run.json").read_text())
    assert [survey["peak_width"] for survey in record["runs"][0]["surveys"]] == [5, 5]


def test_damaged_runs_are_left_out_and_an_interruption_costs_no_finished_run(study, tmp_path, caplog):
    runs = shutil.copytree(study.runs, tmp_path / "runs")
    (runs / "cut.mzML").write_bytes((runs / "pool.mzML").read_bytes()[:200_000])
    (runs / "thermo.raw").write_bytes(b"\x01\xa1")

    def interrupt(advance):
        if advance == ("runs measured", 1, 4):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ms2rank.find_features(runs, tmp_path / "out", samples=study.sheet, jobs=1, progress=interrupt)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["features.checkpoint"]
    saved = sorted((tmp_path / "out/features.checkpoint").iterdir())
    saved[0].write_bytes(saved[0].read_bytes()[:-9])

    found = ms2rank.find_features(runs, tmp_path / "out", samples=study.sheet, jobs=2, resume=True)
    assert (len(saved), found.run["summary"]["resumed"]) == (5, 4)
    assert [each["name"] for each in found.run["left_out"]] == ["cut.mzML"]
    assert "cut.mzML: the XML is cut off" in caplog.text
    assert "thermo.raw: this is a run in a vendor's format" in caplog.text
    assert found.table.read_bytes() == study.found.table.read_bytes()
    assert found.spectra.read_bytes() == study.found.spectra.read_bytes()


def test_resuming_a_finished_finding_reads_no_run(study):
    seen = []
    folder = study.found.table.parent
    found = ms2rank.find_features(study.runs, folder, samples=study.sheet, resume=True, progress=seen.append)
    assert (found, seen) == (study.found, [])


def test_a_second_finding_in_one_folder_is_refused(study, tmp_path):
    with (
        FileLock(tmp_path / ".features.checkpoint.lock"),
        pytest.raises(ms2rank.InputError, match="another feature finding"),
    ):
        ms2rank.find_features(study.runs, tmp_path)


def test_spectra_are_no_run(simulation, quirks, tmp_path):
    with pytest.raises(ms2rank.InputError, match=r"clean\.mgf: this is MGF"):
        ms2rank.find_features(quirks / "clean.mgf", tmp_path)


def test_two_runs_may_not_share_a_column(tmp_path):
    for name in ("run.mzML", "run.mzML.gz"):
        (tmp_path / name).touch()
    with pytest.raises(ms2rank.InputError, match="would share one column"):
        ms2rank.find_features(tmp_path, tmp_path / "out")


@pytest.mark.parametrize("option", [("--noise", -1), ("--peak-width", 0), ("--ms1-ppm", "nan")])
def test_impossible_settings_are_refused(cli, tmp_path, option):
    result = cli("features", tmp_path, "-o", tmp_path / "out", *option)
    assert (result.status, "must be" in result.err) == (2, True)


def test_without_the_extra_one_message_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("ms2rank.features.openms.find_spec", lambda name: None)
    (tmp_path / "run.mzML").touch()
    result = cli("features", tmp_path, "-o", tmp_path / "out")
    assert result.status == 2
    assert result.err.count("\n") == result.err.count('pip install ".[raw]"') == 1
    assert not (tmp_path / "out").exists()


def test_mzmines_features_are_found(simulation, shared, tmp_path):
    runs = shared / "runs/orbitrap-qc"
    rows = list(FeatureTable.open(ms2rank.find_features(runs, tmp_path, jobs=1).table).rows())
    mz, time = np.array([(row.mz, row.retention_time) for row in rows]).T
    with (runs / "mzmine-features.csv").open() as file:
        theirs = [(float(row["mz"]), 60 * float(row["rt"])) for row in csv.DictReader(file)]
    assert sum(((abs(mz / one - 1) < 1e-5) & (abs(time - other) < 4)).any() for one, other in theirs) >= 114


def test_a_bruker_folder_is_read(simulation, shared):
    from ms2rank.features.runs import read_run

    run = read_run(shared / "runs/timstof/pasef.d", 0)
    assert (len(run.surveys[1].times), len(run.fragment_scans[1])) == (42, 62)
    assert run.surveys[1].chromatogram(226.9515, 20).all()  # sodium formate, the calibrant


def test_steady_ions_are_features_where_only_they_are_fragmented(simulation, tmp_path, caplog):
    ions = [simulation.Ion(195.0877, 15, 1e5, width=1e4, fragments=[(138.066, 1)])]
    instrument = simulation.Instrument(seconds=30, background_ions=0)
    run = simulation.write_run(tmp_path / "infusion.mzML", ions, instrument, np.random.default_rng(0))
    found = ms2rank.find_features(run, tmp_path)
    [query] = ms2rank.read_spectra(found.spectra)
    assert query.spectrum.ms1.mz[:2] == pytest.approx([195.0877, 196.0911], abs=1e-3)
    assert (found.run["summary"]["features"], "as in an infusion" in caplog.text) == (1, True)
