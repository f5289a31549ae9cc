"""Stage one: train an autoencoder on its whole data set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from ms2rank.base.types import Array
from ms2rank.scorers.protocol import Featuriser
from ms2rank.training.gan.networks import Autoencoder
from ms2rank.training.loop import Schedule, Trainer, no_longer_improves, tensors

_SIZE_STRETCHES = 8  # A batch of graphs comes from a stretch of similar sizes that is this part of them all.
_LEAST_EPOCH_STEPS = 50  # The stopping rule averages over at least this many steps, also for a small library.


def train_autoencoder(
    trainer: Trainer,
    name: str,
    autoencoder: Autoencoder,
    featuriser: Featuriser[Any],
    items: Sequence[tuple[Array, ...]],
    schedule: Schedule,
    batch: int,
) -> None:
    by_size = np.argsort([len(item[0]) for item in items], kind="stable")
    size = min(batch, len(items))
    reach = (
        min(max(len(items) // _SIZE_STRETCHES, size), len(items))
        if len(items[0][0].shape) > 1
        else len(items)
    )

    def step(random: np.random.Generator) -> tuple[Tensor, float]:
        # Graphs of similar size need little padding, and attention costs the square of the padded size.
        start = np.clip(random.integers(-reach, len(items)), 0, len(items) - reach)
        chosen = by_size[start + random.choice(reach, size, replace=False)]
        inputs = tensors(featuriser.batch([items[index] for index in chosen]))
        loss = autoencoder.error(autoencoder.encoder(*inputs), *inputs).mean()
        return loss, loss.item()

    trainer.run(
        name, autoencoder, step, schedule, no_longer_improves(max(len(items) // size, _LEAST_EPOCH_STEPS))
    )
