"""What a profile provides: everything up to GAN-0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ms2rank.chem.adducts import Adduct
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gan.held_out import Figures, GanHoldout
from ms2rank.training.gan.networks import Autoencoder, Gan
from ms2rank.training.gan.rounds import Encoded, RoundSettings
from ms2rank.training.gan.sources import MeasuredMatches, SimulatedMatches
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.views import augmented_views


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

    def start(
        self,
        trainer: Trainer,
        measured: MeasuredMatches,
        simulated: SimulatedMatches | None,
        held_out: GanHoldout,
    ) -> RoundZero:
        raise NotImplementedError
