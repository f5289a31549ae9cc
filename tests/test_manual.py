"""The manual's examples print what the pages show, and the commands that cannot run here at least exist."""

import importlib
import re
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from typer.main import get_command

from ms2rank.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
with patch.object(sys, "path", [str(ROOT / "docs/tools"), *sys.path]):
    examples = importlib.import_module("examples")

PAGES = {page.relative_to(ROOT).as_posix(): page.read_text("utf-8") for page in examples.pages()}


def unknown_words(line):
    """The subcommands and flags of an ms2rank command that the command line does not have."""
    command, words = get_command(app), line.partition(" #")[0].split()[1:]
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        if (name := words.pop(0)) not in command.commands:
            return [name]
        command = command.commands[name]
    known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    flags = re.findall(r"(?<![^ \[])--?[a-z][\w-]*", " ".join(words))
    return [flag for flag in flags if flag not in {*known, "--help"}]


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if examples.has_examples(text)])
def test_the_examples_print_what_the_page_shows(page):
    stale = examples.stale_lines(PAGES[page], examples.with_real_output(PAGES[page]))
    assert not stale, "\n".join([f"Run `python docs/tools/refresh.py {page}`, and reread its text.", *stale])


@pytest.mark.parametrize(
    ("shown", "real", "is_stale"),
    [
        ("1  19.258  0.88  taurine", "1  19.257  0.89  taurine", False),
        ("'score': 19.258149026167366,", "'score': 19.258148962374328,", False),
        ("1  0.000  9.999", "1  -0.000  10.000", False),
        ("1  19.258  0.88  taurine", "1  19.258  0.90  taurine", True),
        ("1  19.258  0.88  taurine", "1  19.268  0.88  taurine", True),
        ("1  19.258  0.88  taurine", "1  19.258  0.88  alanine", True),
        ("Claims: structure 40", "Claims: structure 41", True),
        ("0.88  formula", "0.88  structure", True),
        ("0.88  formula", "formula", True),
        ("Queries: 5.", "Warning: no adduct\nQueries: 5.", True),
    ],
)
def test_only_rounding_is_forgiven(shown, real, is_stale):
    assert bool(examples.stale_lines(shown, real)) == is_stale


def test_make_demo_runs_the_command_of_the_readme():
    command = re.search(r"(?m)^\$ (ms2rank .*)", PAGES["README.md"])[1]
    assert f"/{command}\n" in (ROOT / "Makefile").read_text("utf-8")


def test_every_command_shown_exists():
    blocks = [block["code"] for text in PAGES.values() for block in examples.BLOCK.finditer(text)]
    lines = re.findall(r"(?m)^ *(ms2rank .*)", "".join(blocks))
    assert lines
    assert {line: unknown for line in lines if (unknown := unknown_words(line))} == {}


def test_a_wrong_command_is_noticed():
    assert unknown_words("ms2rank db build a.sdf [--output DB] --quickly") == ["--quickly"]
    assert unknown_words("ms2rank db bake a.sdf") == ["bake"]
    with pytest.raises(examples.ExampleError, match=r"absent\.mgf"):
        examples.with_real_output("```console\n$ ms2rank identify absent.mgf\n```\n")


def test_refreshing_replaces_only_the_output():
    page = "Text.\n\n```pycon\n>>> 1 + 1\n{}\n```\n\n```sh\nms2rank serve\n```\n"
    assert examples.with_real_output(page.format(3)) == page.format(2)


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\(([^):#]+)[#)]", PAGES["README.md"])
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
