"""The user's folder for fetched databases and PubChem's answers."""

import os
from pathlib import Path
from tempfile import TemporaryFile

from platformdirs import user_cache_path

from ms2rank.base.errors import InputError

CACHE_VARIABLE = "MS2RANK_CACHE_DIR"


def cache_folder() -> Path:
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("ms2rank", appauthor=False)


def make_writable(folder: Path) -> Path:
    """Create a folder within the cache, and prove that it takes files. Raises `InputError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise unwritable(folder, error) from error
    return folder


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: the cache cannot be written: {error.strerror or error}; "
        f"set {CACHE_VARIABLE} to use another folder"
    )
