"""Read and write trees in SIRIUS's JSON format."""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.formulas.elements import columns_of
from ms2rank.formulas.trees.tree import Tree


def tree_to_json(tree: Tree) -> str:
    nodes = tree.nodes
    fragments = []
    for index, node in enumerate(nodes):
        mz, intensity = float(tree.mz[index]), float(tree.intensity[index])
        ppm = float(tree.error_ppm[index])
        fragments.append(
            {
                "id": index,
                "molecularFormula": str(node),
                "ion": str(tree.ions[index]),
                "massDeviation": f"{ppm} ppm ({ppm * mz * 1e-6} m/z)",
                "score": float(tree.node_scores[index]),
                "scores": {"ms2rank": float(tree.node_scores[index])},
                "relativeIntensity": intensity,
                "mz": mz,
                "recalibratedMass": mz,
                "peaks": [{"mz": mz, "intensity": intensity, "spectrum": 0}] if intensity else [],
            }
        )
    losses = [
        {
            "source": int(tree.parent[index]),
            "target": index,
            "molecularFormula": str(loss),
            "score": float(tree.loss_scores[index]),
            "scores": {"ms2rank": float(tree.loss_scores[index])},
        }
        for index, loss in enumerate(tree.losses, start=1)
    ]
    content = {
        "molecularFormula": str(tree.formula),
        "root": str(nodes[0]),
        "annotations": {
            "precursorIonType": str(tree.adduct),
            "statistics": {"explainedIntensity": tree.explained_intensity},
        },
        "fragments": fragments,
        "losses": losses,
    }
    return json.dumps(content, indent=2) + "\n"


def write_tree(tree: Tree, path: Path) -> None:
    """Raises `InputError` if `path` cannot be written."""
    with atomic_path(path) as scratch:
        scratch.write_text(tree_to_json(tree), encoding="utf-8")


def read_tree(path: Path) -> Tree:
    """The tree with the file's own scores. Raises `InputError`."""
    text = "\n".join(read_lines(path))
    problem = f"{path}: this is not a fragmentation tree in SIRIUS's JSON format"
    try:
        return _tree(json.loads(text))
    except KeyError as error:
        raise InputError(f"{problem}: {error} is missing") from error
    except ValueError as error:
        raise InputError(f"{problem}: {error}") from error
    except (TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{problem}: a field holds the wrong kind of value") from error


def _tree(content: dict[str, Any]) -> Tree:
    # Older versions have no ids, and name a loss's ends by their formulas.
    by_id = {node.get("id", node["molecularFormula"]): node for node in content["fragments"]}
    by_id_or_formula = {node["molecularFormula"]: name for name, node in by_id.items()} | {
        n: n for n in by_id
    }
    if len(by_id) < len(content["fragments"]):
        raise ValueError("two fragments have the same id")
    children, loss_into = defaultdict(list), {}
    for loss in content.get("losses", ()):
        source, target = (by_id_or_formula.get(loss[end]) for end in ("source", "target"))
        if source is None or target is None or target in loss_into:
            raise ValueError("a loss names an unknown fragment, or one that already has a parent")
        children[source].append(target)
        loss_into[target] = (source, _number(loss.get("score", 0)))
    order = _parents_first(list(by_id), children, {name: loss[0] for name, loss in loss_into.items()})

    fragments = [by_id[name] for name in order]
    position = {name: index for index, name in enumerate(order)}
    parent = np.array([-1, *(position[loss_into[name][0]] for name in order[1:])])
    nodes = [Formula.parse(node["molecularFormula"]) for node in fragments]
    elements = columns_of(nodes[0])
    counts = np.array([[node.count(symbol) for symbol in elements] for node in nodes], np.int64)
    if any(set(node) - set(elements) for node in nodes) or (counts[1:] > counts[parent[1:]]).any():
        raise ValueError("a fragment is no subformula of its parent")

    annotations = content.get("annotations", {})
    adduct = parse_adduct(annotations.get("precursorIonType") or fragments[0]["ion"])
    ions = tuple(parse_adduct(node["ion"]) if "ion" in node else adduct for node in fragments)
    formula = Formula.parse(content.get("molecularFormula") or content["root"])
    mz = np.array([_number(node["mz"]) for node in fragments])
    exact = np.array([ion.mz(node.mass) for ion, node in zip(ions, nodes, strict=True)])
    if nodes[0] == formula:  # SIRIUS may have moved the adduct out of the root's formula.
        exact[0] = adduct.mz(formula.mass)
    mz = np.where(mz > 0, mz, exact)  # A node without a peak may have an m/z of 0.
    return Tree(
        formula=formula,
        adduct=adduct,
        elements=elements,
        counts=counts,
        ions=ions,
        mz=mz,
        intensity=np.array([_number(node.get("relativeIntensity", 0)) for node in fragments]),
        error_ppm=(mz - exact) / mz * 1e6,
        parent=parent,
        node_scores=np.array([_number(node.get("score", 0)) for node in fragments]),
        loss_scores=np.array([0.0, *(loss_into[name][1] for name in order[1:])]),
        explained_intensity=_number(annotations.get("statistics", {}).get("explainedIntensity", 0)),
    )


def _parents_first(names: list[Any], children: dict[Any, list[Any]], parents: dict[Any, Any]) -> list[Any]:
    """`names` in their own order if that has parents first, else level by level."""
    order = [name for name in names if name not in parents]
    roots = len(order)
    for name in order:
        order += children[name]
    if roots != 1 or len(order) != len(names):
        raise ValueError("the losses do not join the fragments into one tree")
    position = {name: index for index, name in enumerate(names)}
    return names if all(position[parents[name]] < position[name] for name in parents) else order


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value!r} is not a finite number")
    return number
