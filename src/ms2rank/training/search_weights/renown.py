"""Fit how much likelier a well-known compound is, by which of a formula's isomers a library has measured."""

import math
from collections import Counter
from collections.abc import Sequence

from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.source import Source
from ms2rank.search.lookup import by_formula
from ms2rank.search.prior import signs_of_renown
from ms2rank.training.listwise import Choice, fit_choices

_PENALTY = 8.0
# A weight for one of these would learn the library's taste in compounds, and hold it against a user's sample.
_ONE_KIND_OF_COMPOUND = (
    "in COCONUT",
    "in LOTUS",
    "in LIPID MAPS",
    "in MIBiG",
    "in Wikidata",
    "in generated",
    "in ChEBI food",
)


def fit_renown(measured: Sequence[Structure], database: Source) -> dict[str, float]:
    """No spectrum is involved. A compound that the database lacks counts as one of which nothing is known."""
    choices = []
    for structure in measured:
        isomers = by_formula(database, Formula.parse(structure.formula), ())
        key = structure.inchikey[:14]
        true = next(
            (each for each in isomers if each.structure.inchikey[:14] == key), Compound(structure, "")
        )
        # Most rivals have the same signs, which are none, so each set of signs is listed once with its count.
        rivals = Counter(tuple(_signs(each).items()) for each in isomers if each is not true)
        options = [_signs(true), *map(dict, rivals)]
        choices.append(Choice(options, offsets=[0.0, *map(math.log, rivals.values())]))
    return fit_choices(choices, _PENALTY)


def _signs(compound: Compound) -> dict[str, float]:
    return {
        name: n for name, n in signs_of_renown(compound).items() if not name.startswith(_ONE_KIND_OF_COMPOUND)
    }
