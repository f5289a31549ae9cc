"""How much the server takes on, and how it says no."""

from dataclasses import dataclass

from fastapi import HTTPException


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 50_000_000
    """The greatest size of a job's spectra, both as sent and after decompression."""
    spectra: int = 2_000
    """The most spectra in one job."""
    candidates: int = 5_000
    """The most lines of pasted candidates."""
    queue: int = 8
    """The most jobs that may be unfinished at once."""
    run_seconds: float = 3600
    """How long a job may run before it is stopped."""
    retention_seconds: float = 24 * 3600
    """How long a finished job is kept."""
    kept_jobs: int = 100
    """The most finished jobs that are kept. Past this, the oldest are deleted early."""


def too_large(what: str, limit: str) -> HTTPException:
    return HTTPException(
        413, f"{what}: the server takes at most {limit}; `ms2rank identify` has no such limit"
    )


def upload_too_large(limits: Limits, what: str = "the upload is too large") -> HTTPException:
    return too_large(what, f"{limits.upload_bytes / 1e6:g} MB")
