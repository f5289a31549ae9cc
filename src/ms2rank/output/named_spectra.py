"""The measured spectra whose claim names a compound, as a library."""

import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import parse_adduct
from ms2rank.ions.membership import Role
from ms2rank.output.claimed import EXACT_CLAIMS, NAMING_CLAIMS, claimed_in, verdict_on
from ms2rank.output.content import Content, OutputFormat, QueryRows, Row
from ms2rank.output.decisions import is_overruled
from ms2rank.output.spectral_library import Dialect, LibraryRecord, mgf_lines, msp_lines, write_records

NEEDS_NAMES = "a library needs the hits of `identify`"

_BEST_HIT = "best hit"
# A lipid's SMILES stands for its isomers, as in any lipid library. A search names it by its shorthand again.
_WITH_STRUCTURE = (*EXACT_CLAIMS, "lipid", _BEST_HIT)
_VOLTS = re.compile(r"(\d+(?:\.\d+)?) ?(?:e?V)?", re.IGNORECASE)

_log = logging.getLogger("ms2rank")


def _write(lines_of: Dialect, path: Path, content: Content) -> None:
    if not {"rank", "smiles", "ion_role"} <= set(content.columns):
        raise InputError(NEEDS_NAMES)
    if count := write_records(path, _records(content), lines_of):
        _log.info("Named spectra in the library: %s.", f"{count:,}")
    else:
        _log.warning("no spectrum was named, so the library is empty")


def _records(content: Content) -> Iterator[LibraryRecord]:
    """Those without a structure come first, because MZmine 3 gives a record the last one's missing fields."""
    for has_structure in (False, True):
        records = map(_record, content.queries())
        yield from (each for each in records if each and bool(each.smiles) == has_structure)


def _record(entry: QueryRows) -> LibraryRecord | None:
    first, peaks = _with_claim(entry.rows[0]), entry.facts.peaks()
    # The fragments of an isotope peak are partly heavy, and would not match those of the compound.
    if (
        first["claim"] not in (*NAMING_CLAIMS, _BEST_HIT)
        or not (peaks and first["adduct"])
        or first["ion_role"] == Role.ISOTOPE
    ):
        return None
    has_structure, volts = first["claim"] in _WITH_STRUCTURE, _VOLTS.fullmatch(entry.facts.energy)
    decision, confidence = verdict_on(first), first["annotation_confidence"]
    # MZmine and MS-DIAL show only the comment. It holds no text of the user's, since readers parse it.
    comment = [
        f"named by ms2rank at level {first['level']} ({first['claim']})",
        confidence and f"confidence {confidence:.2f}",
        decision and f"{decision} by the user",
        first["ion_role"] if first["ion_role"] in (Role.FRAGMENT, Role.BACKGROUND) else None,
    ]
    return LibraryRecord(
        name=claimed_in(first).words,
        precursor_mz=first["precursor_mz"],
        adduct=first["adduct"],
        charge=parse_adduct(first["adduct"]).charge,
        formula=first["formula"],
        smiles=first["smiles"] if has_structure else None,
        inchikey=first["inchikey"] if has_structure else None,
        comment=", ".join(filter(None, comment)),
        mz=peaks.mz,
        intensity=peaks.intensity / peaks.intensity.max(),
        energy=float(volts[1]) if volts else None,
        seconds=first["retention_time"],
        more={
            "Confidence_level": first["level"],
            "Claim": first["claim"],
            "Annotation_confidence": confidence,
            "Query": first["query"],
            "User_decision": decision,
            "User_note": first.get("user_note"),
        },
    )


def _with_claim(first: Row) -> Row:
    """Where the scorer makes no claims, each best hit is a tentative structure, as in mzTab-M."""
    if "claim" in first:
        return first
    claim = _BEST_HIT if first["status"] == "ok" and not is_overruled(first) else None
    name = first["name"] or first["id"]
    return first | {"claim": claim, "level": 3, "annotation": name, "annotation_confidence": None}


NAMED_MSP, NAMED_MGF = OutputFormat(partial(_write, msp_lines)), OutputFormat(partial(_write, mgf_lines))
