"""From a molecule's graph and fragments to the probability of each ion."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES, ELEMENT_GROUPS
from ms2rank.scorers.fragmenter.observed import TRAITS
from ms2rank.scorers.version1.fragment_ions import CONTEXT_FEATURES, IONS, PLAIN_IONS, WORDS
from ms2rank.scorers.version1.fragmenter import FRAGMENT_FEATURES

_WORD_SCALE = 4.0  # a word is met rarely, so it has to learn faster than the layers
_CHARGE_SITES = 4
_REARRANGED = 3.0  # the log odds against an ion that no cut gives, before training


class Version1MessageLayer(nn.Module):
    """Each atom reads its neighbours by kind of bond, and the whole molecule, where the charge may sit."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.local = nn.Linear(4 * width, width)
        self.whole = nn.Linear(width, width, bias=False)
        self.output = nn.Sequential(nn.ReLU(), nn.Dropout(dropout), nn.Linear(width, width))

    def forward(self, atoms: Tensor, adjacency: Tensor, absent: Tensor) -> Tensor:
        """`adjacency` is (B, 3N, N), with each atom's three rows together."""
        normed = self.norm(atoms)
        messages = (adjacency @ normed).reshape(atoms.shape[0], atoms.shape[1], -1)
        local = self.local(torch.cat([normed.to(messages.dtype), messages], dim=2))
        return atoms + self.output(local + self.whole((normed + absent).max(dim=1, keepdim=True).values))


class FragmentNetwork(nn.Module):
    """A fragment is the sum of its atoms, of the atoms it lost and of its cut bonds, read by an MLP."""

    def __init__(self, width: int, layers: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.embed = nn.Linear(ATOM_FEATURES, width)
        self.context = nn.Sequential(nn.Linear(CONTEXT_FEATURES, width), nn.ReLU(), nn.Linear(width, width))
        self.layers = nn.ModuleList(Version1MessageLayer(width, dropout) for _ in range(layers))
        self.norm = nn.Sequential(nn.LayerNorm(width), nn.Dropout(dropout))
        self.kept, self.lost = nn.Linear(width, hidden), nn.Linear(width, hidden)
        self.ends, self.bond = nn.Linear(width, 2 * width), nn.Linear(BOND_FEATURES, width)
        self.cut = nn.Sequential(nn.ReLU(), nn.Linear(width, hidden))
        self.whole = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, hidden + 1))
        self.formula = nn.Linear(FRAGMENT_FEATURES, hidden, bias=False)
        self.head = nn.Sequential(
            nn.ReLU(inplace=True), nn.Linear(hidden, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, IONS)
        )
        nn.init.constant_(self.head[-1].get_parameter("bias")[PLAIN_IONS:], -_REARRANGED)
        self.sites, self.charge = (
            nn.Linear(width, _CHARGE_SITES),
            nn.Linear(2 * _CHARGE_SITES, hidden, bias=False),
        )
        self.traits = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, len(TRAITS)))
        self.words = nn.Parameter(torch.zeros(2 * WORDS))

    def forward(self, *inputs: Tensor) -> Tensor:
        """(B, traits + 1 + F × ions): the traits, the share of the intensity that no fragment explains, and
        each ion's."""
        context, features, adjacency, ends, halves, pooling, fragments, words = inputs
        size, count = features.shape[:2]
        absent = (features[..., :ELEMENT_GROUPS].sum(dim=2, keepdim=True) - 1) * 1e4
        setting = self.context(context)
        atoms = (self.embed(features) + setting[:, None]).float()
        adjacency = adjacency.transpose(1, 2).reshape(size, -1, count)
        for layer in self.layers:
            atoms = layer(atoms, adjacency, absent)
        atoms = self.norm(atoms)

        molecule = torch.cat([(atoms + absent).max(dim=1).values, setting.float()], dim=1)
        whole = self.whole(molecule)
        cuts = self.cut(ends @ torch.cat(self.ends(atoms).chunk(2, dim=2), dim=1) + self.bond(halves))
        parts = torch.cat([self.kept(atoms) / 2, self.lost(atoms) / 2, cuts], dim=1)
        # The atoms compete for the charge, and a fragment has as much of it as its atoms won.
        sites = (self.sites(atoms).float() + absent).softmax(dim=1)
        held = ((pooling[..., :count] > 0).float() @ sites).float().clamp(0, 1)
        charge = self.charge((torch.cat([held, 1 - held], dim=2) + 1e-3).log() / 2)
        logits = self.head(pooling @ parts + self.formula(fragments) + charge + whole[:, None, 1:])
        known = self.words.index_select(0, words.flatten()).reshape(size, -1, 2)
        logits = (logits.flatten(1).float() + _WORD_SCALE * (known[..., 0] + known[..., 1])).masked_fill(
            words[..., 0] == 0, -1e4
        )
        outside = (whole[:, :1].float() - 1.5).sigmoid()
        shares = (1 - outside) * functional.softmax(logits, dim=1)
        return torch.cat([self.traits(molecule).float(), outside, shares], dim=1)


class Ensemble(nn.Module):
    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, *inputs: Tensor) -> Tensor:
        return torch.stack([member(*inputs) for member in self.members]).mean(dim=0)
