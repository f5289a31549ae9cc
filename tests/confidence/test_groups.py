import math
from dataclasses import replace

import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.structure import Structure
from ms2rank.confidence.groups import with_ion_groups
from ms2rank.ions.background import Background
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.proposal import Proposal, Proposals, adduct_nats
from ms2rank.scorers.protocol import Explained
from ms2rank.search.result import KEPT_HITS, Hit, QueryResult, shared_ranks

H, NA, NH4, LOSS, DIMER, DOUBLE = map(
    parse_adduct, ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+H-NH3]+", "[2M+H]+", "[M+2H]2+")
)
RICH, BARE = Explained(12, 0.95), Explained(0, 0.0)


def hit(smiles, score, adduct=H, explained=RICH, prior=0.0, formula="C9H11NO2"):
    structure = Structure(smiles, "", formula, 0, 0.0)
    return Hit(
        structure=structure,
        adduct=adduct,
        explained=explained,
        score=score,
        prior=prior,
        evidence=score - prior,
    )


def concluded(first, second, *relations, has_log_odds=True):
    """Two features with these hits. Each relation is a kind, its log odds, and the ions of both."""
    results = []
    for position, hits in enumerate((first, second)):
        proposals = tuple(
            Proposal(
                1 - position, str(1 - position), kind, log_odds, not position, *ions[:: 1 - 2 * position]
            )
            for kind, log_odds, *ions in relations
        )
        nats = adduct_nats(proposals)  # The search adds these.
        hits = [replace(each, score=each.score + nats.get(each.adduct, 0)) for each in hits]
        hits = [replace(each, evidence=each.score - each.prior) for each in hits]
        hits.sort(key=lambda each: -each.score)
        ranks = shared_ranks([each.score for each in hits])
        hits = [replace(each, rank=rank) for each, rank in zip(hits, ranks, strict=True)]
        own = Proposals(proposals, None, nats)
        results.append(
            QueryResult(query=str(position), status="ok", hits=hits, confidence=0.5, proposals=own)
        )
    return list(with_ion_groups(lambda: results, has_log_odds))


def order(result):
    return "".join(each.structure.smiles for each in result.hits)


CLEAR = [hit("A", 5.0), hit("B", 1.0), hit("C", 0.0)]
VAGUE = [hit("B", 2.0, NA, BARE), hit("C", 1.8, NA, BARE, prior=0.3), hit("A", 1.5, NA, BARE)]
SODIUM = (Role.ADDUCT, 3.0, H, NA)


def test_a_rich_spectrum_decides_for_a_bare_one_and_keeps_its_own_order():
    main, bare = concluded(CLEAR, VAGUE, SODIUM)
    assert (order(bare), [each.rank for each in bare.hits]) == ("ABC", [1, 2, 3])
    assert all(each.score - each.prior == pytest.approx(each.evidence) for each in bare.hits)
    assert [each.score - main.hits[0].score for each in main.hits] == pytest.approx([0, -4, -5])
    assert bare.notes == ["adduct ([M+Na]+) of the same compound as feature 0"]
    assert main.membership.role == "main ion"
    assert main.confidence == bare.confidence == 0.5


def test_the_prior_counts_once():
    rich, bare = ([hit("A", 2.0, H, each, prior=2.0), hit("B", 0.0, H, each)] for each in (RICH, BARE))
    first, second = concluded(rich, bare, (Role.REPEAT, 3.0))[1].hits
    assert first.score - second.score == pytest.approx(2.0)


def test_hits_beyond_those_that_every_run_has_change_nothing():
    many = [hit(f"C{number}", -0.01 * number, NA, BARE) for number in range(KEPT_HITS + 5)]
    clear = [hit(f"C{KEPT_HITS + 2}", 9.0), hit("C4", 8.0)]
    whole, cut = (concluded(clear, hits, SODIUM)[1] for hits in (many, many[:KEPT_HITS]))
    assert whole.cut(3) == cut.cut(3) and whole.hits[0].structure.smiles == "C4"


def test_scores_that_are_no_log_odds_are_grouped_but_not_pooled():
    _, bare = concluded(CLEAR, VAGUE, SODIUM, has_log_odds=False)
    assert (order(bare), bare.membership.role) == ("BCA", "adduct")


def test_a_shared_structure_raises_a_relation_and_two_clear_strangers_end_it():
    weak = (Role.ADDUCT, 0.0, H, NA)
    assert concluded([], [], weak)[1].membership.role is None
    assert concluded(CLEAR, [hit("A", 5.0, NA), hit("B", 0.0, NA)], weak)[1].membership.probability > 0.9
    _, stranger = concluded(CLEAR, [hit("Z", 9.0), hit("A", 0.0, NA)], (Role.ADDUCT, 2.0, H, NA))
    assert (stranger.membership.role, stranger.membership.group) == (None, 2)
    assert stranger.hits[0].score - stranger.hits[1].score > 7  # The search had put them 5.2 apart.


def test_a_compound_does_not_become_the_ammonium_adduct_of_its_own_fragment():
    fragment = [hit("piece", 18.0, formula="C11H9NO2")]
    whole = [hit("whole", 25.0, formula="C11H12N2O2"), hit("piece", 19.0, NH4, formula="C11H9NO2")]
    light, heavy = concluded(fragment, whole, (Role.ADDUCT, 5.4, H, NH4), (Role.ADDUCT, 4.5, LOSS, H))
    assert (heavy.hits[0].structure.smiles, heavy.membership.role) == ("whole", "main ion")
    assert (order(light), light.membership.role) == ("piece", "in-source fragment")
    assert light.membership.fragment_probability > 0.6 > 0.2 > heavy.membership.fragment_probability


def test_candidates_tell_a_doubly_charged_ion_from_a_monomer():
    rivals = (Role.ADDUCT, 4.0, DOUBLE, H), (Role.ADDUCT, 5.0, H, DIMER)
    assert concluded([], [], *rivals)[1].membership.role == "dimer"
    half, whole = concluded([hit("A", 9.0, DOUBLE)], CLEAR, *rivals)
    assert (half.membership.ion, whole.membership.role) == (DOUBLE, "main ion")


@pytest.mark.parametrize(
    ("parent", "is_fragment"),
    [
        ([hit("holds it", 9.0, formula="C15H21NO7")], True),
        ([hit("lacks nitrogen", 9.0, formula="C16H22O7")], False),
        ([hit("explains nothing", 9.0, H, BARE, formula="C15H21NO7")], False),
    ],
)
def test_a_clear_hit_is_a_fragment_only_of_a_compound_that_holds_it(parent, is_fragment):
    _, light = concluded(parent, CLEAR, (Role.FRAGMENT, 2.0))
    assert (
        (light.membership.role is Role.FRAGMENT)
        == (light.membership.fragment_probability > 0.5)
        == is_fragment
    )
    assert light.hits == [replace(each, rank=rank) for rank, each in enumerate(CLEAR, 1)]
    assert ("may be an in-source fragment of feature 0" in light.notes) >= is_fragment


def test_a_loss_of_water_that_is_named_as_one_is_the_compound_itself():
    water = parse_adduct("[M+H-H2O]+")
    light, _ = concluded([hit("A", 9.0, water)], CLEAR, (Role.ADDUCT, 4.0, water, H))
    assert (light.membership.role, light.membership.fragment_probability) == ("in-source fragment", 0.0)


def test_a_row_of_the_table_can_be_the_main_ion():
    proposals = Proposals((Proposal(-5, "77", Role.ADDUCT, math.log(99), False, NA, H),))
    [result] = with_ion_groups(lambda: [QueryResult(status="ok", hits=VAGUE, proposals=proposals)])
    assert (result.membership.related, result.membership.size, result.membership.ion) == ("77", 1, NA)


@pytest.mark.parametrize(
    ("explained", "is_common", "is_salt"),
    [(BARE, False, True), (Explained(1, 0.4), False, True), (RICH, False, False), (RICH, True, True)],
)
def test_a_salt_cluster_is_called_one_only_if_no_candidate_explains_it_better(explained, is_common, is_salt):
    proposals = Proposals(background=Background(Role.SALT, "sodium chloride", 0.9, is_common))
    found = QueryResult(status="ok", hits=[hit("A", 1.0, H, explained)], proposals=proposals)
    [result] = with_ion_groups(lambda: [found])
    assert (
        (result.membership.role is Role.SALT) == (result.status == "skipped") == (not result.hits) == is_salt
    )
    assert "sodium chloride" in result.notes[0]
