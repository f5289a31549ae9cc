"""The table that MetaboAnalyst's statistics and pathway analysis read: samples in columns, unpaired."""

import csv
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.features.samples import Blanks, is_background
from ms2rank.ions.membership import Role
from ms2rank.output.abundances import SampleAbundances, abundances_in
from ms2rank.output.claimed import NAMING_CLAIMS, claimed_in, verdict_on
from ms2rank.output.compounds import ion_groups, require_claims, unique
from ms2rank.output.content import Content, OutputFormat, Row, finite, inert

NEEDS_SAMPLES = "MetaboAnalyst needs abundances; give a feature table that has samples (--feature-table FILE)"

_NO_GROUP = "sample"
_OUTSIDE_THE_GROUPS = ("qc", "blank")  # MetaboAnalyst knows these two labels, in any letter case.
_FEWEST_GROUPS, _FEWEST_REPLICATES = 2, 3
_GREEK = re.compile(r"GREEK \w+ LETTER (?:FINAL )?(\w+)")
# R reads a backslash as an escape, and its quick reader leaves a doubled quote doubled.
_PLAIN = str.maketrans(dict.fromkeys("\\‐‑‒–—−", "-") | dict.fromkeys("’′", "'") | {'"': "''", "±": "+/-"})

_log = logging.getLogger("ms2rank")


def _write(path: Path, content: Content) -> None:
    require_claims(content, "MetaboAnalyst's table")
    abundances = abundances_in(content)
    if not abundances.names:
        raise InputError(NEEDS_SAMPLES)
    labels = [_ascii(label or _NO_GROUP) for label in abundances.labels]
    _warn_of_few_samples(labels)
    variables = list(_variables(content, abundances))
    with path.open("w", encoding="ascii", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerows([unique(["Sample", *map(_ascii, abundances.names)]), ["Label", *labels]])
        for name, (_, values) in zip(unique(name for name, _ in variables), variables, strict=True):
            writer.writerow([name, *map(finite, values.tolist())])


def _variables(content: Content, abundances: SampleAbundances) -> Iterator[tuple[str, Floats]]:
    """One for each compound, since its further ions would be tested as if they were other compounds."""
    taken: set[str] = set()
    background = unquantified = 0
    for group in ion_groups(content.queries()):
        if group.is_background and verdict_on(group.lead.first) in (None, "rejected"):
            background += 1
        elif group.quantified(abundances) is None:
            unquantified += 1
        else:
            taken.add(name := _name(group.lead.first, taken))
            yield name, group.abundances(abundances)
    blanks = Blanks.among(abundances.samples)
    for row in abundances.unsearched:
        if blanks and is_background(blanks.ratio(row.intensities)):
            background += 1
        else:
            yield _mz_and_time(row.mz, row.retention_time), row.intensities
    salts = sum(entry.rows[0]["ion_role"] == Role.SALT for entry in content.queries())
    if background or salts:
        _log.info(
            "Left out of MetaboAnalyst's table: %d as background, %d as salt clusters.", background, salts
        )
    if unquantified:
        _log.warning(
            "%d compound(s) have no row in the feature table, and so none for MetaboAnalyst", unquantified
        )


def _name(first: Row, taken: set[str]) -> str:
    """The surest compound of a name gets it bare, so that the pathway analysis can look it up."""
    claimed = claimed_in(first)
    is_named = first["claim"] in NAMING_CLAIMS
    name = claimed.words if is_named else claimed.formula or ""
    mark = f" ({'hit ' * (not is_named)}{verdict} by the user)" if (verdict := verdict_on(first)) else ""
    if not is_named or _ascii(name + mark) in taken:
        name = f"{name} {_mz_and_time(first['precursor_mz'], first['retention_time'])}".lstrip()
    return _ascii(name + mark)


def _mz_and_time(mz: float, seconds: float | None) -> str:
    """As MetaboAnalyst names the peaks that it finds itself."""
    return f"{mz:.4f}" if seconds is None or math.isnan(seconds) else f"{mz:.4f}__{seconds:.1f}"


def _ascii(text: str) -> str:
    """MetaboAnalyst refuses a name with any other letter."""
    return inert("".join(map(_spelled_out, unicodedata.normalize("NFKD", text).translate(_PLAIN))).strip())


def _spelled_out(letter: str) -> str:
    if letter.isascii():
        return letter
    if greek := _GREEK.fullmatch(unicodedata.name(letter, "")):
        word = greek[1].lower().replace("lamda", "lambda")  # as Unicode spells it
        return word.title() if letter.isupper() else word
    return "" if unicodedata.combining(letter) else f"u{ord(letter):04x}"


def _warn_of_few_samples(labels: list[str]) -> None:
    sizes = Counter(label for label in labels if label.lower() not in _OUTSIDE_THE_GROUPS)
    if len(sizes) < _FEWEST_GROUPS or min(sizes.values()) < _FEWEST_REPLICATES:
        _log.warning(
            "MetaboAnalyst needs two groups or more, each of at least three samples, and this study has %s; "
            "give the groups in a sample sheet (--samples), or edit the row 'Label'",
            ", ".join(f"{count} in {label!r}" for label, count in sizes.items()) or "none",
        )


METABOANALYST = OutputFormat(_write)
