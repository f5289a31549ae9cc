import pytest

from ms2rank.chem.formula import Formula
from ms2rank.chem.isotopes import isotope_pattern


def test_chlorine_is_binomial():
    masses, probability = isotope_pattern(Formula.parse("Cl2"))
    light, heavy = 0.7578, 0.2422
    assert probability == pytest.approx([light**2, 0, 2 * light * heavy, 0, heavy**2], abs=1e-3)
    assert masses[::2] == pytest.approx([69.93771, 71.93476, 73.93181], abs=1e-4)


def test_carbon_adds_one_percent_an_atom():
    masses, probability = isotope_pattern(Formula.parse("C60"), peaks=10)
    assert probability[1] / probability[0] == pytest.approx(60 * 0.0108, rel=0.01)
    assert masses[:2] == pytest.approx([720, 721.003355], abs=1e-5)
    assert probability.sum() == pytest.approx(1)


def test_fine_structure_merges_at_its_weighted_mean():
    masses, _ = isotope_pattern(Formula.parse("CN"))
    assert masses[1] - masses[0] == pytest.approx((1.082 * 1.003355 + 0.369 * 0.997035) / 1.451, abs=5e-5)


def test_the_pattern_starts_at_the_commonest_isotope():
    masses, probability = isotope_pattern(Formula.parse("Se"))
    assert masses[[0, 2]] == pytest.approx([79.91652, 81.91670], abs=1e-4)
    assert probability[[0, 2]] == pytest.approx([0.496, 0.087], abs=1e-3)


def test_labels_are_pure():
    assert isotope_pattern(Formula.parse("[13C]2D6"))[1] == pytest.approx([1, 0, 0, 0, 0])
