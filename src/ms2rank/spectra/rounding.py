"""Restore the digits of a precursor that its file has rounded."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.spectrum import Query, Spectrum

# Two decimals are about as good as the precursor's own MS2 peak, and one m/z in 100 has them by chance.
_COARSE_ROUNDING_DA = 0.05
_NEGLIGIBLE_CHANGE_DA = 1e-4
_REFINED, _UNREFINED = "is rounded: used the MS", "is rounded, and may be off by"

AnyQuery = TypeVar("AnyQuery", bound=Query)


def refine_rounded_precursor(spectrum: Spectrum) -> tuple[Spectrum, list[str]]:
    """Replace a rounded precursor by the peak that it was rounded from, if there is one."""
    mz, rounding = spectrum.precursor_mz, spectrum.precursor_rounding
    if not rounding or spectrum.low_resolution:
        return spectrum, []
    for level, peaks in ((1, spectrum.ms1), (2, spectrum.peaks if rounding >= _COARSE_ROUNDING_DA else None)):
        if peaks is not None and (near := np.abs(peaks.mz - mz) <= rounding).any():
            measured = float(peaks.mz[near][peaks.intensity[near].argmax()])
            if abs(measured - mz) > _NEGLIGIBLE_CHANGE_DA:
                refined = replace(
                    spectrum, precursor_mz=measured, precursor_rounding=0.0, stated_precursor_mz=mz
                )
                return refined, [f"the precursor m/z {mz:g} {_REFINED}{level} peak {measured:.4f}"]
    return spectrum, _warning(mz, rounding)


def with_stated_precursor(query: AnyQuery) -> AnyQuery:
    """The query as it was before its rounded precursor was refined."""
    if query.spectrum is None or (mz := query.spectrum.stated_precursor_mz) is None:
        return query
    if not any(_REFINED in note for note in query.notes):  # The file itself names an isotope peak.
        return query
    rounding = rounding_of(mz)
    stated = replace(query.spectrum, precursor_mz=mz, precursor_rounding=rounding, stated_precursor_mz=None)
    notes = [note for note in query.notes if _REFINED not in note]
    return replace(query, spectrum=stated, notes=(*notes, *_warning(mz, rounding)))


def is_rounding_warning(note: str) -> bool:
    return _UNREFINED in note


def _warning(mz: float, rounding: float) -> list[str]:
    if rounding < _COARSE_ROUNDING_DA:
        return []
    return [f"the precursor m/z {mz:g} {_UNREFINED} {rounding:g}"]
