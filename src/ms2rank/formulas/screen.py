"""Score many formulas of one precursor by their subformulas alone: a tree without its losses.

The formulas share most combinations of heteroatoms, so each combination is held against the peaks only once.
"""

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.formulas.decomposition import advance, least_unsaturation, with_heteroatoms
from ms2rank.formulas.elements import Alphabet
from ms2rank.formulas.trees.graph import PeakTargets, node_score
from ms2rank.formulas.trees.scoring import KeyTable

_MAX_STEPS = 60_000  # This limits the work for one formula. A step tries one combination on one peak.
_MAX_OF_A_COMBINATION = 1024  # Only a very wide tolerance gives more subformulas.
# When either is used up, all that is remembered is dropped. A slot is found by masking bits.
_SLOTS, _REMEMBERED_SUBFORMULAS = 1 << 14, 1 << 16
_KEY, _START, _STOP = range(3)  # the columns of a slot, whose key is 0 while it is free
_CARBONS, _HYDROGENS, _UNSATURATION, _TARGET = range(4)  # the columns of a remembered subformula
_KEYS_PER_DA = 2.0**40  # No two combinations are this close in mass.


def explained_peaks(
    roots: Ints, alphabet: Alphabet, targets: PeakTargets, common: KeyTable, hydrogens: tuple[int, int]
) -> Floats:
    """For each root, the sum over the peaks of its best subformula's score, where that is positive."""
    best, room = np.zeros((len(roots), len(targets.mass))), _MAX_OF_A_COMBINATION
    if best.size:
        lowest = min(int((roots @ alphabet.unsaturation).min()) + 2, -1)
        limits = int(roots[:, 0].max()), int(roots[:, 1].max()), lowest
        scratch = np.empty((room + 1, roots.shape[1]), np.int64), np.empty(room, np.int64), np.empty(room)
        memory = np.empty((_REMEMBERED_SUBFORMULAS, 4), np.int32), np.empty(_REMEMBERED_SUBFORMULAS)
        slots = np.zeros((_SLOTS, 3), np.int64)
        _fill_best(roots, limits, alphabet, targets, common, hydrogens, *scratch, slots, *memory, best)
    return best.sum(axis=1)


@kernel
def _fill_best(
    roots: Ints,
    limits: tuple[int, int, int],
    alphabet: Alphabet,
    targets: PeakTargets,
    common: KeyTable,
    hydrogens: tuple[int, int],
    counts: Ints,
    target: Ints,
    error: Floats,
    slots: Ints,
    known: Ints,
    scores: Floats,
    best: Floats,
) -> None:
    current, used_slots, used = counts[len(target)], 0, 0
    for row in range(len(roots)):
        root, own = roots[row], best[row]
        lowest = least_unsaturation(root, alphabet)
        for column in range(len(current)):
            current[column] = 0
        for _ in range(_MAX_STEPS // (len(own) + 1) + 1):
            if 2 * used_slots > _SLOTS or used + len(target) > len(known):
                for slot in range(_SLOTS):
                    slots[slot, _KEY] = 0
                used_slots = used = 0
            mass = 1.0
            for column in range(2, len(current)):
                mass += current[column] * alphabet.mass[column]
            key = int(mass * _KEYS_PER_DA)
            slot = (key * 0x2545F4914F6CDD1D >> 40) & (_SLOTS - 1)
            while slots[slot, _KEY] and slots[slot, _KEY] != key:
                slot = (slot + 1) & (_SLOTS - 1)
            entry = slots[slot]

            if not entry[_KEY]:
                entry[_KEY], entry[_START], used_slots = key, used, used_slots + 1
                found = with_heteroatoms(
                    current, alphabet, limits, targets.mass, targets.tolerance, counts, target, error, 0
                )
                for node in range(found if found >= 0 else len(target)):
                    formula, new = counts[node], known[used]
                    score, unsaturation = node_score(
                        formula, target[node], error[node], alphabet, targets, common, hydrogens
                    )
                    new[_CARBONS], new[_HYDROGENS] = formula[0], formula[1]
                    new[_UNSATURATION], new[_TARGET], scores[used] = unsaturation, target[node], score
                    used += score > 0
                entry[_STOP] = used

            for node in range(np.uintp(entry[_START]), np.uintp(entry[_STOP])):
                part = known[node]
                fits = (part[_CARBONS] <= root[0]) & (part[_HYDROGENS] <= root[1])
                fits &= part[_UNSATURATION] >= lowest
                peak = np.uintp(part[_TARGET])
                own[peak] = max(own[peak], scores[node] * fits)
            if not advance(current, root):
                break
