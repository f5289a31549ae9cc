"""A library's ions as the fragment networks learn from them, and how often each is drawn."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, parse_adduct
from ms2rank.chem.formula import HYDROGEN_MASS, PROTON_MASS
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.scorers.fragmenter.ions import CARRIER, CHANGE_MASSES, CHANGES, SHIFT, UNSATURATED, Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import (
    ENERGIES_EV,
    STRAY_SHARE,
    Observed,
    between,
    breakup_of,
    match_peaks,
)
from ms2rank.scorers.fragmenter.shortlist import formula_groups, totals_of
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.sampling import augmented_views

_SINGLE_SPECTRA = 12
# How likely each type of ion is, roughly. The ratings only have to find the fragments, not their ions.
_TYPE_ODDS = np.where(
    CHANGES[:, :CARRIER].any(axis=1), 0.04, np.where(np.abs(CHANGES[:, SHIFT]) <= 2, 1, 0.3)
)
_TYPE_ODDS = _TYPE_ODDS * np.where(CHANGES[:, SHIFT] % 2, 0.4, 1)

# Libraries have few or no spectra of these. Each falls back to the plain ion, and then breaks as that does.
_STAND_INS = {
    PROTONATED: ("[2M+H]+", "[2M+H]+", "[M+NH4]+"),
    DEPROTONATED: ("[2M-H]-", "[2M-H]-", "[M+HCOO]-"),
    parse_adduct("[M+Na]+"): ("[2M+Na]+",),
}
_STAND_IN_EVERY = 24  # one ion in this many also stands in for a cluster
_GENTLE_BREAKUP = 0.35  # a cluster spends energy on falling apart, so its monomer breaks no further than this


class View(NamedTuple):
    observed: Observed
    breakup: float
    energies: Floats
    """The weights of the `ENERGIES_EV` that its collision energy lies between. All are 0 if it is unknown."""


class FragmenterExample(NamedTuple):
    molecule: Molecule
    groups: Ints
    """Of the fragments, by formula."""
    precursor: Precursor
    views: list[View]
    """A merged spectrum first, where there is one."""
    links: tuple[Ints, Ints, Floats]
    """Each group of fragments that can give a peak of the first view, that peak, and the odds."""


def make_example(ion: LibraryIon, fragments: int) -> FragmenterExample | None:
    """None for an ion without a fragment peak."""
    energies = {id(spectrum): energy for spectrum, energy in zip(ion.spectra, ion.energies, strict=False)}
    views = [_view(each, ion, energies.get(id(each))) for each in augmented_views(ion, _SINGLE_SPECTRA)]
    if not (views := [view for view in views if len(view.observed.mz)]):
        return None
    molecule = Molecule.of(molecular_graph(ion.structure), fragments)
    precursor = Precursor.of(ion.structure, ion.adduct)
    groups, first = formula_groups(molecule)
    return FragmenterExample(
        molecule, groups, precursor, views, _links(molecule, first, precursor, views[0].observed)
    )


def _view(spectrum: Spectrum, ion: LibraryIon, energy: float | None) -> View:
    weights = np.zeros(len(ENERGIES_EV), np.float32) if energy is None else between(energy, ENERGIES_EV)
    breakup = breakup_of(clean(spectrum), spectrum.precursor_mz * abs(ion.adduct.charge))
    return View(Observed.of(spectrum, ion.adduct, FRAGMENT_TOLERANCE), breakup, weights)


def _links(
    molecule: Molecule, first: Ints, precursor: Precursor, observed: Observed
) -> tuple[Ints, Ints, Floats]:
    totals, masses = totals_of(molecule, first)
    bases = masses - (totals[:, UNSATURATED] & 1) * HYDROGEN_MASS + precursor.polarity * PROTON_MASS
    gains = CHANGE_MASSES + CHANGES[:, SHIFT] * HYDROGEN_MASS + CHANGES[:, CARRIER] * precursor.carrier
    peaks, fit = match_peaks((bases[:, None] + gains).ravel(), observed, STRAY_SHARE)
    odds = fit * np.tile(_TYPE_ODDS * (CHANGES[:, CARRIER] <= bool(precursor.carrier)), len(bases))
    found = odds.nonzero()[0]
    return found // len(gains), peaks[found], odds[found].astype(np.float32)


def stand_ins(ions: Sequence[LibraryIon]) -> Iterator[LibraryIon]:
    """Gentle spectra of some plain ions, relabelled as spectra of their dimers and other clusters."""
    for ion in ions:
        number, draw = divmod(zlib.crc32(ion.structure.smiles.encode()), _STAND_IN_EVERY)
        if draw or not (names := _STAND_INS.get(ion.adduct)):
            continue
        adduct = parse_adduct(names[number % len(names)])
        spectra = [
            replace(spectrum, adduct=adduct, precursor_mz=adduct.mz(ion.structure.mass))
            for spectrum in ion.spectra
            if breakup_of(clean(spectrum), spectrum.precursor_mz) < _GENTLE_BREAKUP
        ]
        if spectra:
            yield LibraryIon(ion.structure, adduct, spectra, ion.sources[:1] * len(spectra))
