"""Recognise clusters of inorganic salts, such as Na3(HCOO)2+, by their precursor and their fragments."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.formula import ELECTRON_MASS, Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.spectrum import Peaks

# The parts of a cluster, each with its charge. Acids and solvent cling to some clusters.
_CATIONS = {"Na": 1, "K": 1, "Mg": 2, "Ca": 2}
_ANIONS = {"HCOO": -1, "CH3COO": -1, "Cl": -1, "CF3COO": -1}
_SOLVENTS = {"H2O": 0, "CH3CN": 0, "CH3OH": 0}
_PARTS = _CATIONS | _ANIONS | _SOLVENTS
_MASSES = np.array([Formula.parse(part).mass for part in _PARTS])
_CHARGES = np.array(list(_PARTS.values()))
_IONS = len(_CATIONS) + len(_ANIONS)
_DIVALENT = np.flatnonzero(_CHARGES == 2)
_NAMES = {
    **{"Na": "sodium", "K": "potassium", "Mg": "magnesium", "Ca": "calcium"},
    **{"HCOO": "formate", "CH3COO": "acetate", "Cl": "chloride", "CF3COO": "trifluoroacetate"},
}

_MAX_MZ = 1600.0
_MAX_METALS, _MAX_OF_MINOR_PART, _MAX_SOLVENTS = 24, 2, 2
_MAX_KINDS_OF_ION, _MAX_SOLVATED_METALS = 4, 3
_HEAVY_ISOTOPE_SHIFTS = {"K": 1.99812, "Cl": 1.99705}
_PRECURSOR = Tolerance(ppm=8.0, da=0.0015)
_FRAGMENT = Tolerance(ppm=15.0, da=0.003)
_MIN_EXPLAINED, _MIN_EXPLAINED_WITH_TALLEST = 0.5, 0.25  # of the fragments' intensity
_MAX_UNBREAKABLE_MZ = 125.0  # a cation this small breaks only into metal ions, below the scanned range
_MAX_FOREIGN_INTENSITY = 0.1  # of the precursor's, in a spectrum that counts as bare
_MIN_RUNGS = 2
_MAX_NAMES = 2


def salt_cluster(mz: float, polarity: int, peaks: Peaks) -> str:
    """What cluster the spectrum is, in words, or an empty string. `peaks` are cleaned."""
    is_fragment = np.abs(peaks.mz - mz) > 0.5
    fragments, heights = peaks.mz[is_fragment], peaks.intensity[is_fragment]
    is_bare = heights.sum() <= _MAX_FOREIGN_INTENSITY * peaks.intensity[~is_fragment].sum()
    fitting: dict[tuple[float, int], list[str]] = {}
    for counts, shift in _compositions_at(mz, polarity):
        explained = _is_near(fragments, _pieces(counts, polarity, shift))
        needs_no_fragments = _is_plain(counts) and not shift and (is_bare or _is_unbreakable(counts))
        if needs_no_fragments or (explained.any() and _is_dominant(explained, heights)):
            flaws = (-float(heights[explained].sum()), int(np.count_nonzero(counts)) + bool(shift))
            name = _described(counts, polarity) + (", a heavy isotope" if shift else "")
            fitting.setdefault(flaws, []).append(name)
    # Several can fit alike, because two sodium formates weigh as much as one sodium trifluoroacetate.
    return " or ".join(fitting[min(fitting)][:_MAX_NAMES]) if fitting else _ladder(mz, fragments, heights)


def _compositions_at(mz: float, polarity: int) -> Iterator[tuple[Ints, float]]:
    """Each with the shift of the heavy isotope that it would need."""
    masses, counts = _clusters(polarity)
    width = float(_PRECURSOR.at(mz))
    for part, shift in (("", 0.0), *_HEAVY_ISOTOPE_SHIFTS.items()):
        start, end = masses.searchsorted((mz - shift - width, mz - shift + width))
        yield from ((row, shift) for row in counts[start:end] if not part or row[list(_PARTS).index(part)])


def _is_plain(counts: Ints) -> bool:
    """Whether it is of one salt, and lighter than any likely compound of its nominal mass."""
    return np.count_nonzero(counts) == 2 and not counts[list(_PARTS).index("CH3COO")]


def _is_unbreakable(counts: Ints) -> bool:
    return counts @ _CHARGES > 0 and counts @ _MASSES < _MAX_UNBREAKABLE_MZ


@cache
def _clusters(polarity: int) -> tuple[Floats, Ints]:
    """The sorted m/z and the parts of singly charged clusters: one salt, with a few ions of other salts."""
    cations, anions = _mixtures(len(_CATIONS), 2), _mixtures(len(_ANIONS), 1)
    metal, acid = np.nonzero((cations @ _CHARGES[: len(_CATIONS)])[:, None] - anions.sum(axis=1) == polarity)
    dry = np.hstack([cations[metal], anions[acid], np.zeros((len(metal), len(_SOLVENTS)), np.int8)])
    dry = dry[np.count_nonzero(dry, axis=1) <= _MAX_KINDS_OF_ION]
    # Solvent stays on the doubly charged metals of a small cation. With mixed anions as well, there would be
    # so many compositions that some drugs fit one.
    is_small = dry[:, : len(_CATIONS)].sum(axis=1) <= _MAX_SOLVATED_METALS
    has_one_anion = np.count_nonzero(dry[:, len(_CATIONS) :], axis=1) == 1
    wettable = dry[dry[:, _DIVALENT].any(axis=1) & is_small & has_one_anion & (polarity > 0)]
    counts = np.vstack([dry, *(wettable + shell for shell in _shells()[1:])])
    masses = counts @ _MASSES - polarity * ELECTRON_MASS
    order = np.argsort(masses, kind="stable")[: np.count_nonzero(masses <= _MAX_MZ)]
    return masses[order], counts[order]


def _mixtures(kinds: int, minor_kinds: int) -> Ints:
    """Counts of `kinds` parts: any number of one, and a few of up to `minor_kinds` others."""
    rows = set()
    for major, amount in product(range(kinds), range(1, _MAX_METALS + 2)):
        for minors in combinations([kind for kind in range(kinds) if kind != major], minor_kinds):
            for amounts in product(range(_MAX_OF_MINOR_PART + 1), repeat=minor_kinds):
                parts = {major: amount, **dict(zip(minors, amounts, strict=True))}
                rows.add(tuple(parts.get(kind, 0) for kind in range(kinds)))
    return np.array(sorted(rows), np.int8)


@cache
def _shells() -> Ints:
    """Each choice of solvent molecules, as parts. The first is none."""
    amounts = product(range(_MAX_SOLVENTS + 1), repeat=len(_SOLVENTS))
    return np.array([(0,) * _IONS + each for each in amounts if sum(each) <= _MAX_SOLVENTS], np.int8)


def _pieces(counts: Ints, polarity: int, shift: float) -> Floats:
    """The m/z of the smaller clusters within one. Doubly charged metals gain water in the collision cell."""
    ions = np.indices((counts[:_IONS] + 1).tolist()).reshape(_IONS, -1).T
    ions = ions[ions @ _CHARGES[:_IONS] == polarity]
    dry = ions @ _MASSES[:_IONS] - polarity * ELECTRON_MASS
    shells = _shells()[(_shells()[:, _IONS + 1 :] <= counts[_IONS + 1 :]).all(axis=1)] @ _MASSES
    masses = np.concatenate([dry, (dry[ions[:, _DIVALENT].any(axis=1), None] + shells).ravel()])
    return np.concatenate([masses, masses + shift])


def _is_dominant(explained: Bools, heights: Floats) -> bool:
    """A weak cluster's spectrum is mostly noise, but its tallest fragment is real."""
    needed = _MIN_EXPLAINED_WITH_TALLEST if explained[heights.argmax()] else _MIN_EXPLAINED
    return heights[explained].sum() >= needed * heights.sum()


def _is_near(mz: Floats, expected: Floats) -> Bools:
    return np.asarray((np.abs(mz[:, None] - expected) <= _FRAGMENT.at(mz)[:, None]).any(axis=1))


def _ladder(mz: float, fragments: Floats, heights: Floats) -> str:
    """A cluster around an ion that is not listed here still sheds one salt again and again."""
    names, units = _units()
    rungs = np.round((mz - fragments[:, None]) / units)
    fits = (np.abs(mz - rungs * units - fragments[:, None]) <= _FRAGMENT.at(fragments)[:, None]) & (rungs > 0)
    for salt in np.flatnonzero(fits.sum(axis=0) >= _MIN_RUNGS).tolist():
        on_ladder = fits[:, salt]
        if (
            len(set(rungs[on_ladder, salt])) >= _MIN_RUNGS
            and heights[on_ladder].sum() >= _MIN_EXPLAINED * heights.sum()
        ):
            return f"it loses {names[salt]} again and again"
    return ""


@cache
def _units() -> tuple[Sequence[str], Floats]:
    # Potassium acetate weighs as much as phosphoric acid, which sugar phosphates lose again and again.
    salts = [salt for salt in product(("Na", "K"), _ANIONS) if salt != ("K", "CH3COO")]
    names = [f"{_NAMES[metal]} {_NAMES[acid]}" for metal, acid in salts]
    return names, np.array([Formula.parse(metal + acid).mass for metal, acid in salts])


def _described(counts: Ints, polarity: int) -> str:
    parts = {part: int(count) for part, count in zip(_PARTS, counts, strict=True) if count}
    formula = "".join(
        (part if len(part) <= 2 else f"({part})") + (str(count) if count > 1 else "")
        for part, count in parts.items()
    )
    metals, acids = (
        " and ".join(_NAMES[part] for part in parts if part in kind) for kind in (_CATIONS, _ANIONS)
    )
    return f"{metals} {acids}, [{formula}]{'+' if polarity > 0 else '-'}"
