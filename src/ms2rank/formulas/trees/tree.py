"""The immutable fragmentation tree."""

from dataclasses import dataclass, fields

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """Peaks explained as subformulas of the precursor. The root comes first, and parents before children.

    Node formulas are neutral: a node's ion is its formula as the adduct in `ions`. What an adduct adds or
    removes beside the charge carrier is part of the root node, so the root of [M+NH4]+ is M + NH3.
    """

    formula: Formula
    """The neutral molecule."""
    adduct: Adduct
    elements: tuple[str, ...]
    counts: Ints
    """The formulas of the nodes, with the shape (nodes, elements)."""
    ions: tuple[Adduct, ...]
    mz: Floats
    intensity: Floats
    """The intensity relative to the highest peak. It is 0 for a root that was not observed."""
    error_ppm: Floats
    parent: Ints
    """The index of each node's parent; -1 at the root."""
    node_scores: Floats
    loss_scores: Floats
    """The score of the loss that leads to each node; 0 at the root."""
    explained_intensity: float
    """The share of the fragment peaks' intensity that the tree explains."""
    notes: tuple[str, ...] = ()
    """Messages for the user about the limits that were reached."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __reduce__(self) -> tuple[type["Tree"], tuple[object, ...]]:
        # Unpickled arrays would be writeable.
        return Tree, tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"Tree({self.formula}, {self.adduct}, {len(self)} nodes, score {self.score:.2f})"

    @property
    def score(self) -> float:
        return float(self.node_scores.sum() + self.loss_scores.sum())

    @property
    def explained_peaks(self) -> int:
        """The number of fragment peaks in the tree. The precursor's own peak does not count."""
        return len(self) - 1

    @property
    def nodes(self) -> tuple[Formula, ...]:
        return tuple(Formula(dict(zip(self.elements, row, strict=True))) for row in self.counts.tolist())

    @property
    def losses(self) -> tuple[Formula, ...]:
        """The loss that leads to each node after the root."""
        lost = self.counts[self.parent[1:]] - self.counts[1:]
        return tuple(Formula(dict(zip(self.elements, row, strict=True))) for row in lost.tolist())
