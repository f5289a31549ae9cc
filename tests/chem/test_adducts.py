import pytest

from ms2rank.base.resources import data_table
from ms2rank.chem.adducts import default_adducts, parse_adduct

SPELLINGS = {
    "[M+H]+": ["M+H", "M+H+", "[M+H]", "[M + H]1+", "[M+H]+1", "(M+H)+", "MH+", "[m+h]+"],
    "[M-H]-": ["M-H", "M-H-", "[M−H]−", "[M-H]-1"],
    "[M+Na]+": ["[M+NA]+", "[m+na]+"],
    "[M+NH4]+": ["[M + H3N + H]+"],
    "[M+HCOO]-": ["M+FA-H", "[M+HCOOH-H]-", "[M+HCO2]-"],
    "[2M+CH3COO]-": ["[2M+Hac-H]-"],
    "[M+ACN+H]+": ["M+ACN+H", "[M+CH3CN+H]+"],
    "[M-H-H2O]-": ["M-H2O-H", "[M-H20-H]-"],
    "[M+2H]2+": ["M+2H", "[M+2H]++"],
    "[M+H+Na]2+": ["[M+Na+H]2+"],
    "[M]+": ["M+", "[M]+*", "[Cat]+"],
}


@pytest.mark.parametrize("usual", SPELLINGS)
def test_spellings(usual):
    assert {str(parse_adduct(written)) for written in SPELLINGS[usual]} == {usual}


@pytest.mark.parametrize(
    ("name", "mz"),
    [("[M+H]+", 195.08765), ("[M-H]-", 193.07310), ("[2M+Na]+", 411.14997), ("[M+2H]2+", 98.04746)],
)
def test_masses_of_caffeine(name, mz):
    adduct = parse_adduct(name)
    assert adduct.mz(194.080376) == pytest.approx(mz, abs=1e-5)
    assert adduct.neutral_mass(mz) == pytest.approx(194.080376, abs=2e-5)


@pytest.mark.parametrize("name", ["[M+H-C6H10O5]+", "[3M+Fe-2H]+", "[M-3H]3-", "[M+2Na-H]+"])
def test_a_printed_adduct_reads_back(name):
    adduct = parse_adduct(name)
    assert parse_adduct(str(adduct)) == adduct


def test_usual_names_are_printed_as_listed():
    for row in data_table("adduct_names.tsv"):
        assert str(parse_adduct(row["written"])) == row["usual"]


@pytest.mark.parametrize("text", ["", "M", "[M+Qq]+", "caffeine", "[M+H]+/[M+Na]+"])
def test_nonsense_is_refused(text):
    with pytest.raises(ValueError, match="adduct"):
        parse_adduct(text)


def test_defaults():
    assert [str(adduct) for adduct in default_adducts(0)] == ["[M+H]+", "[M-H]-"]
    assert [str(adduct) for adduct in default_adducts(-1, 2)] == ["[M-2H]2-"]
