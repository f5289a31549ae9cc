"""Predict a structure's spectrum as some ion, with the networks of a model folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.fragmenter.graphs import make_graphs
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import STRAY_SHARE, TRAITS
from ms2rank.scorers.fragmenter.shortlist import choose, describe, formula_groups
from ms2rank.scorers.model_folder import ModelFolder, OnnxNetwork

ENCODER, SHARING = "fragment_encoder.onnx", "fragment_sharing.onnx"

_FAINTEST_SHARE = 1e-6  # a fainter ion hardly changes a score, and leaving it out keeps predictions small
_BATCH = 12  # Each molecule holds about 1 MB between the steps.

Ion = tuple[Structure, Adduct]


class Simulated(NamedTuple):
    mz: Floats
    """Of the U fragment ions."""
    shares: Floats
    """(`STAGES`, U): each ion's share of the summed roots of the intensities, at each stage of breakup."""
    outside: float
    """The share that the networks expect none of their ions to explain."""
    traits: Floats
    """The `TRAITS` that a spectrum of unknown energy is expected to have."""
    by_energy: Floats
    """(`ENERGIES_EV`, 2): the breakup, and the root of the precursor's share."""

    @staticmethod
    def of(mz: Floats, shares: Floats, summary: Floats) -> "Simulated":
        """From the outputs of the two networks for one molecule."""
        squashed, kept = 1 / (1 + np.exp(-summary.astype(float))), shares.max(axis=0) > _FAINTEST_SHARE
        outside, traits = float(squashed[0]), summary[1 : 1 + len(TRAITS)].astype(float)
        by_energy = squashed[1 + len(TRAITS) :].reshape(-1, 2)
        return Simulated(mz[kept], shares.compress(kept, axis=1) * (1 - outside), outside, traits, by_energy)


class Simulator(ABC):
    tag: str
    """It changes whenever the predictions do."""
    knows_energy: bool
    stray_share: float
    """The share of peaks beyond the tolerance that its fusion was fitted with."""

    @abstractmethod
    def each(self, ions: Sequence[Ion]) -> Iterator[Simulated]:
        """Quicker than one call for each, and with the same results."""

    def __call__(self, structure: Structure, adduct: Adduct) -> Simulated:
        return next(self.each([(structure, adduct)]))


def simulator_of(model: ModelFolder) -> Simulator:
    if model.version == 1:
        from ms2rank.scorers.version1.fragmenter import OnePassSimulator

        return OnePassSimulator(model)
    return TwoPassSimulator(model)


class TwoPassSimulator(Simulator):
    """The networks read one molecule at a time, so that no padding makes a prediction depend on others."""

    knows_energy, stray_share = True, STRAY_SHARE

    def __init__(self, model: ModelFolder) -> None:
        self._encoder, self._sharing = OnnxNetwork(model, ENCODER), OnnxNetwork(model, SHARING)
        self._fragments, self._chosen = (model.manifest["settings"][name] for name in ("fragments", "chosen"))
        self.tag = f"{model.tag(ENCODER, SHARING)}-{self._fragments}-{self._chosen}"

    def each(self, ions: Sequence[Ion]) -> Iterator[Simulated]:
        for batch in batched(ions, _BATCH):
            yield from self._step_by_step(batch)

    def _step_by_step(self, ions: Sequence[Ion]) -> list[Simulated]:
        """Each step is taken for all before the next, while the processor's cache holds its weights."""
        molecules = [Molecule.of(molecular_graph(structure), self._fragments) for structure, _ in ions]
        pairs = [[(molecule, Precursor.of(*ion))] for molecule, ion in zip(molecules, ions, strict=True)]
        graphs = list(map(make_graphs, pairs))
        encoded = [self._encoder.outputs(*(each[0] for each in own)) for own in graphs]
        choices = [
            [choose(ratings, formula_groups(molecule)[0], self._chosen)]
            for molecule, (ratings, *_) in zip(molecules, encoded, strict=True)
        ]
        described = list(map(describe, pairs, graphs, choices))
        factors = [
            self._sharing.outputs(*reading, *(each[0] for each in chosen))
            for (_, _, *reading), (chosen, _) in zip(encoded, described, strict=True)
        ]
        return [
            Simulated.of(mz[0], ion_shares(own, chosen.numbers[0]), summary)
            for own, (chosen, mz), (_, summary, *_) in zip(factors, described, encoded, strict=True)
        ]


def ion_shares(factors: Sequence[Floats], numbers: Ints) -> Floats:
    """The members' mean share of each ion at each stage, from the outputs of the second network.

    ONNX Runtime would take longer for this sum than for the whole network.
    """
    of_fragments, of_types, of_ions = factors
    summed = np.zeros((*of_fragments.shape[:2], of_ions.shape[1]), np.float32)
    _sum_by_ion(of_fragments, of_types, numbers, summed)
    summed *= of_ions[:, None]
    summed /= len(summed) * summed.sum(axis=2, keepdims=True) + 1e-18
    return summed.sum(axis=0)


@kernel
def _sum_by_ion(of_fragments: Floats, of_types: Floats, numbers: Ints, summed: Floats) -> None:
    members, fragments, types = of_types.shape
    for member in range(members):
        for fragment in range(fragments):
            for kind in range(types):
                ion = np.uintp(numbers[fragment * types + kind])
                if ion:
                    for stage in range(summed.shape[1]):
                        odds = of_fragments[member, stage, fragment] * of_types[member, fragment, kind]
                        summed[member, stage, ion] += odds
