"""Standards and suspects in whole searches, of made-up spectra."""

import csv
import json

import pytest

import ms2rank

LEUCINE, ISOLEUCINE = "CC(C)CC(N)C(=O)O", "CCC(C)C(N)C(=O)O"
DRUGS = "name,smiles\nDEET,CCN(CC)C(=O)c1cccc(C)c1\n"
DRUGS += "caffeine,Cn1cnc2c1c(=O)n(C)c(=O)n2C\nparacetamol,CC(=O)Nc1ccc(O)cc1\n"
AMINO_ACID = 132.1019, {44.0495: 10, 69.0699: 15, 86.0964: 100}
CAFFEINE = 195.0877, {110.0713: 25, 123.0427: 8, 138.0662: 100}
PARACETAMOL = 152.0706, {65.0386: 15, 93.0335: 25, 110.06: 100}
DEET = 192.1383, {72.0444: 8, 91.0542: 30, 119.0491: 100}
DEET_D7 = 199.1822, {72.0444: 8, 98.0982: 30, 126.0931: 100}
STUDY = {
    **{"ile": (AMINO_ACID, 124), "leu": (AMINO_ACID, 135), "nle": (AMINO_ACID, 147)},
    **{"late": (AMINO_ACID, 300), "caffeine": (CAFFEINE, 350), "paracetamol": (PARACETAMOL, 220)},
    **{"deet": (DEET, 620), "d7": (DEET_D7, 617)},
}
DRIFT = 20


def block(spectrum, seconds, **fields):
    lines = [f"{key}={value}" for key, value in fields.items()]
    peaks = [f"{mz} {height}" for mz, height in spectrum[1].items()]
    head = [f"PEPMASS={spectrum[0]}", "CHARGE=1+", "ADDUCT=[M+H]+", f"RTINSECONDS={seconds}"]
    return "\n".join(["BEGIN IONS", *lines, *head, *peaks, "END IONS\n"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")

    def standard(name, query, **fields):
        return block(STUDY[query][0], STUDY[query][1] - DRIFT, NAME=name, **fields)

    standards = [
        standard("L-leucine", "leu", SMILES=LEUCINE),
        standard("L-isoleucine", "ile", SMILES=ISOLEUCINE),
        standard("=norleucine", "nle", FORMULA="C6H13NO2"),
        standard("Caffeine", "caffeine", FORMULA="C8H10N4O2"),
        standard("paracetamol", "paracetamol", SMILES="CC(=O)Nc1ccc(O)cc1"),
        block(DEET, 400, NAME="DEET", SMILES="CCN(CC)C(=O)c1cccc(C)c1"),
    ]
    files = {
        "study.mgf": "".join(block(*own, FEATURE_ID=name) for name, own in STUDY.items()),
        "standards.mgf": "".join(standards),
        "db.csv": f"{DRUGS}leucine,{LEUCINE}\nisoleucine,{ISOLEUCINE}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    ms2rank.build_database(folder / "db.csv", folder / "db.ms2db", jobs=1)
    return folder


def search(folder, **options):
    table = ms2rank.identify(folder / "study.mgf", db=folder / "db.ms2db", jobs=1, transform=False, **options)
    return table, {row["query"]: row for row in table.best()}


@pytest.fixture(scope="module")
def plain(folder):
    return search(folder)[1]


@pytest.fixture(scope="module")
def with_standards(folder):
    outputs = {"output": folder / "out.mztab", "report": folder / "out.html", "compounds": folder / "c.tsv"}
    return search(folder, standards=folder / "standards.mgf", **outputs)


def test_isomers_with_one_spectrum_are_told_apart_by_their_times_after_the_drift(with_standards, plain):
    table, best = with_standards
    found = {query: row["annotation"] for query, row in best.items() if row["level"] == 1}
    amino_acids = {"ile": "L-isoleucine", "leu": "L-leucine", "nle": "=norleucine"}
    assert found == amino_acids | {"caffeine": "Caffeine", "paracetamol": "paracetamol"}
    assert {(best[query]["claim"], best[query]["rt_error"]) for query in found} == {("standard", DRIFT)}
    assert table.run["standards"]["times"]["drift_s"] == DRIFT
    assert plain["ile"]["name"] == plain["leu"]["name"]


def test_a_standard_without_a_structure_takes_that_of_its_name_or_stands_alone(with_standards):
    _, best = with_standards
    assert best["caffeine"]["inchikey"].startswith("RYYVLZVUVIJVGH")
    assert (best["nle"]["formula"], best["nle"]["smiles"]) == ("C6H13NO2", None)


def test_a_time_that_disagrees_counts_against_the_compound(with_standards, plain):
    _, best = with_standards
    assert best["deet"]["confidence"] < 0.2 < 0.5 < plain["deet"]["confidence"]
    assert "elutes 220 s after the standard DEET" in best["deet"]["message"]
    assert best["late"]["confidence"] < 0.1


def test_order_by_score_stays_order_by_rank(with_standards):
    table, best = with_standards
    for query in best:
        rows = [row for row in table if row["query"] == query and row["rank"]]
        assert (
            rows == sorted(rows, key=lambda row: -row["score"]) == sorted(rows, key=lambda row: row["rank"])
        )
        assert all(row["score"] == pytest.approx(row["fused_score"] + row["prior"], abs=0.01) for row in rows)


def test_each_standards_outcome_is_written_beside_the_result(with_standards, folder):
    with (folder / "out.mztab.standards.tsv").open() as file:
        rows = {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}
    assert (rows["'=norleucine"]["query"], rows["'=norleucine"]["evidence"]) == ("nle", "MS/MS and time")
    assert (rows["DEET"]["found"], rows["DEET"]["reason"]) == ("no", "its mass is seen only at another time")


def test_a_given_tolerance_allows_for_no_drift(folder, caplog):
    _, best = search(folder, standards=folder / "standards.mgf", rt_tolerance=5)
    assert (best["caffeine"]["level"] > 2, best["caffeine"]["rt_error"]) == (True, DRIFT)
    assert "the study's times lie +20 s from these" in caplog.text


def test_a_spectrum_without_a_time_stays_at_level_2(folder, caplog):
    (path := folder / "untimed.mgf").write_text(block(CAFFEINE, 1).replace("RTINSECONDS=1\n", ""))
    [best] = ms2rank.identify(path, db=folder / "db.ms2db", standards=folder / "standards.mgf", jobs=1).best()
    assert (best["claim"], best["rt_error"]) == ("library match", None)
    assert "its times cannot be compared" in caplog.text


def test_a_library_ignores_times_and_matches_a_record_without_a_structure(folder):
    (library := folder / "library.mgf").write_text(block(DEET, 5, NAME="my repellent", FORMULA="C12H17NO"))
    for scorer in ("fused", "library"):
        table, best = search(folder, library=library, scorer=scorer)
        assert best["deet"]["name"] == best["deet"]["library_match"] == "my repellent"
        assert best["deet"].get("level", 2) == 2
        assert "rt_error" not in table.columns


def test_a_table_of_standards_gives_level_1_only_where_the_fragments_fit_its_structure(folder):
    rows = [f"leucine,{LEUCINE},,135", f"isoleucine,{ISOLEUCINE},,124", "unheard of,,C12H17NO,621"]
    (table := folder / "table.csv").write_text("\n".join(["name,smiles,formula,RT (s)", *rows]))
    _, best = search(folder, standards=table, rt_tolerance=6)
    found = [(best[query]["name"], best[query]["level"]) for query in ("leu", "ile", "deet")]
    assert found == [("leucine", 1), ("isoleucine", 1), ("unheard of", 3)]
    assert "no spectrum of the standard" in best["leu"]["message"]


def test_each_suspect_gets_an_outcome_with_its_evidence(folder, cli):
    suspects = """name,formula,mz,rt
        caffeine,C8H10N4O2,,5.8
        my repellent,C12H17NO,,10.3
        paracetamol,C8H9NO2,,9
        DEET-d7,C12H10 2H7NO,,10.2
        diuron,C9H10Cl2N2O,,11
        not chlorinated,C14H11Cl2NO2,,12
        by mass,,300.1234,7
        absent,C20H20N2,,3"""
    others = [
        "1,233.0243,11.02,233.0243:100 234.0272:10.6 235.0214:64.5 236.0243:6.8 237.0186:10.6,5,6",
        "2,296.0240,12,296.0240:100 297.0273:16 298.0300:1.5,5,6",
        "3,300.1236,7.1,,5,6",
    ]
    searched = [f"{name},{own[0]},{time / 60},,90,110" for name, (own, time) in STUDY.items()]
    header = "row ID,row m/z,row retention time,MS1 isotopic spectrum,a Peak area,b Peak area"
    (folder / "suspects.csv").write_text(suspects)
    (folder / "features.csv").write_text("\n".join([header, *others, *searched]))
    options = "--suspects", folder / "suspects.csv", "--feature-table", folder / "features.csv"
    done = cli(
        "identify",
        folder / "study.mgf",
        "--db",
        folder / "db.ms2db",
        *options,
        "--jobs",
        1,
        "-o",
        folder / "s.tsv",
    )
    run = json.loads((folder / "s.tsv.run.json").read_text())
    assert {each["name"]: each["evidence"] or each["reason"] for each in run["suspects"]["each"]} == {
        "caffeine": "MS/MS and time",
        "my repellent": "MS/MS of the formula and time",
        "paracetamol": "its mass is seen only at another time",
        "DEET-d7": "MS/MS of the formula and time",
        "diuron": "mass, isotopes and time",
        "not chlorinated": "the isotope pattern does not fit",
        "by mass": "mass and time",
        "absent": "no feature has its mass",
    }
    [check] = run["internal_standards"]
    assert (check["query"], check["rt_error"], check["area_cv"]) == ("d7", 5, pytest.approx(0.141))
    assert abs(check["error_ppm"]) < 1
    assert "DEET-d7: feature d7" in done.err
    with (folder / "s.tsv").open() as file:
        best = {row["query"]: row for row in csv.DictReader(file, delimiter="\t") if row["rank"] == "1"}
    assert (best["deet"]["name"], best["deet"]["suspect"], float(best["deet"]["rt_error"])) == (
        "DEET",
        "my repellent",
        2,
    )
    assert (best["caffeine"]["favoured"], best["d7"]["name"]) == ("suspect", "DEET-d7")


def test_suspects_without_times_are_weighed_in_the_search_alone(folder, monkeypatch):
    _, best = search(folder, suspects=folder / "db.csv")
    assert best["deet"]["suspect_evidence"] == "MS/MS"
    monkeypatch.setattr("ms2rank.confidence.concluding.with_sightings", lambda belief, _: belief)
    for query, row in search(folder, suspects=folder / "db.csv")[1].items():
        assert all(row[name] == best[query][name] for name in ("name", "score", "confidence", "annotation"))


def test_an_interrupted_search_goes_on_with_another_tolerance(folder):
    def interrupt(advance):
        if advance.unit == "queries" and advance.done >= 4:
            raise KeyboardInterrupt

    options = {"standards": folder / "standards.mgf", "output": folder / "resumed.tsv"}
    with pytest.raises(KeyboardInterrupt):
        search(folder, progress=interrupt, **options)
    table, best = search(folder, resume=True, rt_tolerance=40, **options)
    assert table.run["summary"]["resumed"] >= 4
    assert best["caffeine"]["level"] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rt_tolerance": 5}, "serves only --standards and --suspects"),
        ({"rt_tolerance": 0, "standards": "a.msp"}, "seconds above 0"),
        ({"standards": "a.msp", "scorer": "midas"}, "needs confidences"),
        ({"standards": "missing.msp"}, "missing.msp: cannot be read"),
    ],
)
def test_wrong_options_are_refused(folder, options, cause):
    with pytest.raises(ms2rank.InputError, match=cause):
        search(folder, **options)


def test_another_isomer_leads_where_the_time_rules_out_the_well_known_ones(folder):
    table = ms2rank.identify(folder / "study.mgf", standards=folder / "standards.mgf", jobs=1)
    late = next(row for row in table if row["query"] == "late")
    assert late["formula"] == "C6H13NO2" and late["smiles"] not in (LEUCINE, ISOLEUCINE)
