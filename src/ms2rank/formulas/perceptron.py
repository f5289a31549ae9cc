"""The small network behind the formula prior and the formula ranking."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ms2rank.base.types import Floats


@dataclass(frozen=True, eq=False)
class Perceptron:
    """`x · linear + relu(x · hidden + bias) · output + offset`, for each row `x` of features.

    It maps (rows, inputs) to (rows,). `linear` is (inputs,), `hidden` is (inputs, units), and `bias` and
    `output` are (units,).
    """

    linear: Floats
    hidden: Floats
    bias: Floats
    output: Floats
    offset: float = 0.0

    def __call__(self, features: Floats) -> Floats:
        units = features @ self.hidden
        units += self.bias
        return features @ self.linear + np.maximum(units, 0, out=units) @ self.output + self.offset

    def to_dict(self) -> dict[str, Any]:
        shorten = np.vectorize(lambda weight: float(f"{weight:.5g}"))
        return {name: shorten(weights).tolist() for name, weights in vars(self).items()}

    @staticmethod
    def indifferent(inputs: int) -> "Perceptron":
        """The network that scores everything 0."""
        return Perceptron(np.zeros(inputs), np.zeros((inputs, 1)), np.zeros(1), np.zeros(1))

    @staticmethod
    def from_dict(content: Mapping[str, Any], inputs: int) -> "Perceptron":
        """Raises `ValueError`, `KeyError` or `TypeError` unless it is a network of `inputs` features."""
        linear, hidden, bias, output = (
            np.array(content[name], np.float64) for name in ("linear", "hidden", "bias", "output")
        )
        network = Perceptron(linear, hidden, bias, output, float(content["offset"]))
        shapes = (linear.shape, hidden.shape, bias.shape, output.shape)
        if shapes != ((inputs,), (inputs, bias.size), (bias.size,), (bias.size,)):
            raise ValueError("a network has the wrong shape")
        if not all(np.isfinite(weights).all() for weights in vars(network).values()):
            raise ValueError("a weight is not a finite number")
        return network
