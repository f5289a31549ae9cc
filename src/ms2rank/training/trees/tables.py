"""Count the losses and fragments of library trees."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ms2rank.base.types import Ints
from ms2rank.chem.formula import Formula
from ms2rank.formulas.statistics import TreeStatistics
from ms2rank.formulas.trees.scoring import size_score
from ms2rank.formulas.trees.tree import Tree

# An entry must occur for this many molecular formulas, so that the tables hold nothing of any one compound.
_FEWEST_FOR_LOSS = 8
_FEWEST_FOR_FRAGMENT = 8

# The scores are in natural log odds, and grow by these weights with the logarithm of an entry's count.
_LOSS_WEIGHT = 0.75
_FRAGMENT_WEIGHT = 0.4
_COMMONEST_LOSS = 2.0  # The commonest loss scores this.
_UNSTABLE_LOSS = -2.0
# A listed loss keeps a positive bonus, because that is what spares it a rare loss's penalties.
_LEAST_BONUS = 0.01
_LEAST_LOG_MASS_DEVIATION = 0.3  # This keeps a small library from giving too narrow a spread of loss masses.


def refit_tables(statistics: TreeStatistics, trees: Sequence[Tree]) -> TreeStatistics:
    """`statistics` with the loss sizes, common losses and common fragments of `trees`."""
    losses = _molecules_with((tree, tree.counts[tree.parent[1:]] - tree.counts[1:]) for tree in trees)
    weights = list(losses.values())
    log_mass = np.log([loss.mass for loss in losses])
    mean, deviation = statistics.loss_log_mass
    if len(losses) > 1:
        mean = round(float(np.average(log_mass, weights=weights)), 3)
        deviation = round(
            max(math.sqrt(np.average((log_mass - mean) ** 2, weights=weights)), _LEAST_LOG_MASS_DEVIATION), 3
        )
    positive, negative = (
        _fragment_table([tree for tree in trees if tree.adduct.polarity == sign]) for sign in (1, -1)
    )
    return replace(
        statistics,
        loss_log_mass=(mean, deviation),
        losses=_loss_table(losses, mean, deviation),
        positive_fragments=positive,
        negative_fragments=negative,
    )


def _molecules_with(rows: Iterable[tuple[Tree, Ints]]) -> Counter[Formula]:
    """For each formula among the rows, the number of distinct molecular formulas whose trees have it."""
    molecules = defaultdict(set)
    for tree, counts in rows:
        molecule = str(tree.formula)
        for row in counts.tolist():
            molecules[tuple(pair for pair in zip(tree.elements, row, strict=True) if pair[1])].add(molecule)
    return Counter({Formula(dict(pairs)): len(found) for pairs, found in molecules.items() if pairs})


def _loss_table(losses: Counter[Formula], mean: float, deviation: float) -> dict[str, float]:
    """Bonuses that lift a loss from the score of its size to that of its own frequency."""
    table = {}
    for loss, count in losses.most_common():
        if count >= _FEWEST_FOR_LOSS and not _is_implausible(loss):
            score = _LOSS_WEIGHT * math.log(count / max(losses.values())) + _COMMONEST_LOSS
            score += _UNSTABLE_LOSS * _is_unstable(loss)
            table[str(loss)] = round(max(score - size_score(loss.mass, mean, deviation), _LEAST_BONUS), 2)
    return table


def _is_implausible(loss: Formula) -> bool:
    """Bare atoms often link two peaks of a series, but no ion sheds them."""
    return set(loss) == {"C"} or (set(loss) == {"N"} and loss["N"] != 2)


def _is_unstable(loss: Formula) -> bool:
    """Carbenes and their like are seldom shed, but are common as the difference of two sister fragments."""
    bare_chain = set(loss) == {"C", "H"} and loss["H"] <= 2 and loss["C"] != 2
    return bare_chain or str(loss) in ("HN", "O")


def _fragment_table(trees: Sequence[Tree]) -> dict[str, float]:
    fragments = _molecules_with((tree, tree.counts[1:]) for tree in trees)
    return {
        str(fragment): round(_FRAGMENT_WEIGHT * math.log(2 * count / _FEWEST_FOR_FRAGMENT), 2)
        for fragment, count in fragments.most_common()
        if count >= _FEWEST_FOR_FRAGMENT
    }
