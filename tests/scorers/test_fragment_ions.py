import numpy as np
import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import ELECTRON_MASS, Formula
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import standardise
from ms2rank.scorers.fragmenter.graphs import make_graphs
from ms2rank.scorers.fragmenter.ions import CONTEXT, Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import STAGES, between, energy_in_ev
from ms2rank.scorers.fragmenter.shortlist import choose, describe, formula_groups

PHENYLALANINE = "NC(Cc1ccccc1)C(=O)O"


def gives(smiles, adduct, formula):
    structure, adduct = standardise(smiles), parse_adduct(adduct)
    pairs = [(molecule := Molecule.of(molecular_graph(structure), 200), Precursor.of(structure, adduct))]
    _, mz = describe(pairs, make_graphs(pairs), [np.arange(len(molecule.fragments))])
    return np.abs(mz - (Formula.parse(formula).mass - adduct.polarity * ELECTRON_MASS)).min() < 1e-6


@pytest.mark.parametrize(
    ("adduct", "formula", "possible"),
    [
        ("[M+H]+", "C8H10N", True),
        ("[M+H]+", "C9H12NO2", False),  # the precursor itself
        ("[M+Na]+", "C8H11NNa", True),
        ("[M+Na]+", "C7H7", True),
        ("[M+K]+", "K", True),
        ("[M+NH4]+", "C9H12NO2", True),
        ("[2M+H]+", "C9H12NO2", True),
        ("[2M+Na]+", "C9H11NO2Na", True),
        ("[M+HCOO]-", "CHO2", True),
        ("[M+HCOO]-", "C9H10NO2", True),
        ("[M+Cl]-", "Cl", True),
        ("[M-H]-", "Cl", False),
        ("[M+H-2H2O]+", "C9H8N", False),  # the precursor itself
        ("[M+H-2H2O]+", "C8H7", True),
    ],
)
def test_an_adduct_decides_which_ions_can_form(adduct, formula, possible):
    assert gives(PHENYLALANINE, adduct, formula) == possible


def test_no_fragment_holds_the_water_that_the_precursor_lost():
    triol = "CCCCCCC(O)C(O)CO"
    assert gives(triol, "[M+H]+", "C3H7O3")
    assert not gives(triol, "[M+H-3H2O]+", "C3H7O3")


def test_an_untrained_adduct_has_the_traits_of_its_nearest_kind():
    def traits(adduct):
        context = Precursor.of(standardise(PHENYLALANINE), parse_adduct(adduct)).context
        return {name for name, value in zip(CONTEXT, context, strict=True) if value}

    assert traits("[M+Li]+") == traits("[M+Na]+") == {"positive", "metal"}
    assert traits("[M+ACN+H]+") == traits("[M+NH4]+") == {"positive", "cluster"}
    assert traits("[M+Br]-") == traits("[M+Cl]-") == {"negative", "cluster", "halide"}


def test_the_choice_starts_with_the_whole_molecule_and_prefers_new_formulas():
    groups, first = formula_groups(Molecule.of(molecular_graph(standardise("CCOCC")), 100))
    ratings = np.where(groups == np.bincount(groups).argmax(), 0.5, 0).astype(np.float32)
    ratings[0] = -9
    chosen = choose(ratings, groups, len(first))
    assert chosen[0] == 0
    assert len(set(groups[chosen])) == len(first) < len(groups)


@pytest.mark.parametrize(
    ("energy", "instrument", "volts"),
    [
        ("20 eV", "LC-ESI-QFT", 20),
        ("20", "LC-ESI-QTOF", 20),
        ("Ramp 20-40 V", "", 30),
        ("60 % (nominal)", "", 30),
        ("60", "Orbitrap", 30),
        ("HCD (NCE 20-40-60%)", "", 20),
        ("", "Orbitrap", None),
        ("scaled 10 (m/z=50) to 60 (m/z=900)", "", None),
    ],
)
def test_a_librarys_words_for_the_energy_become_volts(energy, instrument, volts):
    assert energy_in_ev(energy, instrument, 250.0) == volts


def test_stages_are_mixed_linearly_and_never_extrapolated():
    assert between(0.3, STAGES) @ STAGES == pytest.approx(0.3)
    assert between(2.0, STAGES).tolist() == [0, 0, 1]
