import csv
import io
import json
import re

import openpyxl
import pyarrow.parquet as pq
import pytest
from rich.console import Console

import ms2rank
from ms2rank.output.terminal import print_table

COLUMNS = {
    **dict.fromkeys(["file", "query", "status", "message", "id", "name", "formula", "smiles", "adduct"], str),
    **dict.fromkeys(["claim", "annotation", "best_formula", "pathway", "superclass", "class"], str),
    **{"close_isomer": str, "rank": int, "level": int, "family": int},
    **dict.fromkeys(
        ["score", "confidence", "annotation_confidence", "precursor_mz", "retention_time"], float
    ),
    **{f"{name}_confidence": float for name in ("isomers", "formula", "pathway", "superclass", "class")},
}
HITS = [
    ("theophylline", "Cn1c(=O)c2[nH]cnc2n(C)c1=O", None),
    ("theobromine", "Cn1cnc2c1c(=O)[nH]c(=O)n2C", "yes"),
    ("a hydrazide", "NNC(=O)c1ccc(cn1)C(N)=O", None),
]
BY_MASS, BY_FORMULA = "m/z 181.0720, one of the Pseudoalkaloids", "C7H8N4O2, one of the Purine alkaloids"
FINDINGS = {
    **{"best_formula": "C7H8N4O2", "formula_confidence": 0.99, "isomers_confidence": 0.95},
    **{"pathway": "Alkaloids", "superclass": "Pseudoalkaloids", "class": "Purine alkaloids"},
    **{"pathway_confidence": 0.98, "superclass_confidence": 0.97, "class_confidence": 0.4},
}


def table_with(claim, level, annotation="", hits=HITS):
    query = dict.fromkeys(COLUMNS) | {"file": "a.mgf", "query": "1", "precursor_mz": 181.072, "family": 3}
    ion = {"status": "ok", "formula": "C7H8N4O2", "adduct": "[M+H]+"}
    rows = [
        query | ion | {"rank": rank, "score": 9.0 - rank, "id": f"c{rank}", "name": name, "smiles": smiles}
        for rank, (name, smiles, _) in enumerate(hits, 1)
    ] or [query | {"status": "no_candidates"}]
    for row, (*_, is_close) in zip(rows, hits, strict=False):
        row.update(close_isomer=is_close, confidence=0.6 if row["rank"] == 1 else None)
    rows[0].update(
        FINDINGS, claim=claim, level=level, annotation=annotation or claim, annotation_confidence=0.92
    )
    return ms2rank.Table(COLUMNS, rows)


@pytest.mark.parametrize(
    ("claim", "level", "annotation", "expected"),
    [
        ("library match", 2, "", ("2a", "db:c1", "C7H8N4O2", "theophylline", 0.6)),
        ("structure", 3, "", (3, "db:c1", "C7H8N4O2", "theophylline", 0.6)),
        ("isomers", 3, "", (3, "db:c1|db:c2", "C7H8N4O2|C7H8N4O2", "theophylline|theobromine", 0.95)),
        ("class", 3, BY_MASS, (3, "db:null", None, BY_MASS, 0.92)),
        (
            "class",
            3,
            f"{BY_FORMULA}; likeliest candidate: theophylline",
            (3, "db:null", "C7H8N4O2", BY_FORMULA, 0.92),
        ),
        ("lipid", 3, "CAR 2:0", (3, "db:null", "C7H8N4O2", "CAR 2:0", 0.92)),
        ("formula", 4, "", (4, "db:null", "C7H8N4O2", None, 0.99)),
        ("mass", 5, "", (5, None, None, None, None)),
    ],
)
def test_a_molecule_says_only_what_its_claim_holds(checked, tmp_path, claim, level, annotation, expected):
    parsed = checked(*table_with(claim, level, annotation).write(tmp_path / "out.mzTab"))
    [molecule] = parsed["SML"]
    shown = ("reliability", "database_identifier", "chemical_formula", "chemical_name")
    assert tuple(molecule[name] for name in (*shown, "best_id_confidence_value")) == expected
    assert parsed.metadata["small_molecule-identification_reliability"].startswith("hr-ms")
    assert [row["chemical_name"] for row in parsed["SME"]] == [name for name, *_ in HITS]
    assert [row["id_confidence_measure[2]"] for row in parsed["SME"]] == [0.6, None, None]
    assert [row["opt_global_close_isomer"] for row in parsed["SME"]] == [None, "yes", None]


def test_a_feature_without_candidates_keeps_its_formula_and_its_findings(checked, tmp_path):
    [molecule] = checked(*table_with("formula", 4, hits=()).write(tmp_path / "out.mzTab"))["SML"]
    assert (molecule["chemical_formula"], molecule["smiles"]) == ("C7H8N4O2", None)
    assert molecule["theoretical_neutral_mass"] == pytest.approx(180.0647, abs=1e-4)
    assert {name: molecule[f"opt_global_{name}"] for name in (*FINDINGS, "family")} == FINDINGS | {
        "family": 3
    }


def test_every_other_format_has_the_same_findings(tmp_path):
    table = table_with("isomers", 3)
    for name in ("a.csv", "a.jsonl", "a.parquet", "a.xlsx"):
        table.write(tmp_path / name)
    header, *cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    assert [dict(zip(header, row, strict=True)) for row in cells] == table.rows
    assert pq.read_table(tmp_path / "a.parquet").to_pylist() == table.rows
    assert list(map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines())) == table.rows
    written = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [
        {k: COLUMNS[k](cell) if cell else None for k, cell in row.items()} for row in written
    ] == table.rows


@pytest.mark.parametrize(
    ("claim", "annotation", "hits", "lines"),
    [
        ("isomers", "", HITS, [("isomers", "theophylline"), ("(close)", "theobromine")]),
        ("class", BY_FORMULA, HITS, [("one of the Purine alkaloids", "C7H8N4O2")]),
        ("formula", "", (), [("formula", "(no candidates)"), ("likeliest formula", "C7H8N4O2")]),
    ],
)
def test_the_terminal_shows_the_claim(claim, annotation, hits, lines):
    table, screen = table_with(claim, 3, annotation, hits), io.StringIO()
    print_table(Console(file=screen, width=100), COLUMNS, table)
    for first, second in lines:
        assert re.search(f"{re.escape(first)} +{re.escape(second)}", screen.getvalue())


def test_a_default_search_carries_its_findings_into_every_format(checked, quirks, tmp_path):
    (tmp_path / "table.csv").write_text("row ID,row m/z,a Peak area\n1,195.0877,5\n")
    (tmp_path / "in.mgf").write_text(
        (quirks / "clean.mgf").read_text().replace("IONS\n", "IONS\nSCANS=1\n", 1)
    )
    tables = {"feature_table": tmp_path / "table.csv", "annotated_table": tmp_path / "annotated.csv"}
    hits = ms2rank.identify(tmp_path / "in.mgf", top=3, **tables)
    findings = {name: hits[0][name] for name in (*FINDINGS, "claim", "level", "annotation")}
    assert findings["best_formula"] == "C8H10N4O2" and findings["class"]
    for name in ("a.csv", "a.jsonl", "a.parquet", "a.xlsx"):
        hits.write(tmp_path / name)
    header, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    molecule = checked(hits.write(tmp_path / "a.mzTab")[0])["SML"][0]
    for row in (
        dict(zip(header, first, strict=True)),
        pq.read_table(tmp_path / "a.parquet").to_pylist()[0],
        json.loads((tmp_path / "a.jsonl").read_text().splitlines()[0]),
        {name.removeprefix("opt_global_"): cell for name, cell in molecule.items()},
    ):
        assert {name: row[name] for name in findings} == findings
    for file, prefix in (("a.csv", ""), ("annotated.csv", "ms2rank_")):
        row = next(csv.DictReader((tmp_path / file).read_text("utf-8").splitlines()))
        assert {name: COLUMNS[name](row[prefix + name]) for name in findings} == findings
