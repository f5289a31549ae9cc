import json
import subprocess
import sys

import pytest

import ms2rank
from ms2rank.evaluation.metrics import MISS, Standing, bootstrap_interval, rank_histogram

CAFFEINE, TRYPTOPHAN = "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "NC(Cc1c[nH]c2ccccc12)C(=O)O"


@pytest.fixture
def benchmark(tmp_path, quirks):
    """Query a ties with a copy of its answer, b is right, and c has no spectrum."""
    (tmp_path / "queries.mgf").write_bytes((quirks / "clean.mgf").read_bytes())
    (tmp_path / "answers.tsv").write_text("query\tid\tadduct\na\t1\t[M+H]+\nb\t3\t[M-H]-\nc\t1\t[M+H]+\n")
    rows = [
        ("a", 1, CAFFEINE),
        ("a", 2, CAFFEINE),
        ("b", 3, TRYPTOPHAN),
        ("b", 1, CAFFEINE),
        ("c", 1, CAFFEINE),
    ]
    (tmp_path / "few.tsv").write_text("query\tid\tsmiles\n" + "".join(f"{q}\t{n}\t{s}\n" for q, n, s in rows))
    return tmp_path


def test_ties_count_as_expected_and_failures_as_misses(benchmark):
    [result] = ms2rank.evaluate(benchmark, scorer="fragments")
    assert result.queries == 3
    assert (result.top[1], result.top[2]) == pytest.approx((50, 200 / 3))
    assert result.chance == pytest.approx(200 / 3)
    assert result.swapped == pytest.approx(50 / 3)  # caffeine's spectrum makes caffeine win the list of b
    assert (result.histogram["1"], result.histogram["2"], result.histogram["no score"]) == (1.5, 0.5, 1)


def test_the_command_prints_text_or_json(cli, benchmark):
    assert "top-1    50.0%" in cli("evaluate", benchmark).out
    assert json.loads(cli("evaluate", benchmark, "--adduct", "M-H", "--json").out)["top"]["1"] == 100
    assert "it has: few" in cli("evaluate", benchmark, "--list", "many").err


def test_the_histogram_holds_every_query():
    histogram = rank_histogram([Standing(8, 4), Standing(0, 1), MISS])
    assert (histogram["9"], histogram[">10"], sum(histogram.values())) == (0.25, 0.5, 3)


def test_the_interval_is_that_of_a_proportion():
    assert bootstrap_interval([Standing(0, 1), MISS] * 200, 1) == pytest.approx((45.1, 54.9), abs=0.5)


def test_it_agrees_with_the_independent_script(shared, tmp_path):
    folder = shared / "bench/twins"
    lists = folder / "twins.tsv.gz"
    ms2rank.identify(folder / "queries.mgf", candidates=lists, top=0).write(tmp_path / "out.tsv")
    script = [sys.executable, shared / "bench/score.py", tmp_path / "out.tsv", lists]
    expected = json.loads(subprocess.run(script, capture_output=True, check=True).stdout)
    [result] = ms2rank.evaluate(folder)
    assert expected["unscored_candidates"] == 0
    assert {f"top{k}": round(share, 1) for k, share in result.top.items()}.items() <= expected.items()
    assert (result.queries, round(result.chance, 1)) == (expected["queries"], expected["chance"])
