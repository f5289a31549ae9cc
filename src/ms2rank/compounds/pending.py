"""Rows whose standardising is put off until they are first candidates.

Standardising takes a millisecond, and a study meets a small part of a large database. A source's InChI
already gives all that a build needs: the formula to sort by, and the key to merge by. In place of its SMILES,
such a row holds the InChI, a space, and the source's own SMILES, which serves if the InChI cannot be drawn.
"""

import re
from functools import lru_cache

from rdkit.Chem import rdinchi

from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import MAX_HEAVY_ATOMS, MAX_TEXT_CHARACTERS
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.row import PENDING_PREFIX, Row

# One neutral organic molecule without labels, which is the case in which standardising keeps the formula.
_PLAIN_INCHI = re.compile(
    rf"""
    (?P<without_stereo>
        {PENDING_PREFIX}1S/(?P<formula>C\d*(?:(?:Br|Cl|Se|Si|[BFHINOPS])\d{{0,3}})+)
        /c[\d(),-]+ (?:/h[\d(),H-]+)?
    )
    (?:/[btms][\d,+?u-]+)*
    """,
    re.VERBOSE,
)
_SMILES = re.compile(rf"(?!{PENDING_PREFIX})\S{{1,{MAX_TEXT_CHARACTERS}}}")
_HEAVY_ELEMENT = re.compile(r"(?:[A-GI-Z][a-z]?)(\d*)")
_REMEMBERED_FORMULAS = 200_000  # A million structures have about half as many.


def put_off(record: StructureRecord) -> StructureRecord | Row:
    """A pending row if the record's InChI allows one. Otherwise the record, to be standardised at once."""
    plain = len(record.inchi) <= MAX_TEXT_CHARACTERS and _PLAIN_INCHI.fullmatch(record.inchi)
    if not plain or not (formula := _hill_order_and_mass(plain["formula"])):
        return record
    inchi = plain["without_stereo"]
    key = rdinchi.InchiToInchiKey(inchi)
    if not key:
        return record
    given_id = record.id or record.name or key
    smiles = next((text for text in (record.text, record.fallback) if _SMILES.fullmatch(text)), "")
    spellings = f"{inchi} {smiles}".rstrip()
    return Row(spellings, key, formula[0], 0, formula[1], given_id, record.name, record.origin, record.known)


@lru_cache(maxsize=_REMEMBERED_FORMULAS)
def _hill_order_and_mass(text: str) -> tuple[str, float] | None:
    if sum(int(count or 1) for count in _HEAVY_ELEMENT.findall(text)) > MAX_HEAVY_ATOMS:
        return None
    formula = Formula.parse(text)
    return str(formula), formula.mass
