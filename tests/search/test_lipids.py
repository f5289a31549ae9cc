import numpy as np
import pytest

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.compounds.generated.lipid_names import lipid_of
from ms2rank.compounds.generated.lipid_sums import (
    LipidSum,
    Radyl,
    lipid_classes,
    made_lipid,
    radyls,
    radyls_of,
    sums_between,
)
from ms2rank.scorers.analysis import Analysis
from ms2rank.search.chains import clues_of, shipped_chain_model
from ms2rank.spectra.spectrum import Peaks, Spectrum

PE_17_0_20_3 = "CCCCCCCCCCCCCCCCC(=O)OCC(COP(=O)(O)OCCN)OC(=O)CCCCCCC=CCC=CCC=CCCCCC"
PE_18_0_19_3 = {
    "spectra": [(140.0118, 3), (196.038, 4), (283.2643, 40), (291.233, 100), (480.3096, 10)],
    "precursor_mz": 754.5392,
    "adducts": "[M-H]-",
}


def acyl(carbons, bonds, oxygens=0):
    return Radyl("acyl", carbons, bonds, oxygens)


def database(folder, smiles):
    (path := folder / "known.smi").write_text(f"{smiles} listed\n")
    return path


def test_a_made_lipid_has_the_mass_class_and_chains_of_its_sum():
    random, plausible, tried = np.random.default_rng(0), list(radyls()), set()
    sums = list(sums_between(0, 2000))
    for at in random.permutation(len(sums))[:400]:
        combinations = sums[at].combinations(random.random(len(plausible)))
        if sums[at][:2] in tried or not len(combinations):
            continue
        tried.add(sums[at][:2])
        chains = tuple(plausible[each] for each in random.choice(combinations))
        structure = made_lipid(sums[at].lipid_class, chains).structure
        assert LipidSum.of(sums[at].lipid_class, chains) == sums[at]
        assert structure.mass == pytest.approx(sums[at].mass, abs=1e-6)
        if lipid := lipid_of(structure):  # A polyene has no run of carbons that marks it as a lipid.
            assert (lipid.lipid_class, radyls_of(lipid)) == (sums[at].lipid_class, tuple(sorted(chains)))
    assert len({name for name, _ in tried}) > len(lipid_classes()) / 2


@pytest.mark.parametrize(
    ("lipid_class", "chains", "adduct", "peaks"),
    [
        ("TG", [acyl(15, 0), acyl(17, 1), acyl(18, 2)], "[M+NH4]+", [549.4877, 561.4877, 587.5034]),
        ("PC", [acyl(16, 1), acyl(18, 1)], "[M+HCOO]-", [253.2173, 281.2486, 742.5392]),
        ("PE", [acyl(18, 1), acyl(20, 3, 1)], "[M-H]-", [281.2486, 321.2435]),
        ("PE", [acyl(22, 4), Radyl("ether", 15, 1, 0)], "[M+H]+", [350.2455, 389.305]),
        ("Cer", [Radyl("amide", 24, 0, 0), Radyl("base", 16, 1, 2)], "[M+H]+", [236.2373, 254.2478]),
    ],
)
def test_fragments_choose_the_chains_against_commoner_ones(lipid_class, chains, adduct, peaks):
    composition, ion, model = LipidSum.of(lipid_class, chains), parse_adduct(adduct), shipped_chain_model()
    spectrum = Spectrum(Peaks(peaks, [1.0] * len(peaks)), ion.mz(composition.mass), ion.polarity)
    clues = clues_of(Analysis(spectrum), composition, ion)
    combinations = model.combinations(composition, clues)
    prior, evidence, is_shown = model.odds(combinations, clues)
    best = (prior + evidence).argmax()
    assert combinations[best].tolist() == sorted(radyls()[each] for each in chains)
    assert is_shown[best] and best != prior.argmax()


def test_chains_that_the_database_lacks_are_made(tmp_path):
    db = database(tmp_path, PE_17_0_20_3)
    table = ms2rank.identify(**PE_18_0_19_3, db=db)
    assert (table[0]["name"], table[0]["origin"]) == ("PE 18:0_19:3", "generated")
    assert "PE 17:0_20:3" in table["name"] and "transformed" not in table["origin"]
    assert ms2rank.identify(**PE_18_0_19_3, db=db, transform=False)["name"] == ["PE 17:0_20:3"]


def test_a_sum_that_the_database_lacks_needs_fragments(tmp_path):
    db = database(tmp_path, "CCO")
    assert ms2rank.identify(**PE_18_0_19_3, db=db)[0]["name"] == "PE 18:0_19:3"
    noise = PE_18_0_19_3 | {"spectra": [(150.9, 10), (333.7, 10)]}
    assert ms2rank.identify(**noise, db=db)["status"] == ["no_candidates"]


def test_a_terpene_glycoside_is_not_taken_for_a_glycolipid(tmp_path):
    parts = {"C16H28O4": 100, "C16H26O3": 30, "C13H20O": 60}  # without a hexose, water, and then glycerol
    peaks = [(parse_adduct("[M+H]+").mz(Formula.parse(part).mass), height) for part, height in parts.items()]
    mz, db = parse_adduct("[M+NH4]+").mz(Formula.parse("C22H38O9").mass), database(tmp_path, "CCO")
    assert ms2rank.identify(peaks, precursor_mz=mz, adducts="[M+NH4]+", db=db)["status"] == ["no_candidates"]


def test_a_head_group_alone_claims_no_chains(tmp_path):
    mz = parse_adduct("[M+H]+").mz(Formula.parse("C42H80NO9P").mass)
    peaks = [(86.0964, 8), (104.107, 2), (124.9998, 6), (184.0733, 100)]
    best = ms2rank.identify(peaks, precursor_mz=mz, adducts="[M+H]+", db=database(tmp_path, "CCO"), fdr=0.9)[
        0
    ]
    assert best["claim"] == "lipid sum" and best["annotation"].startswith("PC 34:2;O;")
