"""What a second spectrum of a compound is worth.

Writes a table of docs/methods/ion-groups.md. The pairs are of compounds that only `library/more.mgf.gz` has,
so the model must not have learned that file. The pool gives each compound its isomers.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from ms2rank.search.rows import Row

import ms2rank
from benchmarks.harness.cache import cached
from benchmarks.harness.tables import write_table
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.compounds.database import Database
from ms2rank.confidence import pooling
from ms2rank.ions.membership import Membership, Role
from ms2rank.search.lookup import by_formula
from ms2rank.spectra.spectrum import Query

PAIRS_OF_A_KIND, MAX_ISOMERS, MIN_ISOMERS = 60, 15, 4
KINDS = ("the same ion", "another ion without a metal", "a sodium or potassium adduct")

Case = tuple[str, str, list[list[Row]]]
"""The kind of pair, the right SMILES, and the rows of its two spectra."""


def pairs_of(data: Path) -> Iterator[tuple[str, Query, Query]]:
    trained = {query.annotations["smiles"] for query in ms2rank.read_spectra(data / "library/train.mgf.gz")}
    spectra = defaultdict(list)
    for query in ms2rank.read_spectra(data / "library/more.mgf.gz"):
        if query.spectrum and query.annotations["smiles"] not in trained:
            spectra[query.annotations["smiles"], query.spectrum.polarity].append(query)
    compounds = list(spectra.values())
    np.random.default_rng(0).shuffle(compounds)
    # Most are synthetic homologues, which come last.
    for own in sorted(compounds, key=lambda own: "acyl_lipids" in own[0].annotations["source"]):
        plain = next((each for each in own if str(each.spectrum.adduct) in ("[M+H]+", "[M-H]-")), None)
        others = {kind_of(plain, each): each for each in own if plain and each is not plain}
        yield from ((kind, plain, other) for kind, other in others.items())


def kind_of(plain: Query, other: Query) -> str:
    adduct = other.spectrum.adduct
    return KINDS[0 if adduct == plain.spectrum.adduct else 2 if {"Na", "K"} & set(adduct.change) else 1]


def searched(data: Path, database: Database, model: Path | None) -> list[Case]:
    cases: list[Case] = []
    for kind, *pair in pairs_of(data):
        if sum(case[0] == kind for case in cases) == PAIRS_OF_A_KIND:
            continue
        answer = pair[0].annotations["smiles"]
        isomers = [
            each.structure.smiles
            for each in by_formula(database, Formula.parse(pair[0].annotations["formula"]), [])
        ]
        if len(isomers) >= MIN_ISOMERS:
            listed = [answer, *np.random.default_rng(0).permutation(isomers)[:MAX_ISOMERS].tolist()]
            hits = list(ms2rank.identify(pair, candidates=listed, model=model, top=0, jobs=1, correct=False))
            right = next((row["smiles"] for row in hits if row["id"] == answer), None)
            rows = [list({r["smiles"]: r for r in hits if r["query"] == each.id}.values()) for each in pair]
            if right and all(own and own[0]["status"] == "ok" for own in rows):
                cases.append((kind, right, rows))
    return cases


def pooled(case: Case) -> list[list[Row]]:
    ions = [parse_adduct(rows[0]["adduct"]) for rows in case[2]]
    ballots = [
        pooling.Ballot.of(rows, Membership(1, Role.ADDUCT, 2, 1.0, ion))
        for rows, ion in zip(case[2], ions, strict=True)
    ]
    return [
        pooling.pooled_rows(case[2][own], ballots[own], [ballots[1 - own]], "fused_score") for own in (0, 1)
    ]


def top1(cases: Sequence[Case], lists: Sequence[list[Row]]) -> float:
    best = [[row["smiles"] for row in rows if row["rank"] == 1] for rows in lists]
    return 100 * float(
        np.mean([(case[1] in tied) / len(tied) for case, tied in zip(cases, best, strict=True)])
    )


def log_loss(cases: Sequence[Case], lists: Sequence[list[Row]]) -> float:
    """In nats, with the scores taken as log odds."""
    return float(
        np.mean(
            [
                np.logaddexp.reduce([row["score"] for row in rows])
                - next(row["score"] for row in rows if row["smiles"] == case[1])
                for case, rows in zip(cases, lists, strict=True)
            ]
        )
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds library/")
    parser.add_argument("pool", type=Path, help="structures/pool.tsv.gz, built with `ms2rank db build`")
    parser.add_argument("model", type=Path, nargs="?", help="in place of the shipped one")


def main(given: argparse.Namespace) -> None:
    cases = cached(
        ("pooling", given.data / "library", given.pool, given.model),
        lambda: searched(given.data, Database.open(given.pool), given.model),
    )
    rows = []
    for kind in KINDS:
        own = [case for case in cases if case[0] == kind]
        lists = [
            [case[2][0] for case in own],
            [case[2][1] for case in own],
            [pooled(case)[0] for case in own],
        ]
        rows.append(
            [kind, len(own), *(f"{top1(own, each):.0f}% ({log_loss(own, each):.2f})" for each in lists)]
        )
    write_table(
        "methods/ion-groups.md", "pooling", ["second spectrum", "pairs", "first", "second", "pooled"], rows
    )
    print("overlap", "other ion", "lead", "log loss", "top-1", sep="\t")
    for chosen in product((0.0, 0.5, 1.0), (0.3, 0.6, 1.0), (5.0, 8.0, 12.0)):
        pooling.OVERLAP, pooling.OTHER_ION_WEIGHT, pooling.MAX_LEAD_NATS = chosen
        lists = [rows for case in cases for rows in pooled(case)]
        twice = [case for case in cases for _ in (0, 1)]
        print(*chosen, f"{log_loss(twice, lists):.3f}", f"{top1(twice, lists):.1f}", sep="\t")
