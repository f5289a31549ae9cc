"""The molecular network against comparing all pairs, and its time and memory.

Writes the table of docs/methods/network.md, in about a minute.
"""

import argparse
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import numpy as np

import ms2rank
from benchmarks.harness.tables import write_table
from ms2rank.base.compiled import njit
from ms2rank.base.types import Array, Floats
from ms2rank.ions.preparing import Study
from ms2rank.network.graph import COSINE_DIGITS, EDGE, Effort, build_network, mutual_pairs, mutually_best
from ms2rank.network.similarity import MIN_COSINE, align
from ms2rank.network.top_peaks import MAX_PEAKS, MIN_MATCHED_PEAKS, TopPeaks, sketches_of
from ms2rank.spectra.spectrum import Query

MOST_FOR_ALL_PAIRS = 10_000
HEADER = (
    "spectra",
    "edges from all pairs",
    "found (%)",
    "others (%)",
    "CPU (s)",
    "all pairs (s)",
    "memory (MB)",
)


@njit(nogil=True)
def similar_pairs(sketches: TopPeaks, scratch: Floats) -> list[tuple[int, int, float, int]]:
    found = []
    for heavier in range(len(sketches.positions)):
        for lighter in range(heavier):
            cosine, matched = align(sketches, lighter, heavier, scratch)
            if cosine >= MIN_COSINE and matched >= MIN_MATCHED_PEAKS:
                found.append((lighter, heavier, round(cosine, COSINE_DIGITS), matched))
    return found


def ends_of(edges: Array, sketches: TopPeaks) -> set[tuple[int, int]]:
    return set(zip(*(sketches.positions[edges[end]].tolist() for end in ("lighter", "heavier")), strict=True))


def against_all_pairs(queries: Sequence[Query]) -> tuple[str, float, float, float]:
    scratch, seconds = np.zeros((2 * MAX_PEAKS**2, 3), np.float32), 0.0
    expected: set[tuple[int, int]] = set()
    found: set[tuple[int, int]] = set()
    for sketches in sketches_of(query.spectrum for query in queries):
        similar_pairs(sketches._replace(positions=sketches.positions[:2]), scratch)  # to compile it
        started = time.process_time()
        expected |= ends_of(mutually_best(np.array(similar_pairs(sketches, scratch), EDGE)), sketches)
        seconds += time.process_time() - started
        found |= ends_of(mutual_pairs(sketches, Effort()), sketches)
    recall, others = len(found & expected) / len(expected), len(found - expected) / len(found)
    return f"{len(expected):,}", 100 * recall, 100 * others, seconds


def cost(queries: Sequence[Query]) -> tuple[float, float]:
    study = cast(Study, SimpleNamespace(features=queries))
    build_network(cast(Study, SimpleNamespace(features=queries[:100])))  # to load the kernels
    started = time.process_time()
    build_network(study)
    seconds = time.process_time() - started
    tracemalloc.start()
    build_network(study)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds files/ and library/")


def main(given: argparse.Namespace) -> None:
    extract = list(ms2rank.read_spectra(given.data / "files" / "mzmine" / "Stillingia SFE.mgf"))
    read = ms2rank.read_spectra(given.data / "library" / "train.mgf.gz")
    library = [q for q in read if q.spectrum and q.spectrum.polarity > 0 and not q.spectrum.low_resolution]
    library = [library[each] for each in np.random.default_rng(0).permutation(len(library))]
    rows = []
    for name, queries in (
        ("a plant extract", extract),
        *(("the library", library[:n]) for n in (10_000, 30_000)),
    ):
        is_small = len(queries) <= MOST_FOR_ALL_PAIRS
        *agreement, slow = against_all_pairs(queries) if is_small else ("", "", "", "")
        seconds, megabytes = cost(queries)
        cells = [f"{cell:.2f}" if isinstance(cell, float) else cell for cell in (*agreement, seconds, slow)]
        rows.append((f"{len(queries):,} of {name}", *cells, megabytes))
    write_table("methods/network.md", "network", HEADER, rows)
