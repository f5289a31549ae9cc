import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import standardise
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.shortlist import formula_groups
from ms2rank.scorers.fragmenter.simulation import ENCODER, SHARING, Simulated, TwoPassSimulator
from ms2rank.scorers.fused.ranker import LinearRanker
from ms2rank.scorers.fused.scorer import FUSION
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.spectra.spectrum import Peaks
from ms2rank.training.export import load_onnx_weights
from ms2rank.training.fragmenter.encoder import FragmentEncoder
from ms2rank.training.fragmenter.networks import FragmentNetworks, Sharing
from ms2rank.training.fused.holdout import (
    divide,
    divide_supplement,
    divide_with_whole_series,
    held_out_sources,
)
from ms2rank.training.library import LibraryIon, read_library
from ms2rank.training.scans import weak_scan
from ms2rank.training.sparse import CentredRows, principal_axes, ridge
from ms2rank.training.supplements import Supplement

TINY = {
    "networks": 2,
    "components": 32,
    "check_steps": 20,
    "steps": 60,
    "final_steps": 10,
    "width": 32,
    "layers": 2,
    "hidden": 32,
    "fragments": 48,
    "chosen": 24,
    "batch": 8,
}


def train_toy(toy, output, settings=TINY, **options):
    return ms2rank.train(
        "fused", toy / "library.mgf", output, structures=toy / "pool.smi", settings=settings, **options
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


@pytest.mark.parametrize("adduct", ["[M+H]+", "[M+Na]+", "[M+HCOO]-"])
def test_the_exported_networks_equal_pytorchs_at_any_size_and_padding(model, adduct):
    folder, adduct = ModelFolder.open(model), parse_adduct(adduct)
    networks = FragmentNetworks(
        [FragmentEncoder(32, 2, 32, 0.0) for _ in "ab"], [Sharing(32) for _ in "ab"], 24
    ).eval()
    load_onnx_weights(networks.encoders, folder.read(ENCODER))
    load_onnx_weights(networks.sharings, folder.read(SHARING))
    structures = [standardise(smiles) for smiles in ("O=C=O", "CCOC(=O)CN", "OC1CCN(Cc2ccccc2Cl)CC1S")]
    molecules = [Molecule.of(molecular_graph(each), 48) for each in structures]
    pairs = [(each, Precursor.of(s, adduct)) for each, s in zip(molecules, structures, strict=True)]
    with torch.no_grad():
        batch = networks(pairs, [formula_groups(each)[0] for each in molecules])
    for number, structure in enumerate(structures):
        padded = Simulated.of(batch.mz[number], batch.shares[number].numpy(), batch.summary[number].numpy())
        alone = TwoPassSimulator(folder)(structure, adduct)
        grid = np.arange(0, 300, 0.5)
        for ours, theirs in zip(alone.shares, padded.shares, strict=True):
            binned = np.histogram(padded.mz, grid, weights=theirs)[0]
            assert np.histogram(alone.mz, grid, weights=ours)[0] == pytest.approx(binned, abs=1e-4)
        assert alone.shares.sum(axis=1) + alone.outside == pytest.approx(1, abs=1e-4)


def test_the_manifest_has_the_held_out_curve(model):
    curve = ModelFolder.open(model).manifest["validation"]["curve"]
    assert [point["step"] for point in curve] == [20, 40, 60]
    assert curve[-1]["log likelihood"] > curve[0]["log likelihood"]


def test_a_spectrum_is_predicted_for_each_energy_where_the_model_knows_them(model):
    low, high = ms2rank.predict(["CCOC(=O)CN"], energies=[10, 60], model=model)
    assert (low.energy, high.energy) == (10, 60)
    assert low.intensity.tolist() != high.intensity.tolist()
    with pytest.raises(ms2rank.InputError, match="has not learned collision energies"):
        ms2rank.predict(["CCOC(=O)CN"], energies=10, model=Path(__file__).parents[1] / "scorers" / "version1")


def test_only_a_close_library_match_overrules_the_other_evidence(model):
    ranker = LinearRanker(**ModelFolder.open(model).read_json(FUSION)["with library"]["ranker"])
    ranker = replace(ranker, weights={"fragmenter.score": [1.0], "library.identity": [0.0]}, sharpness=[])
    for identity, best in ((0.8, 0), (0.95, 1)):
        features = {"fragmenter.score": np.array([5.0, 0.0]), "library.identity": np.array([0.0, identity])}
        assert ranker(features, np.empty(0)).argmax() == best


def test_a_finished_training_goes_on_to_more_steps_as_if_it_had_never_stopped(toy, model, tmp_path):
    train_toy(toy, tmp_path / "model", {**TINY, "steps": 30}, keep_checkpoints=True)
    train_toy(toy, tmp_path / "model", resume=True)
    assert ModelFolder.open(tmp_path / "model").whole_tag == ModelFolder.open(model).whole_tag


def test_the_networks_train_on_after_they_have_simulated(toy, model, tmp_path, monkeypatch):
    monkeypatch.setattr("ms2rank.training.fused.train.TEACHER_STEPS", 20)
    train_toy(toy, tmp_path / "model", keep_checkpoints=True)
    assert [path.name for path in tmp_path.glob("model.checkpoints/*.parquet")] == ["simulated-20.parquet"]
    paused, straight = (ModelFolder.open(folder) for folder in (tmp_path / "model", model))
    assert paused.tag(ENCODER, SHARING) == straight.tag(ENCODER, SHARING)
    assert paused.whole_tag != straight.whole_tag


def test_a_version_1_training_is_finished_as_it_began(tmp_path, caffeine):
    """A tiny training on made-up spectra, stopped at step 2 of 4. Never make it again."""
    given = Path(__file__).parent / "version1"
    shutil.copytree(given / "fused.checkpoints", tmp_path / "fused.checkpoints")
    settings = {"components": 8, "networks": 1, "steps": 4, "final_steps": 2, "fragments": 16, "batch": 4}
    settings |= {"width": 8, "layers": 1, "hidden": 8}
    inputs = {"structures": given / "pool.smi", "settings": settings}
    ms2rank.train("fused", given / "library.mgf", tmp_path / "fused", resume=True, **inputs)
    assert (
        ModelFolder.open(tmp_path / "fused").manifest["stages"]["fragmenter 1 on most compounds"]["steps"]
        == 4
    )
    assert ms2rank.identify(caffeine, model=tmp_path / "fused")[0]["status"] == "ok"


def test_a_homologous_series_is_never_on_both_sides(ions):
    heads = ["NCC(=O)O", "NC(CO)C(=O)O", "NCCO", "NCCS", "OCC(=O)O", "NCCCl", "NCCBr", "NCCF", "NO", "NCCCO"]
    series = [[standardise(f"{'C' * n}C(=O){head}") for n in range(2, 10)] for head in heads]
    rings = [standardise(f"C1{'C' * n}{atom}1") for n in range(1, 31) for atom in "NOS"]
    listed = [
        LibraryIon(s, ions[0].adduct, [], ["lab"]) for s in (*rings, *(s for own in series for s in own))
    ]
    training, held_out = ({ion.structure for ion in side} for side in divide_with_whole_series(listed))
    assert any(set(own) & {ion.structure for ion in divide(listed)[1]} for own in series)
    assert all(bool(training & set(own)) != bool(held_out & set(own)) for own in series)
    assert set(rings) <= training | held_out


def test_a_supplement_teaches_nothing_of_a_held_out_compound_and_is_asked_only_if_sure(ions):
    training, held_out = divide(ions[::2])
    further = [replace(ion, is_sure=number % 3 > 0) for number, ion in enumerate(ions)]
    learned, asked = divide_supplement(further, training, held_out)
    unseen = {ion.structure for ion in (*held_out, *asked)}
    assert len(learned) > len(training) and not unseen & {ion.structure for ion in (*training, *learned)}
    assert asked and all(ion.is_sure for ion in asked)


def test_a_supplement_keeps_its_reserved_folds_back(toy, ions):
    kept = Supplement(toy / "library.mgf", False, range(1, 4)).read(print).ions
    assert {ion.fold for ion in kept} == {ion.fold for ion in ions} - {1, 2, 3}
    assert not any(ion.is_sure for ion in kept)


def test_a_weak_scan_loses_faint_peaks_and_gains_noise_below_the_precursor(ions):
    spectrum = replace(ions[0].spectra[0], peaks=Peaks([60, 70, 80], [1, 1e-4, 1]), precursor_mz=400.0)
    random = np.random.default_rng(0)
    mz = np.concatenate([weak_scan(spectrum, spectrum, random).peaks.mz for _ in range(50)])
    assert not (abs(mz - 70) < 1e-3).any() and (abs(mz - 80) < 0.01).sum() >= 50
    noise = mz[(abs(mz - 60) > 0.01) & (abs(mz - 80) > 0.01)]
    assert noise.max() < 400 and 90 < np.median(noise) < 130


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
    sourced = [
        LibraryIon(ion.structure, ion.adduct, ion.spectra, [f"lab {n // 3}"]) for n, ion in enumerate(ions)
    ]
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
        "ms2rank.training.stages.fit_tree_statistics", lambda *paths, **_: fitted.append(paths)
    )
    settings = {
        **{f"fused.{name}": value for name, value in {**TINY, "steps": 2, "final_steps": 2}.items()},
        **{
            f"gat.{name}": value
            for name, value in {"bits": 64, "head_size": 4, "hidden": 8, "steps": 2}.items()
        },
        **{f"gan.{name}_steps": 2 for name in ("autoencoder", "pretraining", "first_round", "round")},
        **{"gan.fine_bins": 100, "gan.bits": 64, "gan.width": 16, "gan.latent": 8, "gan.batch": 8},
    }
    output = tmp_path / "models"
    figures = ms2rank.train(
        "all", toy / "library.mgf", output, structures=toy / "pool.smi", settings=settings
    )
    assert {"with gan", "with gat"} <= figures["fused"]["additions"].keys()
    assert sorted(path.name for path in output.iterdir()) == ["fused", "gan", "gat"]
    assert fitted == [([toy / "library.mgf"], output / "tree_statistics.json")]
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
