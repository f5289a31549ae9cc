"""The default scorer: screen every candidate with the cheap evidence, and rank a few dozen with all of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.scorers.analysis import Analysis, plain_adduct
from ms2rank.scorers.fused.evidence import (
    FITS,
    Evidence,
    Features,
    context_of,
    isotope_scores,
    library_features,
)
from ms2rank.scorers.fused.ranker import LinearRanker
from ms2rank.scorers.library import GOOD_MATCH, LibraryScorer
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores, ScreeningScorer

FUSION = "fusion.json"
SHORTLIST = 48  # a longer one ranked no better

_LIBRARY_PLACES = 8  # on the shortlist, for the best matches to the library that the screen left out
_NATS_FOR_ALL_PEAKS = 10.0  # roughly what explaining every peak is worth, when choosing the likeliest ion
_ISOTOPES = "isotopes.score"


class FusedScreening:
    """It follows the `Screening` protocol."""

    places = SHORTLIST

    def __init__(self, scorer: "FusedScorer", analysis: Analysis, ion_odds: Mapping[Adduct, float]) -> None:
        self._scorer, self._analysis, self._ion_odds = scorer, analysis, ion_odds
        self._candidates: list[Candidate] = []
        self._features: Features = {}
        self._details: dict[int, dict[str, float]] = {}
        self._likeliest: Candidate | None = None
        self._context: Floats = np.empty(0)
        self._chosen = np.empty(0, np.intp)

    def add(self, candidates: Sequence[Candidate]) -> Floats:
        features = self._screened(candidates)
        if library := self._scorer.library:
            features |= library_features(**LibraryScorer(library).score(self._analysis, candidates).parts)
        self._candidates += candidates
        self._features = {
            name: np.append(self._features.get(name, ()), new) for name, new in features.items()
        }
        return self._quick_scores(features)

    def preview(self, candidates: Sequence[Candidate]) -> Floats:
        return self._quick_scores(self._screened(candidates))

    def finish(self, shortlist: Ints) -> Scores:
        scorer, values = self._scorer, self._quick_scores(self._features)
        chosen = self._chosen = np.unique(np.concatenate([shortlist, self._library_matches()]))
        detailed = self._detailed()
        # A borrowed scorer is left out for an ion that it has not learned.
        is_rough = self._likeliest and scorer.model.untrained_adducts([self._likeliest])
        unfit = {f"{part}.score": np.zeros(len(chosen)) for part in scorer.evidence.others if is_rough}
        ranked = scorer.ranker(detailed | unfit, self._context) + detailed[_ISOTOPES]
        if len(chosen) < len(values):  # The others keep their order and their lag, below the shortlist.
            below = ranked.min() - np.delete(values, chosen).max() - 1
            values += min(below, ranked.max() - values[chosen].max())
        values[chosen] = ranked

        parts = {part: self._of_all(f"{part}.score", detailed) for part in scorer.shown_parts}
        notes = ["the models learned from high-resolution spectra, so the confidence is rough"]
        return Scores(
            values,
            notes=notes if self._analysis.spectrum.low_resolution else (),
            candidate_notes=self._adduct_notes(),
            parts=parts,
            in_full=np.isin(np.arange(len(values)), chosen),
            confirmed=self._features["library.identity"] >= GOOD_MATCH if scorer.library else None,
            fits={
                name: self._of_all(name, detailed) for name in (*FITS, "library.identity") if name in detailed
            },
        )

    def _screened(self, candidates: Sequence[Candidate]) -> Features:
        features = self._scorer.evidence.screen(self._analysis, candidates)
        if self._likeliest is None:
            # The weights follow the kind of ion, and one kind has to stand for all the candidates.
            odds = [self._ion_odds.get(candidate.adduct, 0.0) for candidate in candidates]
            self._likeliest = candidates[
                int((_NATS_FOR_ALL_PEAKS * features["tree.explained"] + odds).argmax())
            ]
            self._context = context_of(self._analysis.spectrum, self._likeliest.adduct)
        return features | {_ISOTOPES: isotope_scores(self._analysis, candidates)}

    def _quick_scores(self, features: Features) -> Floats:
        return self._scorer.screen(features, self._context) + features[_ISOTOPES]

    def _library_matches(self) -> Ints:
        matches = self._features.get("library.score", np.empty(0))
        best = np.argsort(-matches, kind="stable")[:_LIBRARY_PLACES]
        return best[matches[best] > 0]

    def _detailed(self) -> Features:
        """All features of the shortlist. The costly ones are kept, since the shortlist may grow."""
        chosen = self._chosen.tolist()
        if new := [index for index in chosen if index not in self._details]:
            found = self._scorer.evidence.detail(self._analysis, [self._candidates[at] for at in new])
            self._details |= {at: {name: found[name][row] for name in found} for row, at in enumerate(new)}
        costly = {
            name: np.array([self._details[at][name] for at in chosen]) for name in self._details[chosen[0]]
        }
        return {name: column[chosen] for name, column in self._features.items()} | costly

    def _of_all(self, name: str, detailed: Features) -> Floats:
        """A feature of all candidates: NaN for those that it was not computed for."""
        if name in self._features:
            return self._features[name]
        values = np.full(len(self._candidates), np.nan)
        values[self._chosen] = detailed[name]
        return values

    def _adduct_notes(self) -> dict[int, str]:
        notes = {
            adduct: _rough_note(adduct) for adduct in self._scorer.model.untrained_adducts(self._candidates)
        }
        return {at: notes[each.adduct] for at, each in enumerate(self._candidates) if each.adduct in notes}


def _rough_note(adduct: Adduct) -> str:
    if plain_adduct(adduct) == adduct:
        return f"few or no {adduct} spectra were in training, so the confidence is rough"
    return (
        f"few or no {adduct} spectra were in training: its fragments are read as those of "
        f"{plain_adduct(adduct)}, and the confidence is rough"
    )


class FusedScorer(ScreeningScorer):
    name = "fused"

    def __init__(
        self, model: ModelFolder, others: Mapping[str, Scorer], library: ReferenceLibrary | None = None
    ) -> None:
        """`others` are the scorers that the model's manifest names under `parts`."""
        self.model, self.library = model, library
        self.evidence, state = Evidence(model, others, caches_predictions=True), model.read_json(FUSION)
        # The others see only the shortlist, so reading their values for every candidate would not pay.
        self.encoders, self.simulator = self.evidence.fingerprint.encoders, self.evidence.fragmenter.simulator
        self.shown_parts = ("fingerprint", "fragmenter", *others, *(["library"] if library else []))
        own = state["with library" if library else "without library"]
        self.screen, self.ranker = LinearRanker(**state["screen"]), LinearRanker(**own["ranker"])

    def screening(self, analysis: Analysis, ion_odds: Mapping[Adduct, float]) -> FusedScreening:
        return FusedScreening(self, analysis, ion_odds)

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        screening = self.screening(analysis, {})
        return screening.finish(np.argsort(-screening.add(candidates), kind="stable")[:SHORTLIST])
