from itertools import product

import numpy as np
import pytest

from ms2rank.base.errors import InputError
from ms2rank.chem.formula import Formula
from ms2rank.formulas.candidates import formulas_of_mass
from ms2rank.formulas.decomposition import subformulas
from ms2rank.formulas.elements import DEFAULT_ELEMENTS, alphabet_of, columns_of, parse_elements


def decompose(formula, masses, tolerance, room=5000, steps=10**6):
    columns = columns_of(formula)
    root = np.array([formula.count(symbol) for symbol in columns])
    counts, target, error = np.empty((room, len(root)), int), np.empty(room, int), np.empty(room)
    tolerances = np.full(len(masses), tolerance)
    found, complete = subformulas(
        root, alphabet_of(columns), masses, tolerances, steps, counts, target, error
    )
    return {(index, *row) for index, row in zip(target[:found], counts.tolist(), strict=False)}, complete


@pytest.mark.parametrize("tolerance", [0.01, 0.45])
def test_subformulas_are_those_of_brute_force(tolerance):
    formula = Formula.parse("C8H11ClN2O3S")
    alphabet = alphabet_of(columns_of(formula))
    every = np.array(list(product(*(range(count + 1) for count in formula.values()))))
    every = every[every @ alphabet.unsaturation + 2 >= -1]
    masses = np.sort(np.random.default_rng(0).choice(every @ alphabet.mass, 20))[::-1] + 0.002
    near = np.abs(masses[:, None] - every @ alphabet.mass) <= tolerance
    expected = {(index, *every[row]) for index, row in zip(*np.nonzero(near), strict=True)}
    assert decompose(formula, masses, tolerance) == (expected, True)


@pytest.mark.parametrize("limit", [{"room": 2}, {"steps": 3}])
def test_subformulas_stop_at_a_limit(limit):
    assert not decompose(Formula.parse("C8H11ClN2O3S"), np.array([120.0]), 0.45, **limit)[1]


def formulas(mass, elements=DEFAULT_ELEMENTS, **options):
    counts, complete = formulas_of_mass(mass, 0.002, elements, **options)
    assert complete
    return [Formula(dict(zip(elements.symbols, row, strict=True))) for row in counts.tolist()]


@pytest.mark.parametrize(
    "text",
    ["CH4N2O", "C6H18O24P6", "C8HF17O3S", "C15H11I4NO4", "C12Br10O", "C3H6N6O6", "C24H12", "C12H4Cl2F6N4OS"],
)
def test_extreme_real_formulas_are_found(text):
    formula = Formula.parse(text)
    found = formulas(formula.mass + 0.001)
    assert found.count(formula) == 1
    assert all(abs(each.mass - formula.mass - 0.001) <= 0.002 + 1e-9 for each in found)


def test_a_cation_needs_half_bonds():
    choline = Formula.parse("C5H14NO")
    assert choline not in formulas(choline.mass)
    assert choline in formulas(choline.mass, half_bonds=True)


def test_element_limits_hold():
    found = formulas(450.1, parse_elements("CHN2OCl2"))
    assert {symbol for formula in found for symbol in formula} == {"C", "H", "N", "O", "Cl"}
    assert max(formula.count("N") for formula in found) == 2
    assert max(formula.count("Cl") for formula in found) == 2


def test_elements_print_as_they_parse():
    elements = parse_elements("C, H, O, Si2 [13C]6 N0")
    assert parse_elements(str(elements)) == elements
    assert "N" not in str(elements)


@pytest.mark.parametrize(
    "text", ["", "chnops", "CHNOXx", "CHNOC", "HNO", "C0H", "CH-N", "CHF10000", "C[99C]"]
)
def test_bad_elements_are_refused(text):
    with pytest.raises(InputError, match="the elements"):
        parse_elements(text)
