"""A pool as a source of little-known structures."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ms2rank.compounds.compound import Compound
from ms2rank.compounds.knowledge import NOTHING_KNOWN
from ms2rank.compounds.source import Source


@dataclass(frozen=True, eq=False)
class Unknown(Source):
    """The pool lists the library's compounds, and a fit must not learn that being listed there is a sign."""

    source: Source

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        return [replace(each, known=NOTHING_KNOWN) for each in self.source.between(low_mass, high_mass, tags)]
