"""Numba's `njit`, with a cache that never runs stale code and never stops a search.

A user's first search waits for its kernels, so they are written to compile quickly. A `kernel` runs plain
loops over arrays that its caller has allocated, and returns only numbers. Whatever NumPy function it used, or
one array assigned to a slice of another, would be compiled as well, at up to seconds each.

The cache extends private classes of Numba, which is why `pyproject.toml` sets an upper bound on its version.
"""

import gc
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from multiprocessing import current_process
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import register_jitable

# These options shorten compiling: no reference counts, no check for division by zero, no wrapper for C, and
# no search for array expressions to fuse.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_PATIENCE_SECONDS = 60.0  # No kernel takes this long, so a process that holds its lock has been stopped.

_Function = TypeVar("_Function", bound=Callable[..., Any])
_caches: list["_TolerantCache"] = []
_helpers: set[Callable[..., Any]] = set()
_log = logging.getLogger("ms2rank")


def njit(*, cache: bool = False, **options: Any) -> Callable[[Any], Any]:
    """Numba's own fails on import if no folder can be written, and on the first call if a disk is full."""

    def compiled(function: Any) -> Any:
        dispatcher = numba.njit(**options)(function)
        if cache and dispatcher is not function:  # they are the same under NUMBA_DISABLE_JIT
            try:
                saved = _TolerantCache(function, is_lean=options.get("_nrt") is False)
            except RuntimeError:
                _warn_once()
            else:
                dispatcher._cache = saved  # as `enable_caching` does with Numba's own class
                dispatcher.compile = partial(_compile_once, saved, dispatcher.compile)
                _caches.append(saved)
        return dispatcher

    return compiled


kernel = njit(cache=True, nogil=True, **_LEAN)
"""For a function that Python calls."""


def helper(function: _Function) -> _Function:
    """For a function that kernels call. From Python, it runs uncompiled."""
    _helpers.add(function)
    return register_jitable(**_LEAN)(function)


def inlined(function: _Function) -> _Function:
    """A `helper` whose code is copied into each caller."""
    _helpers.add(function)
    return register_jitable(forceinline=True, **_LEAN)(function)


def are_compiled(*modules: str) -> bool:
    """Whether an earlier run has saved all kernels of these imported modules, as far as any can be."""
    return all(saved.is_filled() for saved in _caches if saved.module in modules)


def _compile_once(saved: "_TolerantCache", load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """While one process compiles a kernel, the others wait, and then load it."""
    if saved.is_filled():
        return load_or_compile(signature)
    from filelock import FileLock

    with global_compiler_lock, ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # Without the lock, the work is only done twice.
            held.enter_context(FileLock(saved.lock_path, _PATIENCE_SECONDS))
        if gc.isenabled():  # Garbage collection would add a tenth to the time of compiling.
            gc.disable()
            held.callback(gc.enable)
        return load_or_compile(signature)


class _TolerantCache(FunctionCache):
    def __init__(self, function: FunctionType, is_lean: bool) -> None:
        super().__init__(function)
        self.module, self._is_lean = function.__module__, is_lean
        self.lock_path = Path(self.cache_path, f"{self._impl.filename_base}.lock")

    def is_filled(self) -> bool:
        """Whether it holds today's code for this processor, for any types of arguments."""
        wanted = self._index_key(None, cpu_target.target_context.codegen())[1:]
        try:
            return any(key[1:] == wanted for key in self._cache_file._load_index())
        except Exception:  # a damaged file can fail to unpickle in any way
            return False

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """Numba watches only a kernel's own file, but compiles in the kernels and constants of others."""
        return (*super()._index_key(signature, codegen), _fingerprint(self._py_func))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if not self._is_lean:
                return super().load_overload(signature, context)
            # Numba would first import all that it can compile, which takes longer than a short search.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            _warn_once()


@cache
def _fingerprint(function: FunctionType) -> str:
    """A checksum of a kernel, and of every kernel and constant that it reaches."""
    return hashlib.sha256("\0".join(_of_function(function, set())).encode()).hexdigest()


def _of_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield repr(function.__defaults__)
    names: list[str] = []
    for code in _nested(function.__code__):
        names += code.co_names
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield f"{code.co_code.hex()} {code.co_names} {constants}"
    yield from _of_names(names, function.__globals__, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _of_names(names: list[str], namespace: dict[str, Any], seen: set[int]) -> Iterator[str]:
    for name in names:
        if name in namespace:
            yield from _of_value(namespace[name], names, seen)


def _of_value(value: Any, names: list[str], seen: set[int]) -> Iterator[str]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _of_value(item, names, seen)
    elif isinstance(value, int | float | str | bytes | np.generic):
        yield repr(value)
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value))
    elif isinstance(value, Dispatcher) and id(value) not in seen:
        seen.add(id(value))
        yield from _of_function(value.py_func, seen)
    elif isinstance(value, FunctionType) and value in _helpers and id(value) not in seen:
        seen.add(id(value))
        yield from _of_function(value, seen)
    elif isinstance(value, ModuleType) and value.__name__.startswith("ms2rank."):
        own = {name: each for name, each in vars(value).items() if not isinstance(each, ModuleType)}
        yield from _of_names(names, own, seen)


@cache
def _warn_once() -> None:
    if current_process().name == "MainProcess":
        _log.warning(
            "compiled code cannot be saved, so every run compiles it again; "
            "set NUMBA_CACHE_DIR to a folder that can be written"
        )
