"""Everything up to GAN-0: what a profile provides, and round 0, in which the decoys are real structures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from torch import Tensor, nn

from ms2rank.chem.adducts import Adduct
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.networks import Autoencoder, Gan
from ms2rank.training.gan.rounds import Encoded, RoundSettings
from ms2rank.training.gan.sources import MeasuredMatches, SimulatedMatches
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Curve, Figures, Schedule, Trainer
from ms2rank.training.optimiser import RunningAverage
from ms2rank.training.sampling import augmented_views

Loss = Callable[[np.random.Generator], Tensor]


class GanInputs(NamedTuple):
    measured: MeasuredMatches
    simulated: SimulatedMatches | None
    held_out: GanHoldout


class RoundZero(NamedTuple):
    gan: Gan
    """With the one discriminator GAN-0."""
    sources: Sequence[Encoded]
    """What the adversarial rounds draw from."""
    curves: dict[str, list[Figures]]


@dataclass(frozen=True)
class GanProfile(RoundSettings):
    name: ClassVar[str]
    adducts: ClassVar[tuple[Adduct, ...]]
    chooses_round: ClassVar[bool]
    time_shares: ClassVar[tuple[float, float]]
    """The shares of a time limit that go to the pre-training and to the rest of round 0."""

    refinement_steps: int = 0
    pretraining_steps: int = 20_000
    """The most on simulated spectra alone. A stage stops sooner once its held-out curve is flat."""
    first_round_steps: int = 20_000
    """The most once the measured spectra have joined."""
    check_steps: int = 400
    """The held-out compounds are ranked this often."""

    def views(self, ion: LibraryIon) -> list[Spectrum]:
        return augmented_views(ion)

    def autoencoders(self, *featurisers: Any) -> tuple[Autoencoder, Autoencoder]:
        raise NotImplementedError

    def schedule(self) -> Schedule:
        """That of round 0."""
        raise NotImplementedError

    def start(self, trainer: Trainer, inputs: GanInputs) -> RoundZero:
        raise NotImplementedError

    def first_round(
        self,
        trainer: Trainer,
        live: nn.Module,
        check: Callable[[Any], Figures],
        early: Loss | None,
        late: Loss,
    ) -> tuple[Any, dict[str, list[Figures]]]:
        """The averaged networks, and each stage's curve. `early` is the loss of the pre-training, if any.

        `check` ranks the held-out compounds with a copy of `live`. The rate is constant, so that a stage can
        always go on.
        """
        running = RunningAverage(live)
        curves: dict[str, list[Figures]] = {}

        def stage(name: str, loss: Loss, steps: int, share: float) -> None:
            trainer.workspace.renew([name], [trainer.records[each].steps for each in curves])
            running.steps.zero_()
            curve = Curve(trainer, name, lambda: check(running.average.eval()), self.check_steps)

            def step(random: np.random.Generator) -> tuple[Tensor, float]:
                value = loss(random)
                return value, value.item()

            def is_flat(losses: list[float]) -> bool:
                running.update()
                return curve.is_flat(len(losses), "mrr")

            schedule = replace(self.schedule(), steps=steps, share=share, open_ended=True)
            trainer.run(name, running, step, schedule, is_flat)
            curves[name] = curve.points

        if early:
            stage("pre-training", early, self.pretraining_steps, self.time_shares[0])
        share = self.time_shares[1] if early else sum(self.time_shares)
        stage("discriminator 0", late, self.first_round_steps, share)
        return running.average.eval(), curves
