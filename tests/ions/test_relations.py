import numpy as np
import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.ions.relations.feature_list import FeatureList
from ms2rank.ions.relations.pairs import Neighbours
from ms2rank.ions.relations.proposal import MAX_NATS
from ms2rank.ions.relations.proposing import with_proposals

MASS = 354.0951
CORE = (89.0386, 117.0335, 135.0441, 145.0284)
FRAGMENT = 163.0390


def by_id(features):
    return {each.id: each for each in with_proposals(features)}


@pytest.fixture
def group_count(grouped):
    return lambda features: len({each.group for each in grouped(features)})


def likeliest(feature):
    return str(max(feature.adduct_odds, key=feature.adduct_odds.get))


@pytest.fixture
def compound(feature, mz_of):
    def make(time=200.0, **more):
        protonated = mz_of(MASS, "[M+H]+")
        return [
            feature("Na", mz_of(MASS, "[M+Na]+"), time, [215.0526], **more),
            feature("H", protonated, time, [*CORE, FRAGMENT], **more),
            feature("dimer", mz_of(MASS, "[2M+H]+"), time, [protonated, FRAGMENT], **more),
            feature(
                "13C", protonated + 1.00335, time, [*CORE[:2], CORE[2] + 1.00335, FRAGMENT + 1.00335], **more
            ),
            feature("piece", FRAGMENT, time, CORE, **more),
            feature("again", protonated + 1e-4, time, [*CORE, FRAGMENT], **more),
            feature("K", mz_of(MASS, "[M+K]+"), time, **more),
        ]

    return make


def test_each_ion_of_a_compound_gets_its_role(compound, strangers, grouped):
    features = [*compound(), *strangers(np.linspace(20, 380, 61))]
    found = dict(zip((each.id for each in features), grouped(features), strict=True))
    assert {name: str(each.role) for name, each in found.items() if each.group == 1} == {
        **{"H": "main ion", "Na": "adduct", "K": "adduct", "dimer": "dimer"},
        **{"13C": "isotope", "piece": "in-source fragment", "again": "repeat"},
    }
    assert [each.group for each in found.values()][7:] == list(range(2, 63))
    assert [likeliest(by_id(features)[name]) for name in ("H", "Na", "K", "dimer", "13C")] == [
        *("[M+H]+", "[M+Na]+", "[M+K]+", "[2M+H]+", "[M+H]+")
    ]
    assert found["piece"].note() == "may be an in-source fragment of feature H"


def test_proposals_change_no_spectrum_and_only_widen_the_search(compound, strangers):
    features = [*compound(), *strangers([30.0, 400.0])]
    found = by_id(features)
    assert all(found[each.id].spectrum is each.spectrum and not found[each.id].notes for each in features)
    assert list(found["13C"].isotope_odds) == [pytest.approx(1.00335, abs=1e-4)]
    assert not found["H"].isotope_odds
    assert all(0 < nats <= MAX_NATS for each in found.values() for nats in each.adduct_odds.values())


def test_an_ion_at_half_the_mass_may_be_doubly_charged_or_the_monomer(feature, mz_of):
    single, double = (mz_of(663.1091, adduct) for adduct in ("[M+H]+", "[M+2H]2+"))
    found = by_id([feature("1+", single, 40.0, [*CORE, 524.06]), feature("2+", double, 40.0, CORE)])
    assert likeliest(found["2+"]) == "[M+2H]2+"
    assert {"[M+H]+", "[2M+H]+"} <= {str(each.ion) for each in found["1+"].proposals.relations}


def test_a_loss_of_water_does_not_change_the_odds_of_either_ion(feature):
    found = by_id([feature("a", 301.1, 40.0, [*CORE, 283.08944]), feature("b", 283.08944, 40.0, CORE)])
    assert "[M+H-H2O]+" in {str(each.ion) for each in found["b"].proposals.relations}
    assert not found["a"].adduct_odds and not found["b"].adduct_odds


def test_negative_ions_are_grouped_apart_from_positive_ones(feature, mz_of, compound, grouped):
    anion = mz_of(MASS, "[M-H]-")
    anions = [
        feature("formate", mz_of(MASS, "[M+HCOO]-"), 200.3, [anion, 191.0561], -1),
        feature("-H", anion, 200.0, [191.0561], -1),
        feature("Cl", mz_of(MASS, "[M+Cl]-"), 200.0, [], -1),
        feature("far", 300.1, 20.0, [], -1),
    ]
    found = by_id([*anions, *compound()])
    assert [each.group for each in grouped([*anions, *compound()])][:6] == [1, 1, 1, 2, 3, 3]
    assert [likeliest(found[name]) for name in ("formate", "-H", "Cl")] == ["[M+HCOO]-", "[M-H]-", "[M+Cl]-"]


def test_a_compound_with_its_own_adduct_is_no_fragment(compound, feature, strangers, grouped):
    sodiated = feature("piece Na", FRAGMENT + 21.98194, 200.0)
    _, whole, _, _, piece, _, _, piece_sodiated = grouped([*compound(), sodiated, *strangers([30.0, 400.0])])[
        :8
    ]
    assert piece.group == piece_sodiated.group != whole.group


def test_the_same_masses_at_another_time_or_in_another_file_stay_apart(compound, strangers, grouped):
    features = [
        *compound(),
        *compound(230.0),
        *strangers([9.0]),
        *compound(file="b"),
        *strangers([9.0], file="b"),
    ]
    assert [each.group for each in grouped(features)] == [1] * 7 + [2] * 7 + [3] + [4] * 7 + [5]


@pytest.mark.parametrize("time", [None, 0.0, 60.0])
def test_nothing_is_grouped_without_real_times(compound, strangers, time, group_count):
    assert group_count([*compound(time), *strangers([time] * 5)]) == 12


def test_a_library_of_standards_is_not_grouped(compound, strangers, group_count):
    named = {"annotations": {"smiles": "C"}}
    assert group_count([*compound(**named), *strangers([30.0, 400.0], **named)]) == 9


def test_low_resolution_is_not_grouped(compound, strangers, group_count):
    assert group_count([*compound(low_resolution=True), *strangers([30.0, 400.0])]) == 9


@pytest.mark.parametrize("step_s", [0.01, 60.0])
def test_a_crowd_of_strangers_is_not_grouped(strangers, step_s, group_count):
    times = np.ceil(np.random.default_rng(1).uniform(1, 600, 2000) / step_s) * step_s
    assert group_count(strangers(times.tolist())) == 2000


@pytest.mark.parametrize(("spread_s", "tolerances"), [(0.05, (0.25, 1)), (3.0, (4, 16))])
def test_the_tolerance_follows_the_file(feature, mz_of, spread_s, tolerances, grouped):
    random, features, summaries = np.random.default_rng(2), [], []
    for mass, time in zip(random.uniform(150, 600, 150), random.uniform(30, 900, 150), strict=True):
        features.append(feature("H", mz_of(mass, "[M+H]+"), time))
        features.append(feature("Na", mz_of(mass, "[M+Na]+"), time + random.normal(0, spread_s)))
    groups = {each.group for each in grouped(features, None, summaries)}
    assert tolerances[0] <= summaries[0]["tolerance_seconds"] <= tolerances[1]
    assert 150 <= len(groups) <= 156


def test_the_exporters_networks_hold_and_part(feature, strangers, grouped):
    def ion(name, mz, network):
        return feature(name, mz, 100.0, annotations={"ion_network": network, "correlation_group": network})

    ions = [ion("a", 301.1, "1"), ion("odd", 377.7, "1"), ion("b", 301.1 + 21.98194, "2")]
    assert [each.group for each in grouped([*ions, *strangers([30.0])])] == [1, 1, 2, 3]


def test_a_stated_adduct_is_respected(feature, strangers, group_count):
    pair = [feature("a", 301.1, 100.0), feature("b", 323.08194, 100.0, adduct=parse_adduct("[M+K]+"))]
    assert group_count([*pair, *strangers([30.0])]) == 3
    assert group_count([pair[0], feature("b", 323.08194, 100.0), *strangers([30.0])]) == 2


def test_neighbours_are_those_that_comparing_all_pairs_finds(feature):
    random = np.random.default_rng(3)
    mz, time = random.uniform(100, 110, 300), random.uniform(0, 60, 300)
    features = FeatureList(feature("", *each) for each in zip(mz, time, strict=True))
    found = Neighbours(features, np.arange(300), 4.0).near(np.arange(300), mz + 1, np.full(300, 0.1))
    near = (np.abs(mz[None] - mz[:, None] - 1) <= 0.1) & (np.abs(time[None] - time[:, None]) <= 4)
    assert sorted(zip(*found, strict=True)) == sorted(zip(*near.nonzero(), strict=True)) != []


def test_a_fragment_names_the_heavier_feature_that_it_came_from(feature, mz_of, grouped):
    piece = [203.0526, 185.0420, 143.0315]
    features = [
        feature("H", mz_of(MASS, "[M+H]+"), 60.0, CORE),
        feature("dimer", mz_of(MASS, "[2M+Na]+"), 60.0, [500.1234, *piece]),
        feature("piece", 500.1234, 60.0, piece),
    ]
    assert [(each.role, each.related) for each in grouped(features)] == [
        *(("main ion", "H"), ("dimer", "H"), ("in-source fragment", "dimer"))
    ]


def test_a_network_of_the_exporter_keeps_the_ions_that_the_masses_show(feature, grouped):
    ions = [
        feature(name, mz, 9.0, annotations={"ion_network": "1"})
        for name, mz in (("a", 301.1), ("b", 323.08194))
    ]
    assert [str(each.ion) for each in grouped(ions)] == ["[M+H]+", "[M+Na]+"]
