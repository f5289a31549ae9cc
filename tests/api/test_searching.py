import csv

import numpy as np
import pytest

import ms2rank
from ms2rank.scorers.fragments import FragmentScorer

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
PEAKS = np.array([[110.0713, 260], [123.0427, 45], [138.0662, 1000]])


def test_every_public_name_exists():
    assert all(getattr(ms2rank, name) for name in ms2rank.__all__)


@pytest.mark.parametrize("peaks", [PEAKS, PEAKS.tolist(), tuple(PEAKS.T), [PEAKS], iter([PEAKS])])
def test_peaks_in_memory(peaks):
    assert ms2rank.identify(peaks, precursor_mz=195.0877, polarity="pos", top=1)["name"] == ["caffeine"]


def test_the_table_converts_and_keeps_the_order_of_queries(quirks):
    table = ms2rank.identify(quirks / "one-bad-record.mgf", top=3)
    frame = table.to_pandas()
    assert table.best()["query"] == [*"abcde"]
    assert list(frame.columns) == table.columns
    assert frame[frame["query"] == "d"]["rank"].tolist() == [1, 2, 3]


def test_what_a_file_claims_changes_no_score(quirks, tmp_path):
    claims = "CHARGE=1+\nNAME=enprofylline\nSMILES=CCCn1c(=O)[nH]c(=O)c2nc[nH]c21\nFORMULA=C9H14N4O"
    (tmp_path / "claims.mgf").write_text((quirks / "clean.mgf").read_text().replace("CHARGE=1+", claims))
    assert (
        ms2rank.identify(tmp_path / "claims.mgf")["score"] == ms2rank.identify(quirks / "clean.mgf")["score"]
    )


def test_a_list_is_ranked_whole_and_ties_share_a_rank(quirks, tmp_path, caplog):
    rows = [
        ("a", "far", "CCO"),
        ("a", "z", CAFFEINE),
        ("a", "y", f"O.{CAFFEINE}"),
        ("a", "typo", "C1C("),
        ("x", "u", "C"),
    ]
    with (tmp_path / "lists.tsv").open("w", newline="") as text:
        csv.writer(text, delimiter="\t").writerows([("query", "id", "smiles"), *rows])
    table = ms2rank.identify(quirks / "clean.mgf", candidates=tmp_path / "lists.tsv", top=0)
    assert list(zip(table["id"], table["rank"], strict=True)) == [
        ("y", 1),
        ("z", 1),
        ("far", 3),
        (None, None),
    ]
    assert "1 candidate(s) left out: the SMILES cannot be read" in table[0]["message"]
    assert (table[3]["status"], "no list for this query" in table[3]["message"]) == ("no_candidates", True)
    assert "belong to no query, such as 'x'" in caplog.text


@pytest.mark.parametrize(
    ("smiles", "precursor_mz", "stated", "reported"),
    [
        ("C[N+](C)(C)CCO", 104.1070, "[M+H]+", "[M]+"),
        ("C[N+](C)(C)CC(=O)[O-]", 118.0863, "[M]+", "[M+H]+"),
        ("C[n+]1ccc(cc1)-c1cc[n+](C)cc1", 93.0573, "[M]2+", "[M]2+"),
        ("Oc1ccc(cc1)-c1[o+]c2cc(O)cc(O)c2cc1O", 269.0455, "[M-2H]-", "[M-2H]-"),
        ("c1ccc2ccccc2c1", 128.0621, "[M]+", "[M]+"),
    ],
)
def test_permanent_ions_and_radicals(tmp_path, smiles, precursor_mz, stated, reported):
    (tmp_path / "one.smi").write_text(smiles)
    [row] = ms2rank.identify(PEAKS, db=tmp_path / "one.smi", precursor_mz=precursor_mz, adducts=stated)
    assert row["adduct"] == reported
    assert abs(row["error_ppm"]) < 1


def test_several_adducts_and_a_given_tolerance(quirks):
    def search(**options):
        return ms2rank.identify(PEAKS, db=quirks / "compounds.tsv", precursor_mz=217.0702, **options)[0]

    assert search(adducts=["[M+H]+", "M+Na"])["adduct"] == "[M+Na]+"
    assert search(adducts="M+Na", ppm=1)["status"] == "no_candidates"
    assert search(adducts="M+Na", ppm=1, da=0.001)["name"] == "caffeine"


@pytest.mark.parametrize("formula", ["C8H10N4O2", "auto"])
def test_candidates_by_formula(caffeine, formula):
    table = ms2rank.identify(caffeine, formula=formula, scorer="gat")
    assert table[0]["name"] == "caffeine"
    assert "C8H10N4O2" in table[0]["message"] or set(table["formula"]) == {formula}


def test_a_formula_that_does_not_fit_is_named(caffeine):
    assert "does not fit the precursor" in ms2rank.identify(caffeine, formula="C6H12O6")[0]["message"]
    assert "no structure has the formula C90H3" in ms2rank.identify(caffeine, formula="C90H3")[0]["message"]


def test_a_failure_costs_one_query(quirks, monkeypatch):
    score = FragmentScorer.score

    def fail_on_negative(self, analysis, *rest):
        return 1 / 0 if analysis.spectrum.polarity < 0 else score(self, analysis, *rest)

    monkeypatch.setattr(FragmentScorer, "score", fail_on_negative)
    best = ms2rank.identify(quirks / "clean.mgf", scorer="fragments").best()
    assert best["status"] == ["ok", "skipped"]
    assert "ZeroDivisionError" in best[1]["message"]


@pytest.mark.parametrize("scorer", ["fragments", "gan", "gat"])
def test_workers_give_the_same_result(scorer):
    queries = list(ms2rank.read_spectra(ms2rank.EXAMPLES)) * 3
    alone, shared = (ms2rank.identify(queries, scorer=scorer, top=2, jobs=jobs) for jobs in (1, 2))
    assert alone.rows == shared.rows


def test_common_metabolites_are_in_the_top_ten(shared):
    with (shared / "bench/embl-mcf/answers.tsv").open() as text:
        answers = {row["query"]: row["id"] for row in csv.DictReader(text, delimiter="\t")}
    hits = ms2rank.identify(shared / "bench/embl-mcf/queries.mgf")
    found = {row["query"] for row in hits if (row["inchikey"] or "")[:14] == answers[row["query"]]}
    assert len(found) >= 0.75 * len(answers)


@pytest.mark.parametrize(("adducts", "sign"), [(["[M-H]-"], "-"), (["[M-H]-", "[M+H]+"], "+")])
def test_only_negative_adducts_outrank_a_plus_sign(quirks, adducts, sign):
    path = quirks / "negative-as-positive.mgf"
    table = ms2rank.identify(path, adducts=adducts, formula="C11H12N2O2", scorer="fragments", top=1)
    assert {adduct[-1] for adduct in table["adduct"]} == {sign}
    assert ("the exporter's default" in table[0]["message"]) == (sign == "-")


def test_one_file_of_candidates_is_ranked_whole_but_another_mass_is_not_trusted(caffeine, tmp_path):
    (path := tmp_path / "mine.smi").write_text("Cn1cnc2c1c(=O)n(CCO)c(=O)n2C a heavier relative\n")
    table = ms2rank.identify([caffeine, caffeine], candidates=path)
    assert table["name"] == ["a heavier relative"] * 2
    assert max(table["confidence"]) <= 0.1
