"""The second network: it shares a spectrum's intensity among the ions of the chosen fragments."""

import torch
from torch import Tensor, nn

from ms2rank.scorers.fragmenter.energy import STAGES
from ms2rank.scorers.fragmenter.ions import CARRIER, CHANGES, FORMULA_HASH_BUCKETS, ION_TYPES
from ms2rank.scorers.fragmenter.shortlist import CUT_COUNTS, FRAGMENT_FEATURES
from ms2rank.training.fragmenter.encoder import ABSENT, CHARGE_SITES

_BIAS_SCALE = 0.5  # biases that learn faster remember the library's compounds, and rank others worse
_REARRANGED_NATS = 3.0  # the log odds against an ion that no cut gives, before training
_LARGEST_NATS = 30.0  # keeps every sum of exponentials within 32 bits
_LEAST_CHARGE = 1e-3  # keeps the logarithm of a fragment's charge finite
_NATS_AN_ATOM = 0.15  # a relative counts less for each atom by which it differs
_FAINT_CHANCE = 0.02  # relatives whose summed probability is below this hardly count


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
