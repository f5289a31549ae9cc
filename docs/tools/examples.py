"""Run the examples of a page of the manual, and compare what they print with what the page shows."""

import difflib
import doctest
import io
import logging
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from sample_files import write_sample_files

from ms2rank.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(
    r"^(?:<!-- (?:file: (?P<file>\S+)|first (?P<first>\d+) lines, last (?P<last>\d+)) -->\n)?"
    r"```(?P<kind>\w*)\n(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
TERMINAL_COLUMNS = 104  # wide enough for the adduct and the mass error, and narrow enough for a page
FIRST_LINES, LAST_LINES = 20, 8  # a longer output loses its middle, and keeps its messages and summary
SURE_DECIMALS = 4  # processors round the networks' 32-bit sums differently

# The progress and the note on compiling depend on the machine, so they are no part of an example.
_MACHINE_LINES = re.compile(r"^(?:[\d,]+ (?:of [\d,]+ .* left|[a-z ]+)|Compiling .*)\n", re.MULTILINE)
_DECIMAL = re.compile(r"(-?\d+\.\d+)")


class ExampleError(Exception):
    """A command of the manual failed."""


class _Terminal(io.StringIO):
    def isatty(self) -> bool:
        return True


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def has_examples(text: str) -> bool:
    return any(block["kind"] in ("console", "pycon", "python") for block in BLOCK.finditer(text))


def with_real_output(text: str) -> str:
    """Run a page's examples in order, in a fresh folder, and return the page with what they printed."""
    variables: dict[str, Any] = {}

    def run(block: re.Match[str]) -> str:
        code = block["code"]
        if block["file"]:
            Path(block["file"]).write_text(code, "utf-8")
        elif block["kind"] == "console":
            commands = re.findall(r"^\$ (.*)", code, re.MULTILINE)
            kept = int(block["first"] or FIRST_LINES), int(block["last"] or LAST_LINES)
            code = "".join(f"$ {each}\n{_shortened(_run_command(each), *kept)}" for each in commands)
        elif block["kind"] == "pycon":
            examples = doctest.DocTestParser().get_examples(code)
            code = "".join(_run_statement(example.source, variables) for example in examples)
        elif block["kind"] == "python":
            exec(code, variables)
        return f"{text[block.start() : block.start('code')]}{code}```"

    with TemporaryDirectory() as folder, chdir(folder), _as_a_new_user(Path(folder)):
        write_sample_files(Path(folder))
        return BLOCK.sub(run, text)


def stale_lines(shown: str, real: str) -> list[str]:
    """The lines of a page (-) and of its real output (+) that differ by more than rounding."""
    old, new = shown.splitlines(), real.splitlines()
    if len(old) == len(new):
        new = [was if _agree(was, now) else now for was, now in zip(old, new, strict=True)]
    return [line for line in difflib.ndiff(old, new) if line[0] in "-+"]


def _agree(shown: str, real: str) -> bool:
    """Words and whole numbers must be equal. A decimal may be off by one in its last sure digit."""
    old, new = _DECIMAL.split(shown), _DECIMAL.split(real)
    # A minus sign or a further digit moves the columns of a table.
    old_words, new_words = ([text.replace("─", "").split() for text in parts[::2]] for parts in (old, new))
    if old_words != new_words:
        return False
    return all(
        abs(Decimal(was) - Decimal(now)) * 10 ** min(len(was.partition(".")[2]), SURE_DECIMALS) <= 1
        for was, now in zip(old[1::2], new[1::2], strict=True)
    )


@contextmanager
def _as_a_new_user(folder: Path) -> Iterator[None]:
    """Hide fetched databases, and undo what the command does to this process's logging and signals."""
    log = logging.getLogger("ms2rank")
    with (
        patch.dict(os.environ, COLUMNS=str(TERMINAL_COLUMNS), MS2RANK_CACHE_DIR=str(folder / "cache")),
        patch.object(log, "handlers", []),
        patch.object(log, "propagate", True),
        patch("signal.signal"),
    ):
        yield


def _run_command(command: str) -> str:
    """Commands run in this process, which saves loading the libraries for each of them."""
    words, out, err = shlex.split(command, comments=True), _Terminal(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch.object(sys, "argv", words):
        try:
            if words[0] == "ms2rank":
                main()
            elif words[:2] == ["python", "-c"]:
                exec(words[2], {})
            else:
                raise ExampleError(f"`{command}` starts with neither `ms2rank` nor `python -c`")
        except SystemExit as stop:
            if stop.code:
                raise ExampleError(f"`{command}` ended with status {stop.code}:\n{err.getvalue()}") from None
    without_colours = re.sub(r"\x1b\[[\d;]*m", "", out.getvalue() + err.getvalue())
    return _MACHINE_LINES.sub("", without_colours)


def _run_statement(source: str, variables: dict[str, Any]) -> str:
    with redirect_stdout(io.StringIO()) as out, patch.object(sys, "displayhook", sys.__displayhook__):
        exec(compile(source, "<manual>", "single"), variables)
    prompted = ">>> " + source.rstrip("\n").replace("\n", "\n... ")
    return f"{prompted}\n{out.getvalue()}"


def _shortened(output: str, first: int, last: int) -> str:
    lines = [line.rstrip() for line in output.splitlines()]
    if len(lines) > first + last:
        lines[first : len(lines) - last] = ["..."]
    return "".join(f"{line}\n" for line in lines)
