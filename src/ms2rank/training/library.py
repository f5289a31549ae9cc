"""A reference library as training data: spectra grouped by compound, and folds that keep compounds whole."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.structure import Structure, StructureError, standardise
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

MIN_COMPOUNDS = 20
FOLDS = 10
_PRECURSOR_DA = 0.05


@dataclass
class Ion:
    """One adduct of one compound, with all its spectra."""

    structure: Structure
    adduct: Adduct
    spectra: list[Spectrum] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)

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
class Library:
    ions: list[Ion]
    credits: list[dict[str, str | int]]
    """How many spectra each source gave, under which licence."""


def read_library(path: Path, progress: Callable[[str], None], only: Sequence[Adduct] = ()) -> Library:
    """The spectra that have a structure which fits their precursor, of the adducts `only` if it is given."""
    ions: dict[tuple[str, Adduct], Ion] = {}
    credits: Counter[tuple[str, str]] = Counter()
    unused: Counter[str] = Counter()
    standardised = cache(standardise)
    for query in read_queries([path]):
        try:
            structure, adduct, spectrum = _reference(query, standardised)
            if only and adduct not in only:
                raise ValueError("another adduct")
        except ValueError as reason:
            unused[str(reason)] += 1
            continue
        source = query.annotations.get("source", path.name)
        ion = ions.setdefault((structure.smiles, adduct), Ion(structure, adduct))
        ion.spectra.append(spectrum)
        ion.sources.append(source)
        credits[source, query.annotations.get("license", "not stated")] += 1

    compounds = len({smiles for smiles, _ in ions})
    summary = f"{credits.total():,} usable spectra of {compounds:,} compounds"
    if unused:
        summary += "; left out: " + ", ".join(f"{count:,} ({why})" for why, count in unused.most_common())
    if compounds < MIN_COMPOUNDS:
        raise InputError(
            f"{path}: training needs at least {MIN_COMPOUNDS} compounds with a SMILES or InChI, "
            f"a precursor and peaks, but this has {summary}"
        )
    progress(f"{path.name}: {summary}")
    listed = sorted(credits.items())
    return Library(
        [ions[key] for key in sorted(ions, key=lambda key: (key[0], str(key[1])))],
        [{"source": source, "license": licence, "spectra": count} for (source, licence), count in listed],
    )


def split(ions: Sequence[Ion], fold: int = 0) -> tuple[list[Ion], list[Ion]]:
    """Training and held-out ions. A library too small to fill `fold` holds out the next one it has."""
    held_out = min({ion.fold for ion in ions}, key=lambda present: (present - fold) % FOLDS)
    return [ion for ion in ions if ion.fold != held_out], [ion for ion in ions if ion.fold == held_out]


def _reference(query: Query, standardised: Callable[[str], Structure]) -> tuple[Structure, Adduct, Spectrum]:
    spectrum = query.spectrum
    if spectrum is None:
        raise ValueError("unreadable")
    if spectrum.low_resolution:
        raise ValueError("low resolution")
    try:
        structure = standardised(query.annotations.get("smiles") or query.annotations.get("inchi", ""))
    except StructureError as error:
        raise ValueError("no usable structure") from error
    for stated in (spectrum.adduct,) if spectrum.adduct else default_adducts(spectrum.polarity):
        for adduct in (stated, stated.with_hydrogens(structure.charge)):  # a cation's [M]+ is its [M+H]+
            if abs(adduct.mz(structure.mass) - spectrum.precursor_mz) <= _PRECURSOR_DA:
                return structure, adduct, replace(spectrum, adduct=adduct, polarity=adduct.polarity)
    raise ValueError("the precursor does not fit the structure")
