"""The inputs of the two encoders of version 1."""

from collections.abc import Mapping
from typing import Any

from ms2rank.scorers.gan.bins import PeaksAndLosses
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.protocol import Featuriser
from ms2rank.scorers.version1.substructures import Substructures


def featurisers(profile: str, state: Mapping[str, Any]) -> dict[str, Featuriser[Any]]:
    if profile == "paper":
        return {"spectrum": BinnedSpectrum(), "structure": AtomGraph()}
    return {"spectrum": PeaksAndLosses(state["spectrum"]), "structure": Substructures(state["structure"])}
