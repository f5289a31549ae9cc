"""A floor under the default search, on 49 spectra of mixed quality.

It catches a broken model or step, and measures nothing: each floor lies a few spectra below what is reached.
"""

from dataclasses import replace

import pytest

import ms2rank
from ms2rank.chem.structure import standardise


@pytest.fixture(scope="module")
def examples(unselected):
    return unselected


def changed(query, **fields):
    return replace(query, spectrum=replace(query.spectrum, **fields))


def counts(queries, **options):
    """How many best hits are right, accepted, or both, and how many best formulas are right."""
    truth = {query.id: standardise(query.annotations["smiles"]) for query in queries}
    rows = ms2rank.identify(queries, top=1, fdr=0.1, jobs=1, **options)
    right = {row["query"] for row in rows if row["smiles"] == truth[row["query"]].smiles}
    accepted = {row["query"] for row in rows if row["accepted"] == "yes"}
    return {
        "right": len(right),
        "accepted and right": len(accepted & right),
        "accepted and wrong": len(accepted - right),
        "right formula": sum(row["best_formula"] == str(truth[row["query"]].formula) for row in rows),
    }


def test_most_examples_are_named_and_accepted_with_no_adduct_stated(examples):
    found = counts([changed(query, adduct=None) for query in examples])
    assert found["right"] >= 38
    assert found["right formula"] >= 45
    assert found["accepted and right"] >= 33
    assert found["accepted and wrong"] <= 6


def test_the_spectrum_alone_names_most_examples(examples):
    assert counts(examples, prior="none")["right"] >= 35


def test_the_peaks_of_another_compound_name_few_and_are_not_accepted(examples):
    # Three places back, because one compound's spectra stand side by side.
    swapped = [changed(query, peaks=examples[at - 3].spectrum.peaks) for at, query in enumerate(examples)]
    found = counts(swapped, prior="none")
    assert found["right"] <= 22  # some precursors have one or two candidates
    assert found["accepted and wrong"] <= 2
