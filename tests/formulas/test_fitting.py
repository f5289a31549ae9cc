import json

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.formula import Formula
from ms2rank.formulas.ranking import rank_formulas
from ms2rank.formulas.statistics import read_statistics, shipped_statistics
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.training.listwise import RankedList, fit_network
from ms2rank.training.trees.fitting import fit_tree_statistics


def write_library(path, size):
    """Made-up compounds that all lose C3H6, then CH3NO."""
    records = []
    for index in range(size):
        formula = Formula({"C": 11 + index % 6, "H": 16 + 2 * (index // 6), "N": 2, "O": 3})
        first = formula - Formula.parse("C3H6")
        peaks = "".join(
            f"{PROTONATED.mz(each.mass):.4f} 100\n" for each in (first, first - Formula.parse("CH3NO"))
        )
        header = f"TITLE={index}\nPEPMASS={PROTONATED.mz(formula.mass):.4f}\nADDUCT=[M+H]+\nFORMULA={formula}"
        records.append(f"BEGIN IONS\n{header}\n{peaks}END IONS\n")
    path.write_text("".join(records))
    return path


def test_a_fit_is_reproducible_and_usable(tmp_path, spectrum_of):
    library = write_library(tmp_path / "library.mgf", 30)
    messages = []
    for name in ("first.json", "second.json"):
        fit_tree_statistics(library, tmp_path / name, seed=1, progress=messages.append)
    assert messages
    assert (tmp_path / "first.json").read_text() == (tmp_path / "second.json").read_text()
    statistics = read_statistics(tmp_path / "first.json")
    assert set(statistics.losses) == {"C3H6", "CH3NO"}
    spectrum = spectrum_of("C17H22N2O3", "[M+H]+", ["C14H16N2O3", "C13H13NO2"])
    ranking = rank_formulas(spectrum, [PROTONATED], builder=TreeBuilder(spectrum, statistics=statistics))
    assert str(ranking.hits[0].formula) == "C17H22N2O3"


def test_a_tiny_library_is_refused(tmp_path):
    with pytest.raises(InputError, match="too few compounds"):
        fit_tree_statistics(write_library(tmp_path / "library.mgf", 3), tmp_path / "out.json")
    assert [path.name for path in tmp_path.iterdir()] == ["library.mgf"]


def test_the_network_learns_a_rule_that_is_not_linear():
    rng = np.random.default_rng(0)
    lists = [rows[np.argsort(np.abs(rows[:, 0]))] for rows in rng.normal(size=(700, 4, 3))]
    network = fit_network([RankedList(rows, np.zeros(4)) for rows in lists[:600]], 8, 40, 1e-4, rng)
    assert np.mean([network(rows).argmax() == 0 for rows in lists[600:]]) > 0.85


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 0},
        {"losses": {"water": 1}},
        {"loss_log_mass": [4, 0]},
        {"prior": {}},
        {"ranker": 3},
    ],
)
def test_bad_statistics_are_refused(tmp_path, change):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(shipped_statistics().to_json()) | change))
    with pytest.raises(InputError, match=r"bad\.json: this is not a"):
        read_statistics(tmp_path / "bad.json")
