"""Write the files that take a study on: to a paper, to statistics and to a repository."""

from collections.abc import Mapping
from pathlib import Path

from ms2rank.base.atomic import atomic_path
from ms2rank.output.compounds import compound_table
from ms2rank.output.content import Content, OutputFormat
from ms2rank.output.formats import TABLES, check_target, write_content
from ms2rank.output.maf import MAF
from ms2rank.output.metaboanalyst import METABOANALYST
from ms2rank.output.methods import methods_of

HANDOFFS: dict[str, Mapping[str, OutputFormat]] = {
    "compounds": TABLES,
    "metaboanalyst": {".csv": METABOANALYST},
    "maf": {".tsv": MAF},
}
"""By the option that asks for the file."""


def methods_path(compounds: Path) -> Path:
    return compounds.with_name(f"{compounds.stem}.methods.txt")


def write_compounds(path: Path, content: Content) -> list[Path]:
    check_target(methods := methods_path(path), content.run)
    table = compound_table(content)
    with atomic_path(methods) as scratch:
        scratch.write_text(methods_of(content) + "\n", encoding="utf-8", errors="replace")
        return [*write_content(path, table, HANDOFFS["compounds"]), methods]


def write_metaboanalyst(path: Path, content: Content) -> list[Path]:
    return write_content(path, content, HANDOFFS["metaboanalyst"])


def write_maf(path: Path, content: Content) -> list[Path]:
    return write_content(path, content, HANDOFFS["maf"])
