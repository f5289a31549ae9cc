import gzip
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from functools import partialmethod
from pathlib import Path

import pytest

import ms2rank
from ms2rank.api.requests import Request
from ms2rank.base.hashing import HashedPath
from ms2rank.run import pipeline
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

# Under a limit on the size of files, writing fails as it does on a full disk.
LITTLE_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"


@pytest.fixture
def folder(quirks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(quirks / "clean.mgf", "in.mgf")
    shutil.copy(quirks / "compounds.tsv", "db.tsv")
    return tmp_path


def test_the_record_beside_each_output_repeats_the_run(cli, folder):
    options = ["--scorer", "fragments", "--top", 2, "--ppm", 5, "--adduct", "M+H", "--db", "db.tsv"]
    assert cli("identify", "in.mgf", *options, "-o", "out.jsonl", "--report", "out.html").status == 0
    record = json.loads(Path("out.jsonl.run.json").read_text())
    assert record == json.loads(Path("out.html.run.json").read_text())
    keys = "format format_version command started settings inputs versions study summary warnings"
    assert " ".join(record) == keys
    assert (record["format_version"], record["versions"]["ms2rank"]) == (1, ms2rank.__version__)
    assert record["summary"] == {"queries": 2, "ok": 2, "no_candidates": 0, "skipped": 0, "resumed": 0}
    spectra, db = record["inputs"]
    assert spectra["sha256"] == hashlib.sha256(Path("in.mgf").read_bytes()).hexdigest()

    ms2rank.identify(spectra["name"], db=db["name"], **record["settings"]).write("again.jsonl")
    assert Path("again.jsonl").read_text() == Path("out.jsonl").read_text()
    assert json.loads(Path("again.jsonl.run.json").read_text())["settings"] == record["settings"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fdr", "0.05"], "does not give"),
        (["--fdr", "5"], "such as 0.05"),
        (["--fdr", "nan"], "such as 0.05"),
        (["--coverage", "0.3"], "does not give"),
        (["--coverage", "1"], "such as 0.3"),
        (["--coverage", "0"], "such as 0.3"),
        (["--coverage", "nan"], "such as 0.3"),
        (["--network", "out.xml"], "must be .graphml"),
        (["--network", "absent/out.graphml"], "cannot be written"),
        (["--network", "out.graphml", "--report", "out.graphml"], "different names"),
        (["--resume"], "needs an output"),
        (["--report", "absent/out.html"], "cannot be written"),
        (["--report", "."], "it is a folder"),
        (["-o", "x" * 300 + ".tsv"], "cannot be written"),
        (["-o", "out.tsv", "--report", "./out.tsv"], "different names"),
        (["--report", "in.mgf"], "also an input"),
        (["--db", "embedded", "--db", "db.tsv", "-o", "db.tsv"], "also an input"),
        (["--candidates", "db.tsv", "-o", "db.tsv"], "also an input"),
        (["--scheduler", ""], "must be like"),
    ],
)
def test_refusals_come_before_the_work(cli, folder, monkeypatch, options, cause):
    monkeypatch.setattr(Searcher, "__call__", lambda *_: pytest.fail("the work started"))
    before = {file: file.read_bytes() for file in folder.iterdir()}
    run = cli("identify", "in.mgf", "--scorer", "fragments", *options)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err or "extra `cluster`" in run.err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_table_does_not_overwrite_its_own_input(folder):
    table = ms2rank.identify("in.mgf", db="db.tsv", scorer="fragments")
    with pytest.raises(ms2rank.InputError, match="also an input"):
        table.best().write("db.tsv")


def test_a_full_disk_keeps_earlier_files_and_finished_work(cli, folder):
    search = ["identify", ms2rank.EXAMPLES, "--scorer", "fragments", "--top", "1", "--jobs", "1"]
    expected = cli(*search).out
    Path("out.tsv").write_text("earlier")
    script = f"from ms2rank.cli.main import main; {LITTLE_ROOM}; main()"
    run = subprocess.run(
        [sys.executable, "-Bc", script, *search, "-o", "out.tsv"], capture_output=True, text=True
    )
    assert (run.returncode, run.stderr.count("\n"), "cannot be written" in run.stderr) == (2, 1, True)
    assert Path("out.tsv").read_text() == "earlier"
    assert "Taken from the checkpoint" in cli(*search, "-o", "out.tsv", "--resume").err
    assert Path("out.tsv").read_text("utf-8") == expected


def test_no_format_is_left_half_written_on_a_full_disk(tmp_path):
    names = [f"out.{suffix}" for suffix in ("csv", "jsonl", "mzTab", "parquet", "xlsx")]
    for name in names:
        (tmp_path / name).write_text("earlier")
    script = f"""
import ms2rank
table = ms2rank.identify(ms2rank.EXAMPLES, scorer="fragments")
{LITTLE_ROOM}
for name in {names}:
    try:
        table.write(name)
    except ms2rank.InputError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-Bc", script], capture_output=True, text=True, cwd=tmp_path)
    assert [line.partition(": cannot be written")[0] for line in run.stdout.splitlines()] == names
    assert "Traceback" not in run.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == dict.fromkeys(names, "earlier")


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_message(quirks):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "ms2rank", "identify", quirks / "clean.mgf", "--scorer", "fragments"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, run.stderr.count("\n"), "standard output" in run.stderr) == (2, 1, True)


@pytest.mark.parametrize("name", ["out.tsv", "out.mzTab"])
def test_rows_are_not_held_in_memory(tmp_path, name):
    queries = (Query("", str(number), None, (f"{number:>20000}",)) for number in range(400))
    method = Request(
        scorer="fragments", candidates=["C"] * 50, output=tmp_path / name, jobs=1
    ).identification()
    tracemalloc.start()
    try:
        with pipeline.run(queries, *method) as result:
            assert sum(1 for _ in result.rows()) == 400
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / name).stat().st_size / 4
    finally:
        tracemalloc.stop()


def test_a_report_and_a_record_show_no_folder_that_they_need_not(folder):
    for polarity in ("pos", "neg"):
        (folder / polarity).mkdir()
        shutil.copy("in.mgf", polarity)
    files = folder.glob("*/in.mgf")
    table = ms2rank.identify(files, db=folder / "db.tsv", scorer="fragments", report="out.html")
    assert [given["role"] for given in table.run["inputs"]] == ["spectra", "spectra", "database"]
    page = Path("out.html").read_text("utf-8")
    assert folder.name not in page and json.dumps(str(Path("neg/in.mgf"))) in page

    table = ms2rank.identify("in.mgf", db="db.tsv", scorer="fragments", output="out.tsv")
    assert table.run == json.loads(Path("out.tsv.run.json").read_text())
    assert folder.name not in str(table.run)
    with pytest.raises(ms2rank.InputError, match="also an input"):
        table.best().write("db.tsv")


def test_mztab_shows_no_folder(folder, quirks):
    spectra = [folder / "in.mgf", quirks / "one-bad-record.mgf"]
    ms2rank.identify(spectra, db=folder / "db.tsv", scorer="fragments", output="hits.mzTab")
    ms2rank.find_formulas(spectra, trees=folder / "trees", output="formulas.mzTab")
    for text in (file.read_text("utf-8") for file in folder.glob("*.mzTab")):
        assert "file:///one-bad-record.mgf" in text and folder.name not in text and "quirks" not in text


@pytest.mark.parametrize("name", ["features.mgf", "features.mgf.gz"])
def test_an_input_is_read_once_and_hashed_on_the_way(tmp_path, monkeypatch, name):
    # Scattered blocks, and times without a unit, each need to know the whole file.
    block = "BEGIN IONS\nFEATURE_ID={}\nPEPMASS=195.0877\nRT=90\n138.0662 100\nEND IONS\n"
    text = "".join(block.format(number % 3) for number in range(3000)).encode()
    (path := tmp_path / name).write_bytes(stored := gzip.compress(text) if name.endswith("gz") else text)
    opened, advances = [], []
    for kind in (type(path), HashedPath):
        monkeypatch.setattr(kind, "open", partialmethod(noting, kind.open, opened))
    table = ms2rank.identify(path, candidates=["C"], scorer="fragments", progress=advances.append)
    assert opened.count(path) == 2  # a look at its start to tell the format, and the one pass
    [described] = table.run["inputs"]
    assert (described["bytes"], described["sha256"]) == (len(stored), hashlib.sha256(stored).hexdigest())
    assert (table["retention_time"], advances[-1]) == ([90, 90, 90], ("queries", 3, 3))


def noting(path, original, opened, *arguments, **options):
    opened.append(path)
    return original(path, *arguments, **options)
