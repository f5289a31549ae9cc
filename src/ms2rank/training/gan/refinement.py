"""Latents that are refined for each sample at search time, which is the paper's stage two."""

from collections.abc import Sequence
from functools import cached_property

from safetensors.torch import load

from ms2rank.base.types import Array, Floats
from ms2rank.scorers.gan.scorer import Latents
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.training.export import load_onnx_weights
from ms2rank.training.gan.networks import Autoencoder, encode
from ms2rank.training.gan.train import profile_of
from ms2rank.training.loop import DEVICE


class RefinedLatents(Latents):
    def __init__(self, model: ModelFolder, steps: int) -> None:
        super().__init__(model)
        self._steps = steps
        self.tag += f"-refined-{steps}"

    @cached_property
    def _autoencoders(self) -> dict[str, Autoencoder]:
        built = profile_of(self.model).autoencoders(
            self.featurisers["spectrum"], self.featurisers["structure"]
        )
        sides: dict[str, Autoencoder] = dict(zip(("spectrum", "structure"), built, strict=True))
        for side, autoencoder in sides.items():
            load_onnx_weights(autoencoder.encoder, self.model.read(f"{side}_encoder.onnx"))
            autoencoder.decoder.load_state_dict(load(self.model.read(f"{side}_decoder.safetensors")))
            autoencoder.to(DEVICE).requires_grad_(False)
        return sides

    def _run(self, side: str, items: Sequence[tuple[Array, ...]]) -> Floats:
        return encode(self._autoencoders[side], self.featurisers[side], items, self._steps)
