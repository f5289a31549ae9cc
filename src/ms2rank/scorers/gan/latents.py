"""Spectra and structures as latent vectors."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Featuriser
from ms2rank.spectra.spectrum import Spectrum

_HALF = "<f2"
# A latent with mass channels is long but mostly 0. It is stored compressed, in bytes that count such steps.
_STEP = 1 / 16
_BATCH = 32  # This many structures go through the encoder at once.


class Latents:
    """A model's two encoders. As an `Encoder`, it fills the `gan` column of a database."""

    column = "gan"

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self.tag = model.tag(FEATURES, "structure_encoder.onnx")
        self._networks = {
            side: OnnxNetwork(model, f"{side}_encoder.onnx") for side in ("spectrum", "structure")
        }
        self._has_mass_channels = model.profile == "tuned" and model.version > 1

    @cached_property
    def featurisers(self) -> dict[str, Featuriser[Any]]:
        state = self.model.read_json(FEATURES)
        if self.model.version == 1:
            from ms2rank.scorers.version1.gan import featurisers

            return featurisers(self.model.profile, state)
        if self.model.profile == "paper":
            return {"spectrum": BinnedSpectrum(state["spectrum"]), "structure": AtomGraph()}
        return {
            "spectrum": BinsAndPeaks(state["spectrum"]),
            "structure": KeysAndFragments(state["structure"]),
        }

    def of_readings(self, spectrum: Spectrum, adducts: Sequence[Adduct]) -> Floats:
        """The spectrum's latent when it is read as each of `adducts`, in a row for each."""
        stated = adducts if self._has_mass_channels else [spectrum.adduct] * len(adducts)
        readings = (
            replace(spectrum, polarity=a.polarity, adduct=s) for a, s in zip(adducts, stated, strict=True)
        )
        return self._run("spectrum", list(map(self.featurisers["spectrum"].featurise, readings)))

    def encode(self, structures: Sequence[Structure]) -> list[bytes]:
        order = np.argsort([structure.mass for structure in structures])  # Similar sizes need less padding.
        items = (self.featurisers["structure"].featurise(structures[index]) for index in order)
        batches = (self._run("structure", batch) for batch in batched(items, _BATCH))
        stored = [self.as_stored(latent) for latents in batches for latent in latents]
        return [stored[place] for place in np.argsort(order)]

    def decode(self, stored: Sequence[bytes]) -> Floats:
        if self._has_mass_channels:
            values = np.frombuffer(b"".join(map(zlib.decompress, stored)), np.int8) * np.float32(_STEP)
        else:
            values = np.frombuffer(b"".join(stored), _HALF).astype(np.float32)
        return values.reshape(len(stored), -1)

    def as_stored(self, latent: Floats) -> bytes:
        if not self._has_mass_channels:
            return latent.astype(_HALF).tobytes()
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        steps = np.rint(latent / _STEP).clip(-127, 127).astype(np.int8)
        return packer.compress(steps.tobytes()) + packer.flush()

    def _run(self, side: str, items: Sequence[tuple[Array, ...]]) -> Floats:
        # A single row takes another route through the matrix kernels, which rounds differently.
        padded = [*items, items[0]] if len(items) == 1 else items
        return self._networks[side](*self.featurisers[side].batch(padded))[: len(items)]
