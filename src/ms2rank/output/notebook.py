"""A table as HTML with its structures drawn, for a notebook, which stores it with the cell."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from typing import Any

from ms2rank.output.content import Columns, Row, one_line

MAX_ROWS = 20
MAX_CELL_CHARACTERS = 120
MAX_DRAWN_ATOMS = 100  # A larger molecule cannot be made out at this size.

_PICTURE_PIXELS = (200, 130)
_LONGEST_DRAWN_SMILES = 1000
_SHOWN = {
    **{"query": "", "rank": "", "smiles": "", "name": "", "formula": "", "adduct": ""},
    **{"score": ".2f", "confidence": ".2f", "accepted": "", "level": "", "annotation": ""},
    **{"library_match": "", "error_ppm": ".1f", "message": ""},
}
"""The columns, with the format of their numbers."""


def as_html(columns: Columns, rows: Sequence[Row], caption: str) -> str:
    """The first rows, in the main columns that have any value. Text is escaped, and pictures are images."""
    first = rows[:MAX_ROWS]
    known = [name for name in _SHOWN if name in columns] or list(columns)[: len(_SHOWN)]
    shown = [name for name in known if any(row.get(name) not in (None, "") for row in first)] or known
    head = "".join(f"<th>{_text('structure' if name == 'smiles' else name)}</th>" for name in shown)
    body = "".join(f"<tr>{''.join(f'<td>{_cell(row, name)}</td>' for name in shown)}</tr>" for row in first)
    more = f"; the first {MAX_ROWS} are shown" if len(rows) > MAX_ROWS else ""
    # Without these classes, Jupyter would typeset what stands between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"<p>{escape(caption)}{more}</p></div>"
    )


def _cell(row: Row, column: str) -> str:
    value = row.get(column)
    if column == "smiles" and isinstance(value, str) and (svg := _drawing(value)):
        source = f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"
        return f'<img src="{source}" alt="{_text(value)}" title="{_text(value)}" style="max-width:none">'
    if column == "name" and not value:
        status = row.get("status", "ok")
        value = row.get("id") if status == "ok" else f"({status})".replace("_", " ")
    return _text(format(value, _SHOWN.get(column, "")) if isinstance(value, float) else value)


def _text(value: Any) -> str:
    text = "" if value is None else one_line(str(value))
    return escape(text if len(text) <= MAX_CELL_CHARACTERS else f"{text[: MAX_CELL_CHARACTERS - 1]}…")


def _drawing(smiles: str) -> str | None:
    try:
        from rdkit import Chem, rdBase
        from rdkit.Chem.Draw import rdMolDraw2D
    except ImportError:  # RDKit's drawing needs libXrender, which a Linux server may lack.
        return None
    if not smiles.isascii() or len(smiles) > _LONGEST_DRAWN_SMILES:
        return None
    with rdBase.BlockLogs():
        mol = Chem.MolFromSmiles(smiles.partition(" ")[0])
    if mol is None or not 0 < mol.GetNumAtoms() <= MAX_DRAWN_ATOMS:
        return None
    drawer = rdMolDraw2D.MolDraw2DSVG(*_PICTURE_PIXELS, noFreetype=True)  # letters as text, which is shorter
    rdMolDraw2D.PrepareAndDrawMolecule(drawer, mol)
    drawer.FinishDrawing()
    return drawer.GetDrawingText()
