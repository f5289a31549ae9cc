"""Numba's `njit`, with a cache that saves time where it can and never stops a search."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing import current_process
from typing import Any

import numba
from numba.core.caching import FunctionCache

_log = logging.getLogger("ms2rank")


def njit(*, cache: bool = False, **options: Any) -> Callable[[Any], Any]:
    """Numba's own fails on import if no folder can be written, and on the first call if a disk is full."""

    def compiled(function: Any) -> Any:
        kernel = numba.njit(**options)(function)
        if cache and kernel is not function:  # they are the same under NUMBA_DISABLE_JIT
            try:
                kernel._cache = _TolerantCache(function)  # as `enable_caching` does with Numba's own class
            except RuntimeError:
                _warn_once()
        return kernel

    return compiled


class _TolerantCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file can fail to unpickle in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            _warn_once()


@cache
def _warn_once() -> None:
    if current_process().name == "MainProcess":
        _log.warning(
            "compiled code cannot be saved, so every run compiles it again; "
            "set NUMBA_CACHE_DIR to a folder that can be written"
        )
