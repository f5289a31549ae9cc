"""The public interface may grow, but nothing in `promised.txt` may change.

Each line there is a subject, a tab and one fact about it. `python tests/api/test_promise.py` adds new lines.
"""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
from typer.main import get_command

import ms2rank

PROMISED = Path(__file__).with_name("promised.txt")
REQUIRED = " (required)"


def parameters(subject, function):
    yield subject, "exists"
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(given, 1):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {place}"
        yield (
            subject,
            f"{where} {each.name}{REQUIRED if each.default is each.empty else f'={each.default!r}'}",
        )


def python():
    from ms2rank.base.progress import Advance
    from ms2rank.compounds.database import Database
    from ms2rank.compounds.report import BuildReport
    from ms2rank.evaluation.summary import Evaluation
    from ms2rank.scorers.fragments import PeakExplanation
    from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

    for name in ms2rank.__all__:
        value = getattr(ms2rank, name)
        yield from parameters(name, value) if inspect.isfunction(value) else [(name, "exists")]
    for name in ("best", "write", "to_arrow", "to_pandas"):
        yield from parameters(f"Table.{name}", getattr(ms2rank.Table, name))
    yield "Advance", " ".join(Advance._fields)
    for kind, names in {
        ms2rank.Table: "columns rows run __getitem__ __iter__ __len__",
        Query: "file id spectrum notes",
        Spectrum: "peaks precursor_mz polarity retention_time",
        Peaks: "mz intensity",
        PeakExplanation: "mz intensity formula error_ppm atoms smiles",
        BuildReport: "records structures duplicates rejected rejections summary",
        Database: "describe close __enter__ __len__",
        Evaluation: " ".join(field.name for field in fields(Evaluation)),
    }.items():
        known = [*dir(ms2rank.Table({}, []) if kind is ms2rank.Table else kind)]
        known += [field.name for field in fields(kind)] if is_dataclass(kind) else []
        yield from ((kind.__name__, name) for name in names.split() if name in known)


def commands(command=None, subject="ms2rank"):
    from ms2rank.cli.main import app

    command = command or get_command(app)
    yield subject, "exists"
    for each in command.params:
        shape = " ..." if each.multiple or each.nargs < 0 else ""
        if each.param_type_name == "argument":
            names = ["ARGUMENT"]
        else:
            names = [name if each.is_flag else f"{name} VALUE" for name in (*each.opts, *each.secondary_opts)]
        default = "" if each.default is None or getattr(each, "is_flag", False) else f" = {each.default}"
        yield from ((subject, f"{name}{shape}{REQUIRED if each.required else default}") for name in names)
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{subject} {name}")


def routes():
    pytest.importorskip("fastapi")
    from ms2rank.web.app import create_app
    from ms2rank.web.limits import Limits
    from ms2rank.web.offer import Offer

    description = create_app(Offer({}), Limits()).openapi()
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield from ((f"{method.upper()} {path}", f"answers {status}") for status in route["responses"])
    for name, schema in description["components"]["schemas"].items():
        required = schema.get("required", ()) if name.endswith("Search") else ()  # a reply may gain any field
        yield from ((name, field + REQUIRED * (field in required)) for field in schema["properties"])


def results():
    from ms2rank.output.formats import WRITERS
    from ms2rank.scorers.registry import SCORERS

    yield from (("scorer", name) for name in SCORERS)
    yield from (("output", suffix) for suffix in WRITERS)
    yield from (("identify", name) for name in ms2rank.identify([], fdr=0.1).columns if "_score" not in name)
    yield from (("find_formulas", name) for name in ms2rank.find_formulas([]).columns)


PARTS = (python, commands, routes, results)


def lines_of(part):
    return [f"{part.__name__}: {subject}\t{fact}" for subject, fact in part()]


@pytest.mark.parametrize("part", PARTS)
def test_what_was_promised_still_holds(part):
    promised = [line for line in PROMISED.read_text().splitlines() if line.startswith(f"{part.__name__}: ")]
    now = lines_of(part)
    assert promised and [line for line in promised if line not in now] == []
    subjects = {line.partition("\t")[0] for line in promised}
    demands = [line for line in now if line.endswith(REQUIRED) and line.partition("\t")[0] in subjects]
    assert [line for line in demands if line not in promised] == []


if __name__ == "__main__":
    kept = PROMISED.read_text().splitlines()
    lines = {*kept, *(line for part in PARTS for line in lines_of(part))}
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)))
