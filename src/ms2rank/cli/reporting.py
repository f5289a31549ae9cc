"""Progress and warnings on standard error, and results on standard output or in a file."""

import io
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from ms2rank.base.atomic import cannot_write
from ms2rank.base.progress import Advance

if TYPE_CHECKING:
    from ms2rank.output.content import Content

_QUIET_SECONDS = 2.0  # work that ends sooner shows no bar
_COVERAGE_WORDS = {
    "run": "About {:.0%} of the compounds seem to be among the candidates.",
    "option": "As given, {:.0%} of the compounds are taken to be among the candidates.",
}
_FEW_LIKELY_SHARE = 1 / 3  # of the searched queries; below it, the summary says why
_ADVICE = {
    "weak": "Spectra with too few explained peaks to name any compound: about {:,}.",
    "absent": "Compounds that seem to be missing from the candidates: about {:,}.",
    "rivals": "Queries where a later hit may be right: about {:,}. Try --library, --suspects or --organism.",
}
_LOG_SECONDS = 30.0  # between two lines in a log file, where no bar can be drawn


def say(message: str) -> None:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in message.split("\n"))
    print("\n".join(lines), file=sys.stderr, flush=True)


class WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Warning: {record.getMessage()}" if record.levelno > logging.INFO else record.getMessage())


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


@contextmanager
def metered(if_interrupted: str) -> Iterator[Meter]:
    try:
        with Meter() as meter:
            yield meter
    except KeyboardInterrupt:
        say(f"Interrupted; {if_interrupted}.")
        raise


def _start_bar(advance: Advance) -> Any:
    from rich import progress
    from rich.console import Console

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


def deliver(result: "Content", show_rows: bool) -> None:
    """Print the rows, as a table on a terminal and as TSV elsewhere, and sum up."""
    if show_rows and sys.stdout.isatty():
        from rich.console import Console

        from ms2rank.output.terminal import print_table

        print_table(Console(), result.columns, result.rows())
    elif show_rows:
        _pipe(result.columns, result.rows())
    from ms2rank.output.outcomes import outcome_lines

    say("\n".join([_summary(result.run), *outcome_lines(result.run)]))


def _pipe(columns: Mapping[str, type], rows: Iterable[Mapping[str, Any]]) -> None:
    from ms2rank.output.plain import write_delimited

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    try:
        write_delimited(sys.stdout, columns, rows)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # as after `| head`, which Typer ends quietly
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        raise cannot_write("standard output", error) from error


def _summary(run: Mapping[str, Any]) -> str:
    counts = run["summary"]
    text = (
        f"Queries: {counts['queries']:,}. With hits: {counts['ok']:,}. "
        f"Without candidates: {counts['no_candidates']:,}. Skipped: {counts['skipped']:,}."
    )
    if "accepted" in counts:
        text += f" Accepted at {100 * run['settings']['fdr']:.10g}% FDR: {counts['accepted']:,}."
    if counts["resumed"]:
        text += f" Taken from the checkpoint: {counts['resumed']:,}."
    if "claims" in counts:
        text += _claims(counts)
    databases = [given["name"] for given in run["inputs"] if given["role"] == "database"]
    searched = counts["queries"] - counts["skipped"]
    if "standard" in databases:
        text += " The standard database was searched."
    if counts.get("likely", searched) < _FEW_LIKELY_SHARE * searched:
        text += _advice(counts["likely"], counts["doubts"], bool(databases) and "standard" not in databases)
    return text


def _advice(likely: int, doubts: Mapping[str, int], has_small_database: bool) -> str:
    """The causes that hold for a quarter or more of the doubtful queries, the commonest first."""
    lines = [f"\nBest hits that are more likely right than wrong: {likely:,}."]
    for cause in sorted(doubts, key=doubts.__getitem__, reverse=True):
        if 4 * doubts[cause] >= max(sum(doubts.values()), 1):
            larger = " A larger database may hold them: ms2rank db fetch standard"
            remedy = larger if cause == "absent" and has_small_database else ""
            lines.append(_ADVICE[cause].format(doubts[cause]) + remedy)
    return "\n".join(lines)


def _claims(counts: Mapping[str, Any]) -> str:
    made = ", ".join(f"{claim} {count:,}" for claim, count in counts["claims"].items() if count)
    coverage = _COVERAGE_WORDS[counts["coverage_from"]].format(counts["coverage"])
    return f"\nClaims: {made}. {coverage}" if made else ""
