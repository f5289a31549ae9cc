"""How common each ion is in this study. A mobile phase with acetate, say, gives few formate adducts."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import Adduct
from ms2rank.ions.feature import Feature
from ms2rank.ions.ion_evidence import AdductKind, common_ions, ion_evidence, kind_of
from ms2rank.spectra.spectrum import Spectrum

_SAMPLED_SPECTRA = 500
_USUAL_SHARES_WEIGHT = (
    100.0  # as if so many spectra had shown the usual shares, which a small study then keeps
)
_FEWEST_SPECTRA = 20  # fewer could not move a share enough to matter
_ROUNDS = 20
# Their spectra are too like those of the plain ion to count them by.
_NOT_COUNTED = (AdductKind.WATER_LOSS, AdductKind.RADICAL)


def ion_shares(features: Spool[Feature]) -> dict[Adduct, float]:
    """By expectation maximisation, over a sample of the spectra that state a polarity but no adduct."""
    sample = islice(features, 0, None, max(len(features) // _SAMPLED_SPECTRA, 1))
    spectra = [feature.spectrum for feature in sample if feature.spectrum and _is_open(feature.spectrum)]
    shares: dict[Adduct, float] = {}
    for polarity in (1, -1):
        if len(own := [spectrum for spectrum in spectra if spectrum.polarity == polarity]) < _FEWEST_SPECTRA:
            continue
        ions = [ion for ion in common_ions() if ion.polarity == polarity and kind_of(ion) not in _NOT_COUNTED]
        usual = np.array([common_ions()[ion] for ion in ions])
        likelihoods = np.exp([list(ion_evidence(spectrum, ions).values()) for spectrum in own])
        estimate = usual / usual.sum()
        for _ in range(_ROUNDS):
            counts = estimate * (likelihoods / (likelihoods @ estimate)[:, None]).sum(axis=0)
            estimate = (counts + _USUAL_SHARES_WEIGHT * usual / usual.sum()) / (
                len(own) + _USUAL_SHARES_WEIGHT
            )
        shares |= zip(ions, (estimate * usual.sum()).round(4).tolist(), strict=True)
    return shares


def with_ion_shares(feature: Feature, shares: Mapping[Adduct, float]) -> Feature:
    if not (spectrum := feature.spectrum) or not _is_open(spectrum):
        return feature
    odds = dict(feature.adduct_odds)
    for ion, share in shares.items():
        if ion.polarity == spectrum.polarity:
            odds[ion] = odds.get(ion, 0.0) + float(np.log(share / common_ions()[ion]))
    return replace(feature, adduct_odds=odds)


def _is_open(spectrum: Spectrum) -> bool:
    return spectrum.adduct is None and spectrum.charge <= 1 and not spectrum.low_resolution
