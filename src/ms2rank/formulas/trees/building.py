"""Build the fragmentation tree of a spectrum for a given formula."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.formulas.decomposition import subformulas
from ms2rank.formulas.elements import Alphabet, alphabet_of, columns_of
from ms2rank.formulas.ionisation import Ionisation, split_precursor
from ms2rank.formulas.statistics import TreeStatistics, shipped_statistics
from ms2rank.formulas.trees.graph import PeakTargets, loss_graph, score_fragments
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.solver import ABSENT, colourful_subtree
from ms2rank.formulas.trees.tree import Tree
from ms2rank.spectra.spectrum import Spectrum

# These limit the work for one tree. A tree that reaches one of them says so in its notes.
MAX_GRAPH_NODES = 400
MAX_SUBFORMULAS = 50_000
MAX_DECOMPOSITION_STEPS = 3_000_000


class _Fragments(NamedTuple):
    """The nodes of a graph after the root, heaviest first."""

    counts: Ints
    target: Ints
    error: Floats
    score: Floats
    notes: tuple[str, ...]


class TreeBuilder:
    """Builds one spectrum's trees, for any number of formulas."""

    def __init__(
        self,
        spectrum: Spectrum,
        tolerance: Tolerance = FRAGMENT_TOLERANCE,
        statistics: TreeStatistics | None = None,
    ) -> None:
        self.peaks = TreePeaks(spectrum, tolerance)
        self.statistics = statistics or shipped_statistics()
        self._trees: dict[tuple[Formula, Adduct], Tree] = {}

    def build(self, formula: Formula, adduct: Adduct) -> Tree:
        """The best tree found for the neutral molecule `formula`. It holds at least the root."""
        if (tree := self._trees.get((formula, adduct))) is None:
            tree = self._trees[formula, adduct] = self._build(formula, adduct)
        return tree

    def _build(self, formula: Formula, adduct: Adduct) -> Tree:
        root_formula, ionisation = split_precursor(formula, adduct)
        columns = columns_of(root_formula)
        alphabet = alphabet_of(columns, ionisation.carrier.mass)
        atoms = [*map(root_formula.count, columns), bool(ionisation.carrier)]
        root = np.array(atoms, np.int64)
        targets = self.peaks.targets(ionisation)
        if min(atoms) < 0:
            root = root.clip(0)
            note = f"{formula} lacks the atoms to form {adduct}"
            none = np.empty(0, np.int64)
            fragments = _Fragments(none.reshape(0, len(root)), none, np.empty(0), np.empty(0), (note,))
        else:
            fragments = self._fragments(root, alphabet, targets, ionisation)

        counts = np.concatenate((root[None], fragments.counts))
        charge = _after(ionisation.charge, targets.charge[fragments.target])
        colour = _after(0, targets.peak[fragments.target] + 1)
        scores = _after(0.0, fragments.score)
        start, end, weight = loss_graph(counts, charge, colour, scores, alphabet, self.statistics.loss_model)
        parent, incoming = colourful_subtree(start, end, weight, colour)

        nodes = (parent != ABSENT).nonzero()[0]
        peaks = colour[nodes[1:]] - 1
        root_mz = self.peaks.precursor_mz
        mz = _after(root_mz, self.peaks.mz[peaks])
        error = _after(root_mz - adduct.mz(formula.mass), fragments.error[nodes[1:] - 1] / charge[nodes[1:]])
        kinds = list(zip(charge[nodes].tolist(), counts[nodes, -1].tolist(), strict=True))
        ions = {kind: ionisation.ion(*kind) for kind in set(kinds)}
        return Tree(
            formula=formula,
            adduct=adduct,
            elements=columns,
            counts=counts[nodes, :-1],
            ions=tuple(ions[kind] for kind in kinds),
            mz=mz,
            intensity=_after(self.peaks.precursor_intensity, self.peaks.intensity[peaks]),
            error_ppm=error / mz * 1e6,
            parent=_after(-1, nodes.searchsorted(parent[nodes[1:]])),
            node_scores=scores[nodes],
            loss_scores=(incoming - scores)[nodes],
            explained_intensity=self.peaks.share(peaks),
            notes=fragments.notes,
        )

    def _fragments(
        self, root: Ints, alphabet: Alphabet, targets: PeakTargets, ionisation: Ionisation
    ) -> _Fragments:
        counts = np.empty((MAX_SUBFORMULAS, len(root)), np.int64)
        target, error = np.empty(MAX_SUBFORMULAS, np.int64), np.empty(MAX_SUBFORMULAS)
        found, complete = subformulas(
            root, alphabet, targets.mass, targets.tolerance, MAX_DECOMPOSITION_STEPS, counts, target, error
        )
        counts, target, error = counts[:found], target[:found], error[:found]
        common = self.statistics.fragment_tables[ionisation.polarity]
        score = score_fragments(counts, target, error, alphabet, targets, common, ionisation.hydrogens)
        notes = [] if complete else ["the formula has too many subformulas to try them all"]

        kept = (score > -np.inf).nonzero()[0]
        if len(kept) > MAX_GRAPH_NODES:
            kept = kept[_best_of_each(target[kept], score[kept], MAX_GRAPH_NODES)]
            notes.append(f"the tree was chosen from the {MAX_GRAPH_NODES} likeliest fragment formulas")
        kept = kept[np.lexsort((-targets.charge[target[kept]], error[kept] - targets.mass[target[kept]]))]
        return _Fragments(counts[kept], target[kept], error[kept], score[kept], tuple(notes))


def _after(first: float, others: Array) -> Array:
    """Several times quicker than `np.append`."""
    joined = np.empty(len(others) + 1, others.dtype)
    joined[0], joined[1:] = first, others
    return joined


def _best_of_each(group: Ints, score: Floats, count: int) -> Ints:
    """The indices of `count` entries: each group's best, then each group's second best, and so on."""
    order = np.lexsort((-score, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[np.lexsort((-score[order], rank))[:count]]


def build_tree(spectrum: Spectrum, formula: Formula, adduct: Adduct) -> Tree:
    """One tree. For several formulas of one spectrum, `TreeBuilder` is faster."""
    return TreeBuilder(spectrum).build(formula, adduct)
