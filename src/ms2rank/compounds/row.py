"""A compound as one row of a database's table, and the columns of that table."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import pyarrow as pa

from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import LISTED, Compound, Origin
from ms2rank.compounds.knowledge import COUNTS, NOTHING_KNOWN, Knowledge, Organism

VERSION_1_SCHEMA = pa.schema(
    pa.field(name, kind, nullable=False)
    for name, kind in (
        ("smiles", pa.string()),
        ("inchikey", pa.string()),
        ("formula", pa.string()),
        ("charge", pa.int16()),
        ("mass", pa.float64()),
        ("id", pa.string()),
        ("name", pa.string()),
    )
)
SCHEMA = pa.schema(
    [
        *VERSION_1_SCHEMA,
        pa.field("origin", pa.string(), nullable=False),
        pa.field("sources", pa.string(), nullable=False),
        *(pa.field(name, pa.int32()) for name in COUNTS),
        pa.field("organisms", pa.string(), nullable=False),
        pa.field("columns", pa.string(), nullable=False),
    ]
)
VERSION_1_WIDTH = len(VERSION_1_SCHEMA)

PENDING_PREFIX = "InChI="
"""How the `smiles` of a row starts when its standardising was put off."""

# No label holds a control character, so these two cannot be mistaken for a part of one.
_BETWEEN_ITEMS, _BETWEEN_RANKS = "\n", "\t"
_REMEMBERED_KNOWLEDGE = 4096  # Most structures share a few combinations of sources and small counts.


class Row(NamedTuple):
    smiles: str
    inchikey: str
    formula: str
    charge: int
    mass: float
    id: str
    name: str
    origin: Origin = LISTED
    known: Knowledge = NOTHING_KNOWN

    @classmethod
    def of(cls, compound: Compound) -> Self:
        s = compound.structure
        labels = compound.id, compound.name, compound.origin
        return cls(s.smiles, s.inchikey, s.formula, s.charge, s.mass, *labels, compound.known)

    @classmethod
    def from_cells(cls, cells: Sequence[Any]) -> Self:
        """The reverse of `cells`. It also takes the shorter rows of format version 1."""
        if len(cells) == VERSION_1_WIDTH:
            return cls(*cells)
        known_from = VERSION_1_WIDTH + 1
        return cls._make((*cells[:known_from], _knowledge(*cells[known_from:])))

    @property
    def is_pending(self) -> bool:
        return self.smiles.startswith(PENDING_PREFIX)

    @property
    def structure(self) -> Structure:
        return Structure(self.smiles, self.inchikey, self.formula, self.charge, self.mass)

    def compound(self, stored: dict[str, bytes] | None = None) -> Compound:
        return Compound(self.structure, self.id, self.name, stored or {}, self.known, self.origin)

    def cells(self) -> tuple[Any, ...]:
        """One value for each column of `SCHEMA`."""
        known = self.known
        return (
            *self[: VERSION_1_WIDTH + 1],
            _BETWEEN_ITEMS.join(known.sources),
            *(getattr(known, count) for count in COUNTS),
            _BETWEEN_ITEMS.join(map(_BETWEEN_RANKS.join, known.organisms)),
            json.dumps(dict(known.columns), separators=(",", ":")) if known.columns else "",
        )


@lru_cache(maxsize=_REMEMBERED_KNOWLEDGE)
def _knowledge(sources: str, *cells: Any) -> Knowledge:
    *counts, organisms, columns = cells
    return Knowledge(
        tuple(_items(sources)),
        **dict(zip(COUNTS, counts, strict=True)),
        organisms=organisms_in(organisms),
        columns=tuple(json.loads(columns).items()) if columns else (),
    )


def organisms_in(cell: str) -> tuple[Organism, ...]:
    return tuple(Organism(*item.split(_BETWEEN_RANKS)) for item in _items(cell))


def _items(text: str) -> list[str]:
    return text.split(_BETWEEN_ITEMS) if text else []
