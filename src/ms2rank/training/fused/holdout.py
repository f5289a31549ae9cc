"""The compounds that the fusion is fitted on, and that no part has been trained on."""

import zlib
from collections import Counter
from collections.abc import Sequence

from ms2rank.training.library import FOLDS, LibraryIon, split
from ms2rank.training.sampling import MIN_SERIES, series_of

_LARGEST_SOURCE, _ALL_SOURCES = 0.05, 0.1  # shares of the library's compounds
_MOST_IN_SERIES = 0.5  # a library with a larger share of its ions in series has too little else to hold out


def held_out_sources(ions: Sequence[LibraryIon]) -> frozenset[str]:
    """Some of the smaller sources, which stand for laboratories that the parts know nothing of."""
    compounds: dict[str, set[str]] = {}
    for ion in ions:
        for source in ion.sources:
            compounds.setdefault(source, set()).add(_compound(ion))
    total, chosen, taken = len(set(map(_compound, ions))), set(), set[str]()
    for source in sorted(compounds, key=lambda name: (zlib.crc32(name.encode()), name)):
        own = compounds[source]
        if len(own) <= _LARGEST_SOURCE * total and len(taken | own) <= _ALL_SOURCES * total:
            chosen.add(source)
            taken |= own
    return frozenset(chosen)


def divide(ions: Sequence[LibraryIon]) -> tuple[list[LibraryIon], list[LibraryIon]]:
    """Training ions, and those held out: the usual tenth, and every compound of the held-out sources."""
    sources = held_out_sources(ions)
    unseen = {_compound(ion) for ion in (*split(ions)[1], *(i for i in ions if sources & set(i.sources)))}
    return [i for i in ions if _compound(i) not in unseen], [i for i in ions if _compound(i) in unseen]


def divide_with_whole_series(ions: Sequence[LibraryIon]) -> tuple[list[LibraryIon], list[LibraryIon]]:
    """As `divide`, but no homologous series is on both sides, where its members would be ranked too well.

    A tenth of the series are held out. Only a few members stand for each, and the rest are in neither list.
    """
    series, sources = series_of(ion.structure for ion in ions), held_out_sources(ions)
    members = [ion for ion in ions if ion.structure in series]
    if len(members) > _MOST_IN_SERIES * len(ions):
        return divide(ions)
    training, held_out = ([ion for ion in side if ion.structure not in series] for side in divide(ions))
    asked = Counter[str]()
    for ion in sorted(members, key=lambda ion: zlib.crc32(ion.structure.smiles.encode())):
        core = series[ion.structure]
        if zlib.crc32(core.encode()) % FOLDS == 0:
            asked[core] += 1
            if asked[core] <= MIN_SERIES:
                held_out.append(ion)
        elif not sources & set(ion.sources):
            training.append(ion)
    return training, held_out


def divide_supplement(
    ions: Sequence[LibraryIon], training: Sequence[LibraryIon], held_out: Sequence[LibraryIon]
) -> tuple[list[LibraryIon], list[LibraryIon]]:
    """Further ions, on the side of the main library's compound or series, and otherwise by their fold.

    An ion whose structure is not sure is never asked about, so where it would be held out it is in neither.
    """
    series = series_of(ion.structure for ion in (*ions, *held_out))
    learned, unseen = set(map(_compound, training)), set(map(_compound, held_out))
    unseen |= {_compound(ion) for ion in ions if ion.fold == 0} - learned
    unseen_series = {series.get(ion.structure) for ion in held_out} - {None}
    return (
        [i for i in ions if _compound(i) not in unseen and series.get(i.structure) not in unseen_series],
        [i for i in ions if _compound(i) in unseen and i.is_sure],
    )


def _compound(ion: LibraryIon) -> str:
    return ion.structure.inchikey[:14]
