import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import standardise
from ms2rank.scorers.gan.channels import IONS, peak_channels, write_ion_channels
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.gan.scorer import Latents
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training import loop
from ms2rank.training.gan import train
from ms2rank.training.gan.networks import encode
from ms2rank.training.gan.paper_networks import TransformerDiscriminator
from ms2rank.training.gan.rounds import LatentPairs, RoundSettings, with_decoys
from ms2rank.training.gan.sources import GanLists
from ms2rank.training.library import read_library, split
from ms2rank.training.simulated import write_simulated

STEPS = {"batch": 16, "autoencoder_steps": 4, "first_round_steps": 4, "round_steps": 2}
TINY = {
    "tuned": {**STEPS, "fine_bins": 200, "bits": 128, "width": 32, "latent": 16, "fragments": 24},
    "paper": {
        **STEPS,
        "spectrum_latent": 20,
        "structure_layers": 1,
        "discriminator_layers": 1,
        "width": 16,
        "refinement_steps": 2,
    },
}
CANDIDATES = ["CCC(=O)OCC", "CCCC(=O)OC", "O=CC(C)OCc1ccccc1CCN", "C"]


def train_toy(toy, output, profile="tuned", settings=None, **options):
    settings = {**TINY[profile], **(settings or {})}
    return ms2rank.train(
        "gan",
        toy / "library.mgf",
        output,
        structures=toy / "pool.smi",
        profile=profile,
        settings=settings,
        **options,
    )


@pytest.fixture(scope="module")
def simulated(toy, tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "spectra.parquet"
    structures = sorted(map(standardise, (toy / "pool.smi").read_text().split()), key=lambda s: s.formula)
    write_simulated(path, ModelFolder.open(SHIPPED_MODELS / "fused"), structures[:24], print)
    return path


@pytest.fixture(scope="module", params=TINY)
def trained(request, toy, tmp_path_factory):
    folder, kept, export = tmp_path_factory.mktemp("gan") / "model", [], train.export
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(train, "export", lambda gan, example: kept.append(gan) or export(gan, example))
        train_toy(toy, folder, request.param)
    query = next(ms2rank.read_spectra(toy / "library.mgf"))
    return SimpleNamespace(folder=folder, gan=kept[0], spectrum=query.spectrum)


def searched(trained, **options):
    table = ms2rank.identify(trained.spectrum, candidates=CANDIDATES, model=trained.folder, **options)
    return [dict(zip(table["id"], table["score"], strict=True))[text] for text in CANDIDATES]


def in_pytorch(trained, number, steps):
    gan = trained.gan
    spectrum = encode(
        gan.spectrum_autoencoder,
        gan.spectrum_features,
        [gan.spectrum_features.featurise(trained.spectrum)],
        steps,
    )
    items = [gan.structure_features.featurise(standardise(text)) for text in CANDIDATES]
    structures = encode(gan.structure_autoencoder, gan.structure_features, items, steps)
    storage = Latents(ModelFolder.open(trained.folder))
    structures = storage.decode([storage.as_stored(latent) for latent in structures])
    return gan.discriminators[number](*loop.tensors((spectrum, structures[None])))[0].tolist()


def test_every_stage_runs_and_is_recorded(trained):
    manifest = json.loads((trained.folder / "manifest.json").read_text())
    assert len(manifest["stages"]) == 3 + 2 * 9
    assert list(manifest["validation"]) == [f"GAN-{number}" for number in range(10)]
    assert manifest["credits"] == [{"source": "made up", "license": "CC0", "spectra": 192}]
    assert [path.name for path in trained.folder.parent.iterdir()] == ["model"]


@pytest.mark.parametrize("number", [0, 9])
def test_the_exported_network_equals_pytorch(trained, number):
    expected = in_pytorch(trained, number, 0)
    assert searched(trained, gan_round=number, refine=0) == pytest.approx(
        expected, abs=0.01 * np.ptp(expected) + 5e-4
    )


def test_refining_at_search_time_equals_refining_in_training(trained):
    expected = in_pytorch(trained, 0, 3)
    refined = searched(trained, gan_round=0, refine=3)
    assert refined == pytest.approx(expected, abs=0.03 * np.ptp(expected) + 1e-3)
    assert refined != searched(trained, gan_round=0, refine=0)


def test_refinement_lowers_each_error_whatever_the_batch(trained):
    network, features = trained.gan.structure_autoencoder, trained.gan.structure_features
    items = [features.featurise(standardise(text)) for text in CANDIDATES]
    plain, refined = (encode(network, features, items, steps) for steps in (0, 5))
    before, after = (
        network.error(*loop.tensors((latents, *features.batch(items)))) for latents in (plain, refined)
    )
    assert (after < before).all()
    np.testing.assert_allclose(encode(network, features, items[:1], 5), refined[:1], atol=5e-3)


def test_stale_latents_are_named_and_not_used(trained, toy, tmp_path, caplog):
    def scores(db):
        return ms2rank.identify(trained.spectrum, db=db, model=trained.folder)["score"]

    ms2rank.build_database(toy / "pool.smi", tmp_path / "stale.ms2db")
    ms2rank.build_database(tmp_path / "stale.ms2db", tmp_path / "fresh.ms2db", models=[trained.folder])
    fresh = scores(tmp_path / "fresh.ms2db")
    assert not caplog.text
    assert scores(tmp_path / "stale.ms2db") == pytest.approx(fresh, abs=1e-3)
    assert "gan values were made by another model" in caplog.text


def test_an_interrupted_training_resumes_to_the_same_weights(toy, tmp_path, monkeypatch):
    def interrupt(message):
        if message.startswith("discriminator 0: step 2"):
            raise KeyboardInterrupt

    train_toy(toy, tmp_path / "whole")
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(loop, "REPORT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        train_toy(toy, tmp_path / "resumed", progress=interrupt)
    with pytest.raises(ms2rank.InputError, match="add --resume"):
        train_toy(toy, tmp_path / "resumed")
    with pytest.raises(ms2rank.InputError, match="these changed: seed"):
        train_toy(toy, tmp_path / "resumed", resume=True, seed=1)
    train_toy(toy, tmp_path / "resumed", resume=True)
    whole, resumed = (
        json.loads((tmp_path / name / "manifest.json").read_text()) for name in ("whole", "resumed")
    )
    assert whole["files"] == resumed["files"]


def test_training_learns_to_read_the_spectrum(toy, tmp_path):
    figures = train_toy(toy, tmp_path / "model", settings={"first_round_steps": 60})["GAN-0"]
    assert figures["top1"] > max(figures["chance"], figures["swapped"]) + 25


def test_the_paper_profile_tells_the_librarys_isomers_apart_by_their_spectra(toy, tmp_path):
    """Each isomer is the answer to another query, so a liking for some structures earns nothing."""
    settings = {
        "first_round_steps": 150,
        "batch": 8,
        "width": 64,
        "spectrum_latent": 100,
        "refinement_steps": 0,
    }
    train_toy(toy, tmp_path / "model", "paper", settings)
    ions, _ = split(read_library(toy / "library.mgf", print).ions)
    right, chance = [], []
    for ion in ions[::3]:
        isomers = [
            other.structure.smiles for other in ions if other.structure.formula == ion.structure.formula
        ]
        if len(isomers) > 1:
            hits = ms2rank.identify(ion.spectra[0], candidates=isomers, model=tmp_path / "model")
            right.append(hits[0]["id"] == ion.structure.smiles and hits[0]["score"] > hits[1]["score"])
            chance.append(1 / len(isomers))
    assert np.mean(right) > np.mean(chance) + 0.25


@pytest.mark.parametrize("profile", TINY)
def test_a_finished_training_goes_on_as_if_it_had_never_stopped(toy, simulated, tmp_path, profile):
    def manifest(name, steps, **options):
        settings = {"pretraining_steps": steps, "check_steps": 2, "refinement_steps": 0, "round_steps": 1}
        train_toy(toy, tmp_path / name, profile, settings, simulated=simulated, **options)
        return ModelFolder.open(tmp_path / name).manifest

    short = manifest("further", 2, keep_checkpoints=True)
    further, whole = manifest("further", 4, resume=True), manifest("whole", 4)
    assert short["files"] != further["files"] == whole["files"]
    assert [point["step"] for point in further["curves"]["pre-training"]] == [2, 4]


def test_a_version_1_training_is_finished_as_it_began(tmp_path):
    """A tiny training on made-up spectra, stopped at step 2 of 4. Never make it again."""
    given = Path(__file__).parent / "version1"
    shutil.copytree(given / "gan.checkpoints", tmp_path / "gan.checkpoints")
    settings = {"batch": 4, "autoencoder_steps": 2, "first_round_steps": 4, "round_steps": 2}
    settings |= {"fine_bins": 16, "bits": 32, "width": 2, "latent": 4}
    messages = []
    inputs = {"structures": given / "pool.smi", "settings": settings, "progress": messages.append}
    ms2rank.train("gan", given / "library.mgf", tmp_path / "gan", resume=True, **inputs)
    assert next(text for text in messages if ": step" in text).startswith("discriminator 0: step 4")
    spectrum = next(ms2rank.read_spectra(given / "library.mgf")).spectrum
    for steps in (0, 2):
        hits = ms2rank.identify(spectrum, candidates=CANDIDATES, model=tmp_path / "gan", refine=steps)
        assert np.isfinite(hits["score"]).all()


def test_a_database_with_version_1_latents_serves_the_old_and_the_new_model(caffeine, tmp_path, caplog):
    old, smiles = Path(__file__).parents[1] / "scorers" / "version1" / "gan", "Cn1c(=O)c2c(ncn2C)n(C)c1=O"
    (tmp_path / "one.smi").write_text(smiles)
    ms2rank.build_database(tmp_path / "one.smi", tmp_path / "old.ms2db", models=[old])
    for model in (old, None):
        assert not caplog.text
        stored, computed = (
            ms2rank.identify(caffeine, model=model, scorer="gan", **source)["gan_score"][0]
            for source in ({"db": tmp_path / "old.ms2db"}, {"candidates": [smiles]})
        )
        assert stored == pytest.approx(computed, abs=1e-4)
    assert "gan values were made by another model" in caplog.text


@pytest.mark.parametrize(
    ("adduct", "ion"),
    [("[M+H]+", "C7H5O"), ("[M-H]-", "C7H5O"), ("[M+Na]+", "C7H6NaO"), ("[M+HCOO]-", "C8H7O3")],
)
def test_a_peak_meets_its_fragment_on_a_channel(adduct, ion):
    adduct, benzoyl = parse_adduct(adduct), np.zeros(2 * IONS, np.int64)
    write_ion_channels(benzoyl, Formula.parse("C7H5O").mass)
    mz = Formula.parse(ion).mass - adduct.charge * 0.00055
    for error, meets in ((-0.002, True), (0.002, True), (0.03, False)):
        _, channels, reach = peak_channels(np.array([mz + error]), np.ones(1), 300, adduct)
        own = benzoyl[:IONS] if adduct.charge > 0 else benzoyl[IONS:]
        assert np.isin(channels[reach > 0.5], own).any() == meets


def test_simulated_isomers_are_drawn_together_as_each_others_decoys():
    listed = GanLists.padded(
        [np.array(own) for own in ([0, 1, 2], [1, 2, 0], [2, 0, 1], [3], [4, 5], [5, 4])]
    )
    group = np.array([0, 0, 0, 1, 2, 2])
    lists = GanLists(listed, np.full(6, 2), 100.0 + group, 1 / np.bincount(group)[group], in_groups=True)
    for seed in range(8):
        drawn = lists.draw(np.random.default_rng(seed), 4, 2, 0)
        numbers = drawn.structures[drawn.rows]
        assert (numbers[:, 0] == drawn.spectra // 2).all()
        assert sorted(numbers[:, 0]) == drawn.structures.tolist()
        for own, present in zip(numbers, drawn.present, strict=True):
            assert sorted(own[present]) == np.flatnonzero(group == group[own[0]]).tolist()


def test_a_generated_decoy_becomes_the_nearest_real_latent_that_is_not_the_answer():
    real, generated = torch.tensor([[0.0], [1.0], [5.0]]), torch.tensor([[0.1]])
    matches = LatentPairs(torch.zeros(1, 1), real, torch.tensor([[0, 2]]), torch.ones(1, 2, dtype=torch.bool))

    def listed(**settings):
        _, structures, rows, _ = with_decoys(matches, generated, RoundSettings(**settings))
        return structures[rows[0], 0].tolist()

    assert listed(nearest_real=True, real_decoys=True) == [0, 5, 1]
    assert listed(nearest_real=False, real_decoys=False) == pytest.approx([0, 0.1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "depth=3"], "no setting 'depth'"),
        (["--set", "batch=many"], "must be like"),
        (["--set", "batch=0"], "cannot be 0"),
        (["--profile", "best"], "no profile"),
        (
            ["--structures", "x", "--set", "real_decoys=false", "--set", "generated_decoys=false"],
            "need decoys",
        ),
        ([], "--structures"),
    ],
)
def test_unusable_options_get_a_message(cli, toy, tmp_path, options, cause):
    run = cli("train", "gan", toy / "library.mgf", "-o", tmp_path / "model", *options)
    assert (run.status, cause in run.err) == (2, True)


def test_a_library_with_too_few_spectra_is_refused(cli, toy, quirks, tmp_path):
    run = cli(
        "train", "gan", quirks / "clean.mgf", "--structures", toy / "pool.smi", "-o", tmp_path / "model"
    )
    assert run.status == 2
    assert "clean.mgf: training needs at least 20 compounds" in run.err
    assert "2 (no usable structure)" in run.err
    assert not list(tmp_path.iterdir())


def test_a_folder_of_other_files_is_not_replaced(toy, tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(ms2rank.InputError, match="holds more than a model"):
        train_toy(toy, tmp_path)


def test_the_paper_profile_can_have_the_published_sizes():
    spectra, structures = train.PROFILES["paper"](spectrum_latent=1500).autoencoders()
    linear = [
        [(m.in_features, m.out_features) for m in part if isinstance(m, torch.nn.Linear)]
        for part in (spectra.encoder, spectra.decoder)
    ]
    assert (len(linear[0]), linear[0][0][0], linear[0][-1][1]) == (3, 7500, 1500)
    assert (len(linear[1]), linear[1][-1][1]) == (7, 7500)
    graphs = AtomGraph()
    assert structures.encoder(
        *map(torch.from_numpy, graphs.batch([graphs.featurise(standardise("CCO"))]))
    ).shape == (1, 1280)
    assert len(structures.decoder.layers) == 12
    discriminator = TransformerDiscriminator(1500, layers=16, width=8, dropout=0)
    assert len(discriminator.layers) == 16
    assert discriminator(torch.ones(1, 1500), torch.ones(1, 3, 1280)).shape == (1, 3)


def test_the_papers_bins_sum_and_scale():
    bins = BinnedSpectrum()
    [dense] = bins.batch(
        [bins.featurise(Spectrum(Peaks([100.01, 100.09, 200.15, 1500.2], [1, 3, 2, 9]), 1600))]
    )
    assert {int(index): dense[0, index] for index in np.flatnonzero(dense)} == {1000: 1, 2001: 0.5}


def test_shortest_paths_carry_their_bonds():
    graphs = AtomGraph()
    _, distances, edges = graphs.batch([graphs.featurise(standardise("CC=O"))])
    assert (distances[0, 0].tolist(), edges[0, 0, 2].tolist()) == ([0, 1, 2], [0.5, 0.5, 0, 0])


def test_the_stopping_rules():
    assert not loop.reaches(0.99, 3)([1.0, 1.0])
    assert not loop.reaches(0.99, 3)([0.9, 1.0, 1.0])
    assert loop.reaches(0.99, 3)([0.1, 0.98, 1.0, 1.0])
    assert not loop.no_longer_improves(1)([4, 3, 3, 3, 2])
    assert loop.no_longer_improves(1)([4, 3, 3, 3, 3])
