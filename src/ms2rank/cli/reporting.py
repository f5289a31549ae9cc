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

from ms2rank.base.progress import Advance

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

    def __init__(self) -> None:
        self._first = self._last = Advance("", 0, None)
        self._created = self._started = self._logged = time.monotonic()
        self._bar: Any = None

    def __call__(self, advance: Advance) -> None:
        now = time.monotonic()
        if advance.unit != self._last.unit or advance.done < self._last.done:  # a new phase
            self.close()
            self._first, self._started = advance, now
        self._last = unit, done, total = advance
        if sys.stderr.isatty():
            if now - self._created > _QUIET_SECONDS:
                self._bar = self._bar or _start_bar(advance)
                self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        elif now - self._logged > _LOG_SECONDS and done > self._first.done:
            self._logged = now
            if total:
                left = (now - self._started) * (total - done) / (done - self._first.done)
                say(f"{done:,} of {total:,} {unit}; about {left / 60:.1f} min left")
            else:
                say(f"{done:,} {unit}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _start_bar(advance: Advance) -> Any:
    from rich import progress

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        advance.unit,
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(advance.unit, total=advance.total, completed=advance.done)
    bar.start()
    return bar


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
