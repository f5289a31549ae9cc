"""One pass over a file's features, which keeps what grouping needs of each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Bools
from ms2rank.chem.adducts import Adduct
from ms2rank.ions.feature import Feature
from ms2rank.ions.groups.hints import ExporterHints
from ms2rank.ions.groups.profiles import profile_of
from ms2rank.ions.groups.sketches import Sketcher, Sketches, height_of
from ms2rank.ions.groups.table_index import TableIndex
from ms2rank.spectra.spectrum import Query

_LIBRARY_SHARE = 0.8  # of the records, which state a structure or formula; an export names far fewer
_MAX_FEATURES_OF_ONE_PEAK = 6  # more than these, all at one time, have a placeholder for a time
_TABLE_SHARE = 0.5  # of a file's spectra, which must be in the table for its other rows to be the file's too


@dataclass(frozen=True)
class Survey:
    """The file's queries come first, and then the rows of its feature table that have no spectrum."""

    queries: int
    ids: list[str]
    sketches: Sketches
    hints: ExporterHints
    table_adducts: dict[int, Adduct]
    """The ions that only the feature table states."""
    in_table: int
    is_library: bool

    def comparable(self) -> Bools:
        """The features whose times can show that they elute together."""
        time = self.sketches.time
        is_timed = np.isfinite(time)
        is_placeholder = is_timed.sum() > _MAX_FEATURES_OF_ONE_PEAK and np.ptp(time[is_timed]) == 0
        return is_timed & (not self.is_library and not is_placeholder)


def names_structure(query: Query) -> bool:
    """Whether the record is one of a library's, whose standards were each injected apart."""
    if "sample_intensities" in query.annotations:
        return False
    return any(key in query.annotations for key in ("smiles", "inchi", "inchikey", "formula"))


def survey(features: Iterable[Feature], table: TableIndex | None = None) -> Survey:
    sketcher, hints = Sketcher(), ExporterHints()
    ids: list[str] = []
    table_adducts: dict[int, Adduct] = {}
    corrections: dict[int, float] = {}  # for each row of the table that was found, the factor on its m/z
    named = 0
    for feature in features:
        spectrum, annotations = feature.spectrum, feature.annotations
        adduct, height = spectrum.adduct if spectrum else None, height_of(spectrum, annotations)
        written = annotations.get("sample_intensities")
        profile = profile_of(np.array(written.split("\t"), float)) if written else b""
        if table and (place := table.place_of(feature)) is not None:
            row = table.rows[place]
            annotations = {**annotations, **row.annotations, "feature_id": row.id}
            height, profile = height if math.isnan(row.height) else row.height, row.profile or profile
            corrections[place] = spectrum.precursor_mz / row.mz if spectrum else math.nan
            if row.adduct and not adduct:
                adduct = table_adducts[len(ids)] = row.adduct
        sketcher.add(spectrum, height)
        hints.add(annotations, adduct, profile)
        ids.append(feature.id)
        named += names_structure(feature)
    queries = len(ids)
    if table and len(corrections) >= _TABLE_SHARE * queries:
        ids += _add_rows_without_spectra(table, corrections, sketcher, hints)
    is_library = not corrections and named >= _LIBRARY_SHARE * queries
    return Survey(queries, ids, sketcher.finish(), hints, table_adducts, len(corrections), is_library)


def _add_rows_without_spectra(
    table: TableIndex, corrections: dict[int, float], sketcher: Sketcher, hints: ExporterHints
) -> list[str]:
    """A sodium adduct that was never fragmented still shows which ion its partner is. Returns their ids."""
    factors = [factor for factor in corrections.values() if not math.isnan(factor)]
    if not factors or len(polarities := sketcher.polarities) != 1:
        return []
    rows = [row for place, row in enumerate(table.rows) if place not in corrections]
    factor, (polarity,) = float(np.median(factors)), polarities
    for row in rows:
        sketcher.add_ion(row.mz * factor, row.time, polarity, row.height)
        hints.add({**row.annotations, "feature_id": row.id}, row.adduct, row.profile)
    return [row.id for row in rows]
