"""The cost of building and searching a spectral library.

Writes the table of docs/reference/libraries.md.

The library is built, and then joined with itself until it has a million spectra.
Needs Linux and psutil.
"""

import argparse
import math
import time
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import ms2rank
from benchmarks.harness.commands import cost_of
from benchmarks.harness.tables import write_table
from ms2rank.libraries.file import StoredLibrary
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.parallel.mapping import ALWAYS, ordered_map

QUERIES = 100


def searched(files: tuple[Path, Path]) -> list[str]:
    """What one worker spends. Each query is compared with all spectra, and then with its analogues' own."""
    import ms_entropy  # noqa: F401 (so that it is not counted)

    spectra = [query.spectrum for query in islice(ms2rank.read_spectra(files[1]), QUERIES) if query.spectrum]
    before, started = psutil.Process().memory_info(), time.process_time()
    library = ReferenceLibrary.read(files[0])
    opened = time.process_time()
    for spectrum in spectra:
        search = library.search(spectrum)
        for structure, _ in search.analogues(spectrum.polarity or 1):
            search.best_match(structure)
    each, after = (time.process_time() - opened) / len(spectra), psutil.Process().memory_info()
    shared = after.shared - before.shared
    own = after.rss - before.rss - shared
    return [
        f"{1000 * (opened - started):,.1f}",
        f"{1000 * each:.1f}",
        f"{own / 1e6:.0f}",
        f"{shared / 1e6:.0f}",
    ]


def in_a_worker(library: Path, queries: Path) -> list[str]:
    return next(ordered_map(searched, [(library, queries)], jobs=1, worth_it=ALWAYS))


def built(sources: list[Path], output: Path) -> list[str]:
    _, cpu, megabytes = cost_of("library", "build", *sources, "-o", output, "--jobs", 1)
    spectra = StoredLibrary(output).manifest.spectra
    return [f"{spectra:,}", f"{cpu:.0f}", f"{megabytes:,.0f}", f"{output.stat().st_size / 1e6:.0f}"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path)
    parser.add_argument("queries", type=Path)
    parser.add_argument("--spectra", type=int, default=1_000_000)


def main(given: argparse.Namespace) -> None:
    with TemporaryDirectory() as scratch:
        once, repeated = Path(scratch, "once.ms2lib"), Path(scratch, "repeated.ms2lib")
        rows = [["Built from MGF", *built([given.library], once), *in_a_worker(once, given.queries)]]
        copies = [once] * math.ceil(given.spectra / StoredLibrary(once).manifest.spectra)
        rows.append(
            ["Joined from copies of that", *built(copies, repeated), *in_a_worker(repeated, given.queries)]
        )
    header = [
        *("library", "spectra", "build: CPU, s", "build: peak memory, MB", "file, MB", "opening: CPU, ms"),
        *("a query: CPU, ms", "a worker's own memory, MB", "shared memory, MB"),
    ]
    write_table("reference/libraries.md", "library", header, rows)
