"""The second network, which shares the intensity among the chosen fragments' ions, and pairs of the two."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ms2rank.base.types import Floats, Ints
from ms2rank.scorers.fragmenter.graphs import Pair, make_graphs
from ms2rank.scorers.fragmenter.ions import CARRIER, CHANGES, FORMULA_HASH_BUCKETS, ION_TYPES
from ms2rank.scorers.fragmenter.observed import STAGES
from ms2rank.scorers.fragmenter.shortlist import CUT_COUNTS, FRAGMENT_FEATURES, Chosen, choose, describe
from ms2rank.scorers.fragmenter.simulation import ENCODER, SHARING
from ms2rank.training.export import to_onnx
from ms2rank.training.fragmenter.encoder import ABSENT, CHARGE_SITES
from ms2rank.training.loop import tensors

_BIAS_SCALE = 0.5  # biases that learn faster remember the library's compounds, and rank others worse
_REARRANGED_NATS = 3.0  # the log odds against an ion that no cut gives, before training
_LARGEST_NATS = 30.0  # keeps every sum of exponentials within 32 bits
_LEAST_CHARGE = 1e-3  # keeps the logarithm of a fragment's charge finite
_NATS_AN_ATOM = 0.15  # a relative counts less for each atom by which it differs
_FAINT_CHANCE = 0.02  # relatives whose summed probability is below this hardly count

_PASSED_ON = 4  # the second network reads this many of an encoder's outputs

Tensors = tuple[Tensor, ...]


class Sharing(nn.Module):
    """At stage s, ion u gets `exp(bias[u]) Σ exp(rating[f] + stage[f, s] + type[f, t])`, and the sum is 1.

    The sum is over each fragment f and type t that give u. `stage` and `type` come from an MLP of the
    fragment: its atoms, the atoms it lost, its cuts, its formula, its charge and its `RelativesLayer`.
    """

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.features = nn.Linear(FRAGMENT_FEATURES + 2 * CHARGE_SITES, hidden, bias=False)
        self.relatives = RelativesLayer(hidden)
        self.hidden = nn.Sequential(nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU())
        self.types, self.stages = nn.Linear(hidden, ION_TYPES), nn.Linear(hidden, len(STAGES))
        with torch.no_grad():
            self.types.bias[:-1] = -_REARRANGED_NATS * torch.from_numpy(CHANGES[:, :CARRIER].any(axis=1))
        self.biases = nn.Parameter(torch.zeros(2 * FORMULA_HASH_BUCKETS))

    def forward(self, *inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From an `Encoder`'s first four outputs and what was `Chosen`, to the three factors of the shares.

        They are those of the fragments (B, stages, K), of their types (B, K, `ION_TYPES`) and of the ions
        (B, U). As in the `Encoder`, B may be left out.
        """
        ratings, parts, sites, shared, rows, pooling, features, _, buckets = inputs
        # A fragment has as much of the charge as its atoms won.
        kept = (pooling[..., : sites.shape[-2]] > 0).float()
        held = (kept @ sites).clamp(0, 1)
        charge = (torch.cat([held, 1 - held], dim=-1) + _LEAST_CHARGE).log() / 2
        fragments = pooling @ parts + self.features(torch.cat([features, charge], dim=-1)) + shared

        absent = (1 - features[..., -CUT_COUNTS:].sum(dim=-1)) * ABSENT
        rated = (ratings.gather(-1, rows) + absent).unsqueeze(-2)
        hidden = self.hidden(self.relatives(fragments, kept, rated.softmax(dim=-1)))
        logits = self.stages(hidden).float().transpose(-1, -2) + rated
        biases = self.biases.index_select(0, buckets.flatten()).reshape(*buckets.shape[:-2], -1, 2)
        return (
            logits.softmax(dim=-1),
            _exp(self.types(hidden).float()),
            _exp(_BIAS_SCALE * (biases[..., 0] + biases[..., 1])),
        )


class RelativesLayer(nn.Module):
    """Each fragment reads the likely ones that it can come from, and those that it can break into."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.told, self.heard = nn.Sequential(nn.LayerNorm(hidden), nn.ReLU()), nn.Linear(2 * hidden, hidden)
        self.gate = nn.Sequential(nn.LayerNorm(hidden), nn.Linear(hidden, 2 * hidden))
        self.output = nn.Linear(hidden, hidden)

    def forward(self, fragments: Tensor, kept: Tensor, chances: Tensor) -> Tensor:
        """From the fragments (B, K, hidden), their atoms (B, K, N) and their chances (B, 1, K)."""
        sizes = kept.sum(dim=-1, keepdim=True)
        gaps = sizes.transpose(-1, -2) - sizes
        inside = ((kept @ kept.transpose(-1, -2) == sizes) & (gaps > 0)) * (-_NATS_AN_ATOM * gaps.abs()).exp()
        told, weights = self.told(fragments), (inside * chances, inside.transpose(-1, -2) * chances)
        means = [own @ told / (own.sum(dim=-1, keepdim=True) + _FAINT_CHANCE) for own in weights]
        fragments = fragments + self.heard(torch.cat(means, dim=-1))
        gates, values = self.gate(fragments).split(self.output.in_features, dim=-1)
        return fragments + self.output(nn.functional.silu(gates) * values)


def shares_of(numbers: Tensor, of_fragments: Tensor, of_types: Tensor, of_ions: Tensor) -> Tensor:
    """From a `Sharing`'s outputs to the shares (B, stages, U). A search does the same in `ion_shares`."""
    odds, (size, ions) = (of_fragments[..., None] * of_types[:, None]).flatten(2), of_ions.shape
    summed = odds.new_zeros(size, len(STAGES), ions).scatter_add(2, numbers[:, None].expand_as(odds), odds)
    summed = summed * (of_ions * (torch.arange(ions, device=numbers.device) > 0))[:, None]
    return summed / (summed.sum(dim=2, keepdim=True) + 1e-18)


def _exp(logits: Tensor) -> Tensor:
    return logits.clamp(-_LARGEST_NATS, _LARGEST_NATS).exp()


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
