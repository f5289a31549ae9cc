"""The user's standards and suspects, as evidence on the states of a query's posterior.

    P(state | spectrum, lists) ∝ P(state | spectrum) × exp(nats)

The nats are those of a listed compound's time and of its reference spectrum. A listed compound that is no
leading hit becomes a state of its own, with a share of its formula's probability. All weights here are set,
since no study that the model was fitted on has standards.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.structure import Structure
from ms2rank.confidence.ballot import moved, ranked
from ms2rank.confidence.model import dense
from ms2rank.confidence.states import States
from ms2rank.libraries.search import Match
from ms2rank.libraries.undrawn import name_key, undrawn
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.scorers.protocol import Candidate
from ms2rank.screening.sightings import IMPOSSIBLE_ISOTOPE_FIT, Kind, Sighting
from ms2rank.search.evidence import HitEvidence
from ms2rank.search.prior import SUSPECT
from ms2rank.search.result import KEPT_HITS, Hit, QueryResult, StandardMatch
from ms2rank.search.support import described

FAIR_MATCH = 0.6
"""The entropy similarity that level 1 needs. It is below `GOOD_MATCH`, since the time has to agree too."""

_NEUTRAL_SIMILARITY = 0.5
_STANDARD_NATS, _LIBRARY_NATS = 6.0, 4.0  # for a perfect match. Only a standard's mismatch counts against it.
_FOR_ISOMERS = 0.5  # of those nats: a spectrum that matches a standard also speaks for the standard's isomers
_OF_A_SUSPECTS_TIME = 0.45  # So a time that disagrees takes back what being a suspect gave.
_FOR_A_SUSPECTS_FORMULA = 2.0
# The least share of its formula's probability that a listed compound starts with.
_UNTESTED_SHARE, _TESTED_SHARE = (
    0.25,
    0.02,
)  # The second, if only its structure can be held against the peaks.
_LEAST_START, _LEAST_IF_LABELLED = 1e-3, 0.25  # The second, since it was put into the sample.
_WORTH_A_ROW = 0.01
_AS_GOOD_NATS, _MOST_NAMES = 1.5, 3


class Belief(NamedTuple):
    result: QueryResult
    states: States
    posterior: Floats
    classes: Floats
    """(states, labels)."""


class _Said(NamedTuple):
    """What one sighting says."""

    hit: Hit
    place: int | None
    """Among the result's hits."""
    start: float
    """The probability that the nats are added to."""
    nats: float
    reference: Match | None = None

    @property
    def weight(self) -> float:
        return self.start * math.exp(self.nats)


def with_sightings(belief: Belief, sightings: Sequence[Sighting]) -> Belief:
    result, states, posterior, _ = belief
    shared = _nats_of_formulas(sightings)
    by_compound: dict[object, list[tuple[Sighting, _Said]]] = {}
    for each in sorted(sightings, key=lambda each: list(Kind).index(each.kind)):
        if said := _said(each, belief, shared):
            new = said.hit.structure.smiles or (said.hit.structure.formula, name_key(each.target.name))
            by_compound.setdefault(new if said.place is None else said.place, []).append((each, said))
    if not (by_compound or shared):
        return belief
    heard = list(map(_leading, by_compound.values()))
    weights = posterior * np.exp([shared.get(formula or "", 0.0) for formula in states.formula_of])
    total = weights.sum() + sum(each.weight for each in heard)
    heard = [each for each in heard if each.place is not None or each.weight >= _WORTH_A_ROW * total]
    notes = [*result.hit_notes, *_notes_on_times(sightings)]
    result = _with_references(replace(result, hit_notes=notes), heard)
    if shared or any(each.nats or each.place is None for each in heard):
        return _with_states(belief._replace(result=result), weights, heard, shared)
    # A suspect with no time has had its say in the search, so only its name is noted.
    noted = {id(result.hits[each.place or 0]): each.hit for each in heard}
    hits, leading = ([noted.get(id(hit), hit) for hit in own] for own in (result.hits, states.hits))
    return belief._replace(result=replace(result, hits=hits), states=states._replace(hits=leading))


def with_undrawn_matches(result: QueryResult, sightings: Sequence[Sighting]) -> QueryResult:
    """For the scorer `library`, whose score is the similarity itself, and which has no posterior."""
    hits = list(result.hits)
    for each in sightings:
        if (reference := each.reference) and each.target.structure and each.adduct:
            known = (
                hits[each.place]
                if each.place is not None
                else _listed_hit(each, each.target.structure, each.adduct)
            )
            if (similarity := reference.similarity) > known.score:
                hit = replace(known, score=similarity, evidence=similarity, library_match=reference.name)
                place = len(hits) if each.place is None else each.place
                hits[place : place + 1] = [hit]
    return replace(result, hits=ranked(hits), status="ok") if hits else result


def _nats_of_formulas(sightings: Iterable[Sighting]) -> dict[str, float]:
    """What holds for every compound of a formula."""
    nats: dict[str, float] = {}
    for each in sightings:
        if not (structure := each.target.structure) or each.is_ruled_out:
            continue
        own = 0.0
        if each.kind is Kind.STANDARD:
            own = _FOR_ISOMERS * _of_similarity(each, _STANDARD_NATS)
        elif each.kind is Kind.SUSPECT and each.place is None and not each.target.is_drawn:
            own = _FOR_A_SUSPECTS_FORMULA + _OF_A_SUSPECTS_TIME * each.time_nats
        if own > nats.get(formula := str(structure.neutral_formula), 0.0):
            nats[formula] = own
    return nats


def _of_similarity(sighting: Sighting, most: float) -> float:
    similarity = sighting.reference.similarity if sighting.reference else _NEUTRAL_SIMILARITY
    return _nats_at(similarity, most)


def _nats_at(similarity: float, most: float) -> float:
    return most * (similarity - _NEUTRAL_SIMILARITY) / (1 - _NEUTRAL_SIMILARITY)


def _said(sighting: Sighting, belief: Belief, shared: dict[str, float]) -> _Said | None:
    """None where the list adds nothing that tells the compound from its isomers."""
    kind, target, timing, reference = sighting.kind, sighting.target, sighting.timing, sighting.reference
    if kind is Kind.SUSPECT and sighting.place is None and not target.is_labelled:
        return None
    if kind is Kind.LIBRARY and not (reference and reference.similarity >= FAIR_MATCH):
        return None
    hit = _new_hit(sighting, belief) if sighting.place is None else belief.result.hits[sighting.place]
    if hit is None:
        return None
    formula, (_, states, posterior, _) = str(hit.structure.neutral_formula), belief
    isomers = [at for at, each in enumerate(states.formula_of) if each == formula]
    own = sum(posterior[at] for at, each in enumerate(states.hits) if each is hit)
    of_formula, nats = float(posterior[isomers].sum()), shared.get(formula, 0.0)
    least = _LEAST_IF_LABELLED if target.is_labelled and sighting.fits_formula else _LEAST_START
    least *= math.exp(sighting.ion_nats + IMPOSSIBLE_ISOTOPE_FIT * sighting.is_ruled_out)
    hit = replace(hit, rt_error=timing and timing.error, listed_as=(target.name,))
    if kind is Kind.STANDARD:
        share = _TESTED_SHARE if hit.fits and not reference else _UNTESTED_SHARE
        matched = _of_similarity(sighting, _STANDARD_NATS)
        if sighting.is_off_time:  # Then the spectrum's likeness is that of an isomer.
            matched, share, least = min(matched, nats), 0.0 if own else _TESTED_SHARE * share, 0.0
        nats = (matched if reference else nats) + sighting.time_nats
        return _Said(
            _as_standard(hit, sighting), sighting.place, max(own, share * of_formula, least), nats, reference
        )
    if kind is Kind.SUSPECT:
        nats += _OF_A_SUSPECTS_TIME * sighting.time_nats
        if "suspect" not in (hit.favoured or ""):  # The search did not know it by its name.
            favoured = "; ".join(filter(None, ["suspect", hit.favoured]))
            hit = replace(
                hit, favoured=favoured, prior=(hit.prior or 0.0) + SUSPECT, evidence=hit.evidence - SUSPECT
            )
            nats += SUSPECT
        return _Said(hit, sighting.place, max(own, least * target.is_labelled), nats)
    assert reference
    # Between two compounds of the library, the spectra decide. The posterior already holds the rival's match.
    rivals = [
        (states.hits[at].fits.get("library.identity", 0.0), at) for at in isomers if at < len(states.hits)
    ]
    rival, at = max(rivals, default=(0.0, 0))
    start = posterior[at] if rival >= GOOD_MATCH else _UNTESTED_SHARE * of_formula
    nats += _of_similarity(sighting, _LIBRARY_NATS) - max(_nats_at(rival, _LIBRARY_NATS), 0.0)
    if (
        hit.fits.get("library.identity", 0.0) >= reference.similarity
        or max(start, least) * math.exp(nats) < own
    ):
        return None
    fits, parts = (
        {**hit.fits, "library.identity": reference.similarity},
        {**hit.parts, "library": reference.similarity},
    )
    hit = replace(
        hit, library_match=reference.name, match_is_tentative=reference.is_tentative, fits=fits, parts=parts
    )
    return _Said(hit, sighting.place, max(start, own, least), nats, reference)


def _new_hit(sighting: Sighting, belief: Belief) -> Hit | None:
    """For a compound that the search did not rank. One with only a mass takes the likeliest formula of it."""
    (_, states, posterior, _), structure, adduct = belief, sighting.target.structure, sighting.adduct
    if structure is None:
        own = [each for each in states.formulas if adduct in (None, each.adduct)]
        if not own or sighting.target.is_labelled:
            return None
        best = max(
            own, key=lambda each: posterior[[name == each.formula for name in states.formula_of]].sum()
        )
        structure, adduct = undrawn(best.formula), best.adduct
    assert adduct
    return _listed_hit(sighting, structure, adduct)


def _listed_hit(sighting: Sighting, structure: Structure, adduct: Adduct) -> Hit:
    target = sighting.target
    hit = Hit(
        structure=structure,
        adduct=adduct,
        id=target.id or target.name,
        name=target.name,
        precursor_mz=sighting.precursor_mz,
        error_ppm=1e6 * (sighting.precursor_mz / adduct.mz(structure.mass) - 1),
        ion_odds=sighting.ion_nats,
        note="" if structure.smiles else f"the {sighting.kind}'s record gives no structure",
    )
    return described(hit) if structure.smiles else hit


def _as_standard(hit: Hit, sighting: Sighting) -> Hit:
    """One that agrees gives its own name, which parts stereoisomers and the lipids of one shorthand."""
    target, timing, reference = sighting.target, sighting.timing, sighting.reference
    similarity = reference and round(reference.similarity, 4)
    # Only a table's standard is matched by its structure, and only as the ion that it was measured as.
    ions = target.adducts or default_adducts(0)
    is_alike = sighting.fits_structure and not target.spectra and sighting.adduct in ions
    is_alike = is_alike if similarity is None else similarity >= FAIR_MATCH
    hit = replace(hit, standard=StandardMatch(target.name, similarity, is_alike, timing and timing.agrees))
    if not (timing and timing.agrees):
        return replace(hit, name=hit.name or target.name)
    note = "" if reference else "no spectrum of the standard could be compared"
    note += ", so the fragments were held against its structure" * bool(note and is_alike)
    return replace(
        hit, name=target.name, lipid=None, share=1.0, note="; ".join(filter(None, [hit.note, note]))
    )


def _leading(heard: Sequence[tuple[Sighting, _Said]]) -> _Said:
    """Of those that are one 2D structure, the likeliest of the first kind speaks."""
    own = [said for sighting, said in heard if sighting.kind is heard[0][0].kind]
    best = max(own, key=lambda each: each.nats)
    equals = (each.hit.standard for each in own if each.nats >= best.nats - _AS_GOOD_NATS)
    # Stereoisomers that the method does not part are named together.
    names = list(dict.fromkeys([best.hit.name, *(each.name for each in equals if each and each.is_on_time)]))
    listed = tuple(sighting.target.name for sighting, _ in heard)
    return best._replace(hit=replace(best.hit, name=" or ".join(names[:_MOST_NAMES]), listed_as=listed))


def _notes_on_times(sightings: Sequence[Sighting]) -> list[str]:
    """On the standards that only their time speaks against."""
    notes = []
    for each in sightings:
        is_alike = each.reference.similarity >= FAIR_MATCH if each.reference else each.fits_formula
        if each.kind is Kind.STANDARD and each.timing and not each.timing.agrees and is_alike:
            side = "after" if each.timing.error > 0 else "before"
            notes.append((abs(each.timing.error), f"s {side} the standard {each.target.name}"))
    return [f"elutes {seconds:.0f} {words}" for seconds, words in sorted(notes)[:3]]


def _with_references(result: QueryResult, heard: Sequence[_Said]) -> QueryResult:
    """For a report, which draws the spectrum that was matched."""
    if (evidence := result.evidence) is None:
        return result
    analysis, drawn = Analysis(evidence.spectrum, evidence.tolerance), dict(evidence.hits)
    for said in sorted(heard, key=lambda each: each.weight):
        structure, adduct = ion = said.hit.structure, said.hit.adduct
        if ion not in drawn:
            fragments = analysis.explain(Candidate(structure, adduct)) if structure.smiles else []
            drawn[ion] = HitEvidence(fragments, analysis.tree(structure.neutral_formula, adduct), None, None)
        drawn[ion] = drawn[ion]._replace(reference=said.reference or drawn[ion].reference)
    return replace(result, evidence=evidence._replace(hits=drawn))


def _with_states(belief: Belief, weights: Floats, heard: Sequence[_Said], shared: dict[str, float]) -> Belief:
    """Puts what was heard among the states and the hits, and orders both anew."""
    result, states, posterior, classes = belief
    hits = [moved(hit, shared.get(str(hit.structure.neutral_formula), 0.0)) for hit in result.hits]
    place_of = {id(hit): place for place, hit in enumerate(result.hits)}
    own = {place_of[id(hit)]: (weights[at], classes[at]) for at, hit in enumerate(states.hits)}
    first, leader = states.first_formula, (states.hits[0].score, posterior[0]) if states.hits else (0.0, 1.0)
    for said in heard:
        place = len(hits) if said.place is None else said.place
        hit = said.hit
        # A start above the hit's own probability puts its score where that of so likely a hit would be.
        level = leader[0] + math.log(max(said.start, 1e-9) / max(leader[1], _LEAST_START))
        before = next(
            (posterior[at] for at, each in enumerate(states.hits) if place_of[id(each)] == place), 0.0
        )
        score = level if said.place is None else max(hit.score, level) if said.start > before else hit.score
        hits[place : place + 1] = [moved(hit, score + said.nats - hit.score)]
        is_isomer = np.array([each == str(hit.structure.neutral_formula) for each in states.formula_of])
        labels = dense(hit.classes, classes.shape[1]) if hit.classes else (posterior * is_isomer) @ classes
        own[place] = said.weight, labels / (labels.sum() or 1)
    new = {each.hit.structure for each in heard if each.place is None and each.hit.structure.smiles}
    repeated = {at for at, hit in enumerate(result.hits) if at >= KEPT_HITS and hit.structure in new}
    rest, rest_classes, formulas = weights[first:].copy(), classes[first:], states.formula_of[first:]
    if not own:
        return belief._replace(posterior=weights / weights.sum())
    order = sorted(own, key=lambda place: (-own[place][0], -hits[place].score))
    rivals = [hit.score for place, hit in enumerate(hits) if place != order[0]]
    if rivals and hits[order[0]].score < max(rivals):  # The posterior trusts a lead in score only so far.
        lead = math.log(own[order[0]][0] / max(own[order[1]][0], 1e-9)) if order[1:] else 1.0
        hits[order[0]] = moved(
            hits[order[0]], max(rivals) - hits[order[0]].score + min(max(lead, 0.01), SUSPECT)
        )
    close = weights[len(states.hits)] if states.hits else 0.0
    if states.hits and states.formula_of[0] != str(hits[order[0]].structure.neutral_formula):
        rest[formulas.index(states.formula_of[0])] += close  # It was the old best hit's.
        close = 0.0
    place_now = {id(hits[place]): place for place in order}
    kept = [hits[order[0]], *(hit for at, hit in enumerate(hits) if at != order[0] and at not in repeated)]
    kept.sort(key=lambda hit: -hit.score)
    final = ranked(kept)
    leading = {place_now[id(old)]: hit for old, hit in zip(kept, final, strict=True) if id(old) in place_now}
    names = [str(leading[place].structure.neutral_formula) for place in order]
    joined = np.array([*(own[place][0] for place in order), close, *rest])
    return Belief(
        replace(result, hits=final, status="ok", precursor_mz=final[0].precursor_mz or result.precursor_mz),
        states._replace(hits=[leading[place] for place in order], formula_of=[*names, names[0], *formulas]),
        joined / joined.sum(),
        np.vstack([*(own[place][1] for place in (*order, order[0])), rest_classes]),
    )
