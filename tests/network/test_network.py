from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

import ms2rank
from ms2rank.network import graph
from ms2rank.network.graph import Effort, build_network
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

CORE = np.array([61.1, 77.3, 95.5, 120.7, 151.2, 183.4, 212.6, 240.8])
HEIGHTS = np.array([9, 4, 16, 25, 9, 36, 4, 1.0])
CH2 = 14.0157


def analogue(shift=0.0, heights=HEIGHTS, **facts):
    """The heavier half of its fragments carry the change."""
    peaks = Peaks(CORE + shift * (CORE > 150), heights)
    return Spectrum(peaks, 300.1234 + shift, **{"polarity": 1} | facts)


def network_of(spectra, effort=None):
    return build_network(SimpleNamespace(features=[Query("", "", each) for each in spectra]), effort)


def random_study(size):
    """Noisy analogues of a dozen compounds, whose fragments come from one small stock."""
    random = np.random.default_rng(0)
    stock = 50 + 2.3 * np.arange(80)
    cores = [(random.choice(stock, 12, replace=False), random.uniform(1, 9, 12) ** 2) for _ in range(12)]
    for number in range(size):
        (mz, heights), shift = cores[number % len(cores)], 2.3 * random.integers(6)
        mz, first = np.unique((mz + shift * (random.random(12) < 0.4)).round(2), return_index=True)
        peaks = Peaks(mz + random.normal(0, 0.002, len(mz)), heights[first] * random.uniform(0.2, 2, len(mz)))
        yield Spectrum(peaks, 300 + shift + random.normal(0, 0.001), 1)


def modified_cosine(first, second):
    weights = [np.sqrt(each.peaks.intensity / each.peaks.intensity.sum()) for each in (first, second)]
    apart = second.peaks.mz - first.peaks.mz[:, None]
    matches = (abs(apart) <= 0.02) | (abs(apart - second.precursor_mz + first.precursor_mz) <= 0.02)
    products, taken = np.outer(*weights) * matches, []
    while products.any():
        row, column = np.unravel_index(products.argmax(), products.shape)
        taken.append(products[row, column])
        products[row] = products[:, column] = 0
    return sum(taken), len(taken)


def test_the_edges_are_those_of_comparing_all_pairs():
    spectra = list(random_study(160))
    scores = {(a, b): modified_cosine(spectra[a], spectra[b]) for a, b in combinations(range(160), 2)}
    similar = {pair: score for pair, score in scores.items() if score[0] >= 0.7 and score[1] >= 6}
    best = [sorted((p for p in similar if own in p), key=similar.get)[-10:] for own in range(160)]
    expected = {pair: score for pair, score in similar.items() if all(pair in best[end] for end in pair)}
    assert 300 < len(expected) < len(similar)
    found = {tuple(sorted(edge[:2])): edge[2:4] for edge in network_of(spectra).edges()}
    assert found == {pair: pytest.approx(score, abs=1e-4) for pair, score in expected.items()}


@pytest.mark.parametrize("effort", [Effort(), Effort(reach=8, shortlist=4)])
def test_the_order_of_the_input_changes_nothing(effort):
    spectra, order = list(random_study(160)), np.random.default_rng(1).permutation(160)
    plain, shuffled = network_of(spectra, effort), network_of([spectra[at] for at in order], effort)
    assert plain.families.any() and (shuffled.families == plain.families[order]).all()
    assert [(order[a], order[b], *rest) for a, b, *rest in shuffled.edges()] == list(plain.edges())


def test_only_spectra_of_one_kind_with_six_shared_peaks_are_linked():
    five = Spectrum(Peaks([*CORE[1:6], 270.0], [*HEIGHTS[1:6], 1]), 300.1234, 1)
    others = [None, analogue(polarity=-1), analogue(low_resolution=True), five]
    network = network_of([analogue(CH2), *others, analogue(), analogue(2 * CH2, HEIGHTS**1.5)])
    assert [network.family_of(position) for position in range(7)] == [1, None, None, None, None, 1, 1]
    assert next(network.edges()) == (5, 0, 1.0, 8, CH2)
    positions, cosines = network.neighbours_of(0)
    assert positions.tolist() == [5, 6] and cosines[0] == 1 > cosines[1] > 0.9
    assert len(network.neighbours_of(1).positions) == 0


def test_a_spectrum_without_a_polarity_joins_a_study_that_has_only_one():
    spectra = [analogue(polarity=-1), analogue(CH2, polarity=0)]
    assert network_of(spectra).families.tolist() == [1, 1]
    assert not network_of([*spectra, analogue(polarity=1)]).families.any()


def test_a_surviving_precursor_makes_no_likeness():
    def with_precursor(heights):
        return Spectrum(Peaks([*CORE, 300.1234], [*heights, 900]), 300.1234, 1)

    unlike = np.array([100, 1] * 4)
    assert not network_of([with_precursor(unlike), with_precursor(unlike[::-1])]).families.any()


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_crowd_of_like_spectra_falls_into_bounded_families(noise):
    random = np.random.default_rng(0)
    crowd = [analogue(heights=HEIGHTS * random.normal(1, noise, 8)) for _ in range(1000)]
    network = network_of(crowd, Effort(reach=128))
    sizes = np.bincount(network.families)
    assert sizes[0] < 50 and sizes[1] == 100 and (np.diff(sizes[1:]) <= 0).all()
    assert max(len(network.neighbours_of(position).positions) for position in range(1000)) == 10
    assert all(network.families[edge.lighter] == network.families[edge.heavier] for edge in network.edges())


def test_one_spectrum_needs_no_kernel(monkeypatch):
    monkeypatch.setattr(graph, "score_shortlists", None)
    assert network_of([analogue()]).counts() == {"families": 0, "features_in_families": 0, "edges": 0}
    assert not network_of([analogue(), analogue(polarity=-1), None]).families.any()


def test_networkx_reads_the_graphml_with_users_text_as_text(tmp_path):
    networkx = pytest.importorskip("networkx")
    title = '</data><node id="x"/>&amp; ]]> é\x00\x1b\ud800'
    queries = [Query("a", title, analogue(CH2)), Query("a", "none", None), Query("b", title, analogue())]
    options = {"candidates": ["CCO", "CCN"], "scorer": "fragments", "correct": False}
    table = ms2rank.identify(queries, network=(path := tmp_path / "out.graphml"), **options)
    assert table["family"] == [1, 1, None, 1, 1]
    assert table.run["study"]["network"] == {"families": 1, "features_in_families": 2, "edges": 1}
    graph = networkx.read_graphml(path)
    assert list(graph) == ["n1", "n2", "n3"] and graph.nodes["n2"]["status"] == "skipped"
    stated = {name: value for name, value in table[0].items() if value not in (None, "")}
    assert graph.nodes["n1"] == stated | {"query": title[:-3] + "   "}
    edge = {"cosine": 1.0, "matched_peaks": 8, "mass_difference": CH2}
    assert list(graph.edges(data=True)) == [("n1", "n3", edge)]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.graphml", "out.graphml.run.json"]
