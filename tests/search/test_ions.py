from dataclasses import replace

import pytest

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.search.ions import weigh_ions
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

CAFFEINE, SUCROSE, TRYPTOPHAN = (
    Formula.parse(text).mass for text in ("C8H10N4O2", "C12H22O11", "C11H12N2O2")
)
OF_CAFFEINE = {110.0713: 20, 138.0662: 60}
OF_SUCROSE = {89.0244: 60, 119.035: 30, 161.0455: 30, 179.0561: 80}


def unstated(mass, adduct, peaks):
    ion = parse_adduct(adduct)
    return Spectrum(Peaks(list(peaks), list(peaks.values())), round(ion.mz(mass), 4), ion.polarity)


IONS = [
    ("caffeine", CAFFEINE, "[M+H]+", OF_CAFFEINE),
    ("caffeine", CAFFEINE, "[2M+H]+", OF_CAFFEINE | {195.0877: 100}),
    ("caffeine", CAFFEINE, "[M]+", {109.0634: 50, 137.0584: 20, 165.0771: 10}),
    ("sucrose", SUCROSE, "[M+K]+", {201.016: 30, 219.0265: 100}),
    ("sucrose", SUCROSE, "[M+H-H2O]+", {85.0284: 60, 127.039: 50, 145.0495: 100, 163.0601: 70}),
    ("sucrose", SUCROSE, "[M+HCOO]-", OF_SUCROSE | {341.1089: 100}),
    ("sucrose", SUCROSE, "[M+CH3COO]-", OF_SUCROSE | {341.1089: 100}),
    ("sucrose", SUCROSE, "[M+Cl]-", OF_SUCROSE | {341.1089: 100}),
    ("sucrose", SUCROSE, "[M-H-H2O]-", OF_SUCROSE),
    ("tryptophan", TRYPTOPHAN, "[2M-H]-", {116.0506: 20, 203.0826: 100}),
]


@pytest.mark.parametrize("scorer", ["fused", "fragments"])
def test_every_common_ion_is_found_unstated(quirks, scorer):
    spectra = [Query(adduct, "1", unstated(mass, adduct, peaks)) for _, mass, adduct, peaks in IONS]
    best = ms2rank.identify(spectra, db=quirks / "compounds.tsv", scorer=scorer).best()
    assert [(row["name"], row["adduct"]) for row in best] == [(name, adduct) for name, _, adduct, _ in IONS]


@pytest.mark.parametrize("case", [IONS[0], IONS[1], IONS[5], IONS[9]], ids=lambda case: case[2])
def test_the_peaks_alone_tell_an_ion_that_falls_apart(case):
    _, mass, adduct, peaks = case
    assert str(next(iter(weigh_ions(unstated(mass, adduct, peaks), (), {}).odds))) == adduct


def test_the_file_then_the_user_then_the_study_decide():
    spectrum, sodium = unstated(CAFFEINE, "[M+H]+", OF_CAFFEINE), parse_adduct("[M+Na]+")
    assert list(weigh_ions(replace(spectrum, adduct=sodium), (parse_adduct("M+K"),), {}).odds) == [sodium]
    assert list(weigh_ions(spectrum, (sodium,), {}).odds) == [sodium]
    assert next(iter(weigh_ions(spectrum, (), {sodium: 12.0}).odds)) == sodium


def test_a_study_learns_its_own_mobile_phase():
    chains = (Formula.parse(f"C{n}H{2 * n}O6").mass for n in range(8, 38))
    study = [unstated(mass, "[M+CH3COO]-", {89.0244: 20, mass - 1.00728: 100}) for mass in chains]
    shares = ms2rank.identify(study, candidates=["C"], scorer="fragments").run["study"]["ion_shares"]
    assert shares["[M+CH3COO]-"] > shares["[M+HCOO]-"]  # usually it is a third as common


def test_formulas_are_ranked_over_the_likely_ions(quirks):
    [best] = ms2rank.find_formulas(unstated(*IONS[5][1:]), top=1)
    assert (best["formula"], best["adduct"]) == ("C12H22O11", "[M+HCOO]-")


@pytest.mark.parametrize(
    ("changes", "options", "advice"),
    [
        (
            {"precursor_mz": 195.0955},
            {"correct": False},
            "caffeine fits the fragments, but is 40 ppm off: try --ppm 45",
        ),
        ({}, {"adducts": "[M+Na]+"}, "caffeine fits the fragments as [M+H]+: try --adduct '[M+H]+'"),
        ({"adduct": parse_adduct("[M+K]+")}, {"correct": False}, "check the adduct that the file states"),
        ({"polarity": -1}, {}, "try --polarity pos"),
        ({"precursor_mz": 612.3456}, {"ppm": 10}, "db fetch standard"),
    ],
)
def test_a_query_without_candidates_says_what_would_help(quirks, caffeine, changes, options, advice):
    query = Query("", "1", replace(caffeine, **changes))
    [row] = ms2rank.identify(query, db=quirks / "compounds.tsv", **options)
    assert row["status"] == "no_candidates" and "no structure within 10" in row["message"]
    assert advice in row["message"]


def test_an_ester_with_no_acidic_hydrogen_loses_to_the_acid_as_a_stated_anion():
    acid, ester, peaks = "CCCCCCC(=O)O", "CCCCCOC(C)=O", [(59.0139, 2), (129.0921, 100)]
    table = ms2rank.identify(peaks, precursor_mz=129.0921, adducts="[M-H]-", candidates=[ester, acid])
    assert table["smiles"] == [acid, ester] and table["ion_score"][0] == 0 > table["ion_score"][1]


def test_an_adduct_of_the_other_polarity_is_not_dropped_silently():
    ions = weigh_ions(unstated(CAFFEINE, "[M+H]+", OF_CAFFEINE), (parse_adduct("[M-H]-"),), {})
    assert "other polarity" in ions.notes[0]


def test_a_rare_ion_needs_a_closer_mass_unless_it_is_asked_for_or_alone(tmp_path):
    """Tryptoline as [M+Na]+ is 8 ppm off caffeine's precursor, and the inositol as [M+H]+ 7 ppm."""
    spectrum = unstated(CAFFEINE, "[M+H]+", OF_CAFFEINE)
    tryptoline, inositol = "c1ccc2c3c([nH]c2c1)CNCC3", "OCC1C(O)C(O)C(O)C(O)C1O"

    def ions(*structures, **options):
        (db := tmp_path / f"{len(structures)}.smi").write_text("\n".join(structures))
        return set(ms2rank.identify(spectrum, db=db, transform=False, **options)["adduct"])

    assert ions(tryptoline, inositol) == {"[M+H]+"}
    assert ions(tryptoline) == {"[M+Na]+"}
    assert ions(tryptoline, inositol, ppm=10) == {"[M+H]+", "[M+Na]+"}
    assert ions(tryptoline, inositol, adducts=["[M+H]+", "[M+Na]+"]) == {"[M+H]+", "[M+Na]+"}
