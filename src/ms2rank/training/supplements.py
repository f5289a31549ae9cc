"""Further libraries for `fused`. They leave the main library's held-out compounds as they are."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ms2rank.training.library import LibraryIon, TrainingLibrary, read_library


class Supplement(NamedTuple):
    path: Path
    is_sure: bool = True
    """As in `LibraryIon`."""
    reserved_folds: range = range(0)
    """No weight learns from these, so that the confidence can be fitted on compounds that are new to all."""

    def read(self, progress: Callable[[str], None]) -> TrainingLibrary:
        """Without the reserved compounds."""
        library = read_library(self.path, progress)
        ions = [replace(ion, is_sure=self.is_sure) for ion in library.ions if not self.reserves(ion)]
        return replace(library, ions=ions)

    def reserves(self, ion: LibraryIon) -> bool:
        return ion.fold in self.reserved_folds


def shipped_supplements(data: Path) -> tuple[Supplement, Supplement]:
    """The natural products and the lipids that the shipped weights learn from."""
    return (
        Supplement(data / "library" / "natural.mgf.gz", reserved_folds=range(1, 4)),
        Supplement(data / "library" / "lipids.mgf.gz", is_sure=False, reserved_folds=range(1, 3)),
    )
