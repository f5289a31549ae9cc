"""Read a user's own standards: spectra or a plain table, with the times of the user's method."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ms2rank.base.errors import InputError, warn_about
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.libraries.references import Standardiser, as_inchi, left_out, read_unpacked, reference_of
from ms2rank.libraries.spectrum import LibrarySpectrum
from ms2rank.libraries.target_table import WHAT_A_TABLE_NEEDS, Entry, read_entries, targets_of
from ms2rank.libraries.targets import Target, TargetList
from ms2rank.libraries.undrawn import compound_name
from ms2rank.spectra.formats import detect_format
from ms2rank.spectra.formats.peak_list import PEAK_LIST
from ms2rank.spectra.formats.viewer import VIEWER
from ms2rank.spectra.spectrum import Query


def read_standards(path: Path) -> TargetList:
    """Raises `InputError`."""
    entries = None if _holds_spectra(path) else read_entries(path)
    standards = TargetList(_of_spectra(path) if entries is None else targets_of(path, entries))
    if not any(each.mass or each.mz for each in standards.targets):
        raise InputError(
            f"{path}: no standard can be used; each needs a structure, or a name with a formula or m/z"
        )
    # An internal standard is known by its mass, and its time can be reported without being listed.
    untimed = [each for each in standards.targets if not (each.times or each.is_labelled)]
    if len(untimed) == len(standards.targets):
        raise InputError(
            f"{path}: no standard has a retention time, such as a column `rt` or a line `RETENTIONTIME`; "
            "give spectra without times to --library, and a table without them to --suspects"
        )
    if untimed:
        count, name = len(untimed), untimed[0].name[:60]
        warn_about(
            path, f"{count:,} standard(s) have no time, and cannot give level 1; the first is {name!r}"
        )
    return standards


def _holds_spectra(path: Path) -> bool:
    with suppress(InputError):  # Reading it names the cause.
        return not path.is_file() or detect_format(path) not in (PEAK_LIST, VIEWER)
    return False


def _of_spectra(path: Path) -> list[Target]:
    try:
        queries = list(read_unpacked(path))
    except InputError as error:
        if _holds_spectra(path):
            raise
        raise InputError(f"{error}. A table of standards needs {WHAT_A_TABLE_NEEDS}") from error
    standardiser, unused, targets, others = Standardiser(), Counter[str](), [], []
    for query in queries:
        if query.spectrum is None:
            others.append(_entry_of(query))
            continue
        try:
            reference = reference_of(query, standardiser, undrawn_too=True, any_ion=True)
        except ValueError as reason:
            unused[str(reason)] += 1
            continue
        time, spectrum = query.spectrum.retention_time, LibrarySpectrum.of(reference)
        target = Target.of(compound_name(reference.name), reference.structure)
        targets.append(
            replace(target, adducts=(reference.adduct,), times=(time,) if time else (), spectra=(spectrum,))
        )
    if unused:
        warn_about(path, f"{len(targets):,} usable spectra of standards; {left_out(unused)}")
    # A record without MS/MS still tells the time, which some files state only there.
    timed = {each.name for each in targets if each.times}
    return targets + targets_of(path, [each for each in others if each.record.name not in timed])


def _entry_of(query: Query) -> Entry:
    claims = dict(query.annotations)
    spellings = claims.get("smiles"), as_inchi(claims.get("inchi", "")), claims.get("molblock")
    text, fallback, *_ = *filter(None, spellings), "", ""
    name = compound_name(claims.get("name") or query.id)
    return Entry(StructureRecord(text, name, name, fallback=fallback), claims)
