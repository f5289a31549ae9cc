"""The options that choose a scorer."""

from dataclasses import dataclass, replace
from pathlib import Path

from ms2rank.base.types import PathLike
from ms2rank.libraries.catalogue import located_library


@dataclass(frozen=True)
class ScorerOptions:
    name: str | None = None
    model: PathLike | None = None
    library: PathLike | None = None
    gan_round: int | None = None
    refine: int | None = None

    def with_absolute_paths(self) -> "ScorerOptions":
        """For a cluster's workers, which start in a folder of their own."""
        model = Path(self.model).absolute() if self.model else None
        library = located_library(self.library).absolute() if self.library else None
        return replace(self, model=model, library=library)
