"""Which bonds break readily, and which ions a fragment can form."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.graph import AROMATIC, DOUBLE, SINGLE, MolecularGraph

STEPS = 2  # A third step of breaking costs five times as much, and gains under one point of top-1.
MAX_HYDROGEN_SHIFT = 4  # A fragment may gain or lose this many hydrogens by rearrangement.
_MAX_FRAGMENT_CHARGE = 4
_CARBON, _OXYGEN = 6, 8  # These are atomic numbers.

# These weigh a fragment that lost or kept what the adduct added, against 1 for the likelier case.
# A metal tends to stay with a fragment. Ammonia, acids and solvents tend to leave.
_LOST_METAL_WEIGHT = 0.5
_KEPT_MOLECULE_WEIGHT = 0.2
_METALS = frozenset({"Li", "Na", "K", "Rb", "Cs", "Ag", "Mg", "Ca", "Fe", "Cu", "Zn"})


@dataclass(frozen=True)
class FragmentRules:
    """The constants of the scorer `fragments`, which were tuned on library compounds among their isomers.

    The plausibility of cutting a bond is the product of those factors that apply to it.
    """

    single_bond: float = 0.2
    multiple_bond: float = 0.035
    aromatic_bond: float = 0.15
    keeps_heteroatom: float = 2.0
    loses_heteroatom: float = 1.2
    at_aromatic_atom: float = 0.6
    at_carbonyl: float = 1.3
    beside_heteroatom: float = 1.2
    unmatched_parent: float = 0.17
    """The factor for cutting a fragment that matched no peak itself."""
    shift_spread: float = 0.5
    """The width, in hydrogens, of the bell that weighs rearrangements after one step."""
    spread_per_step: float = 0.5
    """How much wider, in hydrogens, each further step makes that bell."""
    shift_drift: float = 0.3
    """How many hydrogens fewer each further step is expected to leave."""
    intensity_power: float = 0.4
    """A peak weighs its intensity to this power, times its m/z to `mass_power`."""
    mass_power: float = 1.4
    match_power: float = 0.4


def bond_factors(graph: MolecularGraph, rules: FragmentRules) -> Floats:
    """How plausible it is to cut each bond, for the piece that keeps each of its ends. Shape (bonds, 2)."""
    by_kind = (rules.single_bond, rules.multiple_bond, rules.multiple_bond, rules.aromatic_bond)
    nearby = (rules.at_aromatic_atom, rules.at_carbonyl, rules.beside_heteroatom)
    surroundings, factors = np.zeros((len(graph.elements), 3), np.bool_), np.empty((len(graph.bonds), 2))
    rules_of_ends = rules.keeps_heteroatom, rules.loses_heteroatom
    _fill_factors(
        graph.elements, graph.bonds, graph.kinds, by_kind, *rules_of_ends, nearby, surroundings, factors
    )
    return factors


@kernel
def _fill_factors(
    elements: Ints,
    bonds: Ints,
    kinds: Ints,
    by_kind: tuple[float, ...],
    keeps: float,
    loses: float,
    nearby: tuple[float, ...],
    surroundings: Bools,
    factors: Floats,
) -> None:
    # An atom's surroundings follow `nearby`: it is aromatic, has a double bond to O, or is by a heteroatom.
    for bond in range(len(bonds)):
        for end in range(2):
            atom, other = bonds[bond, end], elements[bonds[bond, 1 - end]]
            surroundings[atom, 0] |= kinds[bond] == AROMATIC
            surroundings[atom, 1] |= kinds[bond] == DOUBLE and other == _OXYGEN
            surroundings[atom, 2] |= kinds[bond] == SINGLE and other != _CARBON
    for bond in range(len(bonds)):
        first, second = bonds[bond, 0], bonds[bond, 1]
        shared = by_kind[kinds[bond]]
        if kinds[bond] == SINGLE:
            for feature in range(3 if elements[first] == elements[second] == _CARBON else 2):
                if surroundings[first, feature] or surroundings[second, feature]:
                    shared *= nearby[feature]
        for end in range(2):
            kept, lost = elements[bonds[bond, end]], elements[bonds[bond, 1 - end]]
            heteroatom = loses if lost != _CARBON else keeps if kept != _CARBON else 1.0
            factors[bond, end] = min(shared * heteroatom, 1.0)


@lru_cache(maxsize=256)
def fragment_ions(precursor: Adduct, rules: FragmentRules) -> tuple[list[Adduct], Floats]:
    """The ions of a fragment whose atoms keep their hydrogens, and their weights (steps + 1, ions)."""
    sign = precursor.polarity
    carriers = {Formula(): 1.0}
    added = precursor.change - HYDROGEN * precursor.charge
    if any(count > 0 for atom, count in added.items() if atom != "H"):
        carriers = (
            {Formula(): _LOST_METAL_WEIGHT, added: 1.0}
            if _METALS & added.keys()
            else {Formula(): 1.0, added: _KEPT_MOLECULE_WEIGHT}
        )
    steps = np.arange(STEPS + 1)
    later = np.maximum(steps - 1, 0)
    ions, weights = [], []
    for carrier, weight in carriers.items():
        for size in range(1, min(abs(precursor.charge), _MAX_FRAGMENT_CHARGE) + 1):
            for shift in range(-MAX_HYDROGEN_SHIFT, MAX_HYDROGEN_SHIFT + 1):
                ions.append(Adduct(carrier + HYDROGEN * (sign * size + shift), sign * size))
                # A cut leaves one hydrogen more or one fewer, so neither is penalised.
                excess = np.maximum(abs(shift + rules.shift_drift * later) - (steps > 0), 0)
                weights.append(
                    weight * np.exp(-((excess / (rules.shift_spread + rules.spread_per_step * later)) ** 2))
                )
    return ions, np.array(weights).T
