"""The files that take a study on, written from a made-up result."""

import csv
import hashlib
import json
import logging
import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ms2rank
from ms2rank import InputError
from ms2rank.api.requests import Request
from ms2rank.compounds.identifiers import first_ids
from ms2rank.output.content import QueryRows, SpectrumFacts
from ms2rank.output.digits import rounded, rounded_up, telling_decimals
from ms2rank.output.report.keys import feature_keys
from ms2rank.output.table import table_of
from ms2rank.run.state import RunState
from ms2rank.spectra.spectrum import Peaks

ODD_NAME = '=β-"x"\\y\nNum Peaks: 0'
GLUTAMIC = {
    **{"name": "glutamic acid", "formula": "C5H9NO4", "smiles": "NC(CCC(=O)O)C(=O)O"},
    **{"inchikey": "WHUUTDBJXJRKMK-UHFFFAOYSA-N", "chebi_id": "CHEBI:18237", "pubchem_id": "611"},
}
SERINE = {
    "name": "O-acetylserine",
    "formula": "C5H9NO4",
    "smiles": "CC(=O)OCC(N)C(=O)O",
    "inchikey": "VZXPDPZ",
}
SAMPLES = [
    *((f"{g}{n}", "sample", g) for g in ("sick", "öl") for n in "123"),
    ("=b", "blank", ""),
    ("q", "QC", ""),
]


def claim(kind, level, words, confidence=0.9):
    return {"claim": kind, "level": level, "annotation": words, "annotation_confidence": confidence}


NAMED = claim("structure", 3, "glutamic acid")
# By query: the m/z, the ion group, the role, and the first row's further cells.
FEATURES = {
    "1": (170.0424, 1, "adduct", NAMED | {"adduct": "[M+Na]+", "annotation_confidence": 0.99}),
    "2": (148.0604, 1, "main ion", NAMED),
    "3": (149.0638, 1, "isotope", NAMED),
    "4": (148.0604, 2, None, claim("formula", 4, "C5H9NO4; likeliest candidate: glutamic acid")),
    "5": (148.0604, 3, None, claim("standard", 1, ODD_NAME) | {"smiles": None, "inchikey": None}),
    "6": (148.0604, 4, None, NAMED | {"annotation_confidence": 0.6}),
    "7": (148.0604, 5, "background", claim("isomers", 3, "glutamic acid or O-acetylserine")),
    "8": (158.9641, 6, "salt cluster", {"status": "skipped", "rank": None}),
    "9": (201.1234, 7, None, claim("mass", 5, "unknown, m/z 201.1234; likeliest candidate: x", None)),
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Feature n elutes at n minutes, and has 10 n + k in sample k. Feature 10 has no spectrum."""
    table = tmp_path_factory.mktemp("study") / "quant.csv"
    lines = [["row ID", "row m/z", "row retention time", *(f"{name} Peak area" for name, *_ in SAMPLES)]]
    for query, (mz, *_) in (FEATURES | {"10": (333.3333,)}).items():
        lines.append([query, mz, query, *(10 * int(query) + k for k in range(6)), 1, ""])
    table.write_text("".join(",".join(map(str, line)) + "\n" for line in lines), "utf-8")
    method, options = Request(fdr=0.05, ppm=5, feature_table=table).identification()
    with RunState(method, options) as state:
        run = state.record | {"summary": {"queries": len(FEATURES)}}
    assert run["inputs"][-1]["sha256"] == hashlib.sha256(table.read_bytes()).hexdigest()
    run["samples"] = [dict(zip(("run", "type", "group"), each, strict=True)) for each in SAMPLES]
    columns, queries = method.layout(has_fdr=True).columns, []
    facts = SpectrumFacts("", 1, 1, energy="20 eV").with_peaks(
        Peaks([84.0444, 102.055, 148.06], [9e7, 3e7, 1])
    )
    for query, (mz, group, role, cells) in FEATURES.items():
        row = dict.fromkeys(columns) | {"file": "/home/me/study.mgf", "query": query, "status": "ok"}
        row |= {"precursor_mz": mz, "stated_precursor_mz": mz, "retention_time": 60.0 * int(query)}
        row |= {"ion_group": group, "ion_role": role, "adduct": "[M+H]+", "score": 9.0, "rank": 1}
        first = row | GLUTAMIC | {"best_formula": "C5H9NO4", "formula_confidence": 0.99} | cells
        queries.append(QueryRows(facts, [first, row | SERINE | {"rank": 2}][: 1 + bool(first["rank"])]))
    return table_of(columns, queries, run)


@pytest.fixture(scope="module")
def reviewed(result, tmp_path_factory):
    keys = dict(zip(FEATURES, feature_keys(result.run, result.best()), strict=True))
    said = [("2", "rejected", GLUTAMIC), ("4", "confirmed", SERINE), ("6", "rejected", SERINE)]
    decisions = [
        {"feature": keys[query], "verdict": verdict, "structure": hit, "note": '=seen\nSMILES=CCO "x=y"'}
        for query, verdict, hit in said
    ]
    path = tmp_path_factory.mktemp("review") / "decisions.json"
    path.write_text(json.dumps({"format": "ms2rank-decisions", "format_version": 1, "decisions": decisions}))
    return result.with_decisions(path)


def lines_of(files, delimiter):
    with files[0].open(encoding="utf-8", newline="") as text:
        return list(csv.reader(text, delimiter=delimiter))


def test_a_compound_has_one_row_with_its_ions_and_the_main_ions_abundances(result):
    compounds = result.compounds()
    assert compounds["query"] == ["5", "2", "6", "7", "4", "9"]
    row = compounds[1]
    assert row["ions"] == "[M+H]+ 148.0604 (query 2); [M+Na]+ 170.0424 (query 1); isotope 149.0638 (query 3)"
    assert (row["abundance_sick1"], row["mean_öl"], row["abundance_q"]) == (20, 24, None)
    assert (row["fragments"], row["chebi_id"], row["file"]) == (
        "84.0444 102.0550",
        "CHEBI:18237",
        "study.mgf",
    )
    assert compounds["background"] == [None, None, None, "yes", None, None]


def test_a_compound_says_no_more_than_its_claim(result):
    *_, formula, mass = result.compounds()
    assert (formula["annotation"], formula["likeliest_candidate"]) == ("C5H9NO4", "glutamic acid")
    assert (formula["adduct"], formula["smiles"], formula["chebi_id"]) == ("[M+H]+", None, None)
    assert (mass["formula"], mass["adduct"], mass["ions"]) == (None, None, "m/z 201.1234 (query 9)")


def test_the_methods_are_written_beside_the_compounds_and_tell_this_run(result, tmp_path):
    _, methods = files = result.write_compounds(tmp_path / "s1.csv")
    assert (
        lines_of(files, ",")[1][1] == "'" + ODD_NAME.replace("\n", " ") and methods.name == "s1.methods.txt"
    )
    paragraph, _, *works = methods.read_text("utf-8").splitlines()
    counts = "6 compounds: 1 at level 1, 3 at level 3, 1 at level 4 and 1 at level 5"
    assert all(each in paragraph for each in (ms2rank.__version__, "within 5 ppm of", "rate of 5%", counts))
    assert "entropy" not in paragraph and "/" not in paragraph.replace("MS/MS", "")
    assert {work.split()[0] for work in works} == {"Böcker", "Brouard", "Kim", "Schymanski", "Young"}


def test_metaboanalyst_gets_unique_ascii_names_and_a_label_for_each_sample(result, tmp_path):
    header, labels, *rows = lines_of(result.write_metaboanalyst(tmp_path / "out.csv"), ",")
    assert header == ["Sample", "sick1", "sick2", "sick3", "ol1", "ol2", "ol3", "'=b", "q"]
    assert labels == ["Label", *["sick"] * 3, *["ol"] * 3, "blank", "QC"]
    assert {row[0]: float(row[1]) for row in rows} == {
        "'=beta-''x''-y Num Peaks: 0": 50,
        "glutamic acid": 20,
        "glutamic acid 148.0604__360.0": 60,
        "C5H9NO4 148.0604__240.0": 40,
        "201.1234__540.0": 90,
        "333.3333__600.0": 100,
    }
    assert {row[-1] for row in rows} == {""}


def test_too_few_groups_for_metaboanalyst_are_warned_of(result, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ms2rank"), "propagate", True)
    monkeypatch.delitem(result._run, "samples")
    assert set(lines_of(result.write_metaboanalyst(tmp_path / "out.csv"), ",")[1]) == {"Label", "sample"}
    assert "needs two groups" in caplog.text


def test_the_maf_follows_metabolights_template_and_rules(result, tmp_path):
    header, *lines = lines_of(result.write_maf(tmp_path / "m_study.tsv"), "\t")
    assert " ".join(header[:22]) == (
        "database_identifier chemical_formula smiles inchi metabolite_identification mass_to_charge "
        "fragmentation modifications charge retention_time taxid species database database_version "
        "reliability uri search_engine search_engine_score smallmolecule_abundance_sub "
        "smallmolecule_abundance_stdev_sub smallmolecule_abundance_std_error_sub sick1"
    )
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    assert all(cell == cell.strip() for line in lines for cell in line)
    assert all(len(row["metabolite_identification"]) > 1 and float(row["mass_to_charge"]) for row in rows)
    assert [float(row["retention_time"]) for row in rows] == [5, 2, 6, 7, 4, 9, 10]
    assert [row["reliability"][4:] for row in rows] == list("1333444")
    assert lines[1][:2] == ["CHEBI:18237", "C5H9NO4"] and lines[1][3].startswith("InChI=1S/C5H9NO4/")
    assert [rows[1][name] for name in ("database", "charge", "sick2")] == ["CID:611", "+1", "21.0"]
    assert lines[4][:5] == ["", "C5H9NO4", "", "", "C5H9NO4"]


@pytest.mark.parametrize("suffix", ["msp", "mgf"])
def test_the_named_spectra_are_read_back_by_us_and_by_matchms(result, tmp_path, suffix):
    [path] = result.write(tmp_path / f"named.{suffix}")
    names = [ODD_NAME.replace("\n", " "), "glutamic acid or O-acetylserine", *["glutamic acid"] * 3]
    queries = list(ms2rank.read_spectra(path))
    assert [query.annotations["name"] for query in queries] == names
    assert [query.spectrum.retention_time for query in queries] == [300, 420, 60, 120, 360]
    assert [query.annotations.get("smiles") for query in queries] == [None, None, *[GLUTAMIC["smiles"]] * 3]
    assert queries[2].spectrum.peaks.intensity[:2].tolist() == [1000, 333.333]
    importing = pytest.importorskip("matchms.importing")
    spectra = list(getattr(importing, f"load_from_{suffix}")(str(path)))
    assert [each.get("compound_name") for each in spectra] == names
    assert [each.get("confidence_level") for each in spectra] == list("13333")
    assert [spectra[2].get(key) for key in ("adduct", "precursor_mz", "ionmode")] == [
        "[M+Na]+",
        170.0424,
        "positive",
    ]


@pytest.mark.parametrize("is_predicted", [False, True])
def test_an_msp_has_the_keys_of_mzmine_and_the_numbers_of_ms_dial(result, tmp_path, is_predicted):
    path = tmp_path / "library.msp"
    ms2rank.predict([GLUTAMIC["smiles"]], path, energies=20, jobs=1) if is_predicted else result.write(path)
    head, _, peaks = path.read_text("utf-8").split("\n\n")[-2].partition("\nNum Peaks: ")
    fields = dict(line.split(": ", 1) for line in head.splitlines())
    assert {"Name", "PrecursorMZ", "Formula", "SMILES", "InChIKey", "Comments"} < set(fields)
    assert [fields[key] for key in ("Precursor_type", "Ion_mode", "Collision_energy")] == [
        "[M+H]+",
        "Positive",
        "20",
    ]
    count, *lines = peaks.splitlines()
    assert len(lines) == int(count) and all(re.fullmatch(r'[\d.]+\t[\d.]+(\t".+")?', line) for line in lines)


def test_decisions_are_the_users_in_every_file(reviewed, tmp_path):
    said = {row["query"]: (row["annotation"], row["user_decision"]) for row in reviewed.compounds()}
    assert (said["2"], said["4"]) == (("C5H9NO4", "rejected"), ("O-acetylserine", "chosen"))
    assert "replaced by another candidate for 1 feature and rejected for 1 feature" in reviewed.methods()
    names = [line[0] for line in lines_of(reviewed.write_metaboanalyst(tmp_path / "out.csv"), ",")]
    assert {"O-acetylserine (chosen by the user)", "glutamic acid"} < set(
        names
    )  # Only a rival of 6 is rejected.
    assert "C5H9NO4 148.0604__120.0 (hit rejected by the user)" in names
    header, *lines = lines_of(reviewed.write_maf(tmp_path / "out.tsv"), "\t")
    assert {line[header.index("Comment[user_decision]")] for line in lines} == {"", "chosen", "rejected"}
    assert "opt_global_user_note" in reviewed.write(tmp_path / "out.mzTab")[0].read_text("utf-8")
    [library] = reviewed.write(tmp_path / "out.msp")
    by_time = {each.spectrum.retention_time: each.annotations for each in ms2rank.read_spectra(library)}
    assert 120 not in by_time and by_time[240]["smiles"] == SERINE["smiles"]
    assert "User_decision: chosen\nUser_note: =seen SMILES=CCO" in library.read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compounds": "out.mzTab"}, "must be one of .tsv"),
        ({"maf": "out.csv"}, r"must be \.tsv"),
        ({"metaboanalyst": "out.csv"}, "needs abundances"),
        ({"compounds": "out.tsv", "scorer": "fragments"}, "need claims"),
        ({"compounds": "out.tsv", "output": "out.methods.txt"}, "different names"),
    ],
)
def test_what_cannot_be_written_is_refused_before_any_spectrum_is_read(
    tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        ms2rank.identify("missing.mgf", **options)
    assert not list(tmp_path.iterdir())


def test_the_command_writes_each_file_with_the_spectrum_of_the_right_query(cli, quirks, tmp_path, caffeine):
    (spectra := tmp_path / "in.mgf").write_text("BEGIN IONS\nEND IONS\n" + (quirks / "clean.mgf").read_text())
    (db := tmp_path / "db.tsv").write_text("id\tsmiles\nCNP1;CID:2519\tCn1cnc2c1c(=O)n(C)c(=O)n2C\n")
    outputs = ["-o", tmp_path / "l.mgf", "--compounds", tmp_path / "c.tsv", "--maf", tmp_path / "m.tsv"]
    assert cli("identify", spectra, "--db", db, "--jobs", 1, "--fdr", 0.5, *outputs).status == 0
    named = next(ms2rank.read_spectra(tmp_path / "l.mgf"))
    assert named.spectrum.peaks.mz == pytest.approx(caffeine.peaks.mz, abs=1e-4)
    assert named.annotations["name"] == "unnamed C8H10N4O2 (Purine alkaloids, CNP1)"
    assert lines_of([tmp_path / "m.tsv"], "\t")[1][0] == "CID:2519"
    assert "from db.tsv" in (tmp_path / "c.methods.txt").read_text("utf-8")


def test_each_database_gives_its_first_id():
    ids = "CNP1;CHEBI:2;CID:7;CHEBI:1;HMDB0000148;KEGG:C00025;LMFA01010001;CID:5"
    assert sorted(first_ids(ids).values()) == ["7", "C00025", "CHEBI:2", "HMDB0000148", "LMFA01010001"]
    assert first_ids("CHEBI:2+O") == first_ids("2519") == {}  # A transformed compound is not its parent.


@given(st.lists(st.tuples(st.sampled_from([-3, 0, 0.0005, 12.3455]), st.floats(-1, 1), st.integers(0, 16))))
def test_rounding_keeps_the_order_of_scores_and_makes_no_tie(parts):
    scores = sorted({centre + offset / 10**power for centre, offset, power in parts})
    decimals = telling_decimals(scores, 3)
    assert all(low < high for low, high in pairwise(rounded(each, decimals[each]) for each in scores))


def test_scores_that_lie_apart_get_few_digits_and_q_values_are_never_rounded_into_the_rate():
    assert telling_decimals([9.87654, 1.00001, 1.00002], 3) == {9.87654: 3, 1.00001: 5, 1.00002: 5}
    assert (rounded_up(0.05), rounded_up(0.050001)) == (0.05, 0.0501)
