"""The options of the step that searches each query."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE, Tolerance
from ms2rank.scorers.analysis import Analysis
from ms2rank.spectra.options import POLARITY_WORDS
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

_WIDEST_TOLERANCE = {"ppm": 10_000.0, "da": 10.0}  # far beyond any instrument, so more is a typing error


@dataclass(frozen=True)
class SearchOptions:
    top: int = 10
    """The hits kept for each query; 0 keeps all."""
    adducts: tuple[Adduct, ...] = ()
    """For spectra that state none."""
    precursor_tolerance: Tolerance | None = None
    fragment_tolerance: Tolerance | None = None

    def __post_init__(self) -> None:
        if self.top < 0:
            raise InputError(f"top must be 0 (all) or more, not {self.top}")

    def keywords(self) -> dict[str, Any]:
        """The keywords of `identify` that give these options. None stands for a default."""
        precursor, fragment = self.precursor_tolerance, self.fragment_tolerance
        return {
            "top": int(self.top),
            "adducts": [str(adduct) for adduct in self.adducts],
            "ppm": precursor and float(precursor.ppm),
            "da": precursor and float(precursor.da),
            "fragment_ppm": fragment and float(fragment.ppm),
            "fragment_da": fragment and float(fragment.da),
        }

    def precursor_window(self, spectrum: Spectrum) -> Tolerance:
        """The user's tolerance as it is. The default widens for a rough or rounded precursor."""
        if self.precursor_tolerance:
            return self.precursor_tolerance
        slack = LOW_RESOLUTION_DA if spectrum.low_resolution else spectrum.precursor_rounding
        return _widened(PRECURSOR_TOLERANCE, spectrum.precursor_tolerance_ppm, slack)

    def analysis(self, spectrum: Spectrum) -> Analysis:
        return Analysis(spectrum, self.fragment_window(spectrum))

    def fragment_window(self, spectrum: Spectrum) -> Tolerance:
        if self.fragment_tolerance:
            return self.fragment_tolerance
        if spectrum.low_resolution:
            return Tolerance(0.0, LOW_RESOLUTION_DA)
        return _widened(FRAGMENT_TOLERANCE, spectrum.fragment_tolerance_ppm)

    def widening_notes(self, spectrum: Spectrum) -> list[str]:
        widths = {
            "precursor": not self.precursor_tolerance and spectrum.precursor_tolerance_ppm,
            "fragment": not self.fragment_tolerance and spectrum.fragment_tolerance_ppm,
        }
        return [
            f"the mass error is wide or uncertain: {kind} tolerance widened to {ppm:g} ppm"
            for kind, ppm in widths.items()
            if ppm
        ]


def _widened(default: Tolerance, ppm: float, slack_da: float = 0.0) -> Tolerance:
    ppm = ppm or default.ppm
    return Tolerance(ppm, default.da * (ppm / default.ppm) + slack_da)


def checked_adducts(written: str | Sequence[str], polarity: int = 0) -> tuple[Adduct, ...]:
    """From what a user gives. Raises `InputError`."""
    try:
        adducts = [
            parse_adduct(text, polarity) for text in ([written] if isinstance(written, str) else written)
        ]
    except ValueError as error:
        raise InputError(str(error)) from error
    if clash := [adduct for adduct in adducts if adduct.polarity == -polarity]:
        raise InputError(f"the adduct {clash[0]} contradicts the polarity {POLARITY_WORDS[polarity]}")
    return tuple(dict.fromkeys(adducts))


def checked_tolerance(ppm: float | None, da: float | None, kind: str = "") -> Tolerance | None:
    """None if the user gave neither. `kind` starts the option's name in a message. Raises `InputError`."""
    for unit, value in (("ppm", ppm), ("da", da)):
        if value is not None and not 0 <= value <= _WIDEST_TOLERANCE[unit]:
            raise InputError(
                f"{kind}{unit} must be between 0 and {_WIDEST_TOLERANCE[unit]:,.0f}, not {value}"
            )
    if ppm is None and da is None:
        return None
    if not ppm and not da:
        raise InputError(f"the {kind}tolerance must be above 0")
    return Tolerance(ppm or 0.0, da or 0.0)
