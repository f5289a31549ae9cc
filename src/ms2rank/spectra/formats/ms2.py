"""The MS2 format (McDonald and others, 2004), as msconvert and RawConverter write it.

A line's first letter says what it holds: `H` the file's header, `S` a new scan with its isolated m/z, `I` a
key and a value, and `Z` a charge with the selected ion's mass as a singly protonated molecule. Nothing states
the polarity.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.chem.formula import PROTON_MASS
from ms2rank.spectra.fields import add_field, number_in
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.raw import analyser_of, isolation_of
from ms2rank.spectra.peak_text import add_peak_line, is_damaged_peak_line, is_peak_line, text_scan
from ms2rank.spectra.record import SpectrumRecord

_TIME_KEYS = ("rtime", "rettime")  # in minutes
_FURTHEST_FROM_TARGET_MZ = 4.5  # The monoisotopic ion lies at most a few isotope peaks from the isolated one.


@dataclass
class _Scan:
    heading: list[str]
    """The first and the last scan number, and the isolated m/z."""
    values: dict[str, str] = field(default_factory=dict)
    charges: list[tuple[float, float]] = field(default_factory=list)
    peaks: list[str] = field(default_factory=list)

    def record(self) -> SpectrumRecord:
        number, _, target = [*self.heading, "", "", ""][:3]
        fields = {"level": "2" if target else "1"}
        add_field(fields, "scan", number.lstrip("0") or number[-1:])
        for key in _TIME_KEYS:
            add_field(fields, "rt in minutes", self.values.get(key, ""))
        if analyser := self.values.get("instrumenttype"):
            add_field(fields, "instrument type", analyser_of(analyser.upper(), [analyser]))
        target_mz = number_in(target)
        for charge, mass in self.charges:
            mz = (mass + (charge - 1) * PROTON_MASS) / charge
            if target_mz and abs(mz - target_mz) <= _FURTHEST_FROM_TARGET_MZ:
                add_field(fields, "precursor m/z", f"{mz:.6f}")
        add_field(fields, "precursor m/z", target)
        if len(self.charges) == 1:  # Several are the converter's guesses.
            add_field(fields, "charge", f"{self.charges[0][0]:g}")
        native_id, isolation = self.values.get("nativeid", ""), isolation_of(target_mz, None, None)
        return SpectrumRecord(
            fields, [text_scan(self.peaks, fields)], native_id=native_id, isolation=isolation
        )


def read_ms2(path: Path) -> Iterator[SpectrumRecord]:
    scan = None
    for line in map(str.strip, read_lines(path)):
        kind, *words = line.split() or [""]
        if kind.upper() == "S":
            if scan:
                yield scan.record()
            scan = _Scan(words)
        elif scan is None or kind.upper() in ("H", "D"):
            continue
        elif kind.upper() == "I":
            scan.values["".join(words[:1]).lower()] = " ".join(words[1:])
        elif kind.upper() == "Z":
            charge, mass = map(number_in, [*words, "", ""][:2])
            scan.charges += [(charge, mass or 0.0)] if charge else []
        elif is_peak_line(line) or is_damaged_peak_line(line):
            add_peak_line(scan.peaks, line)
    if scan:
        yield scan.record()


MS2 = SpectrumFormat(
    "MS2", (".ms2",), pattern(r"^[ \t]*S[ \t]+\d+[ \t]+\d+(?:[ \t]+[\d.,]+)?[ \t]*$").search, read_ms2
)
