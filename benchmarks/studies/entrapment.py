"""The error rate in real studies, most of whose answers are unknown.

Writes a table of docs/methods/confidence.md.

Each structure of the embedded database is given a trap: an isomer from the pool, of which the same is said to
be known. A wrong hit is then about as likely to be a trap as not, so the accepted traps count the errors.
"""

import argparse
import zlib
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import ms2rank
from benchmarks.harness.tables import write_table
from ms2rank.base.progress import Tally
from ms2rank.compounds.build.writing import DatabaseWriter
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.row import Row

TRAP = "trap"
STUDIES = {"fly": 1, "plant-rosaceae": 3}
"""Of `studies/tuning`, each with the stride at which its features are taken."""
RATES = (0.05, 0.1, 0.2)


def write_traps(pool: Path, path: Path) -> set[str]:
    """Returns the InChIKeys of the structures that got a trap."""
    with Database.open(EMBEDDED) as embedded, Database.open(pool) as others:
        targets, manifest = list(embedded.rows()), embedded.manifest
        listed, formulas = {row.inchikey[:14] for row in targets}, {row.formula for row in targets}
        isomers = defaultdict(list)
        for row in others.rows():
            if row.formula in formulas and row.inchikey[:14] not in listed:
                isomers[row.formula, row.charge].append(row)
    for own in isomers.values():
        own.sort(key=lambda row: zlib.crc32(row.smiles.encode()))
    # Where isomers run short, the best-known structures get them, since those are the likeliest wrong hits.
    targets.sort(key=lambda row: -(row.known.synonyms or 0))
    pairs = [(row, own.pop()) for row in targets if (own := isomers[row.formula, row.charge])]
    traps = [trap._replace(id=TRAP, name=TRAP, origin=row.origin, known=row.known) for row, trap in pairs]
    with DatabaseWriter(path, (), len(traps)) as writer:
        traps.sort(key=lambda row: (row.mass, row.smiles))
        writer.write(map(Row.cells, traps), Tally(None, "traps", len(traps)))
        writer.finish(manifest)
    return {row.inchikey for row, _ in pairs}


def write_entrapment(data: Path, pool: Path, traps: Path) -> None:
    paired, rows = write_traps(pool, traps), []
    for name, stride in STUDIES.items():
        spectra = list(ms2rank.read_spectra(data / "studies" / "tuning" / name / "features.mgf.gz"))[::stride]
        best = ms2rank.identify(spectra, db=["embedded", traps], fdr=RATES[-1], top=1).best()
        best = [row for row in best if row["q_value"] is not None]
        # Only a hit that has a trap, or is one, had the even chance.
        even = [row for row in best if row["id"].startswith(TRAP) or row["inchikey"] in paired]
        cells = []
        for rate in RATES:
            caught = [row["id"].startswith(TRAP) for row in even if row["q_value"] <= rate]
            cells.append(f"{sum(caught)} of {len(caught)}")
        rows.append(
            [f"`{name}`", f"{sum(row['id'].startswith(TRAP) for row in even)} of {len(even)}", *cells]
        )
    header = ["traps", "among all best hits", *(f"accepted at `--fdr {rate}`" for rate in RATES)]
    write_table("methods/confidence.md", "entrapment", header, rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds studies/")
    parser.add_argument("pool", type=Path, help="structures/pool.tsv.gz, built with `ms2rank db build`")


def main(given: argparse.Namespace) -> None:
    with TemporaryDirectory() as temporary:
        write_entrapment(given.data, given.pool, Path(temporary, "traps.ms2db"))
