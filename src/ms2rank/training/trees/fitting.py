"""Count the losses and fragments of a library's trees, and then fit the ranking of formulas."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ms2rank.base.atomic import atomic_path, refuse_overwriting
from ms2rank.base.errors import InputError
from ms2rank.base.types import Ints
from ms2rank.chem.formula import Formula
from ms2rank.formulas.features import PRIOR_FEATURES, RANKING_FEATURES
from ms2rank.formulas.statistics import Perceptron, TreeStatistics
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.scoring import size_score
from ms2rank.formulas.trees.tree import Tree
from ms2rank.training.trees.examples import (
    HELD_OUT_FOLD,
    TreeExample,
    as_measured,
    one_for_each_ion,
    read_examples,
)
from ms2rank.training.trees.ranking import fit_prior, fit_ranker, formula_choice

FEWEST_FORMULAS = 20

# The tables are first fitted this many times to a sample of this many spectra, and then once to all of them.
_TABLE_ROUNDS = 2
_ROUND_SPECTRA = 2500
_RANKER_SPECTRA = 5000  # Each needs a whole shortlist of trees, so the ranking learns from a sample too.
# The first trees assume this mean and standard deviation for the logarithm of a loss's mass in Da.
_FIRST_LOSS_LOG_MASS = (4.0, 0.6)
_MERGED_SHARE = 0.5  # The ranking learns from this share of merged spectra, and otherwise from single ones.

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


def fit_tree_statistics(
    library: Path | Sequence[Path],
    output: Path,
    *,
    seed: int = 0,
    progress: Callable[[str], None] = lambda message: None,
) -> None:
    """Write the statistics of `library` to `output`. A tenth of its formulas is held out for evaluation."""
    files = [library] if isinstance(library, Path) else library
    names = ", ".join(map(str, files))
    refuse_overwriting(output, files)
    with atomic_path(output) as scratch:
        progress(f"Reading {names}")
        rng = np.random.default_rng(seed)
        examples = [
            each for each in one_for_each_ion(read_examples(*files), rng) if each.fold != HELD_OUT_FOLD
        ]
        if len({example.formula for example in examples}) < FEWEST_FORMULAS:
            raise InputError(
                f"{names}: too few compounds to learn from; it takes high-resolution spectra, with "
                f"an adduct and a formula or structure, of more than {FEWEST_FORMULAS} different formulas"
            )
        statistics, trees = fit_tables(examples, progress)
        statistics = _with_ranking(statistics, examples, trees, rng, progress)
        scratch.write_text(statistics.to_json(), encoding="utf-8")


def fit_tables(
    examples: Sequence[TreeExample], progress: Callable[[str], None]
) -> tuple[TreeStatistics, list[Tree]]:
    """Build trees and count their losses in turn, from no knowledge. Also returns the last trees."""
    networks = Perceptron.indifferent(PRIOR_FEATURES), Perceptron.indifferent(RANKING_FEATURES)
    statistics = TreeStatistics(_FIRST_LOSS_LOG_MASS, {}, {}, {}, *networks)
    spectra = [example.merged() for example in examples]
    for count in (*[_ROUND_SPECTRA] * _TABLE_ROUNDS, len(examples)):
        progress(f"Counting the losses and fragments of {len(spectra[:count]):,} trees")
        trees = [
            TreeBuilder(spectrum, statistics=statistics).build(example.formula, example.adduct)
            for example, spectrum in zip(examples, spectra[:count], strict=False)
        ]
        statistics = refit_tables(statistics, trees)
    return statistics, trees


def _with_ranking(
    statistics: TreeStatistics,
    examples: Sequence[TreeExample],
    trees: Sequence[Tree],
    rng: np.random.Generator,
    progress: Callable[[str], None],
) -> TreeStatistics:
    formulas = list(dict.fromkeys(example.formula for example in examples))
    progress(f"Fitting the prior to {len(formulas):,} formulas")
    statistics = replace(statistics, prior=fit_prior(formulas, rng))

    # The ranker must see tables as they are for a new compound, so each third gets those of the others.
    choices = []
    for third in range(3):
        chosen = [example for example in examples[:_RANKER_SPECTRA] if example.fold % 3 == third]
        progress(f"Ranking the formulas of {len(chosen):,} spectra (part {third + 1} of 3)")
        others = [tree for tree, example in zip(trees, examples, strict=True) if example.fold % 3 != third]
        unseen = refit_tables(statistics, others)
        for example in chosen:
            spectrum = as_measured(
                example.merged() if rng.random() < _MERGED_SHARE else example.single(rng), rng
            )
            if choice := formula_choice(example, spectrum, unseen):
                choices.append(choice)
    if not choices:
        raise InputError("no spectrum of the library has rival formulas to learn the ranking from")
    progress(f"Fitting the ranking to {len(choices):,} spectra")
    return replace(statistics, ranker=fit_ranker(choices, rng))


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
