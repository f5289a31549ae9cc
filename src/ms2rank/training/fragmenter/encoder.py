"""The first network: it reads a molecule's graph, and rates all its fragments at little cost each.

Every shape may lack its first axis, B. A search runs one molecule at a time, and the network that is exported
without that axis has far fewer steps.
"""

import torch
from torch import Tensor, nn

from ms2rank.scorers.fragmenter.graphs import DISTANCES
from ms2rank.scorers.fragmenter.ions import CONTEXT
from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES, ELEMENT_GROUPS
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV, TRAITS

CHARGE_SITES = 4
"""The atoms compete for the charge in this many ways."""
HEADS = 4
"""The number of attention heads, which share the width evenly."""
ABSENT = -1e4
"""The logit of an atom or a fragment that only pads a batch."""

_RATING_WIDTH = 16
_DISTANCE_SCALE = 4.0  # the bias for a distance has to grow much larger than a layer's weights


class MessageLayer(nn.Module):
    """Each atom reads its neighbours by kind of bond, and the rest of the molecule."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.local = nn.Linear(4 * width, width)
        self.far = Attention(width)
        self.output = nn.Sequential(nn.ReLU(), nn.Dropout(dropout), nn.Linear(width, width))

    def forward(self, atoms: Tensor, adjacency: Tensor, distances: Tensor, absent: Tensor) -> Tensor:
        normed = self.norm(atoms)
        messages = (adjacency @ normed).reshape(*atoms.shape[:-2], -1, 3 * self.local.out_features)
        local = self.local(torch.cat([normed, messages], dim=-1))
        return atoms + self.output(local + self.far(normed, distances, absent))


class Attention(nn.Module):
    """Each head weighs an atom by what it is and by how many bonds away it lies."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.values, self.keys = nn.Linear(width, width, bias=False), nn.Linear(width, HEADS, bias=False)
        # At first the heads look two, three and four bonds away, and the last one everywhere.
        reach = -(torch.arange(DISTANCES)[:, None] - torch.arange(2, 2 + HEADS)).abs().clamp(max=3).float()
        reach[:, -1] = 0
        self.reach = nn.Parameter(1.5 * reach / _DISTANCE_SCALE)

    def forward(self, atoms: Tensor, distances: Tensor, absent: Tensor) -> Tensor:
        """`distances` is (B, `DISTANCES`, N × N), with a 1 at each pair's distance."""
        batch, count, width = atoms.shape[:-2], absent.shape[-2], self.values.out_features
        # Without the batch's axis, PyTorch would copy all of `distances` for this product.
        reach = (_DISTANCE_SCALE * self.reach.T).expand(*batch, HEADS, DISTANCES)
        bias = (reach @ distances).reshape(*batch, HEADS, count, count)
        weights = (bias + (self.keys(atoms) + absent).transpose(-1, -2).unsqueeze(-2)).softmax(dim=-1)
        values = self.values(atoms).reshape(*batch, -1, HEADS, width // HEADS).transpose(-2, -3)
        return (weights @ values).transpose(-2, -3).reshape(*batch, -1, width)


class FragmentEncoder(nn.Module):
    def __init__(self, width: int, layers: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.embed = nn.Linear(ATOM_FEATURES, width)
        self.context = nn.Linear(len(CONTEXT), width)
        nn.init.zeros_(self.context.weight)  # a trait that no training spectrum has must change nothing
        self.layers = nn.ModuleList(MessageLayer(width, dropout) for _ in range(layers))
        self.norm = nn.Sequential(nn.LayerNorm(width), nn.Dropout(dropout))
        self.kept, self.lost = nn.Linear(width, hidden), nn.Linear(width, hidden)
        self.ends, self.bond = nn.Linear(width, 2 * width), nn.Linear(BOND_FEATURES, width)
        self.cut = nn.Linear(width, hidden)
        self.sites = nn.Linear(width, CHARGE_SITES)
        self.whole = nn.Sequential(nn.Linear(3 * width, width), nn.ReLU())
        self.shared = nn.Linear(width, hidden)
        self.summary = nn.Linear(width, 1 + len(TRAITS) + 2 * len(ENERGIES_EV))
        self.rater = Rater(width)

    def forward(self, *graphs: Tensor) -> tuple[Tensor, ...]:
        """From `Graphs` to five outputs.

        They are the fragments' ratings (B, F), what each kept atom, lost atom and cut adds to a fragment
        (B, 2N + 2M, hidden), each atom's share of the charge (B, N, `CHARGE_SITES`), what the molecule adds
        to every fragment (B, 1, hidden), and the summary that `Simulated.of` reads.
        """
        context, features, adjacency, distances, ends, halves, contents = graphs
        present = features[..., :ELEMENT_GROUPS].sum(dim=-1, keepdim=True)
        absent, setting = (1 - present) * ABSENT, self.context(context.unsqueeze(-2))
        steps = torch.arange(DISTANCES, device=distances.device)[:, None]
        distances = (distances.reshape(*distances.shape[:-2], 1, -1) == steps).float()
        atoms = self.embed(features) + setting
        for layer in self.layers:
            atoms = layer(atoms, adjacency, distances, absent)
        atoms = self.norm(atoms)

        mean = (present / present.sum(dim=-2, keepdim=True)).transpose(-1, -2) @ atoms
        molecule = self.whole(torch.cat([(atoms + absent).amax(dim=-2, keepdim=True), mean, setting], dim=-1))
        of_ends = torch.cat(self.ends(atoms).split(self.ends.in_features, dim=-1), dim=-2)
        cuts = (ends @ of_ends + self.bond(halves)).relu()
        sites = (self.sites(atoms) + absent).softmax(dim=-2)
        parts = torch.cat([self.kept(atoms) / 2, self.lost(atoms) / 2, self.cut(cuts)], dim=-2)
        ratings = self.rater(atoms, cuts, sites, molecule, ends, contents)
        return ratings, parts, sites, self.shared(molecule), self.summary(molecule).squeeze(-2)


class Rater(nn.Module):
    """A fragment's rating is a narrow MLP of the sum over its atoms and its cuts, and of its charge."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.atom, self.cut, self.whole = (nn.Linear(width, _RATING_WIDTH) for _ in range(3))
        self.charge = nn.Parameter(torch.zeros(_RATING_WIDTH, CHARGE_SITES))
        self.output = nn.Parameter(torch.linspace(-0.5, 0.5, _RATING_WIDTH)[None])

    def forward(
        self, atoms: Tensor, cuts: Tensor, sites: Tensor, molecule: Tensor, ends: Tensor, contents: Tensor
    ) -> Tensor:
        """(B, F). The cuts of a fragment are all half-bonds of its atoms, less those of its own bonds."""
        halves = self.cut(cuts)
        of_atoms = self.atom(atoms) / 8 + ends[..., : atoms.shape[-2]].transpose(-1, -2) @ halves
        of_bonds = -halves.reshape(*halves.shape[:-2], -1, 2, _RATING_WIDTH).sum(dim=-2)
        table = torch.cat([of_atoms + 2 * sites @ self.charge.T, of_bonds], dim=-2)
        hidden = (table.transpose(-1, -2) @ contents + self.whole(molecule).transpose(-1, -2)).relu()
        return (self.output.expand(*hidden.shape[:-2], 1, _RATING_WIDTH) @ hidden).squeeze(-2)
