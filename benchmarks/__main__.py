"""List the measures, or run one: `python -m benchmarks [NAME [ARGUMENT...]]`.

A measure is a module with a function `main`, in one of the `GROUPS`. If it has `add_arguments(parser)`,
`main` gets the parsed arguments. The first line of its docstring describes it in the list.
"""

import argparse
import ast
import importlib
import sys
from pathlib import Path
from typing import NamedTuple

GROUPS = ("accuracy", "studies", "papers", "cost")
COMMAND = "python -m benchmarks"


class Measure(NamedTuple):
    group: str
    module: str
    summary: str


def find_measures() -> dict[str, Measure]:
    """The files are parsed and not imported, because some need PyTorch or a browser."""
    measures = {}
    for group in GROUPS:
        for file in sorted((Path(__file__).parent / group).glob("*.py")):
            tree = ast.parse(file.read_bytes())
            if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in tree.body):
                summary = (ast.get_docstring(tree) or "").partition("\n")[0]
                measures[file.stem.replace("_", "-")] = Measure(group, file.stem, summary)
    return measures


def listing(measures: dict[str, Measure]) -> str:
    lines = [f"usage: {COMMAND} NAME [ARGUMENT...]    (NAME --help lists the arguments)"]
    width = max(map(len, measures))
    for group in GROUPS:
        lines += ["", group]
        lines += [
            f"  {name:{width}}  {each.summary}" for name, each in measures.items() if each.group == group
        ]
    return "\n".join(lines)


def run(name: str, measure: Measure, words: list[str]) -> None:
    module = importlib.import_module(f"benchmarks.{measure.group}.{measure.module}")
    parser = argparse.ArgumentParser(
        f"{COMMAND} {name}", description=module.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if hasattr(module, "add_arguments"):
        module.add_arguments(parser)
        module.main(parser.parse_args(words))
    else:
        parser.parse_args(words)
        module.main()


def main() -> None:
    measures = find_measures()
    name, *words = sys.argv[1:] or ["--help"]
    if name in ("-h", "--help"):
        print(listing(measures))
    elif name in measures:
        run(name, measures[name], words)
    else:
        sys.exit(f"There is no measure called {name!r}. `{COMMAND}` lists them.")


if __name__ == "__main__":
    main()
