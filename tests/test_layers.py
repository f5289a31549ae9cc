"""Data moves one way through the folders, as docs/architecture.md describes."""

import ast
from pathlib import Path

import pytest

import ms2rank

LAYERS = [
    "base",
    "parallel",
    "chem",
    "spectra",
    "features",
    "compounds",
    "libraries",
    "fragments",
    "formulas",
    "scorers",
    "classes",
    "ions",
    "search",
    "screening",
    "network",
    "confidence",
    "output",
    "run",
    "evaluation",
    "training",
    "api",
    "web",
    "cli",
]
PACKAGE = Path(ms2rank.__file__).parent


def imports_of(folder):
    for file in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from ((file.name, f"{node.module}.{name.name}".split(".")) for name in node.names)
            elif isinstance(node, ast.Import):
                yield from ((file.name, name.name.split(".")) for name in node.names)


def test_every_folder_has_its_place():
    assert {init.parent.name for init in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_from_those_before_it(folder):
    forbidden = LAYERS[LAYERS.index(folder) + 1 :]
    if "api" in forbidden:  # the package's own names come from there
        forbidden += ms2rank.__all__
    found = [
        (file, path)
        for file, path in imports_of(folder)
        if path[0] == "ms2rank" and set(path[1:2]) & {*forbidden}
    ]
    assert found == []


@pytest.mark.parametrize("folder", [folder for folder in LAYERS if folder != "training"])
def test_only_training_imports_pytorch(folder):
    assert [file for file, path in imports_of(folder) if path[0] == "torch"] == []
