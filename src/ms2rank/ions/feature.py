"""A query together with what its study tells about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from ms2rank.chem.adducts import Adduct
from ms2rank.ions.relations.proposal import Proposals
from ms2rank.spectra.spectrum import Query, Spectrum


@dataclass(frozen=True, eq=False)
class Feature(Query):
    """Its `spectrum` is the one to search, with every correction made."""

    as_read: Spectrum | None = None
    adduct_odds: Mapping[Adduct, float] = field(default_factory=dict)
    """What the study's other features add to the natural log odds of each adduct."""
    isotope_odds: Mapping[float, float] = field(default_factory=dict)
    """By how far the precursor may lie above its monoisotopic m/z: the log odds against no shift."""
    proposals: Proposals | None = None
    """`None` for a command that takes each spectrum by itself."""

    @staticmethod
    def of(query: Query) -> "Feature":
        """A query that no study has prepared stands for itself."""
        return query if isinstance(query, Feature) else Feature(**vars(query), as_read=query.spectrum)

    @property
    def stated_precursor_mz(self) -> float | None:
        return (self.as_read.stated_precursor_mz or self.as_read.precursor_mz) if self.as_read else None

    def changed(self, spectrum: Spectrum | None, *notes: str) -> Self:
        return replace(self, spectrum=spectrum, notes=(*self.notes, *notes))
