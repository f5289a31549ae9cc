"""The assays and study variables of a file, and each query's abundance in them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.output.abundances import SampleAbundances, abundances_in
from ms2rank.output.content import Content

UNDEFINED = "undefined"
"""The format's name for the one study variable of a file that has none."""

_log = logging.getLogger("ms2rank")


class Assay(NamedTuple):
    name: str
    run: int
    """Counted from 1. The runs of samples follow those of the files of spectra."""


@dataclass(frozen=True)
class Abundances:
    assays: Sequence[Assay]
    variables: Mapping[str, Sequence[int]]
    """The places of each study variable's assays."""
    of_query: Mapping[int, Floats] = field(default_factory=dict)
    """One value for each assay, by the query's place in the result."""
    source: str = ""
    """The name of the feature table, if the assays are its samples."""

    @property
    def assay_columns(self) -> list[str]:
        return _numbered("abundance_assay", self.assays)

    @property
    def variable_columns(self) -> list[str]:
        """The means, and then the coefficients of variation."""
        return [
            *_numbered("abundance_study_variable", self.variables),
            *_numbered("abundance_variation_study_variable", self.variables),
        ]

    def cells(self, query: int) -> dict[str, float | None]:
        if (values := self.of_query.get(query)) is None:
            return {}
        groups = [own[np.isfinite(own)] for own in (values[list(each)] for each in self.variables.values())]
        means = [float(own.mean()) if len(own) else None for own in groups]
        variations = [
            float(own.std(ddof=1)) / mean if mean and len(own) > 1 else None
            for own, mean in zip(groups, means, strict=True)
        ]
        measured = [float(value) if np.isfinite(value) else None for value in values]
        columns = [*self.assay_columns, *self.variable_columns]
        return dict(zip(columns, [*measured, *means, *variations], strict=True))


def abundances_of(content: Content, files: Sequence[str]) -> Abundances:
    """Without a feature table's samples, each file of spectra is an assay in which nothing is measured."""
    try:
        measured = abundances_in(content)
    except InputError as error:
        _log.warning("%s; so the mzTab-M file has no abundances", error)
        measured = SampleAbundances()
    if measured.of_query:
        assays = [Assay(name, run) for run, name in enumerate(measured.names, len(files) + 1)]
        variables = {label or UNDEFINED: places for label, places in measured.groups().items()}
        return Abundances(assays, variables, measured.of_query, measured.source)
    names = [f"spectra of {Path(file).name}" if file else "spectra" for file in files]
    return Abundances([Assay(name, run) for run, name in enumerate(names, 1)], {UNDEFINED: range(len(files))})


def _numbered(name: str, items: Iterable[object]) -> list[str]:
    return [f"{name}[{number}]" for number, _ in enumerate(items, 1)]
