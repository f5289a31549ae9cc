import json

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.graph import molecular_graph
from ms2rank.scorers.fragmenter.batching import make_batch
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import TRAITS
from ms2rank.scorers.fragmenter.scorer import NETWORK
from ms2rank.scorers.model_folder import ModelFolder, Network
from ms2rank.training.export import load_onnx_weights
from ms2rank.training.fingerprint.sparse import CentredRows, principal_axes, ridge
from ms2rank.training.fragmenter.network import Ensemble, FragmentNetwork
from ms2rank.training.fused.holdout import divide, held_out_sources
from ms2rank.training.library import Ion, read_library
from ms2rank.training.loop import tensors

TINY = {
    "components": 32,
    "networks": 1,
    "steps": 60,
    "final_steps": 10,
    "width": 32,
    "layers": 1,
    "hidden": 32,
    "fragments": 48,
    "batch": 8,
}


def train_toy(toy, output, **options):
    return ms2rank.train(
        "fused", toy / "library.mgf", output, structures=toy / "pool.smi", settings=TINY, **options
    )


@pytest.fixture(scope="module")
def model(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fused") / "model"
    train_toy(toy, folder)
    return folder


@pytest.fixture(scope="module")
def ions(toy):
    return read_library(toy / "library.mgf", print).ions


@pytest.mark.parametrize("scorer", ["fused", "fingerprint", "fragmenter"])
def test_each_scorer_of_the_model_has_learned_the_toy_library(toy, model, ions, scorer):
    smiles = [ion.structure.smiles for ion in ions]
    asked = ions[::6]
    table = ms2rank.identify(
        [ion.spectra[0] for ion in asked], candidates=smiles, model=model, scorer=scorer, top=5, jobs=1
    )
    found = [
        any(r["id"] == ion.structure.smiles for r in table[5 * n : 5 * n + 5]) for n, ion in enumerate(asked)
    ]
    assert np.mean(found) > 0.4  # chance is 5 in 93


def test_the_exported_network_equals_pytorchs_at_any_size_and_padding(model, ions):
    folder, network = ModelFolder.open(model), Ensemble([FragmentNetwork(32, 1, 32, 0.0)]).eval()
    load_onnx_weights(network, folder.read(NETWORK))
    pairs = [
        (
            Molecule.of(molecular_graph(ion.structure), 48),
            Precursor.of(ion.structure.mass, ion.adduct),
        )
        for ion in (
            min(ions, key=lambda ion: ion.structure.mass),
            max(ions, key=lambda ion: ion.structure.mass),
        )
    ]
    alone = Network(folder, NETWORK)(*make_batch(pairs[:1]).inputs)[0]
    padded = network(*tensors(make_batch(pairs, rounded=True).inputs))[0].detach().numpy()
    assert padded[: len(alone)] == pytest.approx(alone, abs=1e-5)
    assert alone[len(TRAITS) :].sum() == pytest.approx(1, abs=1e-5)


def test_an_interrupted_training_ends_with_the_same_model(toy, model, tmp_path, monkeypatch):
    def interrupt(message):
        if "most compounds: step 25," in message:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        for name in ("CHECKPOINT_SECONDS", "REPORT_SECONDS"):
            patched.setattr(f"ms2rank.training.loop.{name}", 0.0)
        train_toy(toy, tmp_path / "model", progress=interrupt)
    train_toy(toy, tmp_path / "model", resume=True)
    assert ModelFolder.open(tmp_path / "model").whole_tag == ModelFolder.open(model).whole_tag


def test_held_out_compounds_and_sources_are_in_no_training_ion(ions):
    sourced = [Ion(ion.structure, ion.adduct, ion.spectra, [f"lab {n // 3}"]) for n, ion in enumerate(ions)]
    (training, held_out), sources = divide(sourced), held_out_sources(sourced)
    assert len(sources) == 3
    assert not any(ion.fold == 0 or ion.sources[0] in sources for ion in training)
    assert len(training) + len(held_out) == len(ions)


def test_the_sparse_regression_equals_the_dense_one():
    random = np.random.default_rng(0)
    dense = (random.random((40, 12)) * (random.random((40, 12)) < 0.4)).astype(np.float32)
    weights, targets = random.random(40) + 0.5, random.normal(size=(40, 3))
    matrix = CentredRows([(np.flatnonzero(row), row[row > 0]) for row in dense], 12, weights)
    centred = (dense - np.average(dense, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    exact = np.linalg.solve(
        centred.T @ centred + 0.5 * np.eye(12), centred.T @ (targets * np.sqrt(weights)[:, None])
    )
    assert ridge(matrix, torch.tensor(targets).float(), 0.5, 20).numpy() == pytest.approx(exact, abs=1e-4)
    assert principal_axes(matrix, 12)[1].numpy() == pytest.approx(np.linalg.svd(centred)[1] ** 2, rel=1e-3)


def test_train_all_writes_one_folder_that_every_scorer_takes(toy, tmp_path, caffeine, monkeypatch):
    fitted = []
    monkeypatch.setattr(
        "ms2rank.training.everything.fit_tree_statistics", lambda *paths, **_: fitted.append(paths)
    )
    settings = {
        **{f"fused.{name}": value for name, value in {**TINY, "steps": 2, "final_steps": 2}.items()},
        **{
            f"gat.{name}": value
            for name, value in {"bits": 64, "head_size": 4, "hidden": 8, "steps": 2}.items()
        },
        **{f"gan.{name}_steps": 2 for name in ("autoencoder", "first_round", "round")},
        **{"gan.fine_bins": 100, "gan.bits": 64, "gan.width": 16, "gan.latent": 8, "gan.batch": 8},
    }
    output = tmp_path / "models"
    figures = ms2rank.train(
        "all", toy / "library.mgf", output, structures=toy / "pool.smi", settings=settings
    )
    assert {"with gan", "with gat"} <= figures["fused"]["additions"].keys()
    assert sorted(path.name for path in output.iterdir()) == ["fused", "gan", "gat"]
    assert fitted == [(toy / "library.mgf", output / "tree_statistics.json")]
    for scorer in (None, "gan", "gat", "fingerprint"):
        own, shipped = (ms2rank.identify(caffeine, model=m, scorer=scorer) for m in (output, None))
        assert own["score"] != shipped["score"]
    assert json.loads((output / "fused" / "manifest.json").read_text())["credits"][0]["source"] == "made up"


def test_train_all_refuses_a_wrong_setting_before_it_trains(toy, tmp_path):
    for name, cause in (("steps", "name the stage"), ("fused.step", "has no setting")):
        with pytest.raises(ms2rank.InputError, match=cause):
            ms2rank.train(
                "all", toy / "library.mgf", tmp_path / "m", structures=toy / "pool.smi", settings={name: 1}
            )
    assert not (tmp_path / "m").exists()
