"""The size of a plain install.

Writes the table of docs/reference/installing.md.

It adds up the files that pip recorded for each package that pyproject.toml asks for, and for theirs.
"""

import os
import tomllib
from collections.abc import Iterable
from importlib.metadata import distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from benchmarks import ROOT
from benchmarks.harness.tables import write_table

GROUPS = {
    "Numba and LLVM": (("numba", "llvmlite"), "The kernels that cut bonds and build trees"),
    "PyArrow": (("pyarrow",), "Every database, the embedded one too"),
    "RDKit": (("rdkit", "pillow"), "Chemistry"),
    "ONNX Runtime": (("onnxruntime", "protobuf", "flatbuffers"), "The networks"),
    "NumPy": (("numpy",), "Everything"),
}


def megabytes_of(requirements: Iterable[str], sizes: dict[str, float]) -> dict[str, float]:
    for requirement in map(Requirement, requirements):
        name = canonicalize_name(requirement.name)
        if name not in sizes and (not requirement.marker or requirement.marker.evaluate({"extra": ""})):
            package = distribution(name)
            files = filter(os.path.exists, (str(file.locate()) for file in package.files or ()))
            sizes[name] = sum(map(os.path.getsize, files)) / 1e6
            megabytes_of(package.requires or (), sizes)
    return sizes


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    sizes = megabytes_of(project["dependencies"], {})
    files = (ROOT / "src" / "ms2rank").rglob("*")
    own = (
        sum(file.stat().st_size for file in files if file.is_file() and "__pycache__" not in file.parts) / 1e6
    )
    total = own + sum(sizes.values())
    rows = [(label, sum(sizes.pop(name, 0) for name in names), use) for label, (names, use) in GROUPS.items()]
    rows.append(("ms2rank", own, "The embedded database and the models"))
    rows.append(
        (f"{len(sizes)} small packages", sum(sizes.values()), "File formats, workers and the terminal")
    )
    shown = [(label, f"{size:.0f}", use) for label, size, use in (*rows, ("All", total, ""))]
    write_table("reference/installing.md", "size", ("package", "MB", "serves"), shown)
