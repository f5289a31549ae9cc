"""A query together with what its study tells about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from ms2rank.chem.adducts import Adduct
from ms2rank.ions.readings import Reading, in_order
from ms2rank.ions.relations.proposal import Proposals
from ms2rank.spectra.spectrum import Query, Spectrum


@dataclass(frozen=True, eq=False)
class Feature(Query):
    """Its `spectrum` is that of its likeliest reading."""

    as_read: Spectrum | None = None
    readings: tuple[Reading, ...] = ()
    """The likeliest first, at log odds 0. There are none without a spectrum."""
    adduct_odds: Mapping[Adduct, float] = field(default_factory=dict)
    """What the study's other features add to the natural log odds of each adduct."""
    isotope_odds: Mapping[float, float] = field(default_factory=dict)
    """By how far the precursor may lie above its monoisotopic m/z: the log odds against no shift."""
    proposals: Proposals | None = None
    """`None` for a command that takes each spectrum by itself."""

    @staticmethod
    def of(query: Query) -> "Feature":
        """A query that no study has prepared stands for itself."""
        if isinstance(query, Feature):
            return query
        readings = (Reading(query.spectrum),) if query.spectrum else ()
        return Feature(**vars(query), as_read=query.spectrum, readings=readings)

    @property
    def stated_precursor_mz(self) -> float | None:
        return (self.as_read.stated_precursor_mz or self.as_read.precursor_mz) if self.as_read else None

    def changed(self, spectrum: Spectrum | None, *notes: str) -> Self:
        return replace(self, spectrum=spectrum, notes=(*self.notes, *notes))

    def read_as(self, readings: Iterable[Reading]) -> Self:
        ordered = in_order(readings)
        return replace(self, readings=ordered, spectrum=ordered[0].spectrum)
