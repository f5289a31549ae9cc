import json
import shutil

import pytest

import ms2rank
from ms2rank.scorers.model_folder import SHIPPED_MODELS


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
    [("{", "damaged"), ("[]", "damaged"), (json.dumps({"format_version": 2}), "newer release")],
)
def test_a_bad_manifest_is_named(model, caffeine, manifest, cause):
    (model / "manifest.json").write_text(manifest)
    with pytest.raises(ms2rank.InputError, match=cause):
        ms2rank.identify(caffeine, model=model)


def test_another_folder_is_no_model(tmp_path, caffeine):
    with pytest.raises(ms2rank.InputError, match="not a model folder"):
        ms2rank.identify(caffeine, model=tmp_path)
