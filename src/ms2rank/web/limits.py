"""How much the server takes on, and how it says no."""

from dataclasses import dataclass

from fastapi import HTTPException


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 50_000_000
    """Of the spectra, both as sent and after decompression."""
    spectra: int = 2_000
    """In one job."""
    candidates: int = 5_000
    """Lines of pasted candidates."""
    queue: int = 8
    """Jobs that have not finished."""
    run_seconds: float = 3600
    retention_seconds: float = 24 * 3600
    """How long a finished job is kept."""
    kept_jobs: int = 100
    """Finished jobs. Past this, the oldest go early."""


def too_large(what: str, limit: str) -> HTTPException:
    return HTTPException(
        413, f"{what}: the server takes at most {limit}; `ms2rank identify` has no such limit"
    )


def upload_too_large(limits: Limits, what: str = "the upload is too large") -> HTTPException:
    return too_large(what, f"{limits.upload_bytes / 1e6:g} MB")
