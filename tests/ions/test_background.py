import pytest

from ms2rank.ions.background import background_of


@pytest.mark.parametrize(
    ("mz", "polarity", "fragments", "expected"),
    [
        (226.9515, 1, [90.9766, 158.9641], "sodium formate, [Na4(HCOO)3]+"),
        (430.9138, 1, [], "sodium formate, [Na7(HCOO)6]+"),
        (248.9604, -1, [112.9856], "sodium formate, [Na3(HCOO)4]-"),
        (268.9984, 1, [104.9923], "sodium acetate, [Na4(CH3COO)3]+"),
        (150.8860, -1, [92.9275], "sodium chloride, [Na2Cl3]-"),
        (208.8838, 1, [122.9245, 124.9226], "potassium formate, [K3(HCOO)2]+, a heavy isotope"),
        (384.9352, -1, [112.9856, 248.9604], "sodium trifluoroacetate, [Na2(CF3COO)3]-"),
        (174.9380, 1, [90.9766, 106.9506], "sodium and potassium formate, [Na2K(HCOO)2]+"),
        (216.9505, 1, [84.9597, 198.9400], "magnesium and calcium formate"),
        (400.3000, 1, [332.3126, 264.3252], "it loses sodium formate again and again"),
    ],
)
def test_salt_clusters(feature, mz, polarity, fragments, expected):
    marked = background_of(feature("1", mz, None, fragments, polarity).spectrum)
    assert marked.role == "salt cluster"
    assert expected in marked.name


@pytest.mark.parametrize(
    ("mz", "fragments", "expected"),
    [
        (391.2843, [149.0233, 167.0339], "[M+H]+ of dioctyl phthalate"),
        (445.1200, [73.0468, 429.0887, 341.0177, 359.0283], "cyclic dimethylsiloxane C12H36O6Si6"),
        (388.2541, [89.0597, 133.0859], "[M+NH4]+ of polyethylene glycol C16H34O9"),
        (447.2928, [], "[M+Na]+ of polypropylene glycol C21H44O8"),
        (338.3417, [69.0699, 83.0855, 321.3152], "erucamide"),
        (922.0098, [], "a calibrant"),
    ],
)
def test_background_ions(feature, mz, fragments, expected):
    marked = background_of(feature("1", mz, 10.0, fragments).spectrum)
    assert marked.role == "background"
    assert expected in marked.name


@pytest.mark.parametrize(
    ("mz", "fragments"),
    [
        (226.9515, [191.9826, 147.0112]),  # the mass of a salt, and other fragments
        (391.2843, [355.2632, 373.2737]),  # a bile acid, which is an isomer of a phthalate
        (400.3000, [332.3126]),  # a compound that carries one sodium formate
        (195.0877, [138.0662]),
    ],
)
def test_a_compound_of_the_same_mass_is_left_alone(feature, mz, fragments):
    assert background_of(feature("1", mz, 10.0, fragments).spectrum) is None
