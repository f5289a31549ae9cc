"""Spectra as users hold them: paths, arrays, tables or matchms objects."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.tables import is_frame
from ms2rank.spectra.frames import records_in_frame
from ms2rank.spectra.objects import query_from_object
from ms2rank.spectra.options import ReadOptions
from ms2rank.spectra.reading import FileListener, read_queries
from ms2rank.spectra.spectrum import Query


def queries_of(spectra: Any, options: ReadOptions, on_file: FileListener | None = None) -> Iterator[Query]:
    """The queries of one input or of several. `on_file` hears of each file once it has been read."""
    given = [spectra] if _is_single(spectra) else spectra
    items = chain.from_iterable(records_in_frame(each) if is_frame(each) else [each] for each in given)
    first = list(islice(items, 1))
    if first and _is_path(first[0]):
        first += items
        if all(map(_is_path, first)):  # they are all checked before the first one is read
            return _of_paths(dict.fromkeys(map(Path, first)), options, on_file)
    return _of_mixed(chain(first, items), options, on_file)


def _of_paths(paths: Iterable[Path], options: ReadOptions, on_file: FileListener | None) -> Iterator[Query]:
    return read_queries(paths, **asdict(options), on_file=on_file)


def _of_mixed(items: Iterable[Any], options: ReadOptions, on_file: FileListener | None) -> Iterator[Query]:
    seen: set[tuple[str, str]] = set()
    for position, item in enumerate(items, 1):
        if _is_path(item):
            yield from _of_paths([Path(item)], options, on_file)
            continue
        query = item
        if not isinstance(item, Query):
            query = query_from_object(item, position, **asdict(options))
        while (query.file, query.id) in seen:
            query = replace(query, id=f"{query.id}#{position}")
        seen.add((query.file, query.id))
        yield query


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _is_single(spectra: Any) -> bool:
    if isinstance(spectra, np.ndarray):
        return spectra.ndim <= 2 and spectra.dtype != object
    if isinstance(spectra, list | tuple):  # rows of numbers are peaks; anything else is several inputs
        first = spectra[0] if spectra else None
        return isinstance(first, list | tuple | np.ndarray) and len(first) > 0 and isinstance(first[0], Real)
    return (
        isinstance(spectra, str | Mapping)
        or hasattr(spectra, "peaks")
        or is_frame(spectra)
        or (hasattr(spectra, "to_numpy") and spectra.to_numpy().dtype != object)  # A column holds several.
        or not isinstance(spectra, Iterable)
    )
