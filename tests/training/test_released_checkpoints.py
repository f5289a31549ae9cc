"""Tiny trainings on made-up spectra, which release 0.2.0 began and stopped at step 2 of 4."""

import shutil
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank

INPUTS, STORED = (Path(__file__).with_name(name) for name in ("version1", "version2"))
SETTINGS = {
    "fused": {"components": 8, "networks": 1, "check_steps": 2, "steps": 4, "final_steps": 2, "simulated": 8}
    | {"fragments": 16, "chosen": 8, "batch": 4, "width": 8, "layers": 1, "hidden": 8},
    "gan": {"autoencoder_steps": 2, "pretraining_steps": 4, "first_round_steps": 4, "round_steps": 2}
    | {
        "batch": 4,
        "simulated_batch": 4,
        "fine_bins": 16,
        "bits": 32,
        "width": 2,
        "latent": 4,
        "fragments": 8,
    },
    "gat": {
        "bits": 32,
        "words": 10,
        "head_size": 2,
        "hidden": 8,
        "steps": 4,
        "batch": 8,
        "pretraining_steps": 2,
    },
}


@pytest.mark.parametrize(
    ("stage", "stopped_in"),
    [("fused", "fragmenter on most compounds"), ("gan", "pre-training"), ("gat", "fold 0")],
)
def test_a_training_goes_on_from_its_third_step(stage, stopped_in, tmp_path, caffeine, monkeypatch):
    monkeypatch.setattr("ms2rank.training.loop.REPORT_SECONDS", 0.0)
    shutil.copytree(STORED / f"{stage}.checkpoints", tmp_path / f"{stage}.checkpoints")
    messages = []
    ms2rank.train(
        stage,
        INPUTS / "library.mgf",
        tmp_path / stage,
        structures=INPUTS / "pool.smi",
        simulated=None if stage == "fused" else STORED / "simulated.parquet",
        settings=SETTINGS[stage],
        resume=True,
        progress=messages.append,
    )
    steps = [text for text in messages if ": step" in text and not text.startswith("held out")]
    assert steps[0].startswith(f"{stopped_in}: step 3,")
    [hit] = ms2rank.identify(caffeine, candidates=["Cn1c(=O)c2c(ncn2C)n(C)c1=O"], model=tmp_path / stage)
    assert np.isfinite(hit["score"])
