"""An ensemble of pairs of fragment networks, and the running average of its weights."""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ms2rank.base.types import Floats, Ints
from ms2rank.scorers.fragmenter.graphs import Pair, make_graphs
from ms2rank.scorers.fragmenter.shortlist import Chosen, choose, describe
from ms2rank.scorers.fragmenter.simulation import ENCODER, SHARING
from ms2rank.training.export import to_onnx
from ms2rank.training.fragmenter.sharing import shares_of
from ms2rank.training.loop import tensors

_AVERAGED_PART = 8  # the average reaches back over about an eighth of the steps so far
_PASSED_ON = 4  # the second network reads this many of an encoder's outputs

Tensors = tuple[Tensor, ...]


class Outputs(NamedTuple):
    ratings: Tensor
    """(B, F): of all fragments."""
    summary: Tensor
    shares: Tensor
    """(B, stages, U)"""
    mz: Floats
    """(B, U)"""


class Encoders(nn.ModuleList):
    def forward(self, *graphs: Tensor) -> Tensors:
        """The members' mean ratings and mean summary, and then what each passes on to its `Sharing`."""
        outputs = [member(*graphs) for member in self]
        ratings, summary = (torch.stack([own[at] for own in outputs]).mean(dim=0) for at in (0, -1))
        return ratings, summary, *(each for own in outputs for each in own[:_PASSED_ON])


class Sharings(nn.ModuleList):
    def forward(self, *inputs: Tensor) -> Tensors:
        """Each output of a `Sharing`, with a new first axis for the members."""
        chosen, starts = inputs[-len(Chosen._fields) :], range(0, _PASSED_ON * len(self), _PASSED_ON)
        outputs = (own(*inputs[at : at + _PASSED_ON], *chosen) for at, own in zip(starts, self, strict=True))
        return tuple(map(torch.stack, zip(*outputs, strict=True)))


class FragmentNetworks(nn.Module):
    """It takes a batch through the same steps as `TwoPassSimulator` takes one molecule.

    The members choose the fragments together, so that these are listed and described only once.
    """

    def __init__(self, encoders: Sequence[nn.Module], sharings: Sequence[nn.Module], chosen: int) -> None:
        super().__init__()
        self.encoders, self.sharings, self._chosen = Encoders(encoders), Sharings(sharings), chosen

    def members(self) -> list["FragmentNetworks"]:
        """Each pair by itself, with the same weights. They learn apart, so that their errors differ."""
        pairs = zip(self.encoders, self.sharings, strict=True)
        return [FragmentNetworks([encoder], [sharing], self._chosen) for encoder, sharing in pairs]

    def forward(self, pairs: Sequence[Pair], groups: Sequence[Ints]) -> Outputs:
        _, (ratings, summary, *reading), chosen, mz = self._first_pass(pairs, groups)
        factors, numbers = zip(*self.sharings(*reading, *chosen), strict=True), chosen[-2]
        shares = torch.stack([shares_of(numbers, *own) for own in factors]).mean(dim=0)
        return Outputs(ratings.float(), summary.float(), shares, mz)

    def files(self, pairs: Sequence[Pair], groups: Sequence[Ints]) -> dict[str, bytes]:
        """The networks for a model folder. They take one molecule, and are traced on the first."""
        with torch.no_grad():
            graphs, reading, chosen, _ = self.eval()._first_pass(pairs, groups)
        return {
            ENCODER: to_onnx(self.encoders, tuple(each[0] for each in graphs)),
            SHARING: to_onnx(self.sharings, tuple(each[0] for each in (*reading[2:], *chosen))),
        }

    def _first_pass(
        self, pairs: Sequence[Pair], groups: Sequence[Ints]
    ) -> tuple[Tensors, Tensors, Tensors, Floats]:
        graphs = make_graphs(pairs)
        reading = self.encoders(*(inputs := tensors(graphs)))
        ratings = reading[0].detach().float().cpu().numpy()
        choices = [choose(*each, self._chosen) for each in zip(ratings, groups, strict=True)]
        chosen, mz = describe(pairs, graphs, choices)
        return inputs, reading, tensors(chosen), mz


class Averaged(nn.Module):
    """At a constant rate, the average of the recent weights is about as good as annealed ones.

    So a training can be judged, and shipped, at any step, and still go on.
    """

    steps: Tensor

    def __init__(self, networks: FragmentNetworks) -> None:
        super().__init__()
        self.live, self.average = networks, deepcopy(networks).requires_grad_(False)
        self.register_buffer("steps", torch.zeros(()))

    @torch.no_grad()
    def update(self) -> None:
        weight = _AVERAGED_PART / (_AVERAGED_PART + float(self.steps))
        self.steps += 1
        for average, live in zip(self.average.parameters(), self.live.parameters(), strict=True):
            average.lerp_(live, weight)
