"""The tuned profile's fingerprint: a bit for each of the commonest substructures, and one for each piece.

A piece's bit is named by its formula and its kind: how many bonds leave it, how hard they are, and how many
of them end in a heteroatom on either side. There are too many such bits to predict them all from one vector,
so each node of a tree predicts the few that have its own heavy atoms, or those of its loss.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.compiled import helper, kernel
from ms2rank.base.types import Array, Ints
from ms2rank.chem.graph import AROMATIC, SINGLE, MolecularGraph, molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import most_telling
from ms2rank.chem.topology import ring_sizes
from ms2rank.fragments.likeliest import likeliest_fragments
from ms2rank.scorers.fingerprint.structure_keys import (
    ENVIRONMENT,
    KIND_BITS,
    PAIR,
    PATH,
    PIECE,
    SHAPE,
    structure_keys,
)

_KINDS = 3**4  # A piece's kind has four properties, with three values each.
_MOST_SHIFT = 4  # An ion may have this many hydrogens more or fewer than its piece.
_ROLES = 2  # A node stands for a fragment, and for a loss from the root.
_SHIFTS = 2 * _MOST_SHIFT + 1
SLOTS = _ROLES * _SHIFTS * _KINDS
"""The number of bits that one node predicts."""

_PIECES, _PARENTS = 384, 96  # So many of the easiest pieces are kept, and so many are broken further.
# What a cut costs, by the bond (single, multiple, aromatic), and then by whether it has a heteroatom.
_COSTS = np.array([[3, 2], [6, 5], [5, 4]])
_CARBON = 6

# A key packs a hash of the heavy atoms, the hydrogens and the kind into 32 bits, in that order.
_HEAVY_BITS, _HYDROGEN_BITS, _KIND_BITS = 18, 7, 7
# The hash is a sum of these, one for each atom, by the columns of `tree_nodes`. Hydrogen adds nothing.
_LABELS = np.array([1, 0, 61, 977, 19_541, 58_631, 101_771, 143_111, 171_403, 207_877, 239_027])
_LABEL_OF_NUMBER = np.full(120, _LABELS[-1])
_LABEL_OF_NUMBER[[6, 1, 7, 8, 15, 16, 9, 17, 35, 53]] = _LABELS[:-1]

MOST_BITS = (1 << 16) - 1  # A database stores the numbers of the set bits, and their count, in 16 bits.

# Each kind of substructure gets this share of the bits. A kind reaches up to the next one's number.
_SHARES = {ENVIRONMENT: 0.35, PATH: 0.25, PAIR: 0.22, PIECE: 0.03, SHAPE: 0.15}
_COUNT_LEVELS = np.array([1, 2, 3, 5])  # A substructure sets a bit for each count that it reaches.
_LEVEL_BITS = 2


def piece_keys(graph: MolecularGraph) -> Array:
    """Sorted 32-bit keys. Of several pieces with one formula, only the easiest has a key."""
    atoms, hetero = len(graph.elements), graph.elements != _CARBON
    order = np.where(graph.kinds == AROMATIC, 2, graph.kinds != SINGLE)
    costs = _COSTS[order, hetero[graph.bonds].any(axis=1).astype(np.intp)]
    hardness = np.where(order > 0, 2, ring_sizes(graph.bonds, atoms) > 0)
    pieces = likeliest_fragments(atoms, graph.bonds, costs, _PIECES, _PARENTS)[1:]
    inside = np.unpackbits(pieces.astype("<u8").view(np.uint8), axis=1, count=atoms, bitorder="little")
    keys, labels = np.empty(len(pieces), np.int64), _LABEL_OF_NUMBER[graph.elements]
    _write_keys(inside, labels, graph.hydrogens, hetero, graph.bonds, hardness, keys)
    return keys[np.unique(keys >> _KIND_BITS, return_index=True)[1]].astype(np.uint32)


@kernel
def _write_keys(
    pieces: Array, labels: Ints, hydrogens: Ints, hetero: Array, bonds: Ints, hardness: Ints, keys: Ints
) -> None:
    """`pieces` (pieces, atoms) says which atoms each holds."""
    for piece in range(len(pieces)):
        inside, heavy, light = pieces[piece], 0, 0
        for atom in range(len(labels)):
            heavy += inside[atom] * labels[atom]
            light += inside[atom] * hydrogens[atom]
        cuts, hardest, kept, lost = 0, 0, 0, 0
        for bond in range(len(bonds)):
            first, second = bonds[bond, 0], bonds[bond, 1]
            if inside[first] != inside[second]:
                cuts, hardest = cuts + 1, max(hardest, hardness[bond])
                kept += hetero[first if inside[first] else second]
                lost += hetero[second if inside[first] else first]
        kind = ((min(max(cuts - 1, 0), 2) * 3 + hardest) * 3 + min(kept, 2)) * 3 + min(lost, 2)
        formula = heavy % (1 << _HEAVY_BITS) << _HYDROGEN_BITS | min(light, (1 << _HYDROGEN_BITS) - 1)
        keys[piece] = formula << _KIND_BITS | kind


def find_pieces(
    formulas: Ints, node_starts: Ints, keys: Array, key_starts: Ints, tree_of: Ints
) -> tuple[Ints, Ints, Ints]:
    """The candidate, the node and the slot of every set bit that a node predicts, sorted in that order.

    `formulas` (nodes, roles, elements) holds the nodes of all trees, and `keys` the pieces of all candidates.
    Each `starts` says where one begins, and ends with the total. `tree_of` has a tree for each candidate.
    """
    heavy = formulas[:, :_ROLES, : len(_LABELS)] @ _LABELS % (1 << _HEAVY_BITS)
    hydrogens = formulas[:, :_ROLES, 1].astype(np.int64)
    found = np.empty((np.diff(node_starts)[tree_of].sum() * _ROLES * _SHIFTS, 3), np.int64)
    size = _find(heavy, hydrogens, node_starts, keys.astype(np.int64), key_starts, tree_of, found)
    candidate, node, slot = found[:size].T.copy()
    return candidate, node, slot


@kernel
def _find(
    heavy: Ints, hydrogens: Ints, node_starts: Ints, keys: Ints, key_starts: Ints, tree_of: Ints, found: Ints
) -> int:
    size = 0
    for candidate in range(len(tree_of)):
        tree, end = tree_of[candidate], key_starts[candidate + 1]
        for node in range(node_starts[tree] + 1, node_starts[tree + 1]):  # The root is no piece.
            for role in range(_ROLES):
                base, fewest = heavy[node, role] << _HYDROGEN_BITS, hydrogens[node, role] - _MOST_SHIFT
                beyond = base + min(fewest + _SHIFTS, 1 << _HYDROGEN_BITS)
                place = _first_from(keys, key_starts[candidate], end, (base + max(fewest, 0)) << _KIND_BITS)
                while place < end and keys[place] >> _KIND_BITS < beyond:
                    shift = (keys[place] >> _KIND_BITS) - base - fewest
                    found[size, 0], found[size, 1] = candidate, node
                    found[size, 2] = (role * _SHIFTS + shift) * _KINDS + keys[place] % (1 << _KIND_BITS)
                    place, size = place + 1, size + 1
    return size


@helper
def _first_from(keys: Ints, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < wanted else (low, middle)
    return low


def _substructures(graph: MolecularGraph) -> Ints:
    keys, counts = structure_keys(graph)
    row, level = np.nonzero(counts[:, None] >= _COUNT_LEVELS)
    return keys[row] << _LEVEL_BITS | level


class TunedFingerprint:
    def __init__(self, state: Any) -> None:
        self._keys = np.array(state["substructures"], np.int64)
        self.size = len(self._keys)

    @staticmethod
    def fit(structures: Sequence[Structure], size: int) -> "TunedFingerprint":
        """At most `size` substructures that split `structures` most evenly."""
        ranked = most_telling([_substructures(molecular_graph(structure)) for structure in structures])
        kinds = np.searchsorted(list(_SHARES), ranked >> _LEVEL_BITS & (1 << KIND_BITS) - 1, "right") - 1
        chosen = [ranked[kinds == kind][: int(size * share)] for kind, share in enumerate(_SHARES.values())]
        return TunedFingerprint({"substructures": np.sort(np.concatenate(chosen)).tolist()})

    def state(self) -> Any:
        return {"substructures": self._keys.tolist()}

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        """The numbers of the substructures' bits that are set, and the keys of the pieces."""
        graph = molecular_graph(item)
        keys = _substructures(graph)
        position = self._keys.searchsorted(keys).clip(max=self.size - 1)
        return np.sort(position[self._keys[position] == keys]).astype(np.uint16), piece_keys(graph)

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """The substructures' bits, with the shape (structures, bits)."""
        bits = np.zeros((len(items), self.size), np.float32)
        rows = [item[0] for item in items]
        bits[np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(rows)] = 1
        return (bits,)

    def to_bytes(self, item: tuple[Array, ...]) -> bytes:
        bits, pieces = item
        return np.append(len(bits), bits).astype("<u2").tobytes() + pieces.astype("<u4").tobytes()

    def from_bytes(self, stored: bytes) -> tuple[Array, ...]:
        count = int.from_bytes(stored[:2], "little")
        return np.frombuffer(stored, "<u2", count, 2), np.frombuffer(stored[2 + 2 * count :], "<u4")
