"""MetaboLights' metabolite assignment file (MAF), after its template 2.0 for mass spectrometry."""

import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import parse_adduct
from ms2rank.compounds.identifiers import ID_COLUMNS
from ms2rank.output.abundances import SampleAbundances, abundances_in
from ms2rank.output.compounds import IonGroup, ion_groups, require_claims, unique
from ms2rank.output.content import Content, OutputFormat, Row, finite, inert
from ms2rank.output.decisions import COLUMNS as USER_COLUMNS
from ms2rank.output.privacy import without_folders

_COLUMNS = (
    *("database_identifier", "chemical_formula", "smiles", "inchi", "metabolite_identification"),
    *("mass_to_charge", "fragmentation", "modifications", "charge", "retention_time", "taxid", "species"),
    *("database", "database_version", "reliability", "uri", "search_engine", "search_engine_score"),
    *(f"smallmolecule_abundance{kind}_sub" for kind in ("", "_stdev", "_std_error")),
)
_MSI_UNKNOWN = 4  # The Metabolomics Standards Initiative has one level for Schymanski's 4 and 5.

_log = logging.getLogger("ms2rank")


def _write(path: Path, content: Content) -> None:
    require_claims(content, "a metabolite assignment file")
    abundances, timeless = abundances_in(content), 0
    comments = [name for name in USER_COLUMNS if name in content.columns]
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(
            unique([*_COLUMNS, *map(_cell, abundances.names), *map("Comment[{}]".format, comments)])
        )
        for cells, values in _rows(content, abundances):
            timeless += finite(cells["retention_time"]) is None
            line = [*map(cells.get, _COLUMNS), *values.tolist(), *map(cells.get, comments)]
            writer.writerow(map(_cell, line))
    if timeless:
        _log.warning(
            "MetaboLights needs each retention time of an LC-MS study, and %d row(s) have none", timeless
        )


def _rows(content: Content, abundances: SampleAbundances) -> Iterator[tuple[Row, Floats]]:
    run = without_folders(content.run)
    engine = f"ms2rank {run.get('versions', {}).get('ms2rank', '')}"
    for group in ion_groups(content.queries()):
        yield _of_compound(group, abundances) | {"search_engine": engine}, group.abundances(abundances)
    for row in abundances.unsearched:
        cells = {
            "metabolite_identification": f"unknown, m/z {row.mz:.4f}",
            "mass_to_charge": round(row.mz, 5),
            "retention_time": round(row.retention_time / 60, 3),
            "reliability": f"MSI:{_MSI_UNKNOWN}",
        }
        yield cells, row.intensities


def _of_compound(group: IonGroup, abundances: SampleAbundances) -> Row:
    cells = group.cells()
    # The m/z, the ion and the fragments are those of the feature whose abundances stand in the row.
    ion = group.quantified(abundances) or group.lead
    adduct, seconds = group.adduct_of(ion), ion.first["retention_time"]
    charge = parse_adduct(adduct).charge if adduct else ion.facts.polarity * (ion.facts.charge or 1)
    ids = [ID_COLUMNS[column].qualified(own) for column in ID_COLUMNS if (own := cells.get(column))]
    return {
        "database_identifier": ids[0] if ids else None,
        "chemical_formula": cells["formula"],
        "smiles": cells["smiles"],
        "inchi": cells["smiles"] and _inchi(cells["smiles"]),
        "metabolite_identification": cells["annotation"],
        "mass_to_charge": round(ion.first["precursor_mz"], 5),
        "fragmentation": ", ".join(f"{mz:.4f}" for mz in ion.strongest_fragments()),
        "modifications": adduct,
        "charge": f"{charge:+d}" if charge else None,
        "retention_time": None if seconds is None else round(seconds / 60, 3),
        "database": "; ".join(ids[1:]),
        "reliability": f"MSI:{min(cells['level'], _MSI_UNKNOWN)}",
        "search_engine_score": cells["annotation_confidence"],
        **{name: cells.get(name) for name in USER_COLUMNS},
    }


def _inchi(smiles: str) -> str:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        mol = Chem.MolFromSmiles(smiles)
        return Chem.MolToInchi(mol) if mol else ""


def _cell(value: Any) -> Any:
    """The validator refuses a value that starts or ends with a space."""
    return inert(value).strip() if isinstance(value, str) else finite(value)


MAF = OutputFormat(_write)
