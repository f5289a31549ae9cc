"""MS2MetGAN as a scorer: its discriminator judges the latent vectors of a spectrum and a structure."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Array, Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.gan.paper_features import MAX_ATOMS, AtomGraph, BinnedSpectrum
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Featuriser, Scorer, Scores, StoredOrComputed
from ms2rank.spectra.spectrum import Spectrum

_HALF = "<f2"
# A latent with mass channels is long but mostly 0. It is stored compressed, in bytes that count such steps.
_STEP = 1 / 16
_ENCODED_BATCH = 32  # This many structures go through the encoder at once.

ROUNDS = 9  # The paper plays this many adversarial rounds after GAN-0.
_BATCH = 64  # This many candidates go through the discriminator at once.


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
            from ms2rank.scorers.version1.substructures import featurisers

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
        batches = (self._run("structure", batch) for batch in batched(items, _ENCODED_BATCH))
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


class GanScorer(Scorer):
    name = "gan"

    def __init__(
        self,
        model: ModelFolder,
        gan_round: int | None = None,
        latents: Latents | None = None,
        every_round: bool = False,
    ) -> None:
        """With `every_round`, the scores have the parts `GAN-0` to `GAN-9`."""
        self.model = model
        self._round = model.manifest["round"] if gan_round is None else gan_round
        if not 0 <= self._round <= ROUNDS:
            raise InputError(f"the round must be from 0 to {ROUNDS}, not {gan_round}")
        self._latents = latents or Latents(model)
        self.encoders = (self._latents,)
        self._structures = StoredOrComputed(self._latents)
        rounds = range(ROUNDS + 1) if every_round else [self._round]
        self._discriminators = {
            number: OnnxNetwork(model, f"discriminator_{number}.onnx") for number in rounds
        }

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        spectrum = analysis.spectrum
        structures = self._latents.decode(self._structures(candidates))
        values = {number: np.empty(len(candidates)) for number in self._discriminators}
        adducts = list(dict.fromkeys(candidate.adduct for candidate in candidates))
        for adduct, latent in zip(
            adducts, self._latents.of_readings(spectrum, adducts)[:, None], strict=True
        ):
            rows = np.flatnonzero([candidate.adduct == adduct for candidate in candidates])
            for batch in np.array_split(rows, -(-len(rows) // _BATCH)):
                for number, discriminator in self._discriminators.items():
                    values[number][batch] = discriminator(latent, structures[None, batch])[0]

        notes = self.model.training_notes(spectrum, candidates)
        cut = {}
        if self.model.profile == "paper":
            large = (i for i, c in enumerate(candidates) if c.structure.mol().GetNumHeavyAtoms() > MAX_ATOMS)
            cut = dict.fromkeys(large, f"only the first {MAX_ATOMS} atoms are encoded")
        parts = {f"GAN-{number}": scores for number, scores in values.items()}
        return Scores(values[self._round], notes=notes, candidate_notes=cut, parts=parts)
