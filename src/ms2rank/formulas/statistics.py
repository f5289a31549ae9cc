"""What was learned from a spectral library, and its file: three tables and two small networks."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.resources import DATA
from ms2rank.base.text import read_lines
from ms2rank.base.types import Floats
from ms2rank.chem.formula import Formula
from ms2rank.formulas.features import PRIOR_FEATURES, RANKING_FEATURES
from ms2rank.formulas.trees.scoring import KeyTable, LossModel, key_table

FORMAT_VERSION = 1

_TABLES = ("losses", "positive_fragments", "negative_fragments")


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


@dataclass(frozen=True, eq=False, repr=False)
class TreeStatistics:
    """What trees are scored with. The three tables give common losses and fragments a bonus, in log odds."""

    loss_log_mass: tuple[float, float]
    """The mean and the standard deviation of the logarithm of a loss's mass."""
    losses: Mapping[str, float]
    positive_fragments: Mapping[str, float]
    negative_fragments: Mapping[str, float]
    prior: Perceptron
    ranker: Perceptron

    @cached_property
    def loss_model(self) -> LossModel:
        return LossModel(*self.loss_log_mass, key_table(self.losses))

    @cached_property
    def fragment_tables(self) -> dict[int, KeyTable]:
        """The table of common fragments for each polarity."""
        return {1: key_table(self.positive_fragments), -1: key_table(self.negative_fragments)}

    def to_json(self) -> str:
        content = {
            "format_version": FORMAT_VERSION,
            "loss_log_mass": self.loss_log_mass,
            **{name: getattr(self, name) for name in _TABLES},
            "prior": self.prior.to_dict(),
            "ranker": self.ranker.to_dict(),
        }
        lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_statistics(path: Path) -> TreeStatistics:
    """Read a file that `ms2rank train trees` wrote. Raises `InputError`."""
    text = "\n".join(read_lines(path))
    try:
        return _statistics(json.loads(text))
    except KeyError as error:
        raise InputError(f"{path}: this is not a file of tree statistics: {error} is missing") from error
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: this is not a usable file of tree statistics: {error}") from error


@cache
def shipped_statistics() -> TreeStatistics:
    return read_statistics(DATA / "tree_statistics.json")


def _statistics(content: dict[str, Any]) -> TreeStatistics:
    if (version := content["format_version"]) != FORMAT_VERSION:
        raise ValueError(f"it has format {version}, not {FORMAT_VERSION}; fit it again with `train trees`")
    mean, deviation = map(float, content["loss_log_mass"])
    losses, positive, negative = (
        {str(Formula.parse(text)): float(score) for text, score in content[name].items()} for name in _TABLES
    )
    numbers = (mean, deviation, *losses.values(), *positive.values(), *negative.values())
    if not all(map(math.isfinite, numbers)) or deviation <= 0:
        raise ValueError("a number is out of range")
    prior = Perceptron.from_dict(content["prior"], PRIOR_FEATURES)
    ranker = Perceptron.from_dict(content["ranker"], RANKING_FEATURES)
    return TreeStatistics((mean, deviation), losses, positive, negative, prior, ranker)
