import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.scorers.model_folder import ModelFolder

SETTINGS = {"bits": 32, "words": 10, "head_size": 2, "hidden": 8, "steps": 4, "batch": 8}


@pytest.fixture
def folder(tmp_path):
    """A tiny training on made-up spectra, stopped after two of its four steps. Never make it again."""
    return shutil.copytree(Path(__file__).parent / "version1", tmp_path / "run")


def resume(folder, progress=print):
    inputs = {"structures": folder / "pool.smi", "settings": SETTINGS}
    return ms2rank.train(
        "gat", folder / "library.mgf", folder / "model", resume=True, progress=progress, **inputs
    )


def test_a_version_1_checkpoint_resumes_where_it_stopped(folder, monkeypatch):
    monkeypatch.setattr("ms2rank.training.loop.REPORT_SECONDS", 0.0)
    messages = []
    resume(folder, messages.append)
    assert [message.split(",")[0] for message in messages if ": step" in message] == [
        "fold 0: step 3",
        "fold 0: step 4",
    ]
    assert json.loads((folder / "model" / "manifest.json").read_text())["stages"]["fold 0"]["steps"] == 4
    assert json.loads((folder / "model" / "manifest.json").read_text())["format_version"] == 1


@pytest.mark.parametrize("name", ["run.json", "isomers.json", "trees.npz", "fold-0.safetensors"])
def test_a_file_that_was_cut_off_is_named_as_damaged(folder, name):
    file = folder / "model.checkpoints" / name
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(ms2rank.InputError, match=f"{name}: the checkpoint is damaged"):
        resume(folder)


# The command line, which sends itself a signal once it has saved a checkpoint.
SIGNALLED = """
import os, signal, sys
from ms2rank.cli.main import main
from ms2rank.training import loop
number, save, loop.CHECKPOINT_SECONDS = int(sys.argv.pop(1)), loop._save, 0.0
signal.signal(signal.SIGINT, signal.default_int_handler)
loop._save = lambda *state: save(*state) or os.kill(os.getpid(), number)
main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signalled_training_resumes_with_the_same_model(folder, cli, number):
    command = ["train", "gat", folder / "library.mgf", "--structures", folder / "pool.smi"]
    command += [f"--set={name}={value}" for name, value in SETTINGS.items()]
    stopped = subprocess.run(
        [sys.executable, "-c", SIGNALLED, str(int(number)), *command, "-o", folder / "stopped"],
        capture_output=True,
        text=True,
    )
    assert stopped.returncode in (128 + number, -number)
    assert "Traceback" not in stopped.stderr
    assert (folder / "stopped.checkpoints" / "fold-0.safetensors").exists()
    assert not (folder / "stopped").exists()

    cli(*command, "-o", folder / "stopped", "--resume")
    cli(*command, "-o", folder / "whole")
    assert ModelFolder.open(folder / "stopped").whole_tag == ModelFolder.open(folder / "whole").whole_tag


def test_progress_serves_callers_who_want_text_and_those_who_want_counts(tmp_path):
    shutil.copytree(Path(__file__).with_name("version1"), tmp_path, dirs_exist_ok=True)
    notices = []
    resume(tmp_path, notices.append)
    assert all(isinstance(notice, str) and notice.unit for notice in notices)
    last = [notice for notice in notices if notice.unit.startswith("steps")][-1]
    assert last.done == last.total and f"step {last.done}," in last
