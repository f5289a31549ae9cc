import csv
import subprocess
import sys
from pathlib import Path

import pytest

import ms2rank

with (Path(__file__).parents[1] / "quirks/expected.tsv").open(encoding="utf-8") as text:
    QUIRKS = list(csv.DictReader(text, delimiter="\t"))


@pytest.mark.parametrize("case", QUIRKS, ids=lambda case: case["file"])
def test_files_that_broke_other_tools(cli, quirks, case, monkeypatch):
    monkeypatch.chdir(quirks)  # The options name files beside the spectra.
    given = quirks / case["file"]
    files = {"spectra": quirks / "clean.mgf", "db": quirks / "compounds.tsv", case["given_as"]: given}
    library = ["--library", given] if "library" in files else []
    run = cli(
        "identify", files["spectra"], "--db", files["db"], *library, "--top", 1, *case["options"].split()
    )
    if case["expected"] == "refused":
        assert (run.status, run.out) == (2, "")
        assert given.name in run.err
    else:
        found = [
            f"{row['query']}={row['name'] if row['status'] == 'ok' else row['status']}" for row in run.rows
        ]
        assert " ".join(found) == case["expected"]


def test_the_columns(cli, quirks):
    assert " ".join(cli("identify", quirks / "clean.mgf", "--scorer", "midas").rows[0]) == (
        "file query status message rank score confidence id name formula adduct smiles inchikey precursor_mz "
        "retention_time error_ppm explained_peaks explained_intensity stated_precursor_mz prior origin "
        "other_sites ion_group ion_role family midas_score chebi_id pubchem_id hmdb_id kegg_id lipidmaps_id"
    )


def test_a_file_and_python_give_the_same_scores(cli, quirks):
    written = [float(row["score"]) for row in cli("identify", quirks / "clean.mgf").rows]
    assert written == ms2rank.identify(quirks / "clean.mgf")["score"]


def test_a_bare_peak_list(cli, tmp_path):
    (tmp_path / "peaks.txt").write_text("110.0713 260\n138.0662 1000\n")
    run = cli("identify", tmp_path / "peaks.txt", "--precursor-mz", 195.0877, "--polarity", "pos", "--top", 1)
    assert [row["name"] for row in run.rows] == ["caffeine"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--scorer", "best"], "no scorer 'best'"),
        (["--adduct", "M+Qq"], "M+Qq"),
        (["--adduct", "[M+H]+", "--polarity", "neg"], "contradicts"),
        (["--polarity", "up"], "pos or neg"),
        (["--ppm", "-1"], "between 0 and"),
        (["--fragment-da", "nan"], "between 0 and"),
        (["--formula", "caffeine"], "not a molecular formula"),
        (["--db", "absent.csv"], "absent.csv"),
        (["--db", "a.csv", "--candidates", "b.csv"], "not both"),
        (["--refine", "3"], "scorer gan"),
        (["-o", "out.doc"], "extension must be"),
        (["-o", "absent/out.tsv"], "cannot be written"),
    ],
)
def test_unusable_options_get_one_message(cli, quirks, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    run = cli("identify", quirks / "clean.mgf", *options)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_overwritten(cli, quirks, tmp_path):
    (db := tmp_path / "db.tsv").write_bytes((quirks / "compounds.tsv").read_bytes())
    assert cli("identify", quirks / "clean.mgf", "--db", db, "-o", db).status == 2
    assert db.read_bytes() == (quirks / "compounds.tsv").read_bytes()


def test_a_failed_run_keeps_the_earlier_output(cli, quirks, tmp_path):
    (out := tmp_path / "out.tsv").write_text("earlier")
    assert cli("identify", quirks / "clean.mgf", "--db", quirks / "no-structures.csv", "-o", out).status == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_build_inspect_and_search_a_database(cli, quirks, tmp_path):
    built = cli("db", "build", quirks / "salts.csv", "-o", tmp_path / "my.ms2db")
    assert "Structures kept: 2" in built.err
    assert "Rejected: 2" in built.err
    assert "gan (gan-" in cli("db", "info", tmp_path / "my.ms2db").out
    run = cli("identify", quirks / "clean.mgf", "--db", tmp_path / "my.ms2db")
    assert [row["name"] for row in run.rows] == ["caffeine", "tryptophan"]


def test_formula_ranks_and_writes_trees(cli, quirks, tmp_path):
    from ms2rank.formulas.trees.sirius import read_tree

    run = cli("formula", quirks / "one-bad-record.mgf", "--top", 1, "--elements", "CHNO", "--trees", tmp_path)
    assert [row["status"] for row in run.rows[:4]] == ["skipped"] * 3 + ["ok"]
    assert (run.rows[3]["formula"], run.rows[3]["adduct"]) == ("C11H12N2O2", "[M-H]-")
    assert (
        read_tree(tmp_path / run.rows[3]["tree"]).explained_peaks == int(run.rows[3]["explained_peaks"]) == 5
    )


def loaded_by(*arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ms2rank", *arguments], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}


def test_help_loads_no_heavy_library():
    assert not loaded_by("identify", "--help") & {"numpy", "rdkit", "numba", "pyarrow"}


@pytest.mark.parametrize("scorer", ["gan", "gat"])
def test_a_search_needs_no_pytorch(quirks, scorer):
    loaded = loaded_by("identify", quirks / "clean.mgf", "--scorer", scorer)
    assert "onnxruntime" in loaded
    assert not loaded & {"torch", "onnx", "safetensors"}


def test_onnx_runtime_leaves_no_telemetry(quirks, tmp_path, monkeypatch):
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    assert "onnxruntime" in loaded_by("identify", quirks / "clean.mgf", "--scorer", "gan")
    assert not list(tmp_path.rglob("Microsoft"))


def test_few_likely_hits_bring_up_the_larger_database(cli, quirks):
    def summary(name):
        return cli(
            "identify", quirks / name, "--db", quirks / "compounds.tsv", "--ppm", 10, "--no-correct"
        ).err

    assert "ms2rank db fetch standard" in summary("drift.mgf")
    assert "fetch" not in summary("clean.mgf")
