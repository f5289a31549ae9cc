"""Rows that are standardised only when a search first has them as candidates, and then cached.

Standardising takes a millisecond, and a study meets a small part of a large database. A source's InChI
already gives all that a build needs: the formula to sort by, and the key to merge by. In place of its SMILES,
such a row holds the InChI, a space, and the source's own SMILES, which serves if the InChI cannot be drawn.
"""

import json
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import astuple, replace
from functools import lru_cache

from rdkit.Chem import rdinchi

from ms2rank.base.errors import warn_once
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import (
    MAX_HEAVY_ATOMS,
    MAX_TEXT_CHARACTERS,
    Structure,
    StructureError,
    standardise_all,
)
from ms2rank.compounds.cache import KeptValues
from ms2rank.compounds.compound import Compound, Encoder
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.generated.lipid_names import lipid_name
from ms2rank.compounds.row import PENDING_PREFIX, Row
from ms2rank.compounds.source import merged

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


class Finisher:
    """Standardises and encodes a search's candidates through the cache. They must be in order of mass."""

    def __init__(self, encoders: Sequence[Encoder]) -> None:
        self._structures = KeptValues("structures")
        self._encoders = [(encoder, KeptValues(encoder.column, encoder.tag)) for encoder in encoders]

    def standardised(self, compounds: Sequence[Compound]) -> list[Compound]:
        """Tautomers that InChI keeps apart may turn out to be one structure, so they are merged again."""
        ready = [each for each in compounds if not each.structure.smiles.startswith(PENDING_PREFIX)]
        pending = [each for each in compounds if each.structure.smiles.startswith(PENDING_PREFIX)]
        values = _kept_or_computed(self._structures, pending, _standardise)
        finished = []
        for compound, value in zip(pending, values, strict=True):
            outcome = json.loads(value)
            if isinstance(outcome, str):
                warn_once(f"{compound.id} is left out of the search: {outcome}")
            else:
                *fields, name = outcome
                finished.append(replace(compound, structure=Structure(*fields), name=name or compound.name))
        return merged([ready, finished])

    def encoded(self, compounds: list[Compound], tags: Collection[str]) -> list[Compound]:
        """With the values of the encoders that have these `tags`."""
        for encoder, kept in self._encoders:
            if encoder.tag in tags:
                values = _kept_or_computed(kept, compounds, encoder.encode)
                compounds = [
                    replace(compound, stored={**compound.stored, encoder.tag: value})
                    for compound, value in zip(compounds, values, strict=True)
                ]
        return compounds


def _kept_or_computed(
    kept: KeptValues, compounds: Sequence[Compound], compute: Callable[[Sequence[Structure]], list[bytes]]
) -> list[bytes]:
    if not compounds:
        return []
    keys = [(compound.structure.mass, compound.structure.smiles) for compound in compounds]
    values = kept.between(keys[0][0], keys[-1][0])
    if missing := {key: c.structure for key, c in zip(keys, compounds, strict=True) if key not in values}:
        computed = dict(zip(missing, compute(list(missing.values())), strict=True))
        kept.add(computed)
        values |= computed
    return [values[key] for key in keys]


def _standardise(pending: Sequence[Structure]) -> list[bytes]:
    """As JSON, each structure's fields and its lipid shorthand, or else the reason why it cannot be used."""
    outcomes: list[object] = []
    spellings = [each.smiles.split() for each in pending]
    from_inchis = standardise_all([inchi for inchi, *_ in spellings])
    for stated, (_, *smiles), found in zip(pending, spellings, from_inchis, strict=True):
        if smiles and not _fits(found, stated):
            [found] = standardise_all(smiles)
        if isinstance(found, StructureError):
            outcomes.append(str(found))
        elif not _fits(found, stated):
            outcomes.append("its structure does not have the formula that its InChI states")
        else:
            outcomes.append([*astuple(found), lipid_name(found)])
    return [json.dumps(outcome).encode() for outcome in outcomes]


def _fits(found: Structure | StructureError, stated: Structure) -> bool:
    return isinstance(found, Structure) and (found.formula, found.charge) == (stated.formula, stated.charge)
