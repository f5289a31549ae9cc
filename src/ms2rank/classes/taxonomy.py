"""NPClassifier's three ranks of compound classes, and one more label for all that is synthetic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints

RANKS = ("pathway", "superclass", "class")

Label = tuple[str, str, str]
"""A name for each of the `RANKS`."""
SYNTHETIC: Label = ("", "", "")

# The published labels have these misspellings. The columns keep them, so that they join to other tables.
_MISSPELLED = {"Spingolipids": "Sphingolipids", "resorsinols": "resorcinols"}


class Call(NamedTuple):
    name: str
    probability: float


class Taxonomy:
    """Probabilities are arrays with one value for each of the `labels`, of which `SYNTHETIC` is the first."""

    def __init__(self, labels: Sequence[Sequence[str]]) -> None:
        self.labels: list[Label] = [(pathway, superclass, own) for pathway, superclass, own in labels]
        ranks = [np.unique(names, return_inverse=True) for names in zip(*self.labels, strict=True)]
        self.names: list[list[str]] = [names.tolist() for names, _ in ranks]
        self.groups: list[Ints] = [groups for _, groups in ranks]
        """For each rank, the position of each label's name among the rank's `names`."""
        self.natural: Ints = np.arange(1, len(self.labels))
        self._positions = {label: position for position, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def positions(self, labels: Sequence[Label]) -> Ints:
        return np.array([self._positions[label] for label in labels])

    def sums(self, probabilities: Floats, rank: int) -> Floats:
        return np.bincount(self.groups[rank], probabilities, len(self.names[rank])).astype(float)

    def calls(self, probabilities: Floats) -> list[Call]:
        """The likeliest name of each rank, such that the three belong together. None if it is synthetic.

        The superclass is chosen first. The pathways are too coarse to decide it, and the classes too fine.
        """
        if probabilities[0] > probabilities[1:].sum():
            return []
        superclass = 1 + int(self.sums(probabilities, 1)[1:].argmax())
        within = probabilities * (self.groups[1] == superclass)
        chosen = [int(self.sums(within, rank).argmax()) for rank in range(len(RANKS))]
        return [
            Call(self.names[rank][index], float(self.sums(probabilities, rank)[index]))
            for rank, index in enumerate(chosen)
        ]


def well_spelled(name: str) -> str:
    """The published labels also hold Greek letters whose UTF-8 bytes were once read as Korean."""
    for wrong, right in _MISSPELLED.items():
        name = name.replace(wrong, right)
    return name.encode("cp949", "replace").decode("utf-8", "replace")
