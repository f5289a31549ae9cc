import pytest
from rdkit import Chem

from ms2rank.chem.formula import PROTON_MASS
from ms2rank.chem.structure import MAX_HEAVY_ATOMS, StructureError, standardise, standardise_all

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
SAME_COMPOUND = {
    "hydrate": (CAFFEINE, f"O.{CAFFEINE}"),
    "sodium salt": ("CCCC(=O)O", "CCCC(=O)[O-].[Na+]", "CCCC(=O)O[Na]", "CCCC(=O)[O-].CCCC(=O)[O-].[Ca+2]"),
    "hydrochloride": ("NCCc1ccccc1", "Cl.NCCc1ccccc1", "[Cl-].[NH3+]CCc1ccccc1"),
    "larger counter-ion": ("CN(C)C(=N)N", "CN(C)C(=N)N.Cc1ccc(cc1)S(=O)(=O)O"),
    "counter-ion with no acid": ("CCn1cc[n+](C)c1", "CCn1cc[n+](C)c1.F[P-](F)(F)(F)(F)F"),
    "solvate": ("NC(N)=O", "NC(N)=O.CCOC(C)=O"),
    "zwitterion": ("CC(N)C(=O)O", "CC([NH3+])C(=O)[O-]"),
    "inner salt": ("C[N+](C)(C)CC(=O)[O-]", "C[N+](C)(C)CC(=O)O.[Cl-]"),
    "stereocentre": ("CC(N)C(=O)O", "C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O |&1:1|"),
    "double bond": ("OC(=O)C=CC(=O)O", "OC(=O)/C=C/C(=O)O", "OC(=O)/C=C\\C(=O)O"),
    "hydrogens and maps": ("CCO", "[H]OC([H])([H])C", "[CH3:1][CH2:2]O"),
    "nitro": ("C[N+](=O)[O-]", "CN(=O)=O"),
    "sulfoxide": ("CCS(C)=O", "CC[S+](C)[O-]"),
    "amide": ("CC(=O)NC", "CC(O)=NC"),
    "urea": ("CNC(=O)Nc1ccccc1", "CN=C(O)Nc1ccccc1", "CNC(O)=Nc1ccccc1"),
    "thioamide": ("CC(N)=S", "CC(=N)S"),
    "sulfonamide": ("Cc1ccccc1S(N)(=O)=O", "Cc1ccccc1S(=N)(=O)O"),
    "aminopyridine": ("CNc1ccccn1", "CN=c1cccc[nH]1"),
    "fused aminotriazole": ("Nc1nc2NCCCn2n1", "N=c1nc2NCCCn2[nH]1", "Nc1[nH]c2=NCCCn2n1"),
    "pyridone": ("O=c1cccc[nH]1", "Oc1ccccn1"),
    "imidazole": ("Cc1c[nH]cn1", "Cc1cnc[nH]1"),
    "guanine": ("Nc1nc2[nH]cnc2c(=O)[nH]1", "Nc1nc(O)c2[nH]cnc2n1", "N=c1nc(O)c2nc[nH]c2[nH]1"),
    "enol": ("CC(=O)CC(C)=O", "CC(O)=CC(C)=O"),
    "phenol": ("Oc1ccccc1", "O=C1CC=CC=C1", "O=C1C=CCC=C1"),
    "oxime": ("CC(C)=NO", "CC(C)N=O"),
}


@pytest.mark.parametrize("spellings", SAME_COMPOUND.values(), ids=SAME_COMPOUND)
def test_every_spelling_gives_one_structure(spellings):
    expected = standardise(spellings[0])
    for spelling in (*spellings, expected.smiles):
        shuffled = Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(spelling), 5, randomSeed=1)
        for found in map(standardise, (spelling, *shuffled)):
            assert (found.smiles, found.mass) == (expected.smiles, expected.mass)


@pytest.mark.parametrize("smiles", ["CC(=O)NC", "O=c1cccc[nH]1", "Oc1ccccc1", "CCC(C)=O", "CC(C)=NO"])
def test_the_usual_tautomer_is_kept(smiles):
    assert standardise(smiles).smiles == Chem.CanonSmiles(smiles)


@pytest.mark.parametrize(
    "pair", [("OCC(O)C=O", "OCC(=O)CO"), ("Oc1ccccc1C", "Oc1ccc(C)cc1"), ("CCO", "[13CH3]CO")]
)
def test_different_compounds_stay_apart(pair):
    assert standardise(pair[0]).smiles != standardise(pair[1]).smiles


def test_smiles_inchi_and_mol_block_agree():
    mol = Chem.MolFromSmiles(CAFFEINE)
    texts = (CAFFEINE, Chem.MolToInchi(mol), Chem.MolToMolBlock(mol), Chem.MolToV3KMolBlock(mol))
    [caffeine] = set(map(standardise, texts))
    assert (caffeine.inchikey, caffeine.formula) == ("RYYVLZVUVIJVGH-UHFFFAOYSA-N", "C8H10N4O2")
    assert caffeine.mass == pytest.approx(194.080376, abs=1e-6)


def test_a_permanent_cation_keeps_its_charge_and_is_its_own_ion():
    choline = standardise("C[N+](C)(C)CCO.[Cl-]")
    assert (choline.charge, choline.formula, str(choline.neutral_formula)) == (1, "C5H14NO", "C5H13NO")
    assert choline.mass + PROTON_MASS == pytest.approx(104.10699, abs=1e-5)


@pytest.mark.parametrize(("labelled", "shift"), [("[13CH3]C(=O)O", 1.003355), ("[2H]CC(=O)O", 1.006277)])
def test_isotope_labels_count_in_the_mass(labelled, shift):
    assert standardise(labelled).mass - standardise("CC(=O)O").mass == pytest.approx(shift, abs=1e-6)


def test_a_metal_bound_to_carbon_is_no_counter_ion():
    assert standardise("CC[Al](CC)Cl").formula == "C4H10AlCl"


def test_a_list_is_standardised_as_its_members_are_and_a_bad_one_costs_itself_alone():
    texts = [text for spellings in SAME_COMPOUND.values() for text in spellings] * 2
    outcomes = standardise_all(["C1CC(", *texts, "[99C]"])
    assert outcomes[1:-1] == [standardise(text) for text in texts]
    assert [type(outcomes[0]), type(outcomes[-1])] == [StructureError] * 2


@pytest.mark.parametrize(
    "smiles",
    [
        "[H][H+]C",
        "C[H+]C",
        "[2H][2H+]C",
        "CC[2H+]",
        "C[H+]",
        "C=[H+]",
        "C#[H]",
        "C[HH]",
        "O.C[H+]C",
        "O[H+]O",
    ],
)
def test_an_impossible_hydrogen_is_refused(smiles):
    with pytest.raises(StructureError, match="bonded hydrogen"):
        standardise(smiles)


@pytest.mark.parametrize("smiles", ["[H][H+]C", "C[H+]C", "C[H+]"])
@pytest.mark.parametrize("write", [Chem.MolToMolBlock, Chem.MolToV3KMolBlock])
def test_an_impossible_hydrogen_is_refused_in_a_mol_block(smiles, write):
    with pytest.raises(StructureError, match="bonded hydrogen"):
        standardise(write(Chem.MolFromSmiles(smiles, sanitize=False)))


@pytest.mark.parametrize(
    ("smiles", "formula"),
    [
        ("CCN.[H+].[Cl-]", "C2H7N"),
        ("C[N+](C)(C)C.F[H-]F", "C4H12N"),
        ("[2H]OC", "CH3DO"),
        ("C[Hg][H]", "CH4Hg"),
    ],
)
def test_possible_hydrogens_and_those_of_counter_ions_are_accepted(smiles, formula):
    assert standardise(smiles).formula == formula


@pytest.mark.parametrize("spellings", SAME_COMPOUND.values(), ids=SAME_COMPOUND)
def test_a_mol_block_may_draw_every_hydrogen(spellings):
    for smiles in spellings:
        block = Chem.MolToMolBlock(Chem.AddHs(Chem.MolFromSmiles(smiles)))
        assert standardise(block) == standardise(smiles)


def test_the_largest_allowed_molecule_is_accepted():
    assert standardise("C" * MAX_HEAVY_ATOMS).mol().GetNumAtoms() == MAX_HEAVY_ATOMS


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (" ", "no structure"),
        ("C1CC(", "SMILES cannot be read"),
        ("CCCC CO", "SMILES cannot be read"),
        ("CCÖ", "SMILES cannot be read"),
        ("C(C)(C)(C)(C)C", "SMILES cannot be read"),
        ("InChI=1S/nonsense", "InChI cannot be read"),
        ("InChI=1S/CH3.Hg.HI/h1H3;;1H/q;+1;/p-1", "metal"),
        ("not\na\nmol\nblock", "mol block cannot be read"),
        ("*C(=O)OC", "wildcard"),
        ("[H+]", "no heavy atom"),
        ("[99C]", "not chemically valid"),
        pytest.param("C" * (MAX_HEAVY_ATOMS + 1), "heavy atoms", id="too many atoms"),
        pytest.param("C" * 1_000_000, "heavy atoms", id="too long"),
    ],
)
def test_unusable_structures_give_a_reason_and_no_noise(text, reason, capfd):
    with pytest.raises(StructureError, match=reason):
        standardise(text)
    assert capfd.readouterr().err == ""
