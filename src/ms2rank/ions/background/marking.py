"""Mark the features that are salt clusters or common background ions."""

from dataclasses import replace

from ms2rank.ions.background.contaminants import contaminant
from ms2rank.ions.background.salts import salt_cluster
from ms2rank.ions.feature import Feature
from ms2rank.ions.membership import Membership, Role
from ms2rank.spectra.cleaning import clean

_MAX_ROUNDING_DA = 0.005  # one precursor in 100 ends in two zeros by chance
_COMPARED_PEAKS = 30


def with_background_marked(feature: Feature) -> Feature:
    """The membership that this gives has only a role. Grouping adds the rest."""
    spectrum = feature.spectrum
    if spectrum is None or spectrum.low_resolution or spectrum.precursor_rounding > _MAX_ROUNDING_DA:
        return feature
    peaks = clean(spectrum, _COMPARED_PEAKS)
    stated = spectrum.adduct.polarity if spectrum.adduct else spectrum.polarity
    # Where the precursor was moved to a lighter isotope, the fragments are still those of the stated one.
    precursors = list(filter(None, (spectrum.precursor_mz, spectrum.stated_precursor_mz)))
    for polarity in [stated] if stated else [1, -1]:
        if salt := next(filter(None, (salt_cluster(mz, polarity, peaks) for mz in precursors)), ""):
            note = f"salt cluster ({salt}), so no structure is searched for"
            return replace(feature.changed(spectrum, note), membership=Membership(0, Role.SALT))
        if known := contaminant(spectrum, polarity, peaks):
            note = f"probably a background ion: {known}"
            return replace(feature.changed(spectrum, note), membership=Membership(0, Role.BACKGROUND))
    return feature
