"""Fit one `BagNetwork`."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.types import Floats, Ints
from ms2rank.classes.classifier import Bag, BagNetwork
from ms2rank.classes.taxonomy import Taxonomy
from ms2rank.scorers.fingerprint.table import EmbeddingTable, commonest, known_rows
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors

_LEAST_EXAMPLES = 5  # of a key, so that the weights hold no single compound or spectrum
_BATCH, _RATE, _DECAY = 512, 1e-2, 0.05
_EMBEDDING_SCALE = 4.0  # a bag has about the length 1, so its vectors must grow larger than a layer's weights
_KEPT_KEYS, _HIDDEN_DROPOUT = 0.7, 0.15


class Lesson(NamedTuple):
    bag: Bag
    allowed: Ints
    """The labels of which one is right."""
    weight: float = 1.0
    """How often it is drawn."""


class Sizes(NamedTuple):
    keys: int
    width: int
    steps: int


class _Network(nn.Module):
    def __init__(self, keys: int, width: int, outputs: int) -> None:
        super().__init__()
        self.vectors = nn.Parameter(0.05 * torch.randn(keys, width))
        self.offset, self.output = nn.Parameter(torch.zeros(width)), nn.Linear(width, outputs)

    def forward(self, rows: Tensor, starts: Tensor, values: Tensor) -> Tensor:
        """From a batch of B bags, laid end to end, to the outputs (B, outputs)."""
        summed = functional.embedding_bag(rows, self.vectors, starts, mode="sum", per_sample_weights=values)
        hidden = (_EMBEDDING_SCALE * summed + self.offset).relu()
        return self.output(functional.dropout(hidden, _HIDDEN_DROPOUT, self.training))


def fit_network(
    trainer: Trainer, name: str, lessons: Sequence[Lesson], taxonomy: Taxonomy, sizes: Sizes
) -> BagNetwork:
    vocabulary, _ = commonest([lesson.bag[0] for lesson in lessons], sizes.keys, _LEAST_EXAMPLES)
    bags = [known_rows(vocabulary, *lesson.bag) for lesson in lessons]
    reach = np.cumsum([lesson.weight for lesson in lessons])
    trainer.generator(name)
    network = _Network(len(vocabulary), sizes.width, len(taxonomy)).to(DEVICE)
    class_loss = _class_loss(taxonomy)

    def step(random: np.random.Generator) -> tuple[Tensor, float]:
        drawn = reach.searchsorted(random.random(_BATCH) * reach[-1]).tolist()
        outputs = network(*tensors(_thinned([bags[at] for at in drawn], random)))
        loss = class_loss(outputs, [lessons[at].allowed for at in drawn])
        return loss, loss.item()

    trainer.run(name, network, step, Schedule(sizes.steps, _RATE, _DECAY, anneal=True))
    vectors, offset, weight, bias = (each.detach().cpu().numpy() for each in network.parameters())
    table = EmbeddingTable.of(vocabulary, np.ones(0), _EMBEDDING_SCALE * vectors, offset)
    return BagNetwork(table, np.column_stack([bias, weight]))


def is_held_out(inchikey: str) -> bool:
    """One structure in 20, which only measures the classifiers."""
    return zlib.crc32(inchikey[:14].encode()) % 20 == 0


def _thinned(bags: Sequence[Bag], random: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """Some keys are left out at random, so that no class hangs on a single one."""
    rows, values = map(np.concatenate, zip(*bags, strict=True))
    kept = random.random(len(rows), np.float32) < _KEPT_KEYS
    lengths = np.array([len(own) for own, _ in bags])
    starts = np.append(0, kept.cumsum())[lengths.cumsum() - lengths]
    return rows[kept], starts, (values[kept] / _KEPT_KEYS).astype(np.float32)


def _class_loss(taxonomy: Taxonomy) -> Callable[[Tensor, Sequence[Ints]], Tensor]:
    """The mean over the ranks of `-log P(any name of an allowed label)`."""
    members = tensors(tuple(np.eye(groups.max() + 1, dtype=np.float32)[groups] for groups in taxonomy.groups))

    def loss(logits: Tensor, allowed: Sequence[Ints]) -> Tensor:
        marks = np.zeros(logits.shape, np.float32)
        marks[np.repeat(np.arange(len(allowed)), list(map(len, allowed))), np.concatenate(allowed)] = 1
        (wanted,), shares = tensors((marks,)), logits.softmax(dim=1)
        right = [(shares @ own * (wanted @ own > 0)).sum(dim=1) for own in members]
        return -(torch.stack(right) + 1e-9).log().mean()

    return loss
