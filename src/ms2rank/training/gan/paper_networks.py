"""The autoencoders of the MS2MetGAN paper, and its discriminator with our choice of tokens.

The shapes are those of `networks`, and N counts atoms.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.scorers.gan.paper_features import BIN_COUNT, BOND_KINDS, MAX_ATOMS, MAX_DISTANCE, MAX_NEIGHBOURS
from ms2rank.training.gan.networks import Autoencoder, Discriminator
from ms2rank.training.listwise import MASKED_LOGIT

DROPOUT = 1e-4
CHANNELS = 10  # Each atom has this many numbers in a structure's latent.
ATOM_HEADS = 2  # The graph transformer has this many attention heads.

# These are the numbers of values that an atom's element, degree and hydrogen count can take.
_NODE_VALUES = (119, MAX_NEIGHBOURS + 1, MAX_NEIGHBOURS + 1)

TOKENS, TOKEN_SIZE = 4, 64

_THRESHOLD = 0.5  # A pair that scores above this counts as a match.
_RUN = 5  # This many atoms in a row are embedded together. In a SMILES, most of them are bonded in turn.
_SHARPNESS = 10.0  # A score of 1 is this many nats above one of 0.


class SumPairs(nn.Module):
    """Adds each pair of neighbouring bins, from (B, 15000) to (B, 7500)."""

    def forward(self, bins: Tensor) -> Tensor:
        return bins[:, 0::2] + bins[:, 1::2]


class SpectrumAutoencoder(Autoencoder):
    """`latent = W₃ W₂ W₁ SumPairs(bins)`, from (B, 15000) to (B, latent size).

    The decoder has six linear layers with Tanh and a seventh with ReLU, and gives the summed bins (B, 7500).
    The error is their sum of squared differences.
    """

    def __init__(self, latent_size: int) -> None:
        super().__init__()
        self.latent_size = size = latent_size
        self.encoder = nn.Sequential(SumPairs())
        for inputs in (BIN_COUNT // 2, size, size):
            self.encoder.extend([nn.Dropout(DROPOUT), nn.Linear(inputs, size)])
        self.decoder = nn.Sequential()
        for _ in range(6):
            self.decoder.extend([nn.Dropout(DROPOUT), nn.Linear(size, size), nn.Tanh()])
        self.decoder.extend([nn.Dropout(DROPOUT), nn.Linear(size, BIN_COUNT // 2), nn.ReLU()])
        for layer in [*self.encoder, *self.decoder[:-2]]:
            if isinstance(layer, nn.Linear):  # PyTorch's default shrinks the signal at each layer.
                nn.init.orthogonal_(layer.weight)
                nn.init.zeros_(layer.bias)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        target = self.encoder[0](inputs[0])
        linear = self.decoder[:-1](latents)
        # Where a peak is missed, the error is taken before the ReLU, which would pass no gradient.
        return (torch.where(target > 0, linear, self.decoder[-1](linear)) - target).square().sum(dim=1)


class TransformerLayer(nn.Module):
    """`x ← x + attention(norm(x))`, then `x ← x + feed_forward(norm(x))`, for tokens (B, N, size).

    An optional bias (B, heads, N, N) is added to the logits of the attention.
    """

    def __init__(self, size: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.attention_norm = nn.LayerNorm(size)
        self.projections = nn.Linear(size, 3 * size)
        self.mix = nn.Linear(size, size)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 4 * size), nn.ReLU(), nn.Linear(4 * size, size)
        )

    def forward(self, tokens: Tensor, bias: Tensor | None = None) -> Tensor:
        batch, length, size = tokens.shape
        projected = self.projections(self.attention_norm(tokens)).reshape(batch, length, 3, self.heads, -1)
        query, key, value = projected.permute(2, 0, 3, 1, 4).unbind(0)
        attended = functional.scaled_dot_product_attention(query, key, value, bias)
        tokens = tokens + self.mix(attended.transpose(1, 2).reshape(batch, length, size))
        return tokens + self.feed_forward(tokens)


def padding_bias(nodes: Tensor) -> Tensor:
    return (nodes[:, None, None, :, 0] == 0) * MASKED_LOGIT


def node_targets(nodes: Tensor) -> Tensor:
    """The factor sets carbon and nitrogen about one unit apart, as two successive degrees are."""
    return torch.cat([6 * (nodes[..., :1].clamp(min=1) / 6).log(), nodes[..., 1:]], dim=-1)


class GraphTransformer(nn.Module):
    """A transformer in which each atom is a token, the sum of the embeddings of its three features.

    The attention's bias is `embedding(distance) + W edges`. The inputs are those of `AtomGraph.batch`.
    """

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.nodes = nn.ModuleList(nn.Embedding(values, CHANNELS) for values in _NODE_VALUES)
        self.distances = nn.Embedding(MAX_DISTANCE + 1, ATOM_HEADS)
        self.edges = nn.Linear(BOND_KINDS, ATOM_HEADS)
        self.layers = nn.ModuleList(TransformerLayer(CHANNELS, ATOM_HEADS) for _ in range(layers))
        self.output = nn.Sequential(nn.LayerNorm(CHANNELS), nn.Linear(CHANNELS, CHANNELS))

    def forward(self, nodes: Tensor, distances: Tensor, edges: Tensor) -> Tensor:
        """The latents (B, 1280): ten channels for each of 128 atoms, and zeros where there is none."""
        tokens = sum(table(nodes[..., feature]) for feature, table in enumerate(self.nodes))
        bias = (self.distances(distances) + self.edges(edges)).permute(0, 3, 1, 2) + padding_bias(nodes)
        for layer in self.layers:
            tokens = layer(tokens, bias)
        latents = (self.output(tokens) * (nodes[..., :1] > 0)).flatten(1)
        padding = latents.new_zeros(latents.shape[0], MAX_ATOMS * CHANNELS)
        return torch.cat([latents, padding], dim=1)[:, : MAX_ATOMS * CHANNELS]


class NodeDecoder(nn.Module):
    """A transformer and a linear layer, from atoms' channels (B, N, 10) to their features (B, N, 3)."""

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(TransformerLayer(CHANNELS, ATOM_HEADS) for _ in range(layers))
        self.output = nn.Sequential(nn.LayerNorm(CHANNELS), nn.Linear(CHANNELS, 3))

    def forward(self, tokens: Tensor, bias: Tensor) -> Tensor:
        for layer in self.layers:
            tokens = layer(tokens, bias)
        return self.output(tokens)


class StructureAutoencoder(Autoencoder):
    """Reconstructs each atom's log atomic number, degree and hydrogen count, by their mean squared error."""

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.latent_size = MAX_ATOMS * CHANNELS
        self.encoder = GraphTransformer(layers)
        self.decoder = NodeDecoder(layers)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        nodes = inputs[0]
        tokens = latents.reshape(-1, MAX_ATOMS, CHANNELS)[:, : nodes.shape[1]]
        errors = (self.decoder(tokens, padding_bias(nodes)) - node_targets(nodes)).square().sum(dim=-1)
        present = nodes[..., 0] > 0
        return (errors * present).sum(dim=1) / present.sum(dim=1)


class Standardised(nn.Module):
    """Shifts and scales each column by what `fit` saw."""

    mean: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def fit(self, rows: Tensor) -> None:
        self.mean, self.scale = rows.mean(dim=0), 1 / rows.std(dim=0).clamp(min=1e-2)

    def forward(self, rows: Tensor) -> Tensor:
        return (rows - self.mean) * self.scale


class TransformerDiscriminator(Discriminator):
    """`score = ReLU(W shared(norm(transformer(tokens))))`. A true match aims at 1, and a decoy at 0.

    The tokens are `embedding(spectrum) × embedding(structure)`, cut into four. The structure's embedding sums
    over runs of atoms, so that a group means the same wherever the SMILES has it.
    """

    def __init__(self, spectrum_size: int, layers: int, width: int, dropout: float) -> None:
        super().__init__()
        self.spectra, self.atoms = Standardised(spectrum_size), Standardised(CHANNELS)
        self.runs = nn.Linear(_RUN * CHANNELS, width)
        self.of_spectrum = nn.Sequential(nn.Linear(spectrum_size, width), *_embedding(width, dropout))
        self.of_structure = nn.Sequential(*_embedding(width, dropout))
        self.positions = nn.Parameter(0.1 * torch.randn(TOKENS, TOKEN_SIZE))
        self.layers = nn.Sequential(*(_silent(TransformerLayer(TOKEN_SIZE, heads=1)) for _ in range(layers)))
        self.shared = nn.Sequential(nn.LayerNorm(TOKEN_SIZE), nn.Linear(TOKEN_SIZE, 1))
        self.output = nn.Linear(TOKENS, 1)
        # The score starts as the sum of the tokens, which is the product of the two embeddings.
        nn.init.constant_(self.shared[1].weight, 1 / TOKEN_SIZE)
        nn.init.zeros_(self.shared[1].bias)
        nn.init.constant_(self.output.weight, 0.5)
        nn.init.constant_(self.output.bias, _THRESHOLD)

    def fit_scales(self, spectra: Tensor, structures: Tensor) -> None:
        atoms = structures.reshape(-1, CHANNELS)
        self.spectra.fit(spectra)
        self.atoms.fit(atoms[atoms.any(dim=1)])

    def forward(self, spectra: Tensor, structures: Tensor) -> Tensor:
        embedded = self.embed_structures(structures.reshape(-1, MAX_ATOMS, CHANNELS))
        listed = embedded.reshape(structures.shape[0], structures.shape[1], -1)
        return self._linear(self.embed_spectra(spectra), listed).relu()

    def pairs(self, spectra: Tensor, structures: Tensor, rows: Tensor) -> Tensor:
        atoms = structures.reshape(-1, MAX_ATOMS, CHANNELS)
        embedded = self.embed_structures(atoms[:, : int(atoms.any(dim=2).any(dim=0).sum())])
        return self._linear(self.embed_spectra(spectra), functional.embedding(rows, embedded))

    def embed_spectra(self, spectra: Tensor) -> Tensor:
        return self.of_spectrum(self.spectra(spectra))

    def embed_structures(self, atoms: Tensor) -> Tensor:
        present = atoms.abs().sum(dim=2, keepdim=True).mul(10).clamp(max=1)
        padded = functional.pad(self.atoms(atoms) * present, (0, 0, _RUN // 2, _RUN // 2))
        runs = torch.cat([padded[:, start : start - _RUN + 1 or None] for start in range(_RUN)], dim=2)
        return self.of_structure((present.transpose(1, 2) @ self.runs(runs).relu())[:, 0].add(1).log())

    def _linear(self, spectra: Tensor, structures: Tensor) -> Tensor:
        tokens = (spectra[:, None] * structures).reshape(-1, TOKENS, TOKEN_SIZE).float() + self.positions
        tokens = self.layers(tokens)
        with torch.autocast(tokens.device.type, enabled=False):
            return self.output(self.shared(tokens)[..., 0]).reshape(-1, structures.shape[1])

    def as_searched(self, scores: Tensor) -> Tensor:
        return scores.relu()

    def accuracy(self, scores: Tensor, present: Tensor) -> float:
        """The mean of the accuracies on the matches and on the decoys."""
        return (super().accuracy(scores, present) + (scores[:, 0] > _THRESHOLD).float().mean().item()) / 2

    def loss(self, scores: Tensor, present: Tensor) -> Tensor:
        """Cross-entropy with the targets, in which the decoys together weigh as much as the match."""
        logits, decoys = _SHARPNESS * (scores - _THRESHOLD), present[:, 1:]
        of_decoys = (functional.softplus(logits[:, 1:]) * decoys).sum() / decoys.sum().clamp(min=1)
        return functional.softplus(-logits[:, 0]).mean() + of_decoys

    def fooled(self, true: Tensor, decoy: Tensor) -> Tensor:
        return decoy > _THRESHOLD

    def generator_loss(self, true: Tensor, decoy: Tensor) -> Tensor:
        return functional.softplus(_SHARPNESS * (_THRESHOLD - decoy)).mean()


def _embedding(width: int, dropout: float) -> list[nn.Module]:
    size = TOKENS * TOKEN_SIZE
    hidden = [nn.LayerNorm(width), nn.Linear(width, width), nn.ReLU(), nn.Dropout(dropout)]
    return [*hidden, nn.Linear(width, size), nn.LayerNorm(size)]


def _silent(layer: TransformerLayer) -> TransformerLayer:
    """A layer that starts by changing nothing, so that depth does not bury the tokens in noise."""
    for last in (layer.mix, layer.feed_forward[-1]):
        for parameter in last.parameters():
            nn.init.zeros_(parameter)
    return layer
