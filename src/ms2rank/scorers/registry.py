"""From the options that users give to scorers. A scorer's module is imported only when it is chosen."""

from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.types import PathLike
from ms2rank.libraries.catalogue import located_library
from ms2rank.scorers.model_folder import MANIFEST, SHIPPED_MODELS, ModelFolder
from ms2rank.scorers.protocol import Scorer

DEFAULT_SCORER = "fused"


class ScorerSpec(NamedTuple):
    home: str
    """`module:class`, within this package."""
    model: str = ""
    """The kind of model folder that the class takes, if any."""
    takes_library: bool = False


SCORERS = {
    "fused": ScorerSpec("fused.scorer:FusedScorer", "fused", takes_library=True),
    "fingerprint": ScorerSpec("fingerprint.scorer:FingerprintScorer", "fused"),
    "fragmenter": ScorerSpec("fragmenter.scorer:FragmenterScorer", "fused"),
    "fragments": ScorerSpec("fragments:FragmentScorer"),
    "midas": ScorerSpec("midas:MidasScorer"),
    "gan": ScorerSpec("gan.scorer:GanScorer", "gan"),
    "gat": ScorerSpec("gat.scorer:GatScorer", "gat"),
    "library": ScorerSpec("library:LibraryScorer", takes_library=True),
}


def make_scorer(name: str | None = None, model: Path | None = None, library: Path | None = None) -> Scorer:
    """Without a name, the scorer that `model` was trained for, or else the default."""
    is_single = model is not None and not is_model_set(model)
    name = (name or (ModelFolder.open(model).scorer if model and is_single else DEFAULT_SCORER)).lower()
    if (entry := SCORERS.get(name)) is None:
        raise InputError(f"there is no scorer {name!r}; choose from {', '.join(SCORERS)}")
    if library and not entry.takes_library:
        raise InputError(f"the scorer {name} uses no library; choose fused or library")
    if name == "library" and not library:
        raise InputError("the scorer library needs reference spectra (--library FILE)")

    options: dict[str, Any] = {}
    if entry.model or is_single:
        folder = ModelFolder.open(model if model and is_single else (model or SHIPPED_MODELS) / entry.model)
        if folder.scorer != entry.model:
            raise InputError(f"{model}: this is a model for the scorer {folder.scorer}, not for {name}")
        options["model"] = folder
        if name == "fused":
            options["others"] = {
                part: _part(folder, part, tag) for part, tag in folder.manifest["parts"].items()
            }
    if library:
        from ms2rank.libraries.search import ReferenceLibrary

        options["library"] = ReferenceLibrary.read(library)
    module, _, kind = entry.home.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), kind)(**options)


def is_model_set(path: Path) -> bool:
    """Whether this is what `ms2rank train all` writes: a folder of model folders."""
    return not (path / MANIFEST).exists() and (path / DEFAULT_SCORER / MANIFEST).exists()


def _part(fused: ModelFolder, name: str, tag: str) -> Scorer:
    """A part's model lies beside the fused model, and must be the one that the weights were fitted to."""
    if (folder := ModelFolder.open(fused.path.resolve().parent / name)).whole_tag != tag:
        raise InputError(f"{fused.path}: it was fitted to another {name} model than {folder.path}")
    return make_scorer(name, folder.path)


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
