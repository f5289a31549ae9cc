"""One step of the two fragment networks on a batch of examples, and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.types import Floats
from ms2rank.scorers.fragmenter.observed import STRAY_SHARE, TRAITS, Observed, match_peaks
from ms2rank.training.fragmenter.examples import FragmenterExample, View
from ms2rank.training.fragmenter.networks import FragmentNetworks
from ms2rank.training.loop import tensors

_UNEXPLAINED_PEAK = 0.003  # how much of the unexplained intensity falls on any one peak
_FULL_WEIGHT_PEAKS = 12
_LIKELIHOOD_WEIGHT, _OVERLAP_WEIGHT, _RATING_WEIGHT, _SUMMARY_WEIGHT = 0.4, 4.0, 0.2, 0.7
_RATED_CHANCE = 1e-4  # of a peak that no fragment gives


def loss_of(
    networks: FragmentNetworks, examples: Sequence[FragmenterExample], views: Sequence[Sequence[View]]
) -> Tensor:
    """Every example must have the same number of `views`."""
    pairs = [(example.molecule, example.precursor) for example in examples]
    ratings, summary, shares, mz = networks(pairs, [example.groups for example in examples])
    outside, traits, by_energy = summary.tensor_split([1, 1 + len(TRAITS)], dim=1)
    with torch.autocast(shares.device.type, enabled=False):  # 16 bits suit the networks, but not the loss
        return (
            _spectrum_loss(shares, outside.sigmoid(), mz, [[view.observed for view in own] for own in views])
            + _RATING_WEIGHT * _rating_loss(ratings, examples)
            + _SUMMARY_WEIGHT * _summary_loss(traits, by_energy, views)
        )


def measured_shares(spectra: Sequence[Observed]) -> tuple[Tensor, ...]:
    """Each peak's share, by the root of its height, and each spectrum's weight: less if it has few peaks."""
    sizes = np.array([len(observed.mz) for observed in spectra])
    roots = np.zeros((len(spectra), sizes.max()), np.float32)
    for row, observed in zip(roots, spectra, strict=True):
        row[: len(observed.mz)] = np.sqrt(observed.height)
    weights = np.sqrt(np.minimum(sizes, _FULL_WEIGHT_PEAKS), dtype=np.float32)
    return tensors((roots / roots.sum(axis=1, keepdims=True), weights / weights.sum()))


def _spectrum_loss(
    shares: Tensor, outside: Tensor, mz: Floats, views: Sequence[Sequence[Observed]]
) -> Tensor:
    """From the peaks' likelihood, and from the overlap of the predicted and the measured spectrum."""
    matches = [
        match_peaks(ions, observed, STRAY_SHARE)
        for ions, own in zip(mz, views, strict=True)
        for observed in own
    ]
    peak, fit = tensors(tuple(map(np.stack, zip(*matches, strict=True))))
    (stages,) = tensors((np.array([[observed.stages for observed in own] for own in views]),))
    measured, weights = measured_shares([observed for own in views for observed in own])
    predicted = (stages * (1 - outside[..., None]) @ shares).flatten(0, 1)
    found = torch.zeros_like(measured).scatter_add(1, peak, predicted * fit)
    by_chance = _UNEXPLAINED_PEAK * outside.repeat_interleave(len(views[0]), dim=0)
    likelihood = (measured * (found + by_chance + 1e-6).log()).sum(dim=1)
    overlap = (measured.sqrt() * (found + 1e-5).sqrt()).sum(dim=1)
    return weights @ (_OVERLAP_WEIGHT * (1 - overlap) - _LIKELIHOOD_WEIGHT * likelihood)


def _rating_loss(ratings: Tensor, examples: Sequence[FragmenterExample]) -> Tensor:
    """The peaks' likelihood under the ratings alone. It reaches the fragments that were not chosen too."""
    measured, weights = measured_shares([example.views[0].observed for example in examples])
    (size, room), peaks = ratings.shape, measured.shape[1]
    groups = np.full((size, room), room)
    for row, example in zip(groups, examples, strict=True):
        row[: len(example.groups)] = example.groups
    links = [example.links for example in examples]
    numbers, origins, targets, odds = tensors(
        (
            groups,
            np.concatenate([own[0] + row * (room + 1) for row, own in enumerate(links)]),
            np.concatenate([own[1] + row * peaks for row, own in enumerate(links)]),
            np.concatenate([own[2] for own in links]),
        )
    )
    shares = ratings.masked_fill(numbers == room, -1e4).softmax(dim=1)
    of_groups = shares.new_zeros(size, room + 1).scatter_add(1, numbers, shares).flatten()
    found = shares.new_zeros(size * peaks).scatter_add(0, targets, of_groups.gather(0, origins) * odds)
    return -weights @ (measured * (found.reshape(size, peaks) + _RATED_CHANCE).log()).sum(dim=1)


def _summary_loss(traits: Tensor, by_energy: Tensor, views: Sequence[Sequence[View]]) -> Tensor:
    """The squared errors of the traits, and of the breakup and the survival where the energy is known."""
    measured, breakups, energies = tensors(
        (
            np.array([[view.observed.traits for view in own] for own in views]),
            np.array([[view.breakup for view in own] for own in views], np.float32),
            np.array([[view.energies for view in own] for own in views]),
        )
    )
    wanted = torch.stack([breakups, measured[..., TRAITS.index("survival")] + 0.5], dim=2)
    guessed = energies @ by_energy.sigmoid().reshape(len(views), -1, 2)
    at_energy = ((guessed - wanted).square().sum(dim=2) * energies.sum(dim=2)).mean()
    return (traits[:, None] - measured).square().sum(dim=2).mean() + at_energy
