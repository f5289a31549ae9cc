"""For each listed compound, whether the study has it and on what evidence."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ms2rank.libraries.targets import Target
from ms2rank.screening.screen import Screen, Seen
from ms2rank.screening.sightings import Kind, Sighting
from ms2rank.search.result import QueryResult, SuspectMatch

MOST_IN_RECORD = 2000
"""Of a longer list, the run's record holds only those that were found."""

_LIKELY, _SURE = 0.5, 0.8
_USUAL_ION_NATS = -2.5  # [M+Na]+, [M+NH4]+ and formate. Without MS/MS, rarer ions mostly match by chance.


class Outcome(NamedTuple):
    name: str
    formula: str | None
    found: bool
    evidence: str | None = None
    reason: str | None = None
    """Why it is not found."""
    file: str | None = None
    query: str | None = None
    """The feature that fits best, even if not well enough."""
    adduct: str | None = None
    mz: float | None = None
    error_ppm: float | None = None
    """As measured, before any recalibration."""
    retention_time: float | None = None
    rt_error: float | None = None
    confidence: float | None = None
    """That the feature is this compound, where it is the best hit."""


class _Verdict(NamedTuple):
    strength: tuple[float, ...]
    outcome: Outcome


class Outcomes:
    """Keeps each target's best feature, as the concluded results pass."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._best: dict[Target, dict[str, _Verdict]] = {}
        """For each file."""
        for seen in screen.rows:
            if seen.row and not screen.is_searched(seen.row):
                self._add(seen, None)

    def marked(self, results: Iterable[QueryResult]) -> Iterator[QueryResult]:
        """Takes in the study's results, which have their probabilities, and names each one's suspect."""
        for position, result in enumerate(results):
            seen = self._screen.queries.get(position)
            yield replace(result, suspect=self._add(seen, result)) if seen else result

    def _add(self, seen: Seen, result: QueryResult | None) -> SuspectMatch | None:
        """The suspect that this feature is found to be, if any."""
        suspects = []
        for sighting in seen.sightings:
            if sighting.kind is not Kind.LIBRARY and (verdict := _verdict(sighting, seen, result)):
                best = self._best.setdefault(sighting.target, {})
                if seen.file not in best or verdict.strength > best[seen.file].strength:
                    best[seen.file] = verdict
                suspects += [verdict] if sighting.kind is Kind.SUSPECT and verdict.outcome.found else []
        if not suspects:
            return None
        first = max(suspects, key=lambda each: each.strength)
        equals = (each.outcome.name for each in suspects if each.strength[:2] == first.strength[:2])
        names = " or ".join(dict.fromkeys([first.outcome.name, *equals]))
        return SuspectMatch(names, first.outcome.evidence or "", first.outcome.rt_error)

    def by_list(self) -> dict[Kind, list[Outcome]]:
        """In each list's own order."""
        return {
            kind: [self._of(each)[0] for each in own.targets.targets]
            for kind, own in self._screen.lists.named.items()
        }

    def described(self, by_list: Mapping[Kind, Sequence[Outcome]]) -> dict[str, Any]:
        """For the run's record."""
        facts: dict[str, Any] = {}
        for kind, outcomes in by_list.items():
            drift = self._screen.drifts[kind]
            facts[f"{kind}s"] = {
                "listed": len(outcomes),
                "found": sum(each.found for each in outcomes),
                "times": drift and drift.described(),
                "each": [
                    each._asdict() for each in outcomes if each.found or len(outcomes) <= MOST_IN_RECORD
                ],
            }
        lists = self._screen.lists.named.values()
        if labelled := [each for own in lists for each in own.targets.targets if each.is_labelled]:
            facts["internal_standards"] = [check for each in labelled for check in self._checks(each)]
        return facts

    def _of(self, target: Target) -> list[Outcome]:
        """One for each file that has its mass, the best first."""
        verdicts = sorted(self._best.get(target, {}).values(), key=lambda each: each.strength, reverse=True)
        reason = f"no {'feature' if self._screen.lists.table else 'MS/MS precursor'} has its mass"
        reason = reason if target.mass or target.mz else "no hit has its InChIKey"
        return [each.outcome for each in verdicts] or [
            Outcome(target.name, target.formula, False, reason=reason)
        ]

    def _checks(self, target: Target) -> Iterable[dict[str, Any]]:
        """An internal standard in each run. With a feature table, its spread over the samples."""
        outcomes = self._of(target)
        rows = [seen for seen in self._screen.rows if any(each.target is target for each in seen.sightings)]
        is_by_run = not rows and outcomes[0].found
        for outcome in sorted(outcomes, key=lambda each: each.file or "") if is_by_run else outcomes[:1]:
            spread: dict[str, Any] = dict.fromkeys(("samples", "samples_found", "area_cv"))
            nearest = min(
                rows,
                key=lambda seen: (
                    seen.id != outcome.query,
                    abs((seen.time or 0) - (outcome.retention_time or 0)),
                ),
                default=None,
            )
            if outcome.found and nearest and nearest.row and len(areas := nearest.row.intensities):
                present = areas[areas > 0]
                cv = round(float(np.std(present, ddof=1) / present.mean()), 3) if len(present) > 1 else None
                spread = {"samples": len(areas), "samples_found": len(present), "area_cv": cv}
            yield outcome._asdict() | spread


def _verdict(sighting: Sighting, seen: Seen, result: QueryResult | None) -> _Verdict | None:
    """None for a match that only chance speaks for."""
    target, timing = sighting.target, sighting.timing
    best = result.hits[0] if result and result.hits else None
    confidence = result.confidence if result and best and target.name in best.listed_as else None
    reference = sighting.reference
    fits = sighting.fits_formula or bool(reference and reference.similarity >= _LIKELY)
    if not fits and sighting.ion_nats < (_USUAL_ION_NATS if timing and timing.agrees else 0):
        return None
    # A hit without a structure or a reference spectrum owes its confidence to its formula.
    is_shown = reference or (best and best.structure.smiles and best.explained and best.explained.peaks)
    is_it = (confidence or 0) >= _LIKELY
    if is_it and is_shown and (fits or not reference):
        rank, words = 4, ["MS/MS"]
    elif sighting.fits_formula:
        rank, words = 3, ["MS/MS of the formula"]
    else:
        rank, words = (2, ["mass", "isotopes"]) if sighting.isotope_fit is not None else (1, ["mass"])
    words += ["time"] * bool(timing and timing.agrees)
    reason = _reason_against(sighting, result, is_it)
    mz = seen.measured_mz
    if abs(mz - sighting.mz) > 0.5 + target.rounding:  # The hit is of another reading, such as an isotope's.
        mz = sighting.precursor_mz
    outcome = Outcome(
        target.name,
        target.formula,
        reason is None,
        None if reason else " and ".join(filter(None, [", ".join(words[:-1]), words[-1]])),
        reason,
        seen.file,
        seen.id,
        str(sighting.adduct.with_hydrogens(-target.structure.charge if target.structure else 0))
        if sighting.adduct
        else None,
        round(mz, 5),
        None if target.rounding else round(1e6 * (mz / sighting.mz - 1), 2),
        None if seen.time is None else round(seen.time, 2),
        timing and timing.error,
        confidence,
    )
    nearness = timing.nats if timing else 0.0
    return _Verdict(
        (
            outcome.found,
            rank,
            sighting.ion_nats + nearness + (confidence or 0),
            -abs(timing.unexplained) if timing else 0,
        ),
        outcome,
    )


def _reason_against(sighting: Sighting, result: QueryResult | None, is_it: bool) -> str | None:
    if sighting.is_off_time:
        return "its mass is seen only at another time"
    if is_it:  # The posterior has weighed all the rest.
        return None
    if sighting.is_ruled_out:
        return "the isotope pattern does not fit"
    if result is None:
        return None
    structure, formula = sighting.target.structure, result.best_formula
    is_compared = sighting.place is not None or sighting.target.is_drawn or sighting.reference
    # Without a structure, the suspect may be the best hit under another name.
    if is_compared and (result.confidence or 0) >= _SURE:
        return "the spectrum fits another compound"
    is_other = structure and formula and formula.name != str(structure.neutral_formula)
    return (
        "the spectrum fits another formula" if is_other and formula and formula.probability >= _SURE else None
    )
