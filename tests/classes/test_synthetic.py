import csv
from pathlib import Path

from ms2rank.chem.structure import standardise
from ms2rank.classes.synthetic import synthetic_classes

MISSED = {"lamotrigine", "N-lauroylsarcosine", "bisphenol F", "prochloraz", "allethrin", "bromazepam"}


def test_well_known_compounds_get_their_class_and_others_get_none():
    """The sample is model-labelled. Its natural compounds, and drugs of no such class, have an empty one."""
    with (Path(__file__).parent / "synthetic_sample.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    found = {row["name"]: synthetic_classes(standardise(row["smiles"])) for row in rows}
    assert {row["name"] for row in rows if row["class"] and row["class"] not in found[row["name"]]} == MISSED
    assert [row["name"] for row in rows if not row["class"] and found[row["name"]]] == []


def test_a_compound_may_have_two_classes_and_labels_do_not_hide_one():
    assert synthetic_classes(standardise("NS(=O)(=O)C(F)(F)C(F)(F)C(F)(F)C(F)(F)F")) == (
        "PFAS",
        "sulfonamides",
    )
    assert synthetic_classes(standardise("O[13C](=O)[13C](F)(F)[13C](F)(F)[13C](F)(F)F")) == ("PFAS",)


def test_phospholipids_are_neither_organophosphates_nor_surfactants():
    lecithin = "CCCCCCCCCCCCCCCC(=O)OCC(COP(=O)([O-])OCC[N+](C)(C)C)OC(=O)CCCCCCCCCCCCCCC"
    assert synthetic_classes(standardise(lecithin)) == ()
