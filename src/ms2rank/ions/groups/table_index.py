"""What grouping keeps of a feature table, and which of its rows each query is."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct, parse_adduct
from ms2rank.features.matching import RowFinder, Sought
from ms2rank.features.table import FeatureRow, FeatureTable
from ms2rank.ions.feature import Feature
from ms2rank.ions.groups.profiles import profile_of
from ms2rank.spectra.exporter_notes import annotations_of

_NO_ANNOTATIONS: Mapping[str, str] = {}


class KeptRow(NamedTuple):
    id: str
    mz: float
    time: float
    height: float
    adduct: Adduct | None
    annotations: Mapping[str, str]
    profile: bytes


class TableIndex:
    def __init__(self, table: FeatureTable) -> None:
        self.path, self.samples = table.path, len(table.samples)
        self.rows = sorted(map(_kept, table.rows()), key=lambda row: row.mz)
        if not self.rows:
            raise InputError(f"{table.path}: the feature table has no rows")
        self._finder = RowFinder(self.rows)

    def place_of(self, feature: Feature) -> int | None:
        if (spectrum := feature.as_read) is None:
            return None
        mz = spectrum.stated_precursor_mz or spectrum.precursor_mz
        name = feature.annotations.get("feature_id", feature.id)
        return self._finder.place_of(Sought(name, mz, spectrum.precursor_rounding, spectrum.retention_time))


def _kept(row: FeatureRow) -> KeptRow:
    annotations = annotations_of(dict(row.fields))
    del annotations["feature_id"]
    height = float(annotations.pop("height", "nan"))
    annotations.pop("area", None)
    if len(row.intensities):
        height = float(np.nansum(row.intensities)) / len(row.intensities)
    adduct, profile = _found_adduct(row.fields, annotations), profile_of(row.intensities)
    return KeptRow(
        row.id, row.mz, row.retention_time, height, adduct, annotations or _NO_ANNOTATIONS, profile
    )


def _found_adduct(fields: Mapping[str, str], annotations: Mapping[str, str]) -> Adduct | None:
    """MS-DIAL writes [M+H]+ or [M-H]- wherever it found nothing, so those count only with a partner."""
    with suppress(ValueError):  # such as MZmine's [M+?]+
        adduct = parse_adduct(fields.get("adduct", ""))
        if adduct not in (PROTONATED, DEPROTONATED) or {"ion_network", "adduct_partners"} & set(annotations):
            return adduct
    return None
