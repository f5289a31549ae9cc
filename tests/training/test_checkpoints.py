import json
import shutil
from pathlib import Path

import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank


@pytest.fixture
def folder(tmp_path):
    """A tiny training on made-up spectra, stopped after two of its four steps. Never make it again."""
    return shutil.copytree(Path(__file__).parent / "version1", tmp_path / "run")


def resume(folder, progress=print):
    settings = {"bits": 32, "words": 10, "head_size": 2, "hidden": 8, "steps": 4, "batch": 8}
    inputs = {"structures": folder / "pool.smi", "settings": settings}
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


@pytest.mark.parametrize("name", ["run.json", "isomers.json", "trees.npz", "fold-0.safetensors"])
def test_a_file_that_was_cut_off_is_named_as_damaged(folder, name):
    file = folder / "model.checkpoints" / name
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(ms2rank.InputError, match=f"{name}: the checkpoint is damaged"):
        resume(folder)
