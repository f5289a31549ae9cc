"""What is known of each candidate, as named features. None of them is of the structure alone."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE
from ms2rank.scorers.analysis import Analysis, Annotation
from ms2rank.scorers.fingerprint.scorer import FingerprintScorer
from ms2rank.scorers.fragmenter.observed import TRAITS
from ms2rank.scorers.fragmenter.scorer import FragmenterScorer, Prediction
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

Features = dict[str, Floats]
"""By `part.name`, a value for each candidate."""

SCREENING_PARTS = ("fingerprint", "tree", "precursor")
BORROWED_PARTS = ("gan",)
"""Scorers with a model of their own. Where one does not apply, its feature is 0."""
FITS = (
    *("precursor.fit", "tree.explained", "tree.accuracy", "fingerprint.cosine", "fingerprint.score"),
    *("fragmenter.score", "fragmenter.likely", "fragmenter.overlap", "fragmenter.found"),
)
"""The features that say how well a candidate fits by itself, and so whether any candidate is right."""

_PRECURSOR_PPM, _WORST_PPM = 3.0, 100.0
_FLAT_BELOW_MZ = 150.0  # below this, errors are constant in Da rather than in ppm


def part_of(feature: str) -> str:
    return feature.partition(".")[0]


def context_of(spectrum: Spectrum, adduct: Adduct) -> Floats:
    """What is the same for all candidates, and tells how far each feature can be trusted."""
    peaks = clean(spectrum)
    heights = peaks.intensity[np.abs(peaks.mz - spectrum.precursor_mz) > 0.5].astype(np.float32)
    return np.array(
        [
            np.log1p(np.sqrt(heights / heights.max(initial=1e-30), dtype=float).sum()) - 1.6,
            np.log(np.clip(spectrum.precursor_mz, 80, 1200) / 330),
            adduct.polarity < 0,
            spectrum.low_resolution,
            adduct.molecules > 1 or dict(adduct.change) != {"H": adduct.polarity},
        ],
        float,
    )


class Evidence:
    def __init__(
        self, model: ModelFolder, others: Mapping[str, Scorer], caches_predictions: bool = False
    ) -> None:
        self.fingerprint, self.others = FingerprintScorer(model), others
        self.fragmenter = FragmenterScorer(model, caches_predictions)

    def screen(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Features:
        """The features that cost little, of the `SCREENING_PARTS`."""
        product, cosine, strength = self.fingerprint.compare(analysis, candidates)
        features = {
            "fingerprint.score": product,
            "fingerprint.scaled": product / np.maximum(strength, 1e-9),
            "fingerprint.cosine": cosine,
        }
        for annotation, members in analysis.annotations(candidates):
            structure, adduct, _ = candidates[members[0]]
            for name, value in formula_fits(analysis.spectrum, annotation, adduct.mz(structure.mass)).items():
                features.setdefault(name, np.empty(len(candidates)))[members] = value
        return features

    def detail(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Features:
        rows = [_of_prediction(each) for each in self.fragmenter.predict(analysis, candidates)]
        features = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for name, scorer in self.others.items():
            features[f"{name}.score"] = scorer.score(analysis, candidates).values
        return features


def library_features(identity: Floats, analogue: Floats) -> Features:
    """Merely having a reference spectrum earns nothing."""
    return {
        "library.score": np.maximum(identity, GOOD_MATCH * analogue),
        "library.identity": identity,
        "library.close": np.maximum(identity - 0.5, 0),
        "library.analogue": analogue,
    }


def formula_fits(spectrum: Spectrum, annotation: Annotation, expected_mz: float) -> dict[str, float]:
    tree, peaks, mz = annotation.tree, annotation.peaks, spectrum.precursor_mz
    rounding = LOW_RESOLUTION_DA if spectrum.low_resolution else spectrum.precursor_rounding
    off = max(abs(mz - expected_mz) - rounding, 0)
    # The weights were learned at the default tolerances. A file that scatters more has wider ones.
    precursor_unit = max(spectrum.precursor_tolerance_ppm / PRECURSOR_TOLERANCE.ppm, 1)
    fragment_unit = max(spectrum.fragment_tolerance_ppm / FRAGMENT_TOLERANCE.ppm, 1)
    error = min(off / max(mz, _FLAT_BELOW_MZ) * 1e6 / precursor_unit, _WORST_PPM)
    weights = np.sqrt(tree.intensity[1:] * peaks.gain)
    total = np.sqrt(peaks.intensity * peaks.gain).sum() + 0.5
    errors = tree.error_ppm[1:] * np.minimum(tree.mz[1:] / _FLAT_BELOW_MZ, 1) / fragment_unit
    offset = weights @ errors / (weights.sum() + 1)  # a calibration error is shared by all peaks
    return {
        "precursor.fit": -np.log1p((error / _PRECURSOR_PPM) ** 2),
        "tree.score": peaks.fit(tree.score),
        "tree.explained": weights.sum() / total,
        "tree.accuracy": weights @ np.exp(-0.5 * ((errors - offset) / 3) ** 2) / total,
        "tree.losses": weights @ tree.loss_scores[1:] / total,
    }


def _of_prediction(prediction: Prediction) -> dict[str, float]:
    measured, shares = prediction.observed.shares, prediction.shares
    misfits = np.square(prediction.traits - prediction.observed.traits)
    return {
        "fragmenter.score": prediction.gain(),
        "fragmenter.possible": prediction.gain(chance=3e-6),
        "fragmenter.likely": prediction.gain(chance=1e-2),
        "fragmenter.strong": prediction.gain(height_power=1, mass_power=0),
        "fragmenter.weak": prediction.gain(height_power=0.15, mass_power=0),
        "fragmenter.heavy": prediction.gain(mass_power=2.5),
        "fragmenter.overlap": prediction.overlap(),
        "fragmenter.found": np.sqrt(shares.sum()),
        "fragmenter.expected": prediction.outside * (measured @ (shares < 1e-5)),
        **{f"fragmenter.{trait}": -misfit for trait, misfit in zip(TRAITS, misfits, strict=True)},
    }


_WORST_ISOTOPE_NATS = -6.0  # a worse fit tells no more, because the pattern may be of two compounds
_ISOTOPE_DIGITS = 6
_Ion = tuple[Formula, Adduct]


def isotope_scores(analysis: Analysis, candidates: Sequence[Candidate]) -> Floats:
    """The log likelihood: 0 for a perfect fit, and for all when the spectrum has no pattern."""
    if analysis.spectrum.ms1 is None:
        return np.zeros(len(candidates))
    ions = [(structure.neutral_formula, adduct) for structure, adduct, _ in candidates]
    fits = isotope_fits(analysis, ions)
    return np.array([fits.get(ion, 0.0) for ion in ions])


def isotope_fits(analysis: Analysis, ions: Iterable[_Ion]) -> dict[_Ion, float]:
    """For those neutral formulas and adducts at whose charge the spectrum shows a pattern."""
    by_charge: dict[int, dict[_Ion, Formula]] = {}
    for neutral, adduct in () if analysis.spectrum.low_resolution else dict.fromkeys(ions):
        formula = neutral * adduct.molecules + adduct.change
        if min(formula.values(), default=0) > 0:
            by_charge.setdefault(abs(adduct.charge), {})[neutral, adduct] = formula
    scores: dict[_Ion, float] = {}
    for charge, formulas in by_charge.items():
        if pattern := analysis.isotopes.pattern(charge, PRECURSOR_TOLERANCE):
            elements = sorted({symbol for formula in formulas.values() for symbol in formula})
            counts = np.array([[*map(formula.count, elements)] for formula in formulas.values()])
            # Rounded, so that a formula's fit does not depend on which others were computed with it.
            fits = pattern.log_likelihood(counts, elements).clip(_WORST_ISOTOPE_NATS).round(_ISOTOPE_DIGITS)
            scores.update(zip(formulas, fits.tolist(), strict=True))
    return scores
