"""What a sample of each file teaches before the search: its mass error, and how common each adduct is."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.ions.calibrants import calibrants_of
from ms2rank.ions.feature import Feature
from ms2rank.ions.ion_evidence import AdductKind, common_ions, ion_evidence, kind_of
from ms2rank.ions.mass_error import MassError, learn
from ms2rank.spectra.spectrum import Spectrum

_SAMPLED_SPECTRA = 150  # between this and twice as many fix an offset to within half a ppm
_USUAL_SHARES_WEIGHT = 100.0  # as if so many spectra had shown the usual shares, which a small study keeps
_ROUNDS = 20
_NOT_COUNTED = (AdductKind.WATER_LOSS, AdductKind.RADICAL)  # their spectra are too like the plain ion's


class FirstPass:
    def __init__(self, features: Iterable[Feature], learns_errors: bool) -> None:
        self.errors: dict[tuple[str, int], MassError] = {}
        """By file and polarity."""
        unstated: dict[int, _Sample] = defaultdict(_Sample)
        for file, own in groupby(features, lambda feature: feature.file):
            samples: dict[int, _Sample] = defaultdict(_Sample)
            for spectrum in (each.spectrum for each in own if each.spectrum):
                if learns_errors and not spectrum.low_resolution:
                    samples[spectrum.polarity].add(spectrum)
                if _is_open(spectrum):
                    unstated[spectrum.polarity].add(spectrum)
            for polarity, sample in samples.items():
                error = learn([*filter(None, map(calibrants_of, sample.spectra))])
                self.errors.setdefault((file, polarity), error)
        self._shares = _shares(unstated[1].spectra, 1) | _shares(unstated[-1].spectra, -1)

    def with_adduct_shares(self, feature: Feature) -> Feature:
        odds = dict(feature.adduct_odds)
        for ion, share in self._shares.items():
            if feature.spectrum and ion.polarity == feature.spectrum.polarity:
                odds[ion] = odds.get(ion, 0.0) + float(np.log(share / common_ions()[ion]))
        return replace(feature, adduct_odds=odds)

    def findings(self) -> dict[str, Any]:
        """For the run's record."""
        errors = [
            {"file": file, "polarity": sign, **each.described()} for (file, sign), each in self.errors.items()
        ]
        found = {
            "calibration": errors,
            "ion_shares": {str(ion): share for ion, share in self._shares.items()},
        }
        return {name: each for name, each in found.items() if each}


class _Sample:
    """Evenly spaced spectra of a file of unknown length: every second is dropped whenever it is full."""

    def __init__(self) -> None:
        self.spectra: list[Spectrum] = []
        self._seen, self._stride = 0, 1

    def add(self, spectrum: Spectrum) -> None:
        if self._seen % self._stride == 0:
            self.spectra.append(spectrum)
        self._seen += 1
        if len(self.spectra) == 2 * _SAMPLED_SPECTRA:
            self.spectra, self._stride = self.spectra[::2], 2 * self._stride


def _is_open(spectrum: Spectrum) -> bool:
    return spectrum.adduct is None and spectrum.charge <= 1 and not spectrum.low_resolution


def _shares(spectra: Sequence[Spectrum], polarity: int) -> dict[Adduct, float]:
    """By expectation maximisation. A mobile phase with acetate, say, gives few formate adducts."""
    if len(spectra) < 2:
        return {}
    ions = [ion for ion in common_ions() if ion.polarity == polarity and kind_of(ion) not in _NOT_COUNTED]
    likelihoods = np.exp([list(ion_evidence(spectrum, ions).values()) for spectrum in spectra])
    shares = usual = np.array([common_ions()[ion] for ion in ions])
    for _ in range(_ROUNDS):
        counts = shares * (likelihoods / (likelihoods @ shares)[:, None]).sum(axis=0)
        shares = (counts * usual.sum() + _USUAL_SHARES_WEIGHT * usual) / (len(spectra) + _USUAL_SHARES_WEIGHT)
    return dict(zip(ions, shares.round(4).tolist(), strict=True))
