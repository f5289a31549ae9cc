"""A database entry, and the protocol for values that scorers precompute for it."""

from collections.abc import Iterable, Mapping, Sequence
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


def joined_ids(ids: Iterable[str]) -> str:
    """Each id once, in the order given. They may be joined ones themselves."""
    return ID_SEPARATOR.join(dict.fromkeys(part for each in ids for part in each.split(ID_SEPARATOR)))


class Encoder(Protocol):
    """Computes one database column. It is sent to worker processes, so it must pickle."""

    @property
    def column(self) -> str:
        """The scorer that the column serves."""

    @property
    def tag(self) -> str:
        """Names the exact model. Values stored under another tag are stale."""

    def encode(self, structures: Sequence[Structure]) -> list[bytes]: ...
