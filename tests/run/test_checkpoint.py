import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ms2rank
from ms2rank.run import checkpoint
from ms2rank.run.checkpoint import SearchCheckpoint
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

# The command line, which sends itself a signal once it has saved ten queries.
SIGNALLED = """
import os, signal, sys
from ms2rank.cli.main import main
from ms2rank.run.checkpoint import SearchCheckpoint
number, add = int(sys.argv.pop(1)), SearchCheckpoint.add
signal.signal(signal.SIGINT, signal.default_int_handler)
SearchCheckpoint.add = lambda it, done: add(it, done) or (it.count == 10 and os.kill(os.getpid(), number))
main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signalled_search_resumes_with_the_same_result(cli, tmp_path, number):
    (out := tmp_path / "out.tsv").write_text("earlier")
    search = ["identify", ms2rank.EXAMPLES, "--scorer", "fragments", "--jobs", "1"]
    stopped = subprocess.run(
        [sys.executable, "-c", SIGNALLED, str(int(number)), *search, "-o", out],
        capture_output=True,
        text=True,
    )
    assert stopped.returncode in (128 + number, -number)
    assert ("--resume" in stopped.stderr, "Traceback" in stopped.stderr) == (number == signal.SIGINT, False)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.tsv", "out.tsv.checkpoint"]
    assert out.read_text() == "earlier"

    assert "Taken from the checkpoint: 10." in cli(*search, "-o", out, "--resume").err
    assert out.read_text("utf-8") == cli(*search).out
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.tsv", "out.tsv.run.json"]


@pytest.fixture
def search(quirks, tmp_path, monkeypatch):
    """Searches five queries. Given `stop`, it is interrupted after so many."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(quirks / "one-bad-record.mgf", "in.mgf")
    shutil.copy(quirks / "compounds.tsv", "db.tsv")

    def run(spectra="in.mgf", stop=None, **options):
        def progress(advance):
            if advance.done == stop:
                raise KeyboardInterrupt

        options = {"db": "db.tsv", "scorer": "fragments", "output": "out.tsv", "jobs": 1} | options
        if stop is None:
            return ms2rank.identify(spectra, **options)
        with pytest.raises(KeyboardInterrupt):
            ms2rank.identify(spectra, progress=progress, **options)
        return Path("out.tsv.checkpoint")

    return run


@pytest.mark.parametrize(
    ("options", "touched", "cause"),
    [
        ({"top": 3}, None, "the setting top has changed"),
        ({"scorer": "midas"}, None, "the setting scorer has changed"),
        ({"db": None}, None, r"the input embedded \(database\) has changed"),
        ({}, "in.mgf", r"the input in.mgf \(spectra\) has changed"),
        ({}, "db.tsv", r"the input db.tsv \(database\) has changed"),
    ],
)
def test_a_changed_search_is_refused_but_can_start_afresh(search, options, touched, cause):
    saved = search(stop=4).read_bytes()
    if touched:
        Path(touched).write_bytes(Path(touched).read_bytes() + b"\n")
    with pytest.raises(ms2rank.InputError, match=cause):
        search(resume=True, **options)
    assert Path("out.tsv.checkpoint").read_bytes() == saved
    assert search(**options).run["summary"]["resumed"] == 0
    assert not Path("out.tsv.checkpoint").exists()


def test_what_is_concluded_after_the_search_may_change(search):
    search(stop=1, scorer="fused", fdr=0.1)
    run = search(resume=True, scorer="fused", fdr=0.2, coverage=0.3, network="out.graphml").run
    assert (run["summary"]["resumed"], run["settings"]["coverage"]) == (1, 0.3)


def test_a_search_of_a_folder_can_write_into_it(search):
    Path("db.tsv").unlink()
    search(".", stop=4, db=None)
    assert search(".", resume=True, db=None).run["summary"]["resumed"] == 4


def test_changed_spectra_in_memory_are_refused(search):
    queries = list(ms2rank.read_spectra("in.mgf"))
    search(queries, stop=4)
    for changed in (queries[::-1], queries[:2]):
        with pytest.raises(ms2rank.InputError, match="input has changed at query"):
            search(changed, resume=True)
    assert search(queries, resume=True).run["summary"]["resumed"] == 4


@pytest.mark.parametrize(
    "spoil", [lambda text: text[:-5], lambda text: text.replace(b"tryptophan", b"tryptophen")]
)
def test_a_torn_or_damaged_line_is_searched_again(search, spoil):
    expected = search().rows
    path = search(stop=4)
    path.write_bytes(spoil(path.read_bytes()))
    search(stop=5, resume=True)  # a second interruption, which must build on the mended file
    table = search(resume=True)
    assert (table.rows, table.run["summary"]["resumed"]) == (expected, 5)


def test_a_damaged_or_newer_checkpoint_is_named(search, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "FORMAT_VERSION", checkpoint.FORMAT_VERSION + 1)
        path = search(stop=1)
    with pytest.raises(ms2rank.InputError, match="newer release"):
        search(resume=True)
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(ms2rank.InputError, match="checkpoint is damaged"):
        search(resume=True)


def test_with_nothing_to_resume_the_search_starts(search, caplog):
    assert len(search(resume=True).best()) == 5
    assert "starts at the beginning" in caplog.text


def test_version_1_is_still_read(tmp_path):
    query = Query("run.mgf", "7", Spectrum(Peaks([138.0662], [1.0]), 195.0877, 1))
    path = Path(shutil.copy(Path(__file__).parents[1] / "search" / "version1.checkpoint", tmp_path))
    saved = SearchCheckpoint(path, {"setting": {"top": 1}})
    assert saved.take_up()
    [done] = saved.replay(iter([(query, ())]))
    assert [(done.result.query, hit.name, hit.score) for hit in done.result.hits] == [("7", "caffeine", 0.25)]


def test_a_search_that_the_first_release_began_goes_on(quirks, tmp_path, monkeypatch, caplog):
    """That release searched the embedded database with its defaults, and was stopped after one query."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(quirks / "clean.mgf", "in.mgf")
    shutil.copy(Path(__file__).parents[1] / "search" / "version1.begun.checkpoint", "out.tsv.checkpoint")
    with pytest.raises(ms2rank.InputError, match="the setting top has changed"):
        ms2rank.identify("in.mgf", top=3, output="out.tsv", resume=True)
    table = ms2rank.identify("in.mgf", top=2, output="out.tsv", resume=True)
    assert [name.lower()[-8:] for name in table.best()["name"]] == ["caffeine", "yptophan"]
    assert ["earlier release" in row["message"] for row in table] == [True, True, False, False]
    assert table.run["summary"]["resumed"] == 1 and "earlier release" in caplog.text


@pytest.mark.parametrize("resume", [True, False])
def test_a_second_search_for_one_output_is_refused(search, resume):
    expected = search().rows
    search(stop=2)
    refusals = []

    def second(advance):
        with pytest.raises(ms2rank.InputError, match="another ms2rank is searching") as refusal:
            search(resume=resume)
        refusals.append(refusal)

    assert search(resume=True, progress=second).rows == expected
    assert refusals and not Path("out.tsv.checkpoint").exists()
