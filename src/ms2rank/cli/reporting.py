"""Progress and warnings on standard error, and results on standard output or in a file."""

import io
import logging
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from rich.console import Console

_QUIET_SECONDS = 2.0
_LOG_SECONDS = 30.0


def say(message: str) -> None:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in message.split("\n"))
    print("\n".join(lines), file=sys.stderr, flush=True)


class WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Warning: {record.getMessage()}")


class Meter:
    """A bar with an estimate on a terminal, and a line every half minute elsewhere."""

    def __init__(self, unit: str, total: int | None = None) -> None:
        self._unit, self._total, self._done = unit, total, 0
        self._started = self._logged = time.monotonic()
        self._bar: Any = None

    def __call__(self, more: int, total: int | None = None) -> None:
        self._done += more
        self._total = total or (self._total and max(self._total, self._done))
        now = time.monotonic()
        if sys.stderr.isatty() and now - self._started > _QUIET_SECONDS:
            self._bar = self._bar or self._start_bar()
            self._bar.update(self._bar.task_ids[0], completed=self._done, total=self._total)
        elif now - self._logged > _LOG_SECONDS:
            self._logged = now
            if self._total:
                left = (now - self._started) * (self._total - self._done) / max(self._done, 1)
                say(f"{self._done:,} of {self._total:,} {self._unit}; about {left / 60:.1f} min left")
            else:
                say(f"{self._done:,} {self._unit}")

    def _start_bar(self) -> Any:
        from rich import progress

        columns = (
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            self._unit,
            progress.TimeRemainingColumn(),
        )
        bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        bar.add_task(self._unit, total=self._total, completed=self._done)
        bar.start()
        return bar

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def deliver(
    columns: Mapping[str, type], rows: Iterable[Mapping[str, Any]], output: Path | None, meter: Meter
) -> None:
    """Write the result, then count its queries by status."""
    from ms2rank.output.formats import write_delimited, write_rows

    statuses: Counter[str] = Counter()

    def counted() -> Iterator[Mapping[str, Any]]:
        last = None
        with meter:
            for row in rows:
                statuses[row["status"]] += (row["file"], row["query"]) != last
                last = row["file"], row["query"]
                yield row

    if output:
        write_rows(output, columns, counted())
    elif sys.stdout.isatty():
        from ms2rank.output.terminal import print_table

        print_table(Console(), columns, counted())
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
        write_delimited(sys.stdout, columns, counted())
        sys.stdout.flush()
    say(
        f"Queries: {statuses.total():,}. With hits: {statuses['ok']:,}. "
        f"Without candidates: {statuses['no_candidates']:,}. Skipped: {statuses['skipped']:,}."
    )
