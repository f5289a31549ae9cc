"""NPClassifier's three ranks of compound classes, and one more label for all that is synthetic."""

import re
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
_LIKELY = 0.5
_CHINESE = re.compile(r"[\u4e00-\u9fff]")


class Call(NamedTuple):
    name: str
    probability: float


class Taxonomy:
    """Probabilities are arrays with one value for each of the `labels`, of which `SYNTHETIC` is the first."""

    def __init__(self, labels: Sequence[Sequence[str]]) -> None:
        self.labels: list[Label] = [_with_greek(label) for label in labels]
        ranks = [np.unique(names, return_inverse=True) for names in zip(*self.labels, strict=True)]
        self.names: list[list[str]] = [names.tolist() for names, _ in ranks]
        self.groups: list[Ints] = [groups for _, groups in ranks]
        """For each rank, the position of each label's name among the rank's `names`."""
        self.natural: Ints = np.arange(1, len(self.labels))
        self._positions = {label: position for position, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def positions(self, labels: Sequence[Label]) -> Ints:
        return np.array([self._positions[_with_greek(label)] for label in labels])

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

    def surest_name(self, likeliest: Sequence[tuple[int, float]]) -> str:
        """The finest name that is likelier than not, given some labels' positions and probabilities."""
        for rank in reversed(range(len(RANKS))):
            names = [(self.labels[position][rank], probability) for position, probability in likeliest]
            for name, _ in names:
                if name and sum(probability for other, probability in names if other == name) > _LIKELY:
                    return well_spelled(name)
        return ""


def well_spelled(name: str) -> str:
    for wrong, right in _MISSPELLED.items():
        name = name.replace(wrong, right)
    return name


def _with_greek(label: Sequence[str]) -> Label:
    """The published labels hold Greek letters whose UTF-8 bytes were once read as Korean."""
    pathway, superclass, own = (
        _CHINESE.sub(lambda found: found[0].encode("cp949", "replace").decode("utf-8", "replace"), name)
        for name in label
    )
    return pathway, superclass, own
