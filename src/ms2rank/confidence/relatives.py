"""A query's formulas and classes, informed by the other ions of its compound and by its neighbours.

Related spectra repeat each other's evidence, so nothing here multiplies probabilities. The ions of a group
get a mean. A neighbour lends only the class of its candidates, which the query's own peaks do not hold.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.network.graph import MolecularNetwork
from ms2rank.search.belief.belief import LISTED, MOST_LABELS, UNLISTED, Belief
from ms2rank.search.result import QueryResult

NEIGHBOUR_WEIGHT = 1.0
"""Of a sure and identical neighbour, beside the query's own peaks. The benchmark `confidence` measures it."""

_COSINE_POWER = 3
_DECIDED_POWER = 4  # a member that is twice as sure has 16 times the say, so a bare spectrum dilutes nothing


class Probabilities(NamedTuple):
    formulas: dict[str, float]
    classes: Floats
    """For each label of the taxonomy."""


class _Mean:
    def __init__(self) -> None:
        self.sums: Counter[str | int] = Counter()
        self.weight = 0.0

    def add(self, probabilities: dict[str, float] | dict[int, float], belongs: float) -> None:
        weight = belongs * max(probabilities.values(), default=0.0) ** _DECIDED_POWER
        self.sums.update({name: weight * value for name, value in probabilities.items()})
        self.weight += weight


class Relatives:
    def __init__(
        self,
        results: Iterable[QueryResult],
        shares: Floats,
        labels: int,
        network: MolecularNetwork,
        neighbour_weight: float = NEIGHBOUR_WEIGHT,
    ) -> None:
        self._shares, self._labels, self._network, self._weight = shares, labels, network, neighbour_weight
        size = len(network.families)
        self._lent_labels = np.zeros((size, MOST_LABELS), np.int16)
        self._lent = np.zeros((size, MOST_LABELS), np.float16)
        self._groups = -1 - np.arange(size)
        self._means: dict[int, tuple[_Mean, _Mean]] = {}
        for position, result in enumerate(results):
            if result.belief:
                self._take(position, result, result.belief)

    def __call__(self, position: int, result: QueryResult) -> Probabilities:
        belief, membership = result.belief, result.membership
        assert belief
        kinds = belief.kinds(self._shares)
        formulas, classes = _formulas(belief, kinds), self._dense(belief, kinds)
        of_group = self._means.get(membership.group) if membership and membership.is_pooled else None
        if membership and of_group and all(mean.weight for mean in of_group):
            belongs, (of_formulas, of_classes) = membership.probability, of_group
            formulas = {name: (1 - belongs) * value for name, value in formulas.items()}
            for name, value in of_formulas.sums.items():
                formulas[str(name)] = formulas.get(str(name), 0) + belongs * value / of_formulas.weight
            classes *= 1 - belongs
            for label, value in of_classes.sums.items():
                classes[int(label)] += belongs * value / of_classes.weight
        # Neighbours matter only as far as the compound is none of the query's own candidates.
        lent = self._of_neighbours(position)
        informed = (classes + lent) / (1 + lent.sum())
        return Probabilities(formulas, classes + kinds[UNLISTED].sum() * (informed - classes))

    def _take(self, position: int, result: QueryResult, belief: Belief) -> None:
        kinds, count = belief.kinds(self._shares), len(belief.labels)
        self._lent_labels[position, :count] = belief.labels
        self._lent[position, :count] = np.array(belief.classes)[:, LISTED] @ kinds[LISTED]
        if (membership := result.membership) and membership.is_pooled:
            self._groups[position] = membership.group
            formulas, classes = self._means.setdefault(membership.group, (_Mean(), _Mean()))
            formulas.add(_formulas(belief, kinds), membership.probability)
            own = zip(belief.labels, (np.array(belief.classes) @ kinds).tolist(), strict=True)
            classes.add(dict(own), membership.probability)

    def _dense(self, belief: Belief, kinds: Floats) -> Floats:
        return np.bincount(belief.labels, np.array(belief.classes) @ kinds, self._labels).astype(float)

    def _of_neighbours(self, position: int) -> Floats:
        """Each compound once, and never the query's own."""
        neighbours, cosines = self._network.neighbours_of(position)
        groups, first = np.unique(self._groups[neighbours], return_index=True)
        first = first[groups != self._groups[position]]
        lent = (
            self._weight * cosines[first, None].astype(float) ** _COSINE_POWER * self._lent[neighbours[first]]
        )
        labels = self._lent_labels[neighbours[first]]
        return np.bincount(labels.ravel(), lent.ravel(), self._labels).astype(float)


def _formulas(belief: Belief, kinds: Floats) -> dict[str, float]:
    return {name: float(kinds @ by_kind) for name, by_kind in belief.formulas.items()}
