import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ms2rank.chem.formula import PROTON_MASS, Formula, atom_mass, element_of

formulas = st.dictionaries(
    st.sampled_from(["C", "H", "N", "O", "S", "Cl", "Na", "D", "[13C]"]), st.integers(1, 99), min_size=1
).map(Formula)


@pytest.mark.parametrize(
    ("written", "hill"),
    [
        ("C8H10N4O2", "C8H10N4O2"),
        ("CH3COO-", "C2H3O2"),
        ("(CH3)2SO", "C2H6OS"),
        ("C5 H14 N O +", "C5H14NO"),
        ("BrCH3", "CH3Br"),
        ("HCl", "ClH"),
    ],
)
def test_formulas_are_written_in_hill_order(written, hill):
    assert str(Formula.parse(written)) == hill


@pytest.mark.parametrize("written", ["", "c8h10", "C8Xx2", "C6H5R", "[99C]H4", "12"])
def test_other_text_is_refused(written):
    with pytest.raises(ValueError, match="is not a"):
        Formula.parse(written)


def test_masses_are_monoisotopic():
    assert Formula.parse("C8H10N4O2").mass == pytest.approx(194.080376, abs=1e-6)
    assert atom_mass("Cl") == pytest.approx(34.968853, abs=1e-6)
    assert atom_mass("[13C]") - atom_mass("C") == pytest.approx(1.003355, abs=1e-6)
    assert atom_mass("D") == pytest.approx(2.014102, abs=1e-6)
    assert abs(PROTON_MASS - 1.0072765) < 1e-7


def test_isotopes_know_their_element():
    assert [element_of(symbol) for symbol in ("[13C]", "D", "Cl")] == ["C", "H", "Cl"]


@given(formulas)
def test_a_formula_reads_back(formula):
    assert Formula.parse(str(formula)) == formula
    assert hash(pickle.loads(pickle.dumps(formula))) == hash(formula)


@given(formulas, formulas)
def test_arithmetic_follows_the_masses(first, second):
    assert (first + second) - second == first
    assert (first * 2 - second).mass == pytest.approx(2 * first.mass - second.mass, abs=1e-9)
