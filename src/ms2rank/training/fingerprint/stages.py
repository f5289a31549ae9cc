"""Fit `fingerprint` more than once in a training, with all that takes long kept among the checkpoints."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ms2rank.training.featurising import featurised
from ms2rank.training.fingerprint.fit import (
    FingerprintSettings,
    Simulations,
    fit_fingerprint,
    keys_of_spectrum,
    keys_of_structure,
)
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.simulated import read_simulated
from ms2rank.training.views import validation_views
from ms2rank.training.workspace import Item


class FingerprintTraining:
    def __init__(
        self,
        trainer: Trainer,
        ions: Sequence[LibraryIon],
        settings: FingerprintSettings,
        simulated: Path | None,
    ) -> None:
        self._trainer, self._ions, self._settings, self._simulated = trainer, ions, settings, simulated

    @cached_property
    def _keys(self) -> dict[int, list[Item]]:
        """Of each ion's spectra, by the ion's identity."""
        pairs = [[(view, ion.structure) for view in validation_views(ion)] for ion in self._ions]
        listed = [pair for own in pairs for pair in own]
        found = iter(featurised(self._trainer, "spectrum keys", keys_of_spectrum, listed))
        return {id(ion): [next(found) for _ in own] for ion, own in zip(self._ions, pairs, strict=True)}

    def _simulations(self) -> Simulations:
        if not self._simulated or not (ions := list(read_simulated(self._simulated))):
            return Simulations()
        name, pairs = self._simulated.stem, [(ion.spectra[0], ion.structure) for ion in ions]
        return Simulations(
            featurised(
                self._trainer, f"{name} structures", keys_of_structure, [ion.structure for ion in ions]
            ),
            featurised(self._trainer, f"{name} spectra", keys_of_spectrum, pairs),
        )

    def files(self, stage: str, ions: Sequence[LibraryIon]) -> dict[str, bytes]:
        name = f"fingerprint on {stage}" + (f" and {self._simulated.stem}" if self._simulated else "")

        def fit() -> list[Item]:
            keys, simulations = [self._keys[id(ion)] for ion in ions], self._simulations()
            self._trainer.progress(f"fingerprint on {stage}")
            self._trainer.generator(stage)
            tables = fit_fingerprint([ion.structure for ion in ions], keys, self._settings, simulations)
            return [(np.array([file]), np.frombuffer(content, np.uint8)) for file, content in tables.items()]

        kept = self._trainer.workspace.remembered_items(name.replace(" ", "-"), fit)
        return {str(file[0]): content.tobytes() for file, content in kept}
