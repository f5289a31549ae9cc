"""Name the small molecule behind an MS/MS spectrum.

>>> import ms2rank
>>> hits = ms2rank.identify("study.mgf")  # doctest: +SKIP
>>> hits.best().to_pandas()  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ms2rank.api.databases import build_database, fetch_database, open_database
    from ms2rank.api.evaluating import evaluate
    from ms2rank.api.features import find_features
    from ms2rank.api.inputs import EXAMPLES, read_spectra
    from ms2rank.api.libraries import build_library, fetch_library
    from ms2rank.api.predicting import predict
    from ms2rank.api.searching import explain, find_formulas, identify
    from ms2rank.api.training import train
    from ms2rank.base.errors import InputError
    from ms2rank.output.table import Table

__all__ = [
    "EXAMPLES",
    "InputError",
    "Table",
    "build_database",
    "build_library",
    "evaluate",
    "explain",
    "fetch_database",
    "fetch_library",
    "find_features",
    "find_formulas",
    "identify",
    "open_database",
    "predict",
    "read_spectra",
    "train",
]

# Imported on first use, so that `ms2rank --help` loads neither RDKit nor Numba.
_HOMES = {
    "EXAMPLES": "api.inputs",
    "InputError": "base.errors",
    "Table": "output.table",
    "build_database": "api.databases",
    "build_library": "api.libraries",
    "evaluate": "api.evaluating",
    "explain": "api.searching",
    "fetch_database": "api.databases",
    "fetch_library": "api.libraries",
    "find_features": "api.features",
    "find_formulas": "api.searching",
    "identify": "api.searching",
    "open_database": "api.databases",
    "predict": "api.predicting",
    "read_spectra": "api.inputs",
    "train": "api.training",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("ms2rank.base.version").VERSION
    if name not in _HOMES:
        raise AttributeError(f"module 'ms2rank' has no attribute {name!r}")
    return getattr(import_module(f"ms2rank.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
