"""Groups as trees: each feature hangs from the one that explains it, and a main ion from none."""

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.membership import Role

ROLES = tuple(Role)


class Forest:
    def __init__(self, size: int) -> None:
        self.parent = np.arange(size)
        self.role = np.zeros(size, np.int8)
        """A place in `ROLES`."""
        self.ion = np.full(size, -1, np.int8)
        """A place in `ions_of`, or -1."""
        self.probability = np.ones(size, np.float32)
        """That the feature belongs to its parent."""
        self.shift = np.zeros(size)
        """Of an isotope, its m/z less its parent's."""

    def attach(self, child: int, parent: int, role: Role, odds: float, shift: float = 0.0) -> None:
        self.parent[child], self.role[child], self.shift[child] = parent, ROLES.index(role), shift
        self.probability[child] = 1 - 1 / (1 + odds)

    def has_role(self, feature: int, role: Role) -> bool:
        return ROLES[self.role[feature]] is role

    def root(self, feature: int) -> tuple[int, float]:
        """The root of the feature's tree, and the sum of the shifts on the way to it."""
        shift = 0.0
        while (parent := int(self.parent[feature])) != feature:
            feature, shift = parent, shift + float(self.shift[feature])
        return feature, shift

    def roots(self) -> Ints:
        return self._climb()[0]

    def total_shifts(self) -> Floats:
        return self._climb()[1]

    def _climb(self) -> tuple[Ints, Floats]:
        above, shifts = self.parent.copy(), self.shift.copy()
        while (above != above[above]).any():
            above, shifts = above[above], shifts + shifts[above]
        return above, shifts

    def graft(self, rows: Ints, part: "Forest") -> None:
        """Takes over the trees of `part`, whose features are `rows` here."""
        self.parent[rows], self.role[rows], self.ion[rows] = rows[part.parent], part.role, part.ion
        self.probability[rows], self.shift[rows] = part.probability, part.shift
