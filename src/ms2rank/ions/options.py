"""The options of the step that prepares a study."""

from dataclasses import dataclass
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.base.types import PathLike


@dataclass(frozen=True)
class IonOptions:
    group: bool = True
    """Whether the ions of one compound are grouped, and salts and background ions are marked."""
    feature_table: PathLike | None = None
    merge_scans: bool = False
    samples: PathLike | None = None
    table_is_found: bool = False
    """Whether the run itself writes `feature_table`, from raw runs."""

    def __post_init__(self) -> None:
        if self.samples is not None and self.feature_table is None:
            raise InputError("a sample sheet needs intensities: add --feature-table FILE or --find-features")
        if self.feature_table is not None and not (self.group or self.samples or self.table_is_found):
            raise InputError(
                "a feature table serves only to group ions, so leave out --no-group-ions or the table"
            )

    def keywords(self) -> dict[str, Any]:
        return {"group_ions": bool(self.group), "merge_scans": bool(self.merge_scans)}


@dataclass(frozen=True)
class PrepareOptions:
    correct: bool = True
    """Whether other readings than the file's are tried, and the mass error is removed."""
    ions: IonOptions | None = None
    """`None` for a command that takes each spectrum by itself."""

    def keywords(self) -> dict[str, Any]:
        return {"correct": bool(self.correct)} | (self.ions.keywords() if self.ions else {})
