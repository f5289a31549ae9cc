"""For a query with no candidate: the change of options that is likeliest to find its compound."""

from collections.abc import Sequence

from ms2rank.chem.adducts import Adduct
from ms2rank.compounds.source import Source
from ms2rank.ions.ion_evidence import common_ions
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fragments import FragmentScorer
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.lookup import Found, by_mass
from ms2rank.spectra.options import POLARITY_WORDS
from ms2rank.spectra.spectrum import Spectrum

LARGER_DATABASE = (
    "the database probably lacks it: try a larger one (ms2rank db fetch standard), or ms2rank formula"
)

_WIDER_PPM = 60.0  # an accurate instrument that is badly calibrated
_MOST_TRIED = 60
# A near miss is named only if it explains the spectrum far better than a chance match of the mass would.
_LEAST_PEAKS, _LEAST_INTENSITY = 3, 0.7


def advice(analysis: Analysis, database: Source, tried: Sequence[Adduct], width: float) -> str:
    """`width` is the precursor's tolerance in Da."""
    spectrum = analysis.spectrum
    mz, others = spectrum.precursor_mz, [ion for ion in common_ions() if ion not in tried]
    near = by_mass(database, mz, max(_WIDER_PPM * 1e-6 * mz, width), tried, ())
    near = [
        *sorted(near, key=lambda each: abs(each.error_ppm(mz))),
        *by_mass(database, mz, width, others, ()),
    ]
    if not (near := near[:_MOST_TRIED]):
        return LARGER_DATABASE
    scores = FragmentScorer().score(
        analysis, [Candidate(each.compound.structure, each.adduct) for each in near]
    )
    best = int(scores.values.argmax())
    peaks, intensity = (scores.explained or ())[best]
    if peaks < _LEAST_PEAKS or intensity < _LEAST_INTENSITY:
        return LARGER_DATABASE
    return _near_miss(near[best], spectrum, tried)


def _near_miss(found: Found, spectrum: Spectrum, tried: Sequence[Adduct]) -> str:
    fits = f"{found.compound.name or found.compound.structure.formula} fits the fragments"
    if found.adduct in tried:
        error = abs(found.error_ppm(spectrum.precursor_mz))
        return f"{fits}, but is {error:.0f} ppm off: try --ppm {error + 5:.0f}"
    if spectrum.adduct:
        return f"{fits} as {found.adduct}: check the adduct that the file states"
    if found.adduct.polarity == -spectrum.polarity:
        return f"{fits} as {found.adduct}: try --polarity {POLARITY_WORDS[found.adduct.polarity]}"
    return f"{fits} as {found.adduct}: try --adduct '{found.adduct}'"
