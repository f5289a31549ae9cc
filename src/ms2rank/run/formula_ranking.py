"""The method of `formula`: rank molecular formulas, with no database."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.base.types import PathLike
from ms2rank.formulas.ranking import DEFAULT_ELEMENTS, parse_elements
from ms2rank.formulas.statistics import read_statistics
from ms2rank.output.rows import FORMULA_LAYOUT, Layout
from ms2rank.run.method import Job, Work
from ms2rank.run.record import Input, described_model
from ms2rank.search.formulas import FormulaSearcher
from ms2rank.search.options import SearchOptions
from ms2rank.spectra.spectrum import Query


class FormulaMethod:
    command = "formula"
    searcher = None

    def __init__(
        self, options: SearchOptions, elements: str | None, trees: PathLike | None, model: PathLike | None
    ) -> None:
        """`trees` is a folder for each query's best tree, and `model` a file of tree statistics."""
        self._elements, self._trees, self._model = elements, trees, model
        allowed = parse_elements(elements) if elements else DEFAULT_ELEMENTS
        self.work = FormulaSearcher(options, allowed, read_statistics(Path(model)) if model else None)

    def layout(self, has_fdr: bool) -> Layout:
        return FORMULA_LAYOUT

    def settings(self) -> dict[str, Any]:
        trees = str(self._trees) if self._trees else None
        return {**self.work.options.keywords(), "elements": self._elements, "trees": trees}

    def inputs(self) -> list[Input]:
        return list(described_model(self._model))

    @contextmanager
    def start(self, study: Iterable[Query]) -> Iterator[tuple[Work, Iterable[Job]]]:
        folder = _writable_folder(self._trees) if self._trees else None
        yield replace(self.work, trees=folder), ((query, ()) for query in study)


def _writable_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from error
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: the folder is read-only")
    return Path(path).absolute()
