"""Write predicted spectra as MSP or MGF, with the keys that MS-DIAL, MZmine and matchms read."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.output.content import one_line
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum

_HIGHEST_PEAK = 1000
_COMMENT = "predicted by ms2rank"


def _fields(spectrum: PredictedSpectrum) -> dict[str, str]:
    return {
        "FORMULA": spectrum.formula,
        "SMILES": spectrum.smiles,
        "INCHIKEY": spectrum.inchikey,
        "IONMODE": "Positive" if spectrum.charge > 0 else "Negative",
        "COMMENT": _COMMENT,
    }


def _peaks(spectrum: PredictedSpectrum) -> Iterator[tuple[str, str]]:
    for mz, intensity in zip(spectrum.mz, spectrum.intensity, strict=True):
        yield f"{mz:.5f}", f"{_HIGHEST_PEAK * intensity:.3f}"


def _msp(spectrum: PredictedSpectrum) -> Iterator[str]:
    yield f"NAME: {one_line(spectrum.name)}"
    yield f"PRECURSORMZ: {spectrum.precursor_mz:.5f}"
    yield f"PRECURSORTYPE: {spectrum.adduct}"
    yield from (f"{key}: {value}" for key, value in _fields(spectrum).items())
    if spectrum.energy is not None:
        yield f"COLLISIONENERGY: {spectrum.energy:g} eV"
    yield f"Num Peaks: {len(spectrum.mz)}"
    for (mz, intensity), formula in zip(_peaks(spectrum), spectrum.formulas, strict=True):
        yield f'{mz}\t{intensity}\t"{formula}"'


def _mgf(spectrum: PredictedSpectrum) -> Iterator[str]:
    yield "BEGIN IONS"
    yield f"NAME={one_line(spectrum.name)}"
    yield f"PEPMASS={spectrum.precursor_mz:.5f}"
    yield f"CHARGE={abs(spectrum.charge)}{'+' if spectrum.charge > 0 else '-'}"
    yield "MSLEVEL=2"
    yield f"ADDUCT={spectrum.adduct}"
    yield from (f"{key}={value}" for key, value in _fields(spectrum).items())
    if spectrum.energy is not None:
        yield f"COLLISION_ENERGY={spectrum.energy:g} eV"
    # Readers take a third column of a peak for its charge, so the formulas stand here.
    yield f"PEAK_FORMULAS={' '.join(spectrum.formulas)}"
    yield from map(" ".join, _peaks(spectrum))
    yield "END IONS"


_FORMATS: dict[str, Callable[[PredictedSpectrum], Iterator[str]]] = {".msp": _msp, ".mgf": _mgf}


def write_library(spectra: Iterable[PredictedSpectrum], path: Path) -> int:
    """The suffix chooses the format. Returns the number of spectra."""
    if (lines_of := _FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: predicted spectra are written as {' or '.join(_FORMATS)}")
    count = 0
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as stream:
        for spectrum in spectra:
            stream.write("\n".join(lines_of(spectrum)) + "\n\n")
            count += 1
    return count
