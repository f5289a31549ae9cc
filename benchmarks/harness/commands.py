"""Run the installed command for its cost, and import scoring scripts. Needs a POSIX system and psutil."""

import importlib
import os
import resource
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

SAMPLE_SECONDS = 0.2


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    """The peak resident size of all processes. Shared libraries count once for each, so this errs high."""


def cost_of(*arguments: object, env: Mapping[str, str] | None = None) -> Cost:
    """`env` is added to this process's environment."""
    before, started, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter(), 0
    words = [sys.executable, "-m", "ms2rank", *map(str, arguments)]
    command = psutil.Popen(words, stdout=subprocess.DEVNULL, env={**os.environ, **(env or {})})
    while True:
        with suppress(psutil.TimeoutExpired):
            if command.wait(SAMPLE_SECONDS):
                sys.exit("the command failed")
            break
        peak = max(peak, _resident_bytes(command))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)  # the command waits for its workers, so they count
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Cost(time.perf_counter() - started, cpu, peak / 1e6)


def imported(script: Path) -> Any:
    """One of the data's own scoring scripts, which do not use the product's code."""
    sys.path.insert(0, str(script.parent))
    return importlib.import_module(script.stem)


def _resident_bytes(root: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total
