"""Spectra that the forward model makes up, from which quicker models learn what a library lacks."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct, parse_adduct
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.scorers.fragmenter.simulation import Simulator, simulator_of
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training.library import LibraryIon

FORMAT_VERSION = 1
SOURCE = "simulated"

_NEGATIVE_SHARE = 0.35  # about as in libraries
_KEPT_IONS = 80  # of a prediction; fainter ones would seldom be drawn as a peak
_ROOT_SCATTER = 0.7  # between a predicted root of an intensity and a measured one, as a log ratio
_PEAKS = (4, 50)  # the range of the number of peaks, drawn evenly on a log scale
_BATCH, _BATCHES_A_REPORT = 500, 20
_SCHEMA = pa.schema(
    {
        **dict.fromkeys(("smiles", "inchikey", "formula", "adduct"), pa.string()),
        "charge": pa.int8(),
        "mass": pa.float64(),
        "mz": pa.list_(pa.float64()),
        "shares": pa.list_(pa.float32()),
    },
    {"format_version": str(FORMAT_VERSION)},
)


def write_simulated(
    path: Path, teacher: ModelFolder, structures: Sequence[Structure], progress: Callable[[str], None]
) -> None:
    """One prediction for each structure. All isomers of a formula are the same ion, so they can be rivals."""
    with atomic_path(path) as scratch, pq.ParquetWriter(scratch, _SCHEMA) as writer:
        for number, rows in enumerate(ordered_map(_Simulation(teacher), batched(structures, _BATCH)), 1):
            writer.write_table(pa.Table.from_pylist(rows, _SCHEMA))
            if number % _BATCHES_A_REPORT == 0:
                progress(
                    f"simulated {min(number * _BATCH, len(structures)):,} of {len(structures):,} spectra"
                )


def read_simulated(path: Path, spectra: int = 1) -> Iterator[LibraryIon]:
    """Each ion with so many noisy spectra. Isomers follow each other, and any first part is a fair sample."""
    try:
        file = pq.ParquetFile(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as simulated spectra: {error}") from error
    if (file.schema_arrow.metadata or {}).get(b"format_version") != str(FORMAT_VERSION).encode():
        raise InputError(f"{path}: these are no simulated spectra of this release")
    random = np.random.default_rng(0)
    for row in (row for batch in file.iter_batches(_BATCH) for row in batch.to_pylist()):
        structure = Structure(*(row[each.name] for each in fields(Structure)))
        adduct, mz = parse_adduct(row["adduct"]), np.array(row["mz"])
        shares = np.reshape(row["shares"], (-1, len(mz)))
        drawn = [_as_measured(mz, shares, adduct, adduct.mz(structure.mass), random) for _ in range(spectra)]
        yield LibraryIon(structure, adduct, drawn, [SOURCE] * spectra)


@dataclass(frozen=True)
class _Simulation:
    teacher: ModelFolder

    @cached_property
    def _simulator(self) -> Simulator:
        return simulator_of(self.teacher)

    def __call__(self, structures: Sequence[Structure]) -> list[dict[str, Any]]:
        rows, ions = [], [(structure, _adduct_of(structure)) for structure in structures]
        for (structure, adduct), (mz, shares, *_) in zip(ions, self._simulator.each(ions), strict=True):
            if len(kept := np.argsort(-shares.max(axis=0), kind="stable")[:_KEPT_IONS]):
                peaks = {"mz": mz[kept], "shares": shares[:, kept].astype(np.float32).ravel()}
                rows.append({**asdict(structure), "adduct": str(adduct), **peaks})
        return rows


def _adduct_of(structure: Structure) -> Adduct:
    lot = zlib.crc32(structure.formula.encode()) / (1 << 32)
    is_negative = lot < _NEGATIVE_SHARE and structure.neutral_formula.count("H") > 0
    return DEPROTONATED if is_negative else PROTONATED


def _as_measured(
    mz: Floats, shares: Floats, adduct: Adduct, precursor_mz: float, random: np.random.Generator
) -> Spectrum:
    """A prediction hedges over many ions. A real spectrum has a few of them, at heights that scatter."""
    stages = random.dirichlet(np.full(len(shares), 0.7))
    roots = stages @ shares * np.exp(random.normal(0, _ROOT_SCATTER, len(mz)))
    kept = np.argsort(-roots, kind="stable")[: int(np.exp(random.uniform(*np.log(_PEAKS))))]
    heights = np.square(roots[kept] / roots.max(initial=1e-30))
    survival = np.exp(random.normal(4 * stages[0] - 2, 1.5))  # the first stage is the gentlest
    peaks = Peaks(np.append(mz[kept], precursor_mz), np.append(heights, survival))
    return Spectrum(peaks, precursor_mz, adduct.polarity, adduct)
