"""The bonds of a SMILES that RDKit wrote, read from its text. That takes a tenth of the time of a parse."""

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Floats, Ints

_BRANCH, _BRANCH_END, _BRACKET, _BRACKET_END, _PERCENT, _DOT, _TO_NEXT, _TO_LAST, _ZERO = b"()[]%.><0"
_ORDERS = np.zeros(256)
_ORDERS[list(b"-/\\<>:=#$")] = 1, 1, 1, 1, 1, 1.5, 2, 3, 4
_IS_DIGIT, _IS_AROMATIC, _STARTS_ATOM = (
    np.isin(np.arange(256), list(characters))
    for characters in (
        b"0123456789",
        b"abcnopst",
        b"[BCNOPSFIbcnops",
    )  # [as], [se] and [te] are aromatic too.
)
_RING_LABELS = 1000
_PADDING = 8  # Nothing reads further ahead, so a text that is cut off needs no other check.


def bond_orders(smiles: str, atoms: int) -> Floats:
    """(atoms, atoms), with 1.5 for an aromatic bond. As in RDKit, a dative bond has only one entry.

    Raises `ValueError` unless the text has so many atoms.
    """
    text = np.frombuffer(smiles.encode() + b"]" * _PADDING, np.uint8)
    orders, scratch = np.zeros((atoms, atoms)), np.empty((2, len(text)), np.int64)
    if _read(text, scratch, np.zeros((_RING_LABELS, 2), np.int16), orders) != atoms:
        raise ValueError(f"{smiles!r} is not a valid SMILES")
    return orders


@kernel
def _read(text: Array, scratch: Ints, rings: Ints, orders: Floats) -> int:
    """Returns the number of atoms, or -1. An open ring holds its atom plus 1, and the sign of its bond."""
    branches, is_aromatic = scratch[0], scratch[1]
    place, depth, atoms, last, sign = 0, 0, 0, -1, 0
    while place < len(text) - _PADDING:
        character, other = text[place], -1
        if _STARTS_ATOM[character]:
            place += character == _BRACKET
            while _IS_DIGIT[text[place]]:
                place += 1
            is_aromatic[atoms] = _IS_AROMATIC[text[place]]
            while character == _BRACKET and text[place] != _BRACKET_END:
                place += 1
            other, last, atoms = last, atoms, atoms + 1
        elif _IS_DIGIT[character] or character == _PERCENT:
            label = character - _ZERO
            if character == _PERCENT:  # %12, or %(123)
                is_long = text[place + 1] == _BRANCH
                label, place = 0, place + is_long
                for _ in range(2 + is_long):
                    label, place = 10 * label + text[place + 1] - _ZERO, place + 1
                place += is_long
            if last < 0 or not 0 <= label < len(rings):
                return -1
            if rings[label, 0]:
                # A dative bond that is written where its ring closes points the other way.
                sign = _TO_NEXT + _TO_LAST - sign if sign in (_TO_NEXT, _TO_LAST) else sign or rings[label, 1]
                other, rings[label, 0] = rings[label, 0] - 1, 0
            else:
                rings[label, 0], rings[label, 1], sign = last + 1, sign, 0
        elif character == _BRANCH:
            branches[depth], depth = last, depth + 1
        elif character == _BRANCH_END and depth:
            last, depth = branches[depth - 1], depth - 1
        elif character == _DOT:
            last = -1
        elif _ORDERS[character] and sign != _TO_LAST:
            sign = character
        if atoms > len(orders):
            return -1
        if other >= 0:
            order = _ORDERS[sign] if sign else 1 + 0.5 * is_aromatic[other] * is_aromatic[last]
            orders[other, last], orders[last, other] = order * (sign != _TO_NEXT), order * (sign != _TO_LAST)
            sign = 0
        place += 1
    return atoms
