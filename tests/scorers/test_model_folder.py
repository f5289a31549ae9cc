import json
import shutil
from pathlib import Path

import pytest

import ms2rank
from ms2rank.scorers.model_folder import FORMAT_VERSION, SHIPPED_MODELS, ModelFolder


@pytest.fixture
def model(tmp_path):
    return shutil.copytree(SHIPPED_MODELS / "gan", tmp_path / "model")


def test_a_model_chooses_its_scorer(model, caffeine):
    assert (
        ms2rank.identify(caffeine, model=model)["gan_score"]
        == ms2rank.identify(caffeine, scorer="gan")["score"]
    )
    with pytest.raises(ms2rank.InputError, match="for the scorer gan, not for midas"):
        ms2rank.identify(caffeine, model=model, scorer="midas")


def test_every_round_can_be_chosen(caffeine):
    first, last = (ms2rank.identify(caffeine, scorer="gan", gan_round=number)["score"] for number in (0, 9))
    assert first != last
    with pytest.raises(ms2rank.InputError, match="from 0 to 9"):
        ms2rank.identify(caffeine, scorer="gan", gan_round=10)


def test_a_cut_off_file_is_named(model, caffeine):
    file = model / "structure_encoder.onnx"
    file.write_bytes(file.read_bytes()[:1000])
    with pytest.raises(ms2rank.InputError, match=r"damaged: structure_encoder\.onnx"):
        ms2rank.identify(caffeine, model=model)


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        (json.dumps({"format_version": FORMAT_VERSION + 1}), "newer release"),
    ],
)
def test_a_bad_manifest_is_named(model, caffeine, manifest, cause):
    (model / "manifest.json").write_text(manifest)
    with pytest.raises(ms2rank.InputError, match=cause):
        ms2rank.identify(caffeine, model=model)


def test_another_folder_is_no_model(tmp_path, caffeine):
    with pytest.raises(ms2rank.InputError, match="not a model folder"):
        ms2rank.identify(caffeine, model=tmp_path)


@pytest.mark.parametrize(
    ("scorer", "score"),
    [("gan", 3.2132), ("gat", 2.0916), ("fused", 64.8979), ("fingerprint", 0.0742), ("fragmenter", 1.6199)],
)
def test_a_version_1_model_still_gives_its_score(caffeine, scorer, score):
    """The models are tiny ones of made-up spectra. Never make them again."""
    models = Path(__file__).parent / "version1"
    [hit] = ms2rank.identify(caffeine, candidates=["Cn1c(=O)c2c(ncn2C)n(C)c1=O"], model=models, scorer=scorer)
    assert hit["score"] == pytest.approx(score, abs=1e-3)


def test_a_fused_model_refuses_another_gan_than_it_was_fitted_to(tmp_path, caffeine):
    shutil.copytree(Path(__file__).parent / "version1", tmp_path, dirs_exist_ok=True)
    manifest = tmp_path / "fused" / "manifest.json"
    parts = {"gan": ModelFolder.open(SHIPPED_MODELS / "gan").whole_tag}
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"parts": parts}))
    with pytest.raises(ms2rank.InputError, match="fitted to another gan model"):
        ms2rank.identify(caffeine, model=tmp_path)


@pytest.mark.parametrize("scorer", ["fused", "gan", "gat"])
def test_a_version_1_model_that_was_marked_as_version_2_gives_its_score(tmp_path, caffeine, scorer):
    """Release 0.2.0 marked a model so when it finished a training that the release before had begun."""
    stored = Path(__file__).parent / "version1" / scorer
    manifest = shutil.copytree(stored, tmp_path / scorer) / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 2}))
    scores = [
        ms2rank.identify(caffeine, candidates=["Cn1c(=O)c2c(ncn2C)n(C)c1=O"], model=model)["score"]
        for model in (stored, manifest.parent)
    ]
    assert scores[0] == scores[1]
