"""Formula ranking, and the agreement of fragmentation trees with SIRIUS's.

Prints the figures of docs/methods/formulas.md.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as CPU time

import argparse
import csv
import gzip
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ms2rank.chem.adducts import PROTONATED, Adduct, parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.formulas.ranking import rank_formulas
from ms2rank.formulas.trees.building import build_tree
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training.trees.examples import HELD_OUT_FOLD, as_measured, one_for_each_ion, read_examples

SETS = ("casmi2016-tuning", "casmi2016", "casmi2017", "casmi2022", "embl-mcf", "gnps", "massbank", "library")
NOISY_SETS = ("casmi2016",)  # their precursors are computed
PRECURSOR_NOISE_PPM = 3.0
LIBRARY_QUERIES = 400

Case = tuple[Spectrum | None, Formula, Adduct]


def jaccard(first: set[object], second: set[object]) -> float:
    return len(first & second) / len(first | second)


def report_trees(path: Path) -> None:
    rows = []
    with gzip.open(path, "rt") as lines:
        for record in map(json.loads, lines):
            spectrum = Spectrum(Peaks(*np.transpose(record["peaks"])), record["precursor_mz"], 1)
            start = time.process_time()
            tree = build_tree(spectrum, Formula.parse(record["formula"]), parse_adduct(record["adduct"]))
            milliseconds = (time.process_time() - start) * 1000
            nodes = [str(node) for node in tree.nodes]
            edges = {(nodes[parent], node) for parent, node in zip(tree.parent[1:], nodes[1:], strict=True)}
            same_nodes = jaccard(set(nodes), {str(Formula.parse(text)) for text, _ in record["nodes"]})
            rows.append((same_nodes, jaccard(set(edges), set(map(tuple, record["edges"]))), milliseconds))
    print("| SIRIUS trees | trees | Jaccard, nodes | Jaccard, edges | mean CPU, ms |\n|---|---|---|---|---|")
    for name, part in (("even lines", rows[::2]), ("odd lines", rows[1::2]), ("all", rows)):
        print("| {} | {} | {:.3f} | {:.3f} | {:.2f} |".format(name, len(part), *np.mean(part, axis=0)))


def report_ranking(name: str, cases: Sequence[Case]) -> None:
    """A query without a spectrum, or without its formula among the hits, is a miss."""
    ranks, light, every = [], [], []
    for spectrum, formula, adduct in cases:
        found = []
        if spectrum:
            start = time.process_time()
            found = [hit.formula for hit in rank_formulas(spectrum, [adduct]).hits]
            every.append((time.process_time() - start) * 1000)
            if spectrum.precursor_mz < 500:
                light.append(every[-1])
        ranks.append(found.index(formula) + 1 if formula in found else np.inf)
    first, five = (100 * np.mean(np.array(ranks) <= top) for top in (1, 5))
    times = f"{np.mean(light):.0f} | {max(light):.0f} | {max(every):.0f}"
    print(f"| {name} | {len(cases)} | {first:.1f} | {five:.1f} | {times} |", flush=True)


def benchmark_cases(folder: Path) -> list[Case]:
    spectra = {query.id: query.spectrum for query in read_queries([folder / "queries.mgf"])}
    with (folder / "answers.tsv").open(encoding="utf-8") as text:
        answers = list(csv.DictReader(text, delimiter="\t"))
    return [
        (spectra.get(row["query"]), Formula.parse(row["formula"]), parse_adduct(row["adduct"]))
        for row in answers
    ]


def with_noise(cases: Sequence[Case], rng: np.random.Generator) -> list[Case]:
    factors = 1 + rng.normal(0, PRECURSOR_NOISE_PPM * 1e-6, len(cases))
    return [
        (spectrum and replace(spectrum, precursor_mz=spectrum.precursor_mz * factor), formula, adduct)
        for (spectrum, formula, adduct), factor in zip(cases, factors, strict=True)
    ]


def report_library(path: Path, rng: np.random.Generator) -> None:
    held_out = [each for each in read_examples(path) if each.fold == HELD_OUT_FOLD]
    examples = one_for_each_ion(held_out, rng)[:LIBRARY_QUERIES]
    for name, merge in (("merged energies", True), ("one energy", False)):
        spectra = [as_measured(each.merged() if merge else each.single(rng), rng) for each in examples]
        cases = [(one, each.formula, each.adduct) for one, each in zip(spectra, examples, strict=True)]
        report_ranking(f"held-out library, {name}", cases)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder with bench/, library/ and reference/")
    parser.add_argument("sets", nargs="*", default=SETS, help=f"default: {' '.join(SETS)}")


def main(given: argparse.Namespace) -> None:
    rank_formulas(Spectrum(Peaks([138.0662], [1]), 195.0877), [PROTONATED])  # loads the kernels
    report_trees(given.data / "reference/sirius-trees.jsonl.gz")
    print("\n| set | queries | first, % | top 5, % | mean CPU under m/z 500, ms | worst | worst at any m/z |")
    print("|---" * 7 + "|")
    for name in given.sets:
        rng = np.random.default_rng(0)
        if name == "library":
            report_library(given.data / "library/train.mgf.gz", rng)
            continue
        cases = benchmark_cases(given.data / "bench" / name)
        report_ranking(name, cases)
        if name in NOISY_SETS:
            report_ranking(f"{name}, {PRECURSOR_NOISE_PPM:.0f} ppm of noise", with_noise(cases, rng))
