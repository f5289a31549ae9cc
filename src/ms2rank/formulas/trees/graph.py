"""Compiled kernels that turn subformulas into the graph of losses.

A table of counts has a row for each formula and a column for each element. Its last column is no element, but
says whether the fragment kept the precursor's charge carrier (see `alphabet_of`).
"""

from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.formulas.elements import Alphabet
from ms2rank.formulas.trees.scoring import (
    CARRIER_LOSS,
    KeyTable,
    LossModel,
    error_score,
    fragment_score,
    look_up,
    rare_loss_score,
    size_score,
)


class PeakTargets(NamedTuple):
    """The neutral masses to explain, heaviest first: one for each peak at each charge that it may have."""

    mass: Floats
    tolerance: Floats
    score: Floats
    charge: Ints
    peak: Ints

    def take(self, indices: Ints) -> "PeakTargets":
        columns: tuple[Array, ...] = self
        return PeakTargets(*(column[indices] for column in columns))


def score_fragments(
    counts: Ints,
    target: Ints,
    error: Floats,
    alphabet: Alphabet,
    targets: PeakTargets,
    common: KeyTable,
    added_hydrogens: tuple[int, int],
) -> Floats:
    """Each subformula's score as the explanation of its peak; minus infinity if it cannot be an ion."""
    scores = np.empty(len(target))
    _fill_scores(counts, target, error, alphabet, targets, common, added_hydrogens, scores)
    return scores


@kernel
def _fill_scores(
    counts: Ints,
    target: Ints,
    error: Floats,
    alphabet: Alphabet,
    targets: PeakTargets,
    common: KeyTable,
    added_hydrogens: tuple[int, int],
    scores: Floats,
) -> None:
    for node in range(len(target)):
        scores[node] = node_score(
            counts[node], target[node], error[node], alphabet, targets, common, added_hydrogens
        )[0]


@inlined
def node_score(
    counts: Ints,
    target: int,
    error: float,
    alphabet: Alphabet,
    targets: PeakTargets,
    common: KeyTable,
    added_hydrogens: tuple[int, int],
) -> tuple[float, int]:
    """One subformula's score, and twice its number of rings and double bonds."""
    key, unsaturation, carbons, hydrogens, heteroatoms, carrier = 0, 2, 0, 0, 0, len(counts) - 1
    for column in range(carrier):
        count, own_key = counts[column], alphabet.key[column]
        key += count * own_key
        unsaturation += count * alphabet.unsaturation[column]
        if own_key == alphabet.key[0]:
            carbons += count
        elif own_key == alphabet.key[1]:
            hydrogens += count
        else:
            heteroatoms += count
    hydrogens += added_hydrogens[0] * targets.charge[target] + added_hydrogens[1] * counts[carrier]
    if carbons + heteroatoms == 0 or hydrogens < 0:
        return -np.inf, unsaturation
    score = targets.score[target] + error_score(error, targets.tolerance[target])
    bonus = look_up(common.keys, common.scores, key)
    return score + fragment_score(bonus, carbons, heteroatoms, unsaturation), unsaturation


def loss_graph(
    counts: Ints, charge: Ints, colour: Ints, node_scores: Floats, alphabet: Alphabet, model: LossModel
) -> tuple[Ints, Ints, Floats]:
    """The edges from each node to its later subformulas, as the solver takes them.

    An edge's weight is the score of its loss plus the score of the fragment that it leads to.
    """
    room = len(counts) * (len(counts) - 1) // 2
    start, end, weight = np.zeros(len(counts) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    edges = _fill_edges(counts, charge, colour, node_scores, alphabet, model, start, end, weight)
    return start, end[:edges], weight[:edges]


@kernel
def _fill_edges(
    counts: Ints,
    charge: Ints,
    colour: Ints,
    node_scores: Floats,
    alphabet: Alphabet,
    model: LossModel,
    start: Ints,
    end: Ints,
    weight: Floats,
) -> int:
    size, width = counts.shape
    carrier = width - 1
    keys, bonuses = model.common
    edges = 0
    for node in range(size):
        for child in range(node + 1, size):
            # The OR of the differences is negative if any of them is, and zero only if all of them are.
            signs = charge[node] - charge[child]
            for column in range(width):
                signs |= counts[node, column] - counts[child, column]
            if signs <= 0 or colour[node] == colour[child]:
                continue
            mass, key, unsaturation, atoms, carbons, hydrogens = 0.0, 0, 2, 0, 0, 0
            for column in range(carrier):
                lost = counts[node, column] - counts[child, column]
                mass += lost * alphabet.mass[column]
                key += lost * alphabet.key[column]
                unsaturation += lost * alphabet.unsaturation[column]
                atoms += lost
                carbons += lost * (alphabet.key[column] == alphabet.key[0])
                hydrogens += lost * (alphabet.key[column] == alphabet.key[1])
            score = CARRIER_LOSS * (counts[node, carrier] - counts[child, carrier])
            if atoms:
                bonus = look_up(keys, bonuses, key)
                score += size_score(mass, model.log_mass_mean, model.log_mass_deviation)
                score += bonus if bonus > 0 else rare_loss_score(carbons, hydrogens, atoms, unsaturation)
            end[edges], weight[edges] = child, score + node_scores[child]
            edges += 1
        start[node + 1] = edges
    return edges
