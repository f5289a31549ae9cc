import json
from types import SimpleNamespace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training import loop
from ms2rank.training.gan import paper_networks, train
from ms2rank.training.gan.refinement import encode

STEPS = {"batch": 16, "autoencoder_steps": 4, "first_round_steps": 4, "round_steps": 2}
TINY = {
    "tuned": {**STEPS, "fine_bins": 200, "bits": 128, "width": 32, "latent": 16},
    "paper": {
        **STEPS,
        "spectrum_latent": 20,
        "structure_layers": 1,
        "discriminator_layers": 1,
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
    figures = train_toy(
        toy, tmp_path / "model", settings={"first_round_steps": 250, "batch": 32, "width": 64, "latent": 32}
    )
    assert figures["GAN-0"]["top1"] > figures["GAN-0"]["chance"] + 25


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "depth=3"], "no setting 'depth'"),
        (["--set", "batch=many"], "must be like"),
        (["--set", "batch=0"], "cannot be 0"),
        (["--profile", "best"], "no profile"),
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


def test_the_paper_profile_has_the_published_sizes():
    spectra, structures = train.PROFILES["paper"]().autoencoders()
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
    assert (
        len(
            paper_networks.TransformerDiscriminator(
                1500, 1280, train.PROFILES["paper"]().discriminator_layers
            ).layers
        )
        == 16
    )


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
