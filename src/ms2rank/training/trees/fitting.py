"""The steps of the fit, and which compounds each may see."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ms2rank.base.atomic import atomic_path, refuse_overwriting
from ms2rank.base.errors import InputError
from ms2rank.formulas.features import RANKING_FEATURES
from ms2rank.formulas.perceptron import Perceptron
from ms2rank.formulas.prior import PRIOR_FEATURES
from ms2rank.formulas.statistics import TreeStatistics
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.tree import Tree
from ms2rank.training.trees.examples import (
    HELD_OUT_FOLD,
    TreeExample,
    as_measured,
    one_for_each_ion,
    read_examples,
)
from ms2rank.training.trees.ranking import fit_prior, fit_ranker, formula_choice
from ms2rank.training.trees.tables import refit_tables

FEWEST_FORMULAS = 20

# The tables are first fitted this many times to a sample of this many spectra, and then once to all of them.
_TABLE_ROUNDS = 2
_ROUND_SPECTRA = 2500
_RANKER_SPECTRA = 5000  # Each needs a whole shortlist of trees, so the ranking learns from a sample too.
# The first trees assume this mean and standard deviation for the logarithm of a loss's mass in Da.
_FIRST_LOSS_LOG_MASS = (4.0, 0.6)
_MERGED_SHARE = 0.5  # The ranking learns from this share of merged spectra, and otherwise from single ones.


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
