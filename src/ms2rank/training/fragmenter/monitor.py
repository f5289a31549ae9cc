"""The learning curve: how well the fragment networks rank held-out compounds among their isomers."""

import json
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ms2rank.base.atomic import atomic_path
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.fragmenter.graphs import Pair
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import Observed
from ms2rank.scorers.fragmenter.precursor import Precursor
from ms2rank.scorers.fragmenter.scorer import Prediction
from ms2rank.scorers.fragmenter.shortlist import formula_groups
from ms2rank.scorers.fragmenter.simulation import Simulated
from ms2rank.training.fragmenter.networks import FragmentNetworks
from ms2rank.training.library import LibraryIon
from ms2rank.training.pool import Pool
from ms2rank.training.views import validation_views
from ms2rank.training.workspace import reading

PATIENCE = 3
"""The curve is flat once this many checks in a row have not beaten the best one before them."""

_IONS, _RIVALS = 1000, 6  # a check then costs about as much as a hundred steps
_NATS_FOR_OVERLAP = 20.0  # about the factor at which overlaps become log odds among isomers

Point = dict[str, float]


class _Question(NamedTuple):
    pairs: list[Pair]
    """The true structure comes first."""
    groups: list[Ints]
    spectra: list[Observed]


class Monitor:
    def __init__(self, ions: Sequence[LibraryIon], pool: Pool, fragments: int, file: Path) -> None:
        """The curve is kept in `file`, so that a resumed run has it too."""
        asked = [ion for ion in ions if pool.isomers(ion.structure)]
        asked.sort(key=lambda ion: zlib.crc32(ion.structure.smiles.encode()))
        self._ions, self._pool, self._fragments, self._file = asked[:_IONS], pool, fragments, file
        self._questions: list[_Question] = []
        with reading(file):
            self.curve: list[Point] = json.loads(file.read_bytes()) if file.exists() else []

    def is_flat(self, networks: FragmentNetworks, step: int, progress: Callable[[str], None]) -> bool:
        """Add the point of `step` to the curve, and say whether more steps are of no use."""
        self._questions = self._questions or [self._question(ion) for ion in self._ions]
        if not (lists := [each for question in self._questions for each in _overlaps(networks, question)]):
            return False
        point = {"step": step, **_figures([own for _, own in lists])}
        for name, sign in (("positive", 1), ("negative", -1)):
            point[f"top-1, {name}"] = _figures([own for polarity, own in lists if polarity == sign])["top-1"]
        self.curve = [*(earlier for earlier in self.curve if earlier["step"] < step), point]
        with atomic_path(self._file) as scratch:
            scratch.write_text(json.dumps(self.curve), encoding="utf-8")
        progress("held out: " + "; ".join(f"{name} {value}" for name, value in point.items()))
        likelihoods = [each["log likelihood"] for each in self.curve]
        return max(likelihoods[-PATIENCE:]) < max(likelihoods[:-PATIENCE], default=-np.inf)

    def _question(self, ion: LibraryIon) -> _Question:
        structures = [ion.structure, *self._pool.isomers(ion.structure)[:_RIVALS]]
        molecules = [Molecule.of(molecular_graph(each), self._fragments) for each in structures]
        spectra = (Observed.of(view, ion.adduct, FRAGMENT_TOLERANCE) for view in validation_views(ion))
        return _Question(
            [(molecule, Precursor.of(ion.structure, ion.adduct)) for molecule in molecules],
            [formula_groups(molecule)[0] for molecule in molecules],
            [each for each in spectra if len(each.mz)],
        )


@torch.no_grad()
def _overlaps(networks: FragmentNetworks, question: _Question) -> list[tuple[int, Floats]]:
    """The polarity and the candidates' overlaps, for each spectrum. The fusion relies most on those."""
    outputs = networks(question.pairs, question.groups)
    simulated = list(
        map(Simulated.of, outputs.mz, outputs.shares.cpu().numpy(), outputs.summary.cpu().numpy())
    )
    return [
        (
            question.pairs[0][1].polarity,
            np.array([Prediction.of(each, observed).overlap() for each in simulated]),
        )
        for observed in question.spectra
    ]


def _figures(lists: Sequence[Floats]) -> Point:
    likelihoods = [-np.logaddexp.reduce(_NATS_FOR_OVERLAP * (own - own[0])) for own in lists]
    return {
        "top-1": round(top_percent([Standing.of(own, 0) for own in lists]), 1) if lists else 0.0,
        "log likelihood": round(float(np.mean(likelihoods or [0.0])), 4),
    }
