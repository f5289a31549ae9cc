"""Check what a study's files state of each ion: its precursor, and an adduct that is only a default."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ms2rank.ions.feature import Feature
from ms2rank.ions.isolation_windows import mixture_notes, wide_window_problem
from ms2rank.ions.ms1_ions import peak_at
from ms2rank.ions.neutral_masses import ion_of_neutral_mass
from ms2rank.ions.precursors import corrected_precursor
from ms2rank.spectra.rounding import is_rounding_warning

# Where this many spectra of a file have a peak at their stated precursor for each that looks like a neutral
# mass, the file states ions, and the exception is a neighbour that was isolated too.
_IONS_FOR_EACH_NEUTRAL_MASS = 25


class PrecursorCheck:
    """Corrects the precursors of a study, and counts what it did for the run's record."""

    def __init__(self, features: Iterable[Feature]) -> None:
        self.counts = {"corrected": 0, "mixed": 0, "skipped_for_wide_window": 0}
        self._lead_of_neutral_masses: Counter[str] = Counter()
        for feature in features:
            if (spectrum := feature.spectrum) is None:
                continue
            if peak_at(spectrum.peaks, spectrum.precursor_mz) is not None:
                self._lead_of_neutral_masses[feature.file] -= 1
            elif ion_of_neutral_mass(spectrum):
                self._lead_of_neutral_masses[feature.file] += _IONS_FOR_EACH_NEUTRAL_MASS

    def applied(self, feature: Feature) -> Feature:
        """The feature with its right precursor, or without a spectrum if it has no one precursor."""
        if feature.spectrum is None:
            return feature
        if problem := wide_window_problem(feature.spectrum):
            self.counts["skipped_for_wide_window"] += 1
            return replace(feature, spectrum=None, notes=(problem,))
        may_be_neutral = self._lead_of_neutral_masses[feature.file] > 0
        spectrum, corrections = corrected_precursor(feature.spectrum, may_be_neutral)
        mixture = mixture_notes(spectrum)
        self.counts["corrected"] += spectrum.stated_precursor_mz is not None
        self.counts["mixed"] += bool(mixture)
        earlier = [note for note in feature.notes if not (corrections and is_rounding_warning(note))]
        return replace(feature, spectrum=spectrum, notes=(*earlier, *corrections, *mixture))


def without_default_adduct(feature: Feature) -> Feature:
    """An exporter's default adduct is no statement, so the search may weigh the others too."""
    spectrum = feature.spectrum
    if spectrum is None or not spectrum.adduct_is_default:
        return feature
    note = f"{spectrum.adduct} is the exporter's default for an unknown feature, and was not relied on"
    return feature.changed(replace(spectrum, adduct=None, adduct_is_default=False), note)
