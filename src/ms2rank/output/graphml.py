"""The molecular network as GraphML, which Cytoscape opens."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from ms2rank.base.atomic import atomic_path
from ms2rank.output.content import Content, finite, one_line
from ms2rank.output.formats import add_record

EXTENSION = ".graphml"

_EDGE_COLUMNS: dict[str, type] = {"cosine": float, "matched_peaks": int, "mass_difference": float}
_TYPES = {str: "string", int: "int", float: "double", bool: "boolean"}


def write_graphml(path: Path, content: Content) -> None:
    """A node for each query, with its first row. The run's record is saved beside it."""
    with ExitStack() as finished:
        add_record(finished, path, content.run)
        with finished.enter_context(atomic_path(path)).open("w", encoding="utf-8", newline="\n") as stream:
            stream.writelines(f"{line}\n" for line in _lines(content))


def _lines(content: Content) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    keys: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for owner, columns in (("node", content.columns), ("edge", _EDGE_COLUMNS)):
        for number, (name, kind) in enumerate(columns.items()):
            keys[owner][name] = key = f"{owner}{number}"
            yield f'<key id="{key}" for="{owner}" attr.name={quoteattr(name)} attr.type="{_TYPES[kind]}"/>'
    yield '<graph id="ms2rank" edgedefault="undirected">'
    # Queries of different files can share an id, so nodes are numbered in the order of the input.
    for position, entry in enumerate(content.queries()):
        yield f'<node id="n{position + 1}">{_data(keys["node"], entry.rows[0])}</node>'
    for edge in content.edges():
        ends = f'source="n{edge.lighter + 1}" target="n{edge.heavier + 1}"'
        yield f"<edge {ends}>{_data(keys['edge'], edge._asdict())}</edge>"
    yield "</graph>\n</graphml>"


def _data(keys: Mapping[str, str], cells: Mapping[str, Any]) -> str:
    """An empty cell is left out, since an empty number would stop a reader."""
    return "".join(
        f'<data key="{key}">{_text(value)}</data>'
        for name, key in keys.items()
        if (value := finite(cells.get(name))) not in (None, "")
    )


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else escape(one_line(str(value)))
