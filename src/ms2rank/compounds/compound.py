"""A database entry, and the protocol for values that scorers precompute for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ms2rank.chem.structure import Structure

ID_SEPARATOR = ";"


@dataclass(frozen=True, slots=True)
class Compound:
    structure: Structure
    id: str
    """Every id that the sources gave this 2D structure, joined by `ID_SEPARATOR`."""
    name: str = ""
    stored: Mapping[str, bytes] = field(default_factory=dict)
    """Precomputed values, by the `tag` of the encoder that made them."""


class Encoder(Protocol):
    """Computes one database column. It is sent to worker processes, so it must pickle."""

    @property
    def column(self) -> str:
        """The scorer that the column serves."""

    @property
    def tag(self) -> str:
        """Names the exact model. Values stored under another tag are stale."""

    def encode(self, structures: Sequence[Structure]) -> list[bytes]: ...
