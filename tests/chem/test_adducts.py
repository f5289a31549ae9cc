import pytest

from ms2rank.base.resources import data_table
from ms2rank.chem.adducts import default_adducts, parse_adduct, read_adduct

SPELLINGS = {
    "[M+H]+": ["M+H", "M+H+", "[M+H]", "[M + H]1+", "[M+H]+1", "(M+H)+", "MH+", "[m+h]+"],
    "[M-H]-": ["M-H", "M-H-", "[M−H]−", "[M-H]-1"],
    "[M+Na]+": ["[M+NA]+", "[m+na]+"],
    "[M+NH4]+": ["[M + H3N + H]+", "[(M+NH3)+H]+"],
    "[M+HCOO]-": [
        "M+FA-H",
        "[M+HCOOH-H]-",
        "[M+HCO2]-",
        "[M+FA]-",
        "M+FA",
        "[M+HFA-H]-",
        "[M+HCOO-]-",
        "+HCOO",
    ],
    "[M+CH3COO]-": ["[M+Ac]-", "[M+Ac-H]-", "[M+OAc-H]-", "M+OAc", "[M+Acetate]-", "[(M+CH3COOH)-H]-"],
    "[M+CF3COO]-": ["[M+TFA]-", "[M+TFA-H]-"],
    "[M+CH3O2]+": ["[M+FA+H]+"],
    "[M+Fe-2H]+": ["[M+Fe(III)-2H]+", "[M-2H+FeIII]+", "M+Fe(III)-2H", "[M-2H+(Fe+3)]+", "[m+fe(iii)-2h]+"],
    "[M+Fe-H]+": ["[M-H+FeII]+", "M+Fe(II)-H"],
    "[M+Cu]+": ["[M+Cu(I)]+", "[M+63Cu]+"],
    "[M+Cl]-": ["[M+35Cl]-"],
    "[M+I]-": ["[M+I]-", "[m+i]-", "M+I"],
    "[M]-": ["[M+e]-", "M+e"],
    "[M+H-H2O]+": ["(M+H)+[-H2O]", "[M-H2O+H]+"],
    "[2M+CH3COO]-": ["[2M+Hac-H]-"],
    "[M+ACN+H]+": ["M+ACN+H", "[M+CH3CN+H]+"],
    "[M-H-H2O]-": ["M-H2O-H", "[M-H20-H]-"],
    "[M+2H]2+": ["M+2H", "[M+2H]++"],
    "[M+H+Na]2+": ["[M+Na+H]2+"],
    "[M]+": ["M+", "[M]+*", "[Cat]+", "[M-e]+"],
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


@pytest.mark.parametrize(
    "text", ["", "M", "[M+Qq]+", "caffeine", "[M+H]+/[M+Na]+", "[M+TFH]+", "[M+KAc+H]+", "[M+1]+"]
)
def test_nonsense_is_refused(text):
    with pytest.raises(ValueError, match="adduct"):
        parse_adduct(text)


def test_defaults():
    assert [str(adduct) for adduct in default_adducts(0)] == ["[M+H]+", "[M-H]-"]
    assert [str(adduct) for adduct in default_adducts(-1, 2)] == ["[M-2H]2-"]


@pytest.mark.parametrize(
    ("text", "plain", "heavier_da"),
    [
        *(
            (text, "[M+H]+", 1.00335)
            for text in ("[M+H+i]+", "[M+H+1i]+", "[M+H+I]+", "[M+H+(13C)]+", "[M+H+1]+")
        ),
        ("[M-H+2i]-", "[M-H]-", 1.9975),
        ("[M+i]+", "[M]+", 1.00335),
        *((text, "[M+Cl]-", 1.99705) for text in ("[M+37Cl]-", "[M+Cl37]-", "[M+[37Cl]]-")),
        ("[M+81Br]-", "[M+Br]-", 1.99795),
    ],
)
def test_an_isotope_peak_is_told_from_its_ion(text, plain, heavier_da):
    assert read_adduct(text)[:2] == (parse_adduct(plain), pytest.approx(heavier_da, abs=1e-5))
    with pytest.raises(ValueError, match="names an isotope peak"):
        parse_adduct(text)


@pytest.mark.parametrize(
    ("text", "taken_as"),
    [("[M-NH3+?]+", "[M+H-NH3]+"), ("[M+?-H2O]-", "[M-H-H2O]-"), ("[2M+?]+", "[2M+H]+")],
)
def test_protons_stand_in_for_an_open_carrier(text, taken_as):
    assert read_adduct(text) == (parse_adduct(taken_as), 0, True)
