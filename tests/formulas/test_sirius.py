import json

import pytest

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.formula import Formula
from ms2rank.formulas.trees.building import build_tree
from ms2rank.formulas.trees.sirius import read_tree, tree_to_json, write_tree


@pytest.fixture
def tree(tryptophan):
    return build_tree(tryptophan, Formula.parse("C11H12N2O2"), PROTONATED)


def read_content(content, folder):
    (folder / "tree.json").write_text(json.dumps(content))
    return read_tree(folder / "tree.json")


@pytest.mark.parametrize("adduct", ["[M+H]+", "[M+Na]+", "[M+NH4]+", "[2M+Cl]-", "[M]+", "[M+2H]2+"])
def test_round_trip(spectrum_of, adduct, tmp_path):
    spectrum = spectrum_of("C12H22O11", adduct, ["C6H12O6", "C6H10O5", "C6H8O4"])
    tree = build_tree(spectrum, Formula.parse("C12H22O11"), spectrum.adduct)
    write_tree(tree, tmp_path / "tree.json")
    copy = read_tree(tmp_path / "tree.json")
    assert len(copy) == 4
    for name in ("formula", "adduct", "nodes", "losses", "ions", "score", "explained_intensity"):
        assert getattr(copy, name) == getattr(tree, name)
    for name in ("mz", "intensity", "error_ppm", "parent"):
        assert getattr(copy, name) == pytest.approx(getattr(tree, name), abs=1e-6)


def test_fragments_in_any_order_and_losses_by_formula(tree, tmp_path):
    content = json.loads(tree_to_json(tree))
    for loss in content["losses"]:
        loss.update({end: str(tree.nodes[loss[end]]) for end in ("source", "target")})
    content["fragments"].reverse()
    copy = read_content(content, tmp_path)
    assert set(zip(copy.nodes[1:], copy.losses, strict=True)) == set(
        zip(tree.nodes[1:], tree.losses, strict=True)
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content.pop("fragments"),
        lambda content: content.update(fragments=[], losses=[]),
        lambda content: content.update(fragments=7),
        lambda content: content["losses"].pop(),
        lambda content: content["losses"][0].update(source=99),
        lambda content: content["losses"][0].update(source=1),
        lambda content: content["fragments"][1].update(id=2),
        lambda content: content["fragments"][1].update(mz=float("nan")),
        lambda content: content["fragments"][1].update(molecularFormula="C99"),
        lambda content: content["fragments"][1].update(molecularFormula="CS"),
        lambda content: content["annotations"].update(precursorIonType="?"),
    ],
)
def test_damaged_trees_are_refused(tree, damage, tmp_path):
    content = json.loads(tree_to_json(tree))
    damage(content)
    with pytest.raises(InputError, match=r"tree\.json: this is not a fragmentation tree"):
        read_content(content, tmp_path)


@pytest.mark.parametrize("text", ["", "[]", "null", "{", "[" * 100_000], ids=lambda text: text[:4])
def test_other_files_are_refused(text, tmp_path):
    (tmp_path / "tree.json").write_text(text)
    with pytest.raises(InputError, match=r"tree\.json"):
        read_tree(tmp_path / "tree.json")


def test_an_unwritable_path_is_refused(tree, tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_tree(tree, tmp_path / "missing" / "tree.json")


def test_a_file_from_sirius(shared):
    path = shared / "files/sirius/tree.json"
    tree, content = read_tree(path), json.loads(path.read_text())
    assert (str(tree.formula), tree.adduct) == (content["molecularFormula"], PROTONATED)
    assert list(map(str, tree.losses)) == [loss["molecularFormula"] for loss in content["losses"]]
    stated_ppm = float(content["fragments"][1]["massDeviation"].split()[0])
    assert tree.error_ppm[1] == pytest.approx(stated_ppm, abs=0.05)
