"""The compounds that the fusion is fitted on, and that no part has been trained on."""

import zlib
from collections.abc import Sequence

from ms2rank.training.library import Ion, split

_LARGEST_SOURCE, _ALL_SOURCES = 0.05, 0.1  # shares of the library's compounds


def held_out_sources(ions: Sequence[Ion]) -> frozenset[str]:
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


def divide(ions: Sequence[Ion]) -> tuple[list[Ion], list[Ion]]:
    """Training ions, and those held out: the usual tenth, and every compound of the held-out sources."""
    sources = held_out_sources(ions)
    unseen = {_compound(ion) for ion in (*split(ions)[1], *(i for i in ions if sources & set(i.sources)))}
    return [i for i in ions if _compound(i) not in unseen], [i for i in ions if _compound(i) in unseen]


def _compound(ion: Ion) -> str:
    return ion.structure.inchikey[:14]
