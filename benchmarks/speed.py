"""Write the cost of a whole run into docs/benchmarks.md: `python benchmarks/speed.py DATA`.

A parse is the CPU time of RDKit's MolFromSmiles on the same SMILES. The run is the installed command, with
its start, reading, standardising, workers and writing. Needs a POSIX system.
"""

import argparse
import gzip
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from common import write_table
from rdkit import Chem

import ms2rank

SCORERS = ("midas", "fragments", "gan", "gat")


def timed(*arguments: object) -> tuple[float, float]:
    """Wall and CPU seconds of one command, its workers included."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, "-m", "ms2rank", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def parse_seconds(smiles: list[str]) -> float:
    started = time.process_time()
    for text in smiles:
        Chem.MolFromSmiles(text)
    return time.process_time() - started


def main(data: Path, scorers: list[str], scratch: Path) -> None:
    folder = data / "bench" / "casmi2016"
    with gzip.open(folder / "contest.tsv.gz", "rt") as lines:
        smiles = [line.rstrip().split("\t")[2] for line in lines][1:]
    one = scratch / "one.mgf"
    one.write_text(ms2rank.EXAMPLES.read_text().partition("END IONS")[0] + "END IONS\n")
    parse = parse_seconds(smiles)
    print(f"{len(smiles):,} candidates; a parse takes {1000 * parse / len(smiles):.3f} ms")

    rows = []
    for scorer in scorers:
        warm = [timed("identify", one, "--scorer", scorer)[0] for _ in range(4)][1:]
        lists = ("--candidates", folder / "contest.tsv.gz", "--top", 0, "-o", scratch / "out.tsv")
        wall, cpu = timed("identify", folder / "queries.mgf", "--scorer", scorer, *lists)
        rows.append(
            [
                f"`{scorer}`",
                cpu / parse,
                f"{1000 * cpu / len(smiles):.2f}",
                round(wall),
                round(cpu),
                sorted(warm)[1],
            ]
        )
    header = ["scorer", "parses for each candidate", "ms", "wall, s", "CPU, s", "one spectrum, warm, s"]
    write_table("benchmarks.md", "speed", header, rows)
    print(f"--help takes {timed('--help')[0]:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds bench/")
    parser.add_argument("--scorers", nargs="+", default=SCORERS[:2], choices=SCORERS)
    given = parser.parse_args()
    with TemporaryDirectory() as temporary:
        main(given.data, given.scorers, Path(temporary))
