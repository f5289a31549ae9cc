"""One entry of a structure file, before it is standardised."""

from typing import NamedTuple

from ms2rank.chem.structure import Structure, StructureError, standardise
from ms2rank.compounds.compound import LISTED, Compound, Origin
from ms2rank.compounds.knowledge import NOTHING_KNOWN, Knowledge


class StructureRecord(NamedTuple):
    text: str
    """A SMILES, an InChI or a mol block."""
    id: str = ""
    name: str = ""
    query: str = ""
    position: int = 0
    """The line, or the row of a sheet, on which the record starts. Counted from 1, and only for messages."""
    fallback: str = ""
    """Another spelling of the structure, tried when `text` cannot be used."""
    known: Knowledge = NOTHING_KNOWN
    origin: Origin = LISTED
    inchi: str = ""
    """The source's own InChI, if it gives one."""


def to_compound(record: StructureRecord) -> Compound:
    """Standardise a record. Raises `StructureError`."""
    try:
        structure = standardise(record.text)
    except StructureError as error:
        if not record.fallback:
            raise
        try:
            structure = standardise(record.fallback)
        except StructureError:
            raise error from None
    return named(structure, record)


def named(structure: Structure, record: StructureRecord) -> Compound:
    """Without an id, a record gets its name, else its InChIKey."""
    given_id = record.id or record.name or structure.inchikey
    return Compound(structure, given_id, record.name, known=record.known, origin=record.origin)
