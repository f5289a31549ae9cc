"""Lipids as candidates. The chain model weighs every combination of a sum composition, whether or not a
database lists it. The scorer sees only the best few, and the others are scored as the best, less their lag.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.tolerance import Tolerance
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.generated.lipid_names import lipid_of
from ms2rank.compounds.generated.lipid_sums import (
    LipidSum,
    lipid_classes,
    made_lipid,
    radyls,
    radyls_of,
    sums_between,
)
from ms2rank.ions.ion_evidence import AdductKind, kind_of
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.scorers.analysis import Analysis
from ms2rank.search.chains import clues_of, shipped_chain_model, shows_head
from ms2rank.search.ions import Ions
from ms2rank.search.lookup import Found, LipidFit, Offer

UNLISTED_SUM_NATS = -1.0  # the prior of a sum that no database lists

_MOST_MADE = _MOST_SCORED = 3  # combinations of a sum
_REACH_NATS = 3.0  # how far such a combination may be behind the best
_BESIDE_RENOWN = 0.5  # the weight of how common the chains are, since renown says much the same
_MOST_UNLISTED_SUMS = 2
_LEAST_ODDS = -6.0  # of the best chains of an unlisted sum: their log probability, plus their evidence
_LEAST_EVIDENCE = 2.5  # in nats, for an unlisted sum, which otherwise has only its mass
_HEAD_NATS = 5.0
_LIKELY_ION_NATS = 4.0
# With any chain at all, these would match most glycosides and polyols of terpenes, which lose the same head.
_ONLY_LISTED = frozenset({"MG", "MGMG", "DGMG"})


class _Member(NamedTuple):
    compound: Compound
    chains: tuple[int, ...]
    """As sorted positions in `radyls()`."""
    prior: float


@dataclass(frozen=True)
class LipidWeigher:
    precursor_window: Tolerance
    uses_prior: bool = True
    makes_chains: bool = False
    """Whether combinations that the database lacks are offered."""
    makes_sums: bool = False
    library: ReferenceLibrary | None = None

    def offers(self, analysis: Analysis, ions: Ions, listed: Sequence[Offer]) -> list[Offer]:
        """`listed`, with the lipids among them weighed, and with those that are made."""
        offers, by_sum = [], dict[tuple[LipidSum, Adduct], list[_Member]]()
        for found, prior in listed:
            lipid = lipid_of(found.compound.structure)
            if lipid and set(own := radyls_of(lipid)) <= radyls().keys():
                member = _Member(found.compound, tuple(sorted(radyls()[each] for each in own)), prior)
                by_sum.setdefault((LipidSum.of(lipid.lipid_class, own), found.adduct), []).append(member)
            else:
                offers.append(Offer(found, prior))
        if self.makes_sums:
            unlisted = (each for each in self._sums(analysis, ions) if each not in by_sum)
            needs_chains = any(_is_usual(*each) and shows_head(analysis, *each) for each in by_sum)
            by_sum |= {each: [] for each in _best_shown(analysis, ions, unlisted, needs_chains)}
        for (composition, adduct), members in by_sum.items():
            offers += self._divided(analysis, composition, adduct, members)
        return offers

    def _sums(self, analysis: Analysis, ions: Ions) -> Iterator[tuple[LipidSum, Adduct]]:
        mz = analysis.spectrum.precursor_mz
        width = float(self.precursor_window.at(mz))
        for adduct in ions.likely(_LIKELY_ION_NATS):
            for each in sums_between(adduct.neutral_mass(mz - width), adduct.neutral_mass(mz + width)):
                if adduct.molecules == 1 and each.lipid_class not in _ONLY_LISTED and _is_usual(each, adduct):
                    yield each, adduct

    def _divided(
        self, analysis: Analysis, composition: LipidSum, adduct: Adduct, listed: Sequence[_Member]
    ) -> Iterator[Offer]:
        """The likeliest member keeps the scorer's odds and the sum's best prior. The others are behind."""
        model, clues = shipped_chain_model(), clues_of(analysis, composition, adduct)
        is_usual = _is_usual(composition, adduct)
        of_sum = max((each.prior for each in listed), default=UNLISTED_SUM_NATS)
        members = [*listed]
        if self.makes_chains and is_usual:
            members += _made(composition, clues, {each.chains for each in listed}, min(of_sum, 0.0))
        members.sort(key=lambda each: each.compound.structure.smiles)
        common, evidence, is_shown = model.odds(np.array([each.chains for each in members]), clues)
        prior = np.array([each.prior for each in members]) + _BESIDE_RENOWN * common * self.uses_prior
        prior += of_sum - prior.max()
        evidence += of_sum - (prior + evidence).max()
        behind, stand_ins = of_sum - prior - evidence, dict[tuple[int, ...], Compound]()
        for at in np.argsort(behind, kind="stable").tolist():
            scored = compound = members[at].compound
            # The isomers of a lipid with one chain are few, and their spectra differ.
            if len(composition.linkages) > 1 and not self._has_reference(analysis, compound):
                if not stand_ins or (len(stand_ins) < _MOST_SCORED and behind[at] < _REACH_NATS):
                    stand_ins.setdefault(members[at].chains, compound)
                scored = stand_ins.get(members[at].chains) or next(iter(stand_ins.values()))
            fit = LipidFit(scored, float(evidence[at]), bool(is_shown[at]), is_usual)
            yield Offer(Found(compound, adduct, fit), round(float(prior[at]), 3))

    def _has_reference(self, analysis: Analysis, compound: Compound) -> bool:
        return bool(self.library and analysis.against(self.library).best_match(compound.structure))


def _is_usual(composition: LipidSum, adduct: Adduct) -> bool:
    kind, usual = kind_of(adduct), lipid_classes()[composition.lipid_class].ions[adduct.polarity]
    return kind in usual or (kind is AdductKind.DIMER and AdductKind.PLAIN in usual)


def _made(
    composition: LipidSum, clues: Floats, listed: set[tuple[int, ...]], prior: float
) -> Iterator[_Member]:
    """The likeliest combinations, unless they are `listed`."""
    model, plausible = shipped_chain_model(), list(radyls())
    combinations = model.combinations(composition, clues)
    common, evidence, _ = model.odds(combinations, clues)
    odds = common + evidence
    for at in np.argsort(-odds, kind="stable")[:_MOST_MADE].tolist():
        chains = tuple(combinations[at].tolist())
        if chains not in listed and odds[at] > odds.max() - _REACH_NATS:
            compound = made_lipid(composition.lipid_class, tuple(plausible[each] for each in chains))
            yield _Member(compound, chains, prior)


def _best_shown(
    analysis: Analysis, ions: Ions, sums: Iterator[tuple[LipidSum, Adduct]], needs_chains: bool
) -> list[tuple[LipidSum, Adduct]]:
    """Some sum fits nearly any mass, so fragments must show its chains, or a head that no listed one has."""
    model, odds = shipped_chain_model(), {}
    for composition, adduct in sums:
        clues = clues_of(analysis, composition, adduct)
        has_head = not needs_chains and shows_head(analysis, composition, adduct)
        if (has_head or clues.any()) and len(combinations := model.combinations(composition, clues)):
            common, evidence, is_shown = model.odds(combinations, clues)
            best = (common + evidence).argmax()
            if has_head or (is_shown[best] and evidence[best] >= _LEAST_EVIDENCE):
                odds[composition, adduct] = (
                    common[best] + evidence[best] + ions.odds[adduct] + _HEAD_NATS * has_head
                )
    best_first = sorted(odds, key=lambda each: -odds[each])
    return [each for each in best_first[:_MOST_UNLISTED_SUMS] if odds[each] >= _LEAST_ODDS]
