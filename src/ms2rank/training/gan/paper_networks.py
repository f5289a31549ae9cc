"""The networks of the MS2MetGAN paper, at its sizes."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.scorers.gan.paper_features import BIN_COUNT, BOND_KINDS, MAX_ATOMS, MAX_DISTANCE
from ms2rank.training.gan.networks import Autoencoder, Discriminator

DROPOUT = 1e-4
CHANNELS = 10
ATOM_HEADS = 2
TOKEN_SIZE = 20


class SumPairs(nn.Module):
    """(B, 15000) to (B, 7500)."""

    def forward(self, bins: Tensor) -> Tensor:
        return bins[:, 0::2] + bins[:, 1::2]


class SpectrumAutoencoder(Autoencoder):
    """15,000 → 7,500 → 1,500 by three linear layers, and back by seven with Tanh and a last ReLU."""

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
            if isinstance(layer, nn.Linear):  # the default shrinks the signal at each of the ten layers
                nn.init.orthogonal_(layer.weight)
                nn.init.zeros_(layer.bias)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        target = self.encoder[0](inputs[0])
        linear = self.decoder[:-1](latents)
        # Where a peak is missed, the error is taken before the ReLU, which would pass no gradient.
        return (torch.where(target > 0, linear, self.decoder[-1](linear)) - target).square().sum(dim=1)


class TransformerLayer(nn.Module):
    """Pre-norm self-attention, with an optional bias (B, heads, N, N) on its logits."""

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


def _padding_bias(nodes: Tensor) -> Tensor:
    return (nodes[:, None, None, :, 0] == 0) * -1e4


class GraphTransformer(nn.Module):
    """Node features as tokens; distances and the bonds along shortest paths bias the attention."""

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.nodes = nn.ModuleList(nn.Embedding(values, CHANNELS) for values in (119, 8, 8))
        self.distances = nn.Embedding(MAX_DISTANCE + 1, ATOM_HEADS)
        self.edges = nn.Linear(BOND_KINDS, ATOM_HEADS)
        self.layers = nn.ModuleList(TransformerLayer(CHANNELS, ATOM_HEADS) for _ in range(layers))
        self.output = nn.Sequential(nn.LayerNorm(CHANNELS), nn.Linear(CHANNELS, CHANNELS))

    def forward(self, nodes: Tensor, distances: Tensor, edges: Tensor) -> Tensor:
        """(B, 1280): ten channels for each of 128 atoms, zero where there is none."""
        tokens = sum(table(nodes[..., feature]) for feature, table in enumerate(self.nodes))
        bias = (self.distances(distances) + self.edges(edges)).permute(0, 3, 1, 2) + _padding_bias(nodes)
        for layer in self.layers:
            tokens = layer(tokens, bias)
        latents = (self.output(tokens) * (nodes[..., :1] > 0)).flatten(1)
        padding = latents.new_zeros(latents.shape[0], MAX_ATOMS * CHANNELS)
        return torch.cat([latents, padding], dim=1)[:, : MAX_ATOMS * CHANNELS]


class NodeDecoder(nn.Module):
    def __init__(self, layers: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(TransformerLayer(CHANNELS, ATOM_HEADS) for _ in range(layers))
        self.output = nn.Sequential(nn.LayerNorm(CHANNELS), nn.Linear(CHANNELS, 3))

    def forward(self, tokens: Tensor, bias: Tensor) -> Tensor:
        for layer in self.layers:
            tokens = layer(tokens, bias)
        return self.output(tokens)


class StructureAutoencoder(Autoencoder):
    """Reconstructs each atom's log atomic number, degree and hydrogen count."""

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.latent_size = MAX_ATOMS * CHANNELS
        self.encoder = GraphTransformer(layers)
        self.decoder = NodeDecoder(layers)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        nodes = inputs[0]
        tokens = latents.reshape(-1, MAX_ATOMS, CHANNELS)[:, : nodes.shape[1]]
        # The factor sets carbon and nitrogen about one unit apart, like two degrees.
        target = torch.cat([6 * (nodes[..., :1].clamp(min=1) / 6).log(), nodes[..., 1:]], dim=-1)
        errors = (self.decoder(tokens, _padding_bias(nodes)) - target).square().sum(dim=-1)
        present = nodes[..., 0] > 0
        return (errors * present).sum(dim=1) / present.sum(dim=1)


class TransformerDiscriminator(Discriminator):
    """Reads the two joined latents as tokens of 20 numbers. A true match aims at 1, a decoy at 0."""

    def __init__(self, spectrum_size: int, structure_size: int, layers: int) -> None:
        super().__init__()
        length = (spectrum_size + structure_size) // TOKEN_SIZE
        self.positions = nn.Parameter(0.1 * torch.randn(length, TOKEN_SIZE))
        self.layers = nn.Sequential(*(TransformerLayer(TOKEN_SIZE, heads=1) for _ in range(layers)))
        self.shared = nn.Sequential(nn.LayerNorm(TOKEN_SIZE), nn.Linear(TOKEN_SIZE, 1))
        self.output = nn.Linear(length, 1)
        nn.init.constant_(self.output.bias, 0.5)
        nn.init.normal_(self.output.weight, std=0.01)

    def forward(self, spectra: Tensor, structures: Tensor) -> Tensor:
        return self._linear(spectra, structures).relu()

    def _linear(self, spectra: Tensor, structures: Tensor) -> Tensor:
        matches = torch.cat([spectra[:, None].expand(-1, structures.shape[1], -1), structures], dim=-1)
        tokens = matches.reshape(-1, *self.positions.shape) + self.positions
        return self.output(self.shared(self.layers(tokens))[..., 0]).reshape(-1, structures.shape[1])

    def judge(self, spectra: Tensor, structures: Tensor, present: Tensor) -> tuple[Tensor, float]:
        linear = self._linear(spectra, structures)
        # A true match below zero keeps its gradient, which the ReLU would remove.
        errors = torch.cat([linear[:, :1] - 1, linear[:, 1:].relu()], dim=1)
        right = torch.cat([linear[:, :1] > 0.5, linear[:, 1:] <= 0.5], dim=1)
        return errors[present].square().mean(), right[present].float().mean().item()

    def deceive(self, spectra: Tensor, true: Tensor, generated: Tensor) -> tuple[Tensor, float]:
        linear = self._linear(spectra, generated[:, None])
        return (linear - 1).square().mean(), (linear > 0.5).float().mean().item()
