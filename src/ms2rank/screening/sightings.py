"""Which listed compounds a feature has the mass of, and how its spectrum and isotopes fit each."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import StrEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE
from ms2rank.formulas.isotope_pattern import measured_pattern
from ms2rank.ions.ion_evidence import common_ions
from ms2rank.libraries.search import Match, best_match
from ms2rank.libraries.spectrum import cleaned_peaks, fragments_of
from ms2rank.libraries.targets import Target, TargetList
from ms2rank.libraries.undrawn import name_key
from ms2rank.scorers.analysis import Analysis
from ms2rank.screening.drift import Timing
from ms2rank.search.result import KEPT_HITS, Hit, QueryResult
from ms2rank.spectra.spectrum import Spectrum

IMPOSSIBLE_ISOTOPE_FIT = -4.0

_OTHER_THAN_STATED = -3.0  # nats, for another adduct than the study's file states
_FURTHEST_HIT_PPM = 40.0  # A candidate list is ranked whatever its masses are.
_CLOSE_BEHIND_NATS = 4.0
_LIKELY, _MOST_OF_THE_INTENSITY = 0.5, 0.5


class Kind(StrEnum):
    """Where a compound is in several lists, the first speaks for it."""

    STANDARD = "standard"
    LIBRARY = "library"
    SUSPECT = "suspect"


class Sighting(NamedTuple):
    """A feature that may be a listed compound."""

    kind: Kind
    target: Target
    adduct: Adduct | None
    """None for a target that has only an m/z."""
    ion_nats: float
    """The log odds of that adduct against the usual or the listed one."""
    mz: float
    """Of the target, as that ion."""
    precursor_mz: float
    """Of the feature, without the mass error."""
    isotope_fit: float | None = None
    place: int | None = None
    """Of the hit that is this compound, by its structure or by its name."""
    reference: Match | None = None
    """The target's most similar spectrum, if both have fragments."""
    fits_formula: bool = False
    """Whether the fragments speak for its formula, before any list is heard."""
    fits_structure: bool = False
    """And its structure explains them about as well as any."""
    timing: Timing | None = None

    @property
    def is_ruled_out(self) -> bool:
        return self.isotope_fit is not None and self.isotope_fit < IMPOSSIBLE_ISOTOPE_FIT

    @property
    def is_off_time(self) -> bool:
        return self.time_nats < 0

    @property
    def time_nats(self) -> float:
        """An internal standard has no isomers in a sample, so its time checks the run and not the match."""
        nats = self.timing.nats if self.timing else 0.0
        return max(nats, 0.0) if self.target.is_labelled and self.fits_formula else nats


class Lookup(NamedTuple):
    kind: Kind
    near_mass: Callable[[float, float], Sequence[Target]]
    listed: TargetList = TargetList(())

    @staticmethod
    def of(kind: Kind, listed: TargetList) -> "Lookup":
        return Lookup(kind, listed.near_mass, listed)

    def by_mass(self, spectrum: Spectrum, width: float) -> Iterator[Sighting]:
        """Each target once, as its likeliest ion. `width` is in Da."""
        mz, polarity = spectrum.precursor_mz, spectrum.polarity
        usual = {**_ion_nats(polarity), **dict.fromkeys(default_adducts(polarity, spectrum.charge), 0.0)}
        if spectrum.adduct:
            usual = {ion: own + _OTHER_THAN_STATED for ion, own in usual.items()} | {spectrum.adduct: 0.0}
        found: dict[object, Sighting] = {}
        for adduct in dict.fromkeys(
            [*usual, *(ion for ion in self.listed.adducts if ion.polarity * polarity >= 0)]
        ):
            for target in self.near_mass(*(adduct.neutral_mass(mz + side * width) for side in (-1, 1))):
                nats = 0.0 if adduct in target.adducts else usual.get(adduct)
                if (
                    nats is not None
                    and target.mass
                    and (target not in found or nats > found[target].ion_nats)
                ):
                    found[target] = Sighting(self.kind, target, adduct, nats, adduct.mz(target.mass), mz)
        yield from (each._replace(isotope_fit=_isotope_fit(each, spectrum)) for each in found.values())
        for target in self.listed.near_mz(mz - width, mz + width):
            signs = [target.polarity, *(each.polarity for each in target.adducts[:1])]
            if target.mz and all(sign * polarity >= 0 for sign in signs):
                yield Sighting(self.kind, target, next(iter(target.adducts), None), 0.0, target.mz, mz)

    def of_query(self, result: QueryResult, analysis: Analysis, width: float) -> list[Sighting]:
        """By mass, and among the hits, which may be of other readings of the precursor."""
        spectrum, hits = analysis.spectrum, result.hits[:KEPT_HITS]
        found = {each.target: each for each in self.by_mass(spectrum, width)}
        widest_ppm = max(1e6 * width / spectrum.precursor_mz, _FURTHEST_HIT_PPM)
        fitting = [(place, hit) for place, hit in enumerate(hits) if abs(hit.error_ppm) <= widest_ppm]
        for place, hit in reversed(fitting):
            named = (each for each in found if not each.is_drawn and _is_named(hit, found[each]))
            for target in [*self.listed.with_key(hit.structure.inchikey[:14]), *named]:
                if _has_its_labels(hit, target):
                    mz = hit.adduct.mz(hit.structure.mass)
                    known = found.get(target) or Sighting(
                        self.kind, target, None, hit.ion_odds or 0.0, mz, mz
                    )
                    found[target] = known._replace(
                        adduct=hit.adduct, mz=mz, precursor_mz=mz * (1 + 1e-6 * hit.error_ppm), place=place
                    )
        return [each._replace(reference=_reference(each.target, analysis)) for each in found.values()]


def with_fits(sighting: Sighting, alone: QueryResult, analysis: Analysis) -> Sighting:
    """`alone` has the probabilities that the spectrum gives with no list."""
    hit = None if sighting.place is None else alone.hits[sighting.place]
    structure, best = hit.structure if hit else sighting.target.structure, alone.best_formula
    if structure is None or sighting.adduct is None:
        return sighting
    if sighting.target.is_labelled:  # The search for formulas knows no labels.
        tree = analysis.tree(structure.neutral_formula, sighting.adduct)
        fits = tree.explained_peaks > 0 and tree.explained_intensity >= _MOST_OF_THE_INTENSITY
    else:
        formula = str(structure.neutral_formula)
        explains = any(each.explained.peaks for each in alone.formulas if each.formula == formula)
        fits = bool(explains and best and best.name == formula and best.probability >= _LIKELY)
    is_close = (
        hit and hit.evidence >= max(each.evidence for each in alone.hits[:KEPT_HITS]) - _CLOSE_BEHIND_NATS
    )
    return sighting._replace(fits_formula=fits, fits_structure=bool(fits and is_close))


def _is_named(hit: Hit, sighting: Sighting) -> bool:
    """A name is trusted only together with the formula, or where the list has none, with the mass."""
    target = sighting.target
    if target.structure and target.structure.neutral_formula != hit.structure.neutral_formula:
        return False
    if target.key:
        return target.key == hit.structure.inchikey[:14]
    return bool(key := name_key(target.name)) and key == name_key(hit.name)


def _has_its_labels(hit: Hit, target: Target) -> bool:
    """Isotopologues share the first block of the InChIKey."""
    return not target.structure or target.structure.neutral_formula == hit.structure.neutral_formula


def _reference(target: Target, analysis: Analysis) -> Match | None:
    """A spectrum of only the precursor says nothing for or against."""
    spectrum = analysis.spectrum
    own = [each for each in target.spectra if len(fragments_of(each.peaks, each.precursor_mz))]
    if not own or not len(fragments_of(peaks := cleaned_peaks(spectrum), spectrum.precursor_mz)):
        return None
    return best_match(own, spectrum, peaks, analysis.tolerance)


def _isotope_fit(sighting: Sighting, spectrum: Spectrum) -> float | None:
    structure, adduct = sighting.target.structure, sighting.adduct
    if not (structure and adduct) or spectrum.ms1 is None or spectrum.low_resolution:
        return None
    ion = structure.neutral_formula * adduct.molecules + adduct.change
    pattern = measured_pattern(spectrum.ms1, spectrum.precursor_mz, abs(adduct.charge), PRECURSOR_TOLERANCE)
    if pattern is None or min(ion.values()) <= 0:
        return None
    return float(pattern.log_likelihood(np.array([list(ion.values())]), list(ion))[0])


@cache
def _ion_nats(polarity: int) -> Mapping[Adduct, float]:
    shares = common_ions()
    return {
        ion: math.log(share / shares[default_adducts(ion.polarity)[0]])
        for ion, share in shares.items()
        if ion.polarity * polarity >= 0
    }
