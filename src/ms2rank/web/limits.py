"""How much the server takes on, and how it says no."""

from dataclasses import dataclass

from fastapi import HTTPException


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 20_000_000_000
    """The greatest size of a job's files together. Its spectra must also stay below it when decompressed."""
    text_bytes: int = 50_000_000
    """The greatest size of spectra that are sent as text, which is held in memory."""
    spectra: int = 100_000
    """The most spectra in one job. Of raw runs whose features are found, only the features count."""
    candidates: int = 5_000
    """The most lines of pasted candidates."""
    uploads: int = 5_000
    """The most files that may wait for a search."""
    queue: int = 8
    """The most jobs that may be unfinished at once."""
    run_seconds: float = 48 * 3600
    """How long a job may run before it is stopped."""
    retention_seconds: float = 24 * 3600
    """How long an upload is kept, and a finished job that is not kept as a study."""
    kept_jobs: int = 100
    """The most of those jobs. Past this, the oldest are deleted early."""


def too_large(what: str, limit: str) -> HTTPException:
    return HTTPException(
        413, f"{what}: the server takes at most {limit}; `ms2rank identify` has no such limit"
    )


def too_many_bytes(limit: int, what: str = "the upload is too large") -> HTTPException:
    return too_large(what, f"{limit / 1e9:g} GB" if limit >= 1e9 else f"{limit / 1e6:g} MB")


def too_many_spectra(limit: int, what: str = "there are too many spectra") -> HTTPException:
    return too_large(what, f"{limit:,} in one job")


def no_room(error: OSError) -> HTTPException:
    return HTTPException(507, f"the server cannot store the input: {error.strerror or error}")
