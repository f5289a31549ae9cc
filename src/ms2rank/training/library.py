"""A reference library as training data: spectra grouped by compound, and folds that keep compounds whole."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.libraries.references import left_out, read_references
from ms2rank.scorers.fragmenter.observed import energy_in_ev
from ms2rank.spectra.spectrum import Peaks, Spectrum

MIN_COMPOUNDS = 20
FOLDS = 10


@dataclass
class LibraryIon:
    """One adduct of one compound, with all its spectra."""

    structure: Structure
    adduct: Adduct
    spectra: list[Spectrum] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    energies: list[float | None] = field(default_factory=list)
    """Each spectrum's collision energy in eV, where its record states one."""
    is_sure: bool = True
    """Whether it was measured from a known compound. Otherwise rules assigned the structure in a sample."""

    @property
    def fold(self) -> int:
        """From the first InChIKey block, so that all spectra of a compound stay together."""
        return zlib.crc32(self.structure.inchikey[:14].encode()) % FOLDS

    def joined(self) -> Spectrum:
        """All peaks of all spectra, appended without merging."""
        mz = np.concatenate([spectrum.peaks.mz for spectrum in self.spectra])
        intensity = np.concatenate([spectrum.peaks.intensity for spectrum in self.spectra])
        return replace(self.spectra[0], peaks=Peaks(mz, intensity))


@dataclass(frozen=True)
class TrainingLibrary:
    ions: list[LibraryIon]
    credits: list[dict[str, str | int]]
    """How many spectra each source gave, under which licence."""


def read_library(
    paths: Path | Sequence[Path], progress: Callable[[str], None], only: Sequence[Adduct] = ()
) -> TrainingLibrary:
    """The spectra that have a structure which fits their precursor, of the adducts `only` if it is given."""
    paths = [paths] if isinstance(paths, Path) else paths
    ions: dict[tuple[str, Adduct], LibraryIon] = {}
    credits: Counter[tuple[str, str]] = Counter()
    unused: Counter[str] = Counter()
    for reference in (each for path in paths for each in read_references(path, unused)):
        structure, adduct, spectrum = reference.structure, reference.adduct, reference.spectrum
        if spectrum.low_resolution or (only and adduct not in only):
            unused["low resolution" if spectrum.low_resolution else "another adduct"] += 1
            continue
        ion = ions.setdefault((structure.smiles, adduct), LibraryIon(structure, adduct))
        ion.spectra.append(spectrum)
        ion.sources.append(reference.source)
        ion.energies.append(energy_in_ev(reference.energy, reference.instrument, spectrum.precursor_mz))
        credits[reference.source, reference.licence] += 1

    compounds = len({smiles for smiles, _ in ions})
    summary = f"{credits.total():,} usable spectra of {compounds:,} compounds"
    if unused:
        summary += f"; {left_out(unused)}"
    if compounds < MIN_COMPOUNDS:
        raise InputError(
            f"{', '.join(map(str, paths))}: training needs at least {MIN_COMPOUNDS} compounds with a SMILES "
            f"or InChI, a precursor and peaks, but this has {summary}"
        )
    progress(f"{', '.join(path.name for path in paths)}: {summary}")
    listed = sorted(credits.items())
    return TrainingLibrary(
        [ions[key] for key in sorted(ions, key=lambda key: (key[0], str(key[1])))],
        [{"source": source, "license": licence, "spectra": count} for (source, licence), count in listed],
    )


def split(ions: Sequence[LibraryIon], fold: int = 0) -> tuple[list[LibraryIon], list[LibraryIon]]:
    """Training and held-out ions. A library too small to fill `fold` holds out the next one it has."""
    held_out = min({ion.fold for ion in ions}, key=lambda present: (present - fold) % FOLDS)
    return [ion for ion in ions if ion.fold != held_out], [ion for ion in ions if ion.fold == held_out]
