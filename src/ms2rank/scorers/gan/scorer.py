"""MS2MetGAN's discriminator as a score."""

from collections.abc import Sequence

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.encoding import StoredOrComputed
from ms2rank.scorers.gan.latents import Latents
from ms2rank.scorers.gan.paper_features import MAX_ATOMS
from ms2rank.scorers.model_folder import ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Scorer, Scores

ROUNDS = 9  # The paper plays this many adversarial rounds after GAN-0.
_BATCH = 64  # This many candidates go through the discriminator at once.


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
