"""Write the HTML report of a search."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial
from pathlib import Path
from typing import Any

from ms2rank.base.atomic import atomic_path
from ms2rank.base.progress import Progress, Tally
from ms2rank.network.graph import MolecularNetwork
from ms2rank.output.report.document import QUERIES_IN_BLOCK, Block, pack_block, write_document
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.search.rows import Row
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

_BLOCKS_WORTH_WORKERS = 8


def write_report(
    path: Path,
    results: Iterable[tuple[Query, Sequence[Row]]],
    searcher: Searcher,
    run: Mapping[str, Any],
    jobs: int | None = None,
    progress: Progress | None = None,
    network: MolecularNetwork | None = None,
) -> None:
    """Write one self-contained page, whole or not at all. A bad path is refused before `results` is read."""
    tally = Tally(progress, "queries drawn", len(results) if isinstance(results, Sized) else None)
    pack = partial(pack_block, searcher.options, searcher.library, searcher.scorer.simulator)

    def blocks() -> Iterator[Block]:
        for block in ordered_map(pack, batched(results, QUERIES_IN_BLOCK), jobs, _BLOCKS_WORTH_WORKERS):
            tally(len(block.lines))
            yield block

    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as stream:
        write_document(stream, blocks(), run, network.edges() if network else ())
