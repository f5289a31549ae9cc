"""The default scorer's ablations, as its training measured them.

Writes a table of docs/methods/fused.md.
"""

from benchmarks.harness.tables import write_table
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder


def main() -> None:
    rows = ModelFolder.open(SHIPPED_MODELS / "fused").manifest["validation"]["ablation"]
    cells = ([name, *row.values()] for name, row in rows.items())
    write_table("methods/fused.md", "ablation", ["", *rows["fused"]], cells)
