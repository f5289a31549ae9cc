"""Write spectra as MSP or MGF, with the keys that MZmine, MS-DIAL and matchms all read.

Those of MSP are NIST's, since MZmine before 4.8 knows no others. Numbers have no unit after them, which
MS-DIAL 5 would read as -1, and no exponent, which it would read as two numbers.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.output.content import one_line
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum

_HIGHEST_PEAK = 1000


class LibraryRecord(NamedTuple):
    name: str
    precursor_mz: float
    adduct: str
    charge: int
    formula: str
    smiles: str | None
    inchikey: str | None
    comment: str
    mz: Floats
    intensity: Floats
    """The highest is 1."""
    energy: float | None = None
    """In eV."""
    seconds: float | None = None
    peak_formulas: Sequence[str] = ()
    more: Mapping[str, object] = {}
    """Fields of our own, which other programs keep or pass over."""

    @property
    def ion_mode(self) -> str:
        return "Positive" if self.charge > 0 else "Negative"

    def peaks(self) -> Iterator[list[str]]:
        for mz, intensity in zip(self.mz, self.intensity, strict=True):
            yield [f"{mz:.5f}", f"{_HIGHEST_PEAK * intensity:.3f}"]


def msp_lines(record: LibraryRecord) -> Iterator[str]:
    fields = {
        "Name": record.name,
        "PrecursorMZ": f"{record.precursor_mz:.5f}",
        "Precursor_type": record.adduct,
        "Ion_mode": record.ion_mode,
        "Formula": record.formula,
        "SMILES": record.smiles,
        "InChIKey": record.inchikey,
        "RT": None if record.seconds is None else f"{record.seconds / 60:.4f}",
        "Collision_energy": None if record.energy is None else f"{record.energy:g}",
        **record.more,
        "Comments": record.comment,
        "Num Peaks": len(record.mz),
    }
    yield from _lines_of(fields, ": ")
    for place, peak in enumerate(record.peaks()):
        yield "\t".join([*peak, f'"{record.peak_formulas[place]}"'] if record.peak_formulas else peak)


def mgf_lines(record: LibraryRecord) -> Iterator[str]:
    fields = {
        "NAME": record.name,
        "PEPMASS": f"{record.precursor_mz:.5f}",
        "CHARGE": f"{abs(record.charge)}{'+' if record.charge > 0 else '-'}",
        "MSLEVEL": 2,
        "ADDUCT": record.adduct,
        "IONMODE": record.ion_mode,
        "FORMULA": record.formula,
        "SMILES": record.smiles,
        "INCHIKEY": record.inchikey,
        "RTINSECONDS": None if record.seconds is None else f"{record.seconds:.2f}",
        "COLLISION_ENERGY": None if record.energy is None else f"{record.energy:g}",
        **{key.upper(): value for key, value in record.more.items()},
        "COMMENT": record.comment,
        # Readers take a third column of a peak for its charge, so the formulas stand here.
        "PEAK_FORMULAS": " ".join(record.peak_formulas),
    }
    yield "BEGIN IONS"
    yield from _lines_of(fields, "=")
    yield from map(" ".join, record.peaks())
    yield "END IONS"


def _lines_of(fields: Mapping[str, object], between: str) -> Iterator[str]:
    texts = ((key, one_line(str(value)).strip()) for key, value in fields.items() if value is not None)
    return (f"{key}{between}{text}" for key, text in texts if text)


Dialect = Callable[[LibraryRecord], Iterator[str]]

_DIALECTS: dict[str, Dialect] = {".msp": msp_lines, ".mgf": mgf_lines}


def write_records(path: Path, records: Iterable[LibraryRecord], lines_of: Dialect) -> int:
    """Returns their number."""
    count = 0
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        for record in records:
            stream.write("\n".join(lines_of(record)) + "\n\n")
            count += 1
    return count


def write_library(spectra: Iterable[PredictedSpectrum], path: Path) -> int:
    """The suffix chooses the format. Returns the number of spectra."""
    if (lines_of := _DIALECTS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: predicted spectra are written as {' or '.join(_DIALECTS)}")
    with atomic_path(path) as scratch:
        return write_records(scratch, map(_predicted, spectra), lines_of)


def _predicted(spectrum: PredictedSpectrum) -> LibraryRecord:
    return LibraryRecord(
        name=spectrum.name,
        precursor_mz=spectrum.precursor_mz,
        adduct=spectrum.adduct,
        charge=spectrum.charge,
        formula=spectrum.formula,
        smiles=spectrum.smiles,
        inchikey=spectrum.inchikey,
        comment="predicted by ms2rank",
        mz=spectrum.mz,
        intensity=spectrum.intensity,
        energy=spectrum.energy,
        peak_formulas=spectrum.formulas,
    )
