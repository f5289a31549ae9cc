"""The options of the step that reads spectra."""

import math
from dataclasses import dataclass
from typing import Any

from ms2rank.base.errors import InputError

_POLARITIES = {None: 0, "pos": 1, "positive": 1, "+": 1, "neg": -1, "negative": -1, "-": -1}
POLARITY_WORDS = {0: None, 1: "pos", -1: "neg"}


@dataclass(frozen=True)
class ReadOptions:
    """What fills in for a spectrum that does not state it."""

    precursor_mz: float | None = None
    polarity: int = 0
    """1, -1, or 0 when it is not given."""
    has_negative_adducts: bool = False
    """Whether adducts were given, all of them negative. They then outrank a bare plus sign."""

    @staticmethod
    def checked(precursor_mz: float | None = None, polarity: str | None = None) -> "ReadOptions":
        """From what a user gives. Raises `InputError`."""
        if precursor_mz is not None and not 0 < precursor_mz < math.inf:
            raise InputError(f"the precursor m/z must be above 0, not {precursor_mz}")
        if (sign := _POLARITIES.get(polarity and polarity.lower())) is None:
            raise InputError(f"the polarity must be pos or neg, not {polarity!r}")
        return ReadOptions(precursor_mz, sign)

    def keywords(self) -> dict[str, Any]:
        """The arguments of `checked` that give these options."""
        precursor_mz = self.precursor_mz and float(self.precursor_mz)
        return {"polarity": POLARITY_WORDS[self.polarity], "precursor_mz": precursor_mz}
