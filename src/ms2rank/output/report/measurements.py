"""What the run's feature table says of each query: its abundances, and its chromatographic peaks."""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.types import Array, Floats
from ms2rank.features.chromatograms import chromatograms_beside
from ms2rank.features.matching import RowFinder, Sought
from ms2rank.features.samples import Kind, Sample, samples_in
from ms2rank.features.table import FeatureTable
from ms2rank.output.content import Row
from ms2rank.output.table_join import feature_table_of
from ms2rank.spectra.resolution import rounding_of

_log = logging.getLogger("ms2rank")


class Measurement(NamedTuple):
    """One row of the table."""

    id: str
    mz: float
    time: float
    abundances: Floats
    traces: Array | None


class Measurements:
    """Empty for a run without a feature table."""

    def __init__(self, run: Mapping[str, Any]) -> None:
        self.samples: list[dict[str, str]] = []
        self._rows: list[Measurement] = []
        try:
            if (table := feature_table_of(run)) and table.samples:
                self._read(table, samples_in(run))
        except InputError as error:
            _log.warning("%s; so the report shows no samples", error)
        self._finder = RowFinder(self._rows)

    def of(self, first: Row) -> Measurement | None:
        """`first` is a query's first row."""
        mz = first.get("stated_precursor_mz") or first["precursor_mz"] or 0.0
        sought = Sought(first["query"], mz, rounding_of(mz) if mz else math.inf, first["retention_time"])
        return None if (place := self._finder.place_of(sought)) is None else self._rows[place]

    def _read(self, table: FeatureTable, listed: list[Sample]) -> None:
        try:
            traces = chromatograms_beside(table.path)
        except InputError as error:
            _log.warning("%s; so the report shows no chromatographic peaks", error)
            traces = {}
        rows = (
            Measurement(row.id, row.mz, row.retention_time, row.intensities, traces.get(row.id))
            for row in table.rows()
        )
        self._rows = sorted(rows, key=lambda row: row.mz)
        classes = table.classes()
        listed = listed or [Sample(Kind.SAMPLE, classes.get(column, "")) for column in table.samples]
        self.samples = [
            {"name": name, "type": sample.kind.value, "group": sample.group}
            for name, sample in zip(table.samples.values(), listed, strict=True)
        ]
