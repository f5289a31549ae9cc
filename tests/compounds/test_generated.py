from functools import cache

import pytest

from ms2rank.chem.structure import standardise
from ms2rank.compounds.generated.families import FAMILIES, generated_records
from ms2rank.compounds.generated.lipid_names import lipid_name


@cache
def by_name():
    return {record.name: record for record in generated_records()}


def test_names_are_unique_and_the_number_is_moderate():
    assert 10_000 < len(by_name()) == sum(1 for _ in generated_records()) < 20_000
    assert {record.origin for record in by_name().values()} == {"generated"}


@pytest.mark.parametrize(
    ("name", "first_block"),
    [
        ("PC 16:0_18:1", "WTJKGGKOPKCXLL"),  # POPC
        ("TG 18:1_18:1_18:1", "PHYFQTYBJUILEZ"),  # triolein
        ("CE 18:1", "RJECHNNFRHZQKU"),
        ("Cer 18:1;O2/16:0", "YDNKGFDKKRUKPY"),
        ("CAR 2:0", "RDHQFKQIGNGIED"),
        ("NAE 20:4", "LGEQQWMQCRIYKG"),  # anandamide
        ("NAGly 2:0", "OKJIRPAQVSHGFK"),
        ("Gly-Gly", "YMAWOPBAYDPSLA"),
        ("GCA", "RFDAIACWWDREDC"),
        ("TCDCA", "BHTRKEVKTKCXOH"),
        ("TDCA", "AWDRATDZQPNJFN"),
        ("PFOA", "SNGREZUHAYWORS"),
        ("PFOS", "YFSUTJLHUFNCNZ"),
        ("6:2 FTS", "VIONGDJUYAYOPU"),
        ("C12-AS", "MOTZDAYCYVMXPC"),
        ("PEG-4", "UWHCKJMYHZGTIT"),
    ],
)
def test_well_known_members_have_their_published_structure(name, first_block):
    assert standardise(by_name()[name].text).inchikey[:14] == first_block


@pytest.mark.parametrize("family", FAMILIES)
def test_members_are_valid_and_distinct(family):
    members = list(FAMILIES[family]())
    sample = members[:: len(members) // 60]
    assert len({standardise(smiles).smiles for _, smiles in sample}) == len(sample)


def test_a_generated_lipid_gets_its_own_name_back():
    lipids = [pair for pair in FAMILIES["generated lipids"]() if not pair[0].startswith("CAR")][::23]
    assert [lipid_name(standardise(smiles)) for _, smiles in lipids] == [name for name, _ in lipids]


@pytest.mark.parametrize(
    ("smiles", "name"),
    [
        ("CCCCCCC=CCCCCCCCCCC(=O)OCC(COP(=O)([O-])OCC[N+](C)(C)C)OC(=O)CCCCCCCCCCCCCCC", "PC 16:0_18:1"),
        ("CCCCCCCCCCCCCCCC(=O)OC(CO)COP(=O)(O)OCCN", "LPE 16:0"),
        ("CCCCCCCCCCCCCCC=COCC(COP(=O)(O)OCCN)OC(=O)CCCCCCCCCCC", "PE P-16:0_12:0"),
        ("CCCCCCCCCCCCCCC(O)C(O)C(CO)NC(=O)C(O)CCCCCCCCCCCCCC", "Cer 18:0;O3/16:0;O"),
        ("CCCCCCCCCCCCCCCC(=O)NC(CO)C(O)C=CCCCCCCCCCC(C)C", "Cer 17:1;O2/16:0"),  # MS/MS shows no iso branch.
        ("CC(C)CCCCCCCCC(C)CC(=O)OCC(O)CO", None),
        ("CCCCCCCCC#CCCCCCCCC(=O)OCC(O)CO", None),
        ("CC(=O)OCC(COC(C)=O)OC(C)=O", None),
        ("CCCCCCCCC=CCCCCCCCC(=O)O", None),
    ],
)
def test_a_listed_lipid_is_named_no_more_precisely_than_a_spectrum_shows(smiles, name):
    assert lipid_name(standardise(smiles)) == name
