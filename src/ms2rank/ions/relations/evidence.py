"""What speaks for a pair of features being related, apart from their times. All of it is in nats."""

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.feature_list import LINKS, FeatureList
from ms2rank.ions.relations.kinds import Relation

PRECURSOR_PPM, FRAGMENT_PPM = 12.0, 20.0
"""The windows in which a partner is sought."""

# Each pair is the evidence where two features disagree, and where they agree.
_SPECTRA_OF_COPIES, _SPECTRA_OF_RELATIVES, _DECAY = (-4.0, 4.0), (-1.5, 4.0), (-1.0, 2.0)
_PROFILES = (-4.0, 3.0)  # a weak or saturated ion can correlate poorly, and a pathway well
_LABELS = {"ion_network": (-4.0, 6.0), "correlation_group": (-3.0, 1.5)}
_LINKS = dict(zip(LINKS, (3.0, 3.0, 1.5, 1.5, 1.5), strict=True))  # the exporter has seen the peaks' shapes
_AGAINST_STATED, _AGAINST_DEFAULT = -8.0, -2.0  # [M+H]+, [M-H]- and a charge are often stated on no evidence
_TALLEST = {Role.ISOTOPE: 1.0, Role.FRAGMENT: 3.0}  # the height over its source's that halves the odds
_FISHER_Z_OF_STRANGERS, _FISHER_Z_OF_RELATIVES, _FISHER_Z_VARIANCE = 0.2, 1.7, 0.3


def ppm_in_da(mz: Floats) -> Floats:
    return np.maximum(mz, 200.0) * 1e-6  # below this, errors no longer shrink with the mass


def measured(features: FeatureList, source: Ints, partner: Ints, relation: Relation) -> Floats:
    """From the spectra and the intensities, which strangers have too."""
    nats = _correlation(features, source, partner)
    if relation.kind in _TALLEST:
        ratio = features.height[partner] / features.height[source].clip(1e-9) / _TALLEST[relation.kind]
        nats -= np.log1p(np.nan_to_num(ratio) ** 2)
    if relation.kind is Role.FRAGMENT:
        return nats + _likeness(features, partner, source, _SPECTRA_OF_RELATIVES)
    if relation.ions is None:
        return nats + _likeness(features, source, partner, _SPECTRA_OF_COPIES, relation.shift)
    light, heavy = relation.ions
    if light.carrier != heavy.carrier:
        return nats
    peaks, weights, mz = features.peak_mz[partner], features.peak_weight[partner], features.mz[source, None]
    fits = _matches(peaks, mz).any(axis=1)  # The heavier ion decays into the lighter.
    if light.adduct.charge != heavy.adduct.charge:  # Unlike a dimer, it has fragments between the two.
        fits = (weights**2 * (peaks > mz + 3)).sum(axis=1) > 0.1
    nats += _likeness(features, source, partner, _SPECTRA_OF_RELATIVES)
    nats += np.take(_DECAY, fits) * (weights[:, 0] > 0)
    return nats


def noted(features: FeatureList, source: Ints, partner: Ints, relation: Relation) -> Floats:
    """From what the exporter wrote."""
    nats, ids = np.zeros(len(source)), features.labels["feature_id"]
    if features.links:
        pairs = map(frozenset, zip(ids[source].tolist(), ids[partner].tolist(), strict=True))
        nats += [_LINKS.get(features.links.get(pair, ""), 0.0) for pair in pairs]
    for name, both_ways in _LABELS.items():
        one, other = features.labels[name][source], features.labels[name][partner]
        nats += np.take(both_ways, one == other) * (np.minimum(one, other) > 0)
    plain = [features.codes.get(ion, -1) for ion in (PROTONATED, DEPROTONATED)]
    for rows, ion in zip((source, partner), relation.ions or (), strict=False):
        stated, charge = features.adduct[rows], features.charge[rows]
        differs = (stated > 0) & (stated != features.codes.get(ion.adduct))
        nats += differs * np.where(np.isin(stated, plain), _AGAINST_DEFAULT, _AGAINST_STATED)
        nats += ((charge > 1) & (charge != abs(ion.adduct.charge))) * _AGAINST_DEFAULT
    return nats


def cosine_below(
    features: FeatureList, light: Ints, heavy: Ints, shift: float = 0.0
) -> tuple[Floats, Floats]:
    """The cosine of two spectra below the lighter precursor, and how much there is to compare, from 0 to 1.

    A peak of the heavier ion may also match one that is lighter by `shift`.
    """
    own, other, weights = features.peak_mz[light], features.peak_mz[heavy], features.peak_weight[light]
    below = (features.peak_weight[heavy] * (other < features.mz[light, None] - 0.5)) ** 2
    matches = _matches(other[:, None, :], own[:, :, None])
    if shift:
        matches |= _matches(other[:, None, :] - np.float32(shift), own[:, :, None])
    share = below.sum(axis=1)
    cosine = (np.sqrt(np.einsum("pij,pj->pi", matches, below)) * weights).sum(axis=1)
    count = np.minimum(np.count_nonzero(weights, axis=1), np.count_nonzero(other, axis=1))
    # Three fragments each, and a third of the heavier ion's spectrum, are enough.
    return (cosine / np.sqrt(share.clip(1e-9))).clip(max=1), (count / 3).clip(max=1) * (share * 3).clip(max=1)


def _matches(mz: Floats, expected: Floats) -> Bools:
    return np.abs(mz - expected) <= FRAGMENT_PPM * ppm_in_da(expected)


def _likeness(
    features: FeatureList, light: Ints, heavy: Ints, nats: tuple[float, float], shift: float = 0.0
) -> Floats:
    cosine, telling = cosine_below(features, light, heavy, shift)
    return telling * np.interp(cosine, (0, 1), nats)


def _correlation(features: FeatureList, source: Ints, partner: Ints) -> Floats:
    """The ions of one compound rise and fall together across samples. Fisher's z is normal either way."""
    correlation = np.einsum("ps,ps->p", features.profile[source], features.profile[partner]).astype(float)
    z, variance = np.arctanh(correlation.clip(-0.999, 0.999)), _FISHER_Z_VARIANCE
    variance += 1 / max(features.profile.shape[1] - 3, 1)
    nats = ((z - _FISHER_Z_OF_STRANGERS) ** 2 - (z - _FISHER_Z_OF_RELATIVES) ** 2) / (2 * variance)
    return nats.clip(*_PROFILES) * (correlation != 0)
