import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from ms2rank.base.errors import InputError
from ms2rank.compounds import manifest
from ms2rank.compounds.build import checkpoint as checkpoints
from ms2rank.compounds.build import precomputing, standardising, writing
from ms2rank.compounds.build.checkpoint import BuildCheckpoint, claimed
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.database import Database

VERSION_1 = Path(__file__).with_name("version1.resume")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(standardising, "RECORDS_IN_TASK", 5)
    monkeypatch.setattr(precomputing, "ROWS_IN_TASK", 4)
    monkeypatch.setattr(writing, "MIN_GROUP_ROWS", 6)
    monkeypatch.setattr(Spreading, "isolating", lambda self: self)  # A worker's calls cannot be counted.


@pytest.fixture
def lines(ethers):
    return ["bad,,C(", *ethers, "again,,COC"]


def interrupted(build, lines, unit="records read", **options):
    def progress(advance):
        if advance.unit == unit and advance.done > 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build(lines, jobs=1, progress=progress, **options)


@pytest.mark.parametrize(
    ("unit", "torn", "work_left"),
    [
        ("records read", None, (23, 36)),
        ("structures stored", None, (0, 24)),
        ("structures stored", "encoded.log", (0, 28)),
        ("structures stored", "standardised.log", (3, 36)),
    ],
)
def test_resuming_does_only_the_rest(
    build, lines, make_encoder, monkeypatch, tmp_path, unit, torn, work_left
):
    encoder = make_encoder("v1")
    whole, whole_report = build(lines, "whole.ms2db", jobs=1, encoders=[encoder])
    interrupted(build, lines, unit, encoders=[encoder])
    assert not (tmp_path / "built.ms2db").exists()
    if torn:
        log = tmp_path / "built.ms2db.resume" / torn
        log.write_bytes(log.read_bytes()[:-10])

    records, structures, to_compound, encode = [], [], standardising.to_compound, encoder.encode
    monkeypatch.setattr(standardising, "to_compound", lambda r: records.append(r) or to_compound(r))
    encoder.encode = lambda batch: structures.extend(batch) or encode(batch)
    path, report = build(lines, jobs=1, encoders=[encoder], resume=True)
    assert (path.read_bytes(), report) == (whole.read_bytes(), whole_report)
    assert (len(records), len(structures)) == work_left
    assert {path.name for path in tmp_path.iterdir()} == {"source.csv", "whole.ms2db", "built.ms2db"}


@pytest.mark.parametrize("cause", ["input changed", "models", "RDKit changed", "newer ms2rank", "corrupt"])
def test_other_input_or_settings_are_refused(
    build, lines, make_encoder, monkeypatch, tmp_path, caplog, cause
):
    with monkeypatch.context() as earlier:
        if cause == "newer ms2rank":
            earlier.setattr(checkpoints, "FORMAT_VERSION", 2)
        if cause == "RDKit changed":
            earlier.setattr(manifest.rdBase, "rdkitVersion", "2000.01.1")
        encoders = [make_encoder("v1")] if cause == "models" else []
        interrupted(build, lines[::-1] if cause == "input changed" else lines, encoders=encoders)
    if cause == "corrupt":
        (tmp_path / "built.ms2db.resume" / "header.log").write_text("{}\n")
    for _ in range(2):  # a refusal keeps the checkpoint
        with pytest.raises(InputError, match=f"cannot be resumed.*{cause}"):
            build(lines, jobs=1, resume=True)
    assert build(lines, jobs=1)[1].structures == 36 and "starts anew" in caplog.text


def test_without_a_checkpoint_resuming_starts(build, lines):
    assert build(lines, jobs=1, resume=True)[1].structures == 36


def test_two_builds_do_not_share_an_output(build, lines, tmp_path):
    with claimed(tmp_path / "built.ms2db.resume"), pytest.raises(InputError, match="another ms2rank"):
        build(lines, jobs=1)


def test_checkpoint_version_1_still_resumes(build, make_encoder, monkeypatch, tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "built.ms2db.resume")
    settings = json.loads((folder / "header.log").read_text().partition(" ")[2])["settings"]
    assert BuildCheckpoint(folder).obstacle(settings) is None
    monkeypatch.setattr(
        "ms2rank.compounds.build.building._settings", lambda *_: settings
    )  # it names old releases
    path, report = build(["a,ethanol,CCO", "bad,,C("], encoders=[make_encoder("v2")], resume=True)
    [ethanol] = Database.open(path).between(46, 47, ["v2"])
    assert (ethanol.name, ethanol.stored, report.rejected) == ("ethanol", {"v2": b"v1 CCO"}, 1)
    assert ethanol.known.sources == ("source.csv",)


FAULTY_COMMAND = """
import os, resource, signal, sys
from ms2rank.cli import main, reporting
from ms2rank.compounds.build import standardising

standardising.RECORDS_IN_TASK = 5
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
fault = sys.argv.pop(1)
if fault == "full disk":
    resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))
else:
    reporting.Meter.__call__ = lambda _, advance: advance.done > 10 and os.kill(os.getpid(), int(fault))
main.main()
"""


@posix
@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [("2", 130, "--resume"), ("9", -9, ""), ("full disk", 2, "can be resumed")],
)
def test_the_command_resumes_after_a_real_fault(build, lines, cli, tmp_path, fault, status, message):
    path, _ = build(lines, jobs=1)
    whole = path.read_bytes()
    command = ["db", "build", tmp_path / "source.csv", "-o", path, "--no-precompute", "--jobs", "1"]
    run = subprocess.run(
        [sys.executable, "-c", FAULTY_COMMAND, fault, *command], capture_output=True, text=True
    )
    assert run.returncode == status and message in run.stderr and "Traceback" not in run.stderr
    assert path.read_bytes() == whole and BuildCheckpoint(tmp_path / "built.ms2db.resume").holds_work
    path.unlink()
    assert cli(*command, "--resume").status == 0 and path.read_bytes() == whole
    assert {path.name for path in tmp_path.iterdir()} == {"source.csv", "built.ms2db"}


@posix
def test_a_cluster_that_loses_a_worker_changes_no_byte(build, lines, make_encoder):
    distributed = pytest.importorskip("distributed")
    local, _ = build(lines, "local.ms2db", jobs=1, encoders=[make_encoder("v1")])
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),  # a nanny leaves its thread limits there
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
    ):
        victims = [cluster.workers[0].pid]
        spread, _ = build(
            lines,
            encoders=[make_encoder("v1")],
            scheduler=cluster.scheduler_address,
            progress=lambda _: victims and os.kill(victims.pop(), signal.SIGKILL),
        )
    assert not victims and spread.read_bytes() == local.read_bytes()
