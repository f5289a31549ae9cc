"""Search for held-out compounds with a scorer and a database that give nothing of them away."""

import argparse
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ms2rank.compounds.compound import Compound
from ms2rank.compounds.knowledge import NOTHING_KNOWN
from ms2rank.compounds.source import Source
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fused.scorer import FusedScorer
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores
from ms2rank.scorers.registry import make_scorer
from ms2rank.training.library import LibraryIon, split


class _Silent(Scorer):
    name = "silent"

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        return Scores(np.zeros(len(candidates)))


class HeldOutScorers:
    """A part such as `gan` has trained on all but a tenth of the library, so it scores only that tenth."""

    def __init__(self, model: Path, library: Sequence[LibraryIon]) -> None:
        folder = ModelFolder.open(model)
        self._whole = make_scorer("fused", model)
        self._own_parts = FusedScorer(folder, dict.fromkeys(folder.manifest["parts"], _Silent()))
        self._tenth = {ion.structure for ion in split(library)[1]}

    def of(self, ion: LibraryIon) -> Scorer:
        return self._whole if ion.structure in self._tenth else self._own_parts


@dataclass(frozen=True, eq=False)
class AnonymousPool(Source):
    """The pool lists the library's compounds, and a fit must not learn that being listed there is a sign."""

    source: Source

    @property
    def size(self) -> int:
        return self.source.size

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        return [replace(each, known=NOTHING_KNOWN) for each in self.source.between(low_mass, high_mass, tags)]


def held_out_arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("model", type=Path, help="`held-out`, among the checkpoints of `ms2rank train fused`")
    parser.add_argument("pool", type=Path, help="a large built database of mostly little-known structures")
    parser.add_argument("libraries", type=Path, nargs="+", help="those of that training")
    return parser
