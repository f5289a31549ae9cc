"""Screen every candidate with the cheap evidence, and rank the best few dozen with all of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ms2rank.base.arrays import Floats, Ints
from ms2rank.chem.tolerance import Tolerance
from ms2rank.scorers.annotation import plain_adduct
from ms2rank.scorers.fused.confidence import Confidence
from ms2rank.scorers.fused.evidence import Evidence, Features, context_of, library_features
from ms2rank.scorers.fused.isotopes import isotope_scores
from ms2rank.scorers.fused.ranker import Ranker
from ms2rank.scorers.library.scorer import LibraryScorer
from ms2rank.scorers.library.search import ReferenceLibrary
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.scorer import Candidate, Scorer, Scores
from ms2rank.spectra.spectrum import Spectrum

FUSION = "fusion.json"
SHORTLIST = 48

_LIBRARY_PLACES = 8


class FusedScorer:
    name = "fused"
    gives_confidence = True

    def __init__(
        self, model: ModelFolder, others: Mapping[str, Scorer], library: ReferenceLibrary | None = None
    ) -> None:
        """`others` are the scorers that the model's manifest names under `parts`."""
        self.model, self.library = model, library
        self._evidence = Evidence(model, others)
        self.encoders = (
            *self._evidence.fingerprint.encoders,
            *(e for s in others.values() for e in s.encoders),
        )
        self.shown_parts = ("fingerprint", "fragmenter", *others, *(["library"] if library else []))
        state = model.read_json(FUSION)
        own = state["with library" if library else "without library"]
        self._screen, self._ranker = Ranker.of(state["screen"]), Ranker.of(own["ranker"])
        self._confidence = Confidence(own["confidence"])

    def score(self, spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance) -> Scores:
        features = self._evidence.screen(spectrum, candidates, tolerance)
        if self.library:
            features |= library_features(
                **LibraryScorer(self.library).score(spectrum, candidates, tolerance).parts
            )
        isotopes = isotope_scores(spectrum, candidates)
        # Where several adducts are tried, that of the best-explained candidate stands for the spectrum.
        context = context_of(spectrum, candidates[int(features["tree.explained"].argmax())].adduct)
        values = self._screen(features, context) + isotopes

        chosen = _shortlist(values, features)
        detailed = {name: column[chosen] for name, column in features.items()}
        detailed |= self._evidence.detail(
            spectrum, [candidates[index] for index in chosen.tolist()], tolerance
        )
        unfit = self._evidence.others if self.model.untrained_adducts(candidates) else ()
        ranked = (
            self._ranker(detailed | {f"{part}.score": np.zeros(len(chosen)) for part in unfit}, context)
            + isotopes[chosen]
        )
        if len(chosen) < len(values):  # the others keep their order, below the shortlist
            values += ranked.min() - np.delete(values, chosen).max() - 1
        values[chosen] = ranked

        parts = {
            part: _spread(f"{part}.score", features, detailed, chosen, len(values))
            for part in self.shown_parts
        }
        confidence = self._confidence(ranked, detailed, context, len(values))
        return Scores(values, notes=self._notes(spectrum, candidates), parts=parts, confidence=confidence)

    def _notes(self, spectrum: Spectrum, candidates: Sequence[Candidate]) -> list[str]:
        notes = [
            f"few or no {adduct} spectra were in training: its fragments are read as those of "
            f"{plain_adduct(adduct)}, and the confidence is rough"
            if plain_adduct(adduct) != adduct
            else f"few or no {adduct} spectra were in training, so the confidence is rough"
            for adduct in self.model.untrained_adducts(candidates)
        ]
        if spectrum.low_resolution:
            notes.append("the models learned from high-resolution spectra, so the confidence is rough")
        return notes


def _shortlist(values: Floats, features: Features) -> Ints:
    chosen = np.argsort(-values, kind="stable")[:SHORTLIST]
    if (matches := features.get("library.score")) is not None:
        best = np.argsort(-matches, kind="stable")[:_LIBRARY_PLACES]
        chosen = np.concatenate([chosen, best[matches[best] > 0]])
    return np.unique(chosen)


def _spread(name: str, features: Features, detailed: Features, chosen: Ints, size: int) -> Floats:
    """A feature of all candidates: NaN for those that it was not computed for."""
    if name in features:
        return features[name]
    values = np.full(size, np.nan)
    values[chosen] = detailed[name]
    return values
