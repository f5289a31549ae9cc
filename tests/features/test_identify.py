"""`identify` with --find-features and --samples."""

import json
import shutil

import pytest

import ms2rank


def test_raw_runs_end_as_an_annotated_table_and_a_report(study, table_of, cli, tmp_path):
    shutil.copytree(study.found.table.parent, tmp_path / "hits.features")  # --resume takes these up
    options = ("--samples", study.sheet, "-o", tmp_path / "hits.mzTab", "--resume", "--jobs", 1)
    result = cli("identify", study.runs, "--find-features", *options)
    assert result.status == 0
    assert f"Features: {study.count}. With MS/MS: 3." in result.err
    table = table_of(tmp_path / "hits.annotated.csv")
    caffeine, contaminant, faint = (
        table.at(*study.ions[name][:2]) for name in ("caffeine", "contaminant", "faint")
    )
    assert len(table.rows) == study.count
    assert (caffeine["ms2rank_name"].lower(), caffeine["ms2rank_blank_ratio"]) == ("caffeine", "1000000.0")
    assert contaminant["ms2rank_ion_role"] == "background"
    assert "as much as the blanks" in contaminant["ms2rank_message"]
    assert (faint["ms2rank_status"], faint["ms2rank_ion_role"]) == ("no spectrum", "")
    assert "<html" in (tmp_path / "hits.report.html").read_text("utf-8")
    assert "\tblank\n" in (tmp_path / "hits.mzTab").read_text("utf-8")  # a study variable

    record = json.loads((tmp_path / "hits.mzTab.run.json").read_text())
    runs = [given for given in record["inputs"] if given["role"] == "run"]
    assert [run["sha256"] for run in runs] == [run["sha256"] for run in study.found.run["runs"]]
    assert record["features"]["runs"] == study.found.run["runs"]


def test_runs_without_fragments_still_give_their_table(study, tmp_path):
    with pytest.raises(ms2rank.InputError, match=r"features\.csv is written, but no feature has an MS/MS"):
        ms2rank.identify(study.runs / "late.mzML", find_features=True, output=tmp_path / "hits.tsv")
    assert (tmp_path / "hits.features/features.csv").exists()


def test_no_output_may_replace_a_run(study):
    with pytest.raises(ms2rank.InputError, match="this is also an input"):
        ms2rank.identify(study.runs, find_features=True, report=study.runs / "late.mzML")


@pytest.mark.parametrize("group_ions", [True, False])
def test_a_sheet_marks_the_background_of_an_exported_table(caffeine, quirks, table_of, tmp_path, group_ions):
    query = next(ms2rank.read_spectra(quirks / "clean.mgf"))
    (table := tmp_path / "quant.csv").write_text(
        "row ID,row m/z,row retention time,a.mzML Peak area,b.mzML Peak area\n"
        f"{query.id},{caffeine.precursor_mz},1,120,100\nother,300.1,2,50,100\nclean,400.1,3,900,100\n"
    )
    (sheet := tmp_path / "sheet.csv").write_text("filename,ATTRIBUTE_type\na.mzML,leaf\nb.mzML,blank\n")
    hits = ms2rank.identify(
        query, feature_table=table, samples=sheet, group_ions=group_ions, annotated_table=tmp_path / "out.csv"
    )
    assert (hits[0]["name"].lower(), hits[0]["blank_ratio"], hits[0]["ion_role"]) == (
        "caffeine",
        1.2,
        "background",
    )
    marks = [
        (row["ms2rank_blank_ratio"], row["ms2rank_ion_role"]) for row in table_of(tmp_path / "out.csv").rows
    ]
    assert marks == [("1.2", "background"), ("0.5", "background"), ("9.0", "")]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"samples": "sheet.tsv"}, "a sample sheet needs intensities"),
        ({"noise": 0}, "serve only --find-features"),
        ({"find_features": True, "feature_table": "quant.csv"}, "leave out --feature-table"),
    ],
)
def test_options_that_do_not_fit_together(quirks, keywords, message):
    with pytest.raises(ms2rank.InputError, match=message):
        ms2rank.identify(quirks / "clean.mgf", **keywords)
