from itertools import product

import numpy as np
import pytest

from ms2rank.formulas.trees.solver import ABSENT, colourful_subtree


def solve(weights, colour):
    sources, ends = np.nonzero(np.isfinite(weights))
    start = np.searchsorted(sources, np.arange(len(colour) + 1))
    return colourful_subtree(start, ends.copy(), weights[sources, ends], np.array(colour))[0]


def exact_score(weights, colour):
    """Try every choice of at most one node of each colour; each node then takes its best parent."""
    options = [[None, *np.flatnonzero(colour == each)] for each in range(1, colour.max() + 1)]
    choices = ([node for node in choice if node is not None] for choice in product(*options))
    return max(weights[np.ix_([0, *nodes], nodes)].max(axis=0).sum() for nodes in choices)


def graph_of(size, edges):
    weights = np.full((size, size), -np.inf)
    for ends, weight in edges.items():
        weights[ends] = weight
    return weights


@pytest.mark.parametrize("ordered_colours", [True, False])
def test_valid_and_close_to_the_exact_solver(ordered_colours):
    rng = np.random.default_rng(0)
    found, best = [], []
    for _ in range(80):
        colour = np.append(0, rng.integers(1, 6, 10))
        if ordered_colours:
            colour.sort()
        present = (rng.random((11, 11)) < 0.5) | (np.arange(11) == 0)[:, None]
        present = np.triu(present, 1) & (colour[:, None] != colour)
        weights = np.where(present, rng.normal(0.5, 2, (11, 11)), -np.inf)
        parent = solve(weights, colour)
        nodes = np.flatnonzero(parent != ABSENT)
        assert len(set(colour[nodes])) == len(nodes)
        assert set(parent[nodes[1:]]) <= set(nodes)
        found.append(weights[parent[nodes[1:]], nodes[1:]].sum())
        best.append(exact_score(weights, colour))
    assert (np.array(found) <= np.array(best) + 1e-9).all()
    assert sum(found) > 0.95 * sum(best)
    assert np.isclose(found, best).mean() > 0.6


def test_a_costly_edge_is_taken_for_what_lies_behind_it():
    assert solve(graph_of(3, {(0, 1): -2, (1, 2): 5}), [0, 1, 2]).tolist() == [-1, 0, 1]
    assert solve(graph_of(3, {(0, 1): -2, (1, 2): 1}), [0, 1, 2]).tolist() == [-1, ABSENT, ABSENT]


def test_two_good_branches_beat_one_longer_path():
    edges = {(0, 1): 1, (1, 3): 7, (0, 2): 6, (0, 4): 6}
    assert solve(graph_of(5, edges), [0, 1, 1, 2, 2]).tolist() == [-1, ABSENT, 0, ABSENT, 0]


def test_a_node_is_added_as_a_better_parent_of_several():
    edges = {(0, 1): -3, (0, 2): 4, (0, 3): 4, (1, 2): 6, (1, 3): 6}
    assert solve(graph_of(4, edges), [0, 1, 2, 3]).tolist() == [-1, 0, 1, 1]
