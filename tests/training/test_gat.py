import json
import math
import shutil
from importlib.util import find_spec

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

import ms2rank
from ms2rank.chem.published_fingerprints import SIZES, PublishedFingerprints, _toolkits
from ms2rank.chem.structure import standardise
from ms2rank.scorers.gat.graph import EdgeStatistics, OneHotGraph, adjacency
from ms2rank.scorers.gat.scorer import GatScorer
from ms2rank.scorers.gat.tuned_features import without_peaks
from ms2rank.scorers.model_folder import ModelFolder, OnnxNetwork
from ms2rank.training.gat import train
from ms2rank.training.gat.examples import GatLists, SimulatedTrees
from ms2rank.training.gat.layers import HEADS, Dropout, GraphAttention, bit_loss
from ms2rank.training.gat.paper import PaperNetwork
from ms2rank.training.gat.samples import TreeSamples, logits_of, tree_of
from ms2rank.training.gat.validation import bit_figures
from ms2rank.training.library import read_library
from ms2rank.training.loop import Curve, Trainer
from ms2rank.training.workspace import Workspace

needs_fingerprints = pytest.mark.skipif(
    not (find_spec("jpype") and shutil.which("java")), reason="needs the extra `fingerprints`, and Java"
)
TINY = {
    "tuned": {
        "bits": 128,
        "words": 100,
        "head_size": 8,
        "hidden": 64,
        "steps": 60,
        "batch": 32,
        "rate": 0.01,
    },
    "paper": {"head_size": 4, "hidden": 32, "epochs": 2, "muon": True, "bit_parts": 2, "check_steps": 2},
}


def train_toy(toy, output, profile, settings=None, **options):
    settings = {**TINY[profile], **(settings or {})}
    return ms2rank.train(
        "gat",
        toy / "library.mgf",
        output,
        structures=toy / "pool.smi",
        profile=profile,
        settings=settings,
        **options,
    )


def tree(carbons, parents, intensities):
    counts = np.zeros((len(carbons), 11), np.int16)
    counts[:, 0] = carbons
    return counts, np.array(parents), 12.0 * np.array(carbons), np.array(intensities), np.array([1])


@pytest.fixture
def kept(monkeypatch):
    """What each training has fitted."""
    listed, export = [], train.export
    monkeypatch.setattr(train, "export", lambda fitted: listed.append(fitted) or export(fitted))
    return listed


@needs_fingerprints
def test_the_paper_profile_exports_what_pytorch_computes(toy, tmp_path, kept):
    figures = train_toy(toy, tmp_path / "model", "paper")
    [fitted] = kept
    graphs = fitted.graphs[-40::5]
    exported = OnnxNetwork(ModelFolder.open(tmp_path / "model"), "network.onnx")(
        *fitted.featuriser.batch(graphs)
    )
    np.testing.assert_allclose(
        exported, logits_of(fitted.network, fitted.featuriser, graphs).detach(), atol=0.03
    )
    assert min(figures[test]["roc_auc"] for test in ("by spectrum", "by compound")) > 0.85
    assert fitted.curve[0]["step"] == 2
    queries = list(ms2rank.read_spectra(toy / "library.mgf"))
    hits = ms2rank.identify(queries[::2], db=toy / "pool.smi", model=tmp_path / "model", top=0, jobs=1)
    assert all(0 < row["gat_score"] <= 1 for row in hits if row["status"] == "ok")


def test_the_scorer_computes_what_the_tuned_profile_trained(toy, tmp_path, kept, monkeypatch):
    ions = read_library(toy / "library.mgf", print).ions
    ions.sort(key=lambda ion: ion.structure.formula)
    structures, simulated = [ion.structure for ion in ions], toy / "library.mgf"
    monkeypatch.setattr("ms2rank.training.gat.examples.read_simulated", lambda path: iter(ions))
    figures = train_toy(toy, tmp_path / "model", "tuned", simulated=simulated)
    assert figures["by compound"]["roc_auc"] > 0.85
    assert "by spectrum" not in figures

    [fitted], nodes = kept, tree_of((ions[-1].spectra[0], ions[-1].structure))
    graphs = [fitted.featuriser.featurise(each) for each in (nodes, without_peaks(nodes))]
    items = list(map(fitted.fingerprints.featurise, structures))
    lists, weights = GatLists(graphs, 2 * items, np.ones((2, len(items)), bool)), fitted.comparison["weights"]
    scored = fitted.network.score(fitted.featuriser, lists, np.array(weights, np.float32))
    own, bare = (scored.substructures + scored.pieces).reshape(2, -1)
    scorer = GatScorer(ModelFolder.open(tmp_path / "model"))
    assert scored.pieces.max() > 0.5
    np.testing.assert_allclose(
        scorer.ranker(nodes, scorer.encoders[0].encode(structures)),
        own - fitted.comparison["prior"] * bare,
        atol=0.03,
    )


def test_a_finished_training_goes_on_to_more_steps_as_if_it_had_never_stopped(toy, tmp_path):
    train_toy(toy, tmp_path / "whole", "tuned", {"steps": 6, "check_steps": 2})
    train_toy(toy, tmp_path / "parts", "tuned", {"steps": 3, "check_steps": 2}, keep_checkpoints=True)
    train_toy(toy, tmp_path / "parts", "tuned", {"steps": 6, "check_steps": 2}, resume=True)
    whole, parts = (ModelFolder.open(tmp_path / name) for name in ("whole", "parts"))
    assert (whole.whole_tag, whole.manifest["folds"]) == (parts.whole_tag, parts.manifest["folds"])


@needs_fingerprints
def test_a_paper_checkpoint_without_the_later_settings_resumes(toy, tmp_path):
    def run(**options):
        ms2rank.train(
            "gat", toy / "library.mgf", tmp_path / "model", profile="paper", keep_checkpoints=True, **options
        )

    run(settings={"head_size": 2, "hidden": 8, "epochs": 1})
    record = tmp_path / "model.checkpoints" / "run.json"
    stored = json.loads(record.read_text())
    for later in ("layers", "hidden", "dropout", "decay", "muon", "bit_parts", "check_steps"):
        del stored["run"][later]
    record.write_text(json.dumps({"format_version": 1, "run": stored["run"]}))
    with pytest.raises(ms2rank.InputError, match="these changed: dropout"):
        run(settings={"head_size": 2, "epochs": 1, "dropout": 0.1}, resume=True)
    run(settings={"head_size": 2, "epochs": 2}, resume=True)
    assert ModelFolder.open(tmp_path / "model").manifest["settings"]["hidden"] == 8


def test_each_simulated_tree_is_ranked_among_its_own_group():
    numbers = list(range(6))
    lists = SimulatedTrees(numbers, numbers, np.array([0, 1, 4, 6])).draw(np.random.default_rng(0), 30, 3)
    rows = np.split(lists.fingerprints, lists.filled.sum(axis=1).cumsum()[:-1])
    assert [row[0] for row in rows] == lists.graphs
    assert {tuple(sorted(row)) for row in rows} == {(0,), (1, 2, 3), (4, 5)}


def test_a_curve_is_flat_after_three_points_without_gain(tmp_path):
    values = iter([1.0, 2.0, 2.05, 1.9, 2.08])
    trainer = Trainer(Workspace(tmp_path / "model", [], {}, False), 0, print)
    curve = Curve(trainer, "run curve", lambda: {"figure": next(values)}, every=2)
    assert [step for step in range(1, 11) if curve.is_flat(step, "figure", 0.1)] == [10]


def test_the_quick_dropout_loss_and_output_equal_the_plain_ones():
    torch.manual_seed(0)
    dropped = Dropout(0.25)(torch.ones(100, 101))
    assert ((dropped == 0).float().mean(), dropped.mean()) == pytest.approx((0.25, 1), abs=0.02)

    logits, bits = torch.randn(3, 5, requires_grad=True), torch.rand(3, 5).round()
    losses = bit_loss(logits, bits)[0], torch.nn.functional.binary_cross_entropy_with_logits(logits, bits)
    torch.testing.assert_close(*(torch.autograd.grad(loss, logits) for loss in losses))

    network, pooled = PaperNetwork(1, 2, 4, 0.0, torch.rand(11), parts=3), torch.randn(2, 8)
    for part in range(3):
        torch.testing.assert_close(network.part(pooled, part), network.head(pooled)[:, part::3])


def test_training_teaches_it_to_rank_unseen_isomers(toy, unseen_isomers, tmp_path):
    """Every wrong isomer is the answer to another query, so ignoring the spectrum gives exactly chance."""
    spectra, structures = unseen_isomers
    truth = {query.id: query.annotations["smiles"] for query in ms2rank.read_spectra(spectra)}
    formulas = {standardise(smiles).formula for smiles in truth.values()}
    chance = len(formulas) / len(truth)

    def share_right(name, settings):
        train_toy(toy, tmp_path / name, "tuned", settings)
        best = ms2rank.identify(spectra, db=structures, model=tmp_path / name, top=1, jobs=1)
        return sum(row["smiles"] == truth[row["query"]] for row in best) / len(truth)

    untrained = share_right("untrained", {"steps": 1, "rate": 1e-9})
    trained = share_right("trained", {"bits": 256, "steps": 120})
    # Guessing among these 71 compounds passes 1.6 times chance less than once in a hundred tries.
    assert trained > 1.6 * chance
    # Even random weights count the peaks that a piece explains, so training must gain as much again.
    assert trained > untrained + 0.6 * chance


def test_cross_validation_averages_ten_folds(toy, tmp_path):
    figures = train_toy(toy, tmp_path / "model", "tuned", {"steps": 2}, cross_validate=True)
    folds = [
        fold["by compound"]["f1"]
        for fold in json.loads((tmp_path / "model/manifest.json").read_text())["folds"]
    ]
    assert (len(folds), len(set(folds)) > 5) == (10, True)
    assert figures["by compound"]["f1"] == pytest.approx(np.mean(folds), abs=1e-4)


def test_the_split_keeps_compounds_out_of_training(toy):
    ions = read_library(toy / "library.mgf", print).ions
    ion_of = np.repeat(np.arange(len(ions)), 2)
    split = TreeSamples(ions, [()] * len(ion_of), ion_of).split(3)
    assert sorted([*split.training, *split.by_spectrum, *split.by_compound]) == list(range(len(ion_of)))
    assert set(ion_of[split.by_spectrum]) & set(ion_of[split.training])
    assert set(ion_of[split.by_compound]).isdisjoint(ion_of[split.training])


def test_edges_carry_pmi_tf_idf_and_one():
    statistics = EdgeStatistics.fit([tree([6, 4, 2], [-1, 0, 1], [1, 1, 1]), tree([6, 3], [-1, 0], [1, 1])])
    nodes = tree([6, 4, 1], [-1, 0, 0], [1.0, 0.5, 0.2])
    _, joined, weights = adjacency([nodes[1]], [statistics.weights(nodes)])
    pmi, idf = math.log((1 / 3) / (2 / 3 * 2 / 3)), math.log(2)  # the fragment C1 was never seen
    expected = [[1, 0, 0.5 * idf, 0.2 * idf], [0, 1, pmi, 0], [0.5 * idf, pmi, 1, 0], [0.2 * idf, 0, 0, 1]]
    np.testing.assert_allclose(weights[0], expected, atol=0.005)
    assert np.argwhere(joined[0] == 0).tolist() == [[2, 3], [3, 2]]


def test_the_ablations_remove_what_they_name():
    def inputs(carbons, **ablation):
        state = {"statistics": statistics.state(), "edge_features": True, "node_formulas": True, **ablation}
        return OneHotGraph(state).batch([OneHotGraph(state).featurise(tree(carbons, [-1, 0], [1.0, 0.5]))])

    statistics = EdgeStatistics.fit([tree([6, 4], [-1, 0], [1, 1]), tree([6, 3], [-1, 0], [1, 1])])
    assert set(inputs([6, 4], edge_features=False)[2].ravel()) == {1}
    assert (inputs([6, 4])[3] != inputs([9, 2])[3]).any()
    assert (inputs([6, 4], node_formulas=False)[3] == inputs([9, 2], node_formulas=False)[3]).all()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_attention_layer_equals_pytorch_geometric():
    geometric = pytest.importorskip("torch_geometric.nn", reason="`make dev` installs it")
    torch.manual_seed(0)
    ours, theirs = GraphAttention(5, 3), geometric.GATConv(5, 3, HEADS, edge_dim=1, add_self_loops=False)
    with torch.no_grad():
        theirs.lin.weight.copy_(ours.project.weight)
        theirs.att_dst.copy_(ours.attend[None, ..., 0])
        theirs.att_src.copy_(ours.attend[None, ..., 1])
        theirs.lin_edge.weight.fill_(1 / 3)
        theirs.att_edge.copy_(ours.edge[None, :, 0].expand(1, HEADS, 3))
        nodes, weights, joined = torch.randn(6, 5), torch.randn(6, 6), (torch.rand(6, 6) + torch.eye(6) > 0.6)
        target, source = joined.nonzero().T
        expected = theirs(nodes, torch.stack([source, target]), weights[target, source, None])
        torch.testing.assert_close(ours(nodes[None], joined[None].float(), weights[None])[0], expected)


def test_bit_figures_by_hand():
    figures = bit_figures(absent=np.array([2, 0, 1, 0]), present=np.array([0, 1, 0, 1]))
    assert [figures[name] for name in ("accuracy", "f1", "roc_auc", "pr_auc")] == [0.6, 0.5, 0.8333, 0.8333]


@needs_fingerprints
def test_the_published_fingerprints():
    structure, toolkits = standardise("CC(=O)Nc1ccc(Cl)cc1OCC(=O)O"), _toolkits()
    found = toolkits.bits(structure)
    fingerprints = PublishedFingerprints()
    [bits] = fingerprints.batch([fingerprints.featurise(structure)])
    assert bits.shape == (1, 16_659)
    assert bits.sum() == sum(map(len, found.values()))
    assert all(found[name] for name in SIZES)
    assert {0, 1, 9, 10, 37} <= set(found["PubChem"])  # at least 4 and 8 H, 2 and 4 C, and 1 Cl

    container = toolkits._parser.parseSmiles(structure.smiles)
    from_cdk = toolkits._cdk.fingerprint.KlekotaRothFingerprinter().getBitFingerprint(container)
    assert found["Klekota-Roth"] == list(from_cdk.getSetbits())
