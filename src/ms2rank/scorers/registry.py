"""From the names that users give to scorers. A scorer's module is imported only when it is chosen."""

from collections.abc import Callable
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.scorers.scorer import Scorer

DEFAULT_SCORER = "fused"


def _fragments() -> Scorer:
    from ms2rank.scorers.fragments import FragmentScorer

    return FragmentScorer()


def _midas() -> Scorer:
    from ms2rank.scorers.midas import MidasScorer

    return MidasScorer()


def _gan(model: ModelFolder) -> Scorer:
    from ms2rank.scorers.gan.scorer import GanScorer

    return GanScorer(model)


def _gat(model: ModelFolder) -> Scorer:
    from ms2rank.scorers.gat.scorer import GatScorer

    return GatScorer(model)


PLAIN: dict[str, Callable[[], Scorer]] = {"fused": _fragments, "fragments": _fragments, "midas": _midas}
TRAINED: dict[str, Callable[[ModelFolder], Scorer]] = {"gan": _gan, "gat": _gat}


def make_scorer(name: str | None = None, model: Path | None = None) -> Scorer:
    """Without a name, the scorer that `model` was trained for, or else the default."""
    folder = ModelFolder.open(model) if model else None
    name = (name or (folder.scorer if folder else DEFAULT_SCORER)).lower()
    if name not in PLAIN and name not in TRAINED:
        raise InputError(f"there is no scorer {name!r}; choose from {', '.join([*PLAIN, *TRAINED])}")
    if folder and folder.scorer != name:
        raise InputError(f"{model}: this is a model for the scorer {folder.scorer}, not for {name}")
    return (
        TRAINED[name](folder or ModelFolder.open(SHIPPED_MODELS / name)) if name in TRAINED else PLAIN[name]()
    )
