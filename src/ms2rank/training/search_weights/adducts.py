"""Fit what a spectrum's peaks say about its kind of ion: one logistic regression for each kind."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ms2rank.chem.adducts import Adduct, default_adducts, parse_adduct
from ms2rank.ions.ion_evidence import AdductKind, Clues, common_ions, kind_of
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.listwise import Choice, fit_choices

_PLAIN_IONS = 2500
_SPECTRA_OF_AN_ION = 3  # at most, so that a compound with many spectra does not count more
_LARGEST_SOURCE = (
    60  # ions of one kind from one source; more count as this many, as a lipid series would flood it
)
_EXAMPLES, _PENALTY = 300.0, 0.3  # each side of a regression weighs as so many examples
DIMERS = {
    parse_adduct(one): parse_adduct(two) for one, two in (("M+H", "2M+H"), ("M+Na", "2M+Na"), ("M-H", "2M-H"))
}


def fit_spectrum_weights(
    ions: Sequence[LibraryIon], random: np.random.Generator
) -> dict[str, dict[str, float]]:
    plain = [ion for ion in ions if ion.adduct in default_adducts(0)]
    plain = [plain[at] for at in random.permutation(len(plain))[:_PLAIN_IONS]]
    rivals = [(ion.adduct.polarity, Clues(_spectra(ion, random)[0])) for ion in plain]
    examples: dict[AdductKind, list[tuple[LibraryIon, Adduct, Spectrum]]] = {}
    for ion in ions:
        if ion.adduct in common_ions() and kind_of(ion.adduct) not in (AdductKind.PLAIN, AdductKind.RADICAL):
            examples.setdefault(kind_of(ion.adduct), []).extend(
                (ion, ion.adduct, s) for s in _spectra(ion, random)
            )
    examples[AdductKind.DIMER] = list(
        _dimers(plain + [i for i in ions if str(i.adduct) == "[M+Na]+"][::4], random)
    )

    fitted = {}
    for kind, own in examples.items():
        adducts = [adduct for adduct in common_ions() if kind_of(adduct) is kind]
        others = [clues.of(adduct) for sign, clues in rivals for adduct in adducts if adduct.polarity == sign]
        counts = _balanced([ion for ion, _, _ in own])
        choices = [
            Choice([Clues(s).of(adduct), {}], n) for (_, adduct, s), n in zip(own, counts, strict=True)
        ]
        choices += [Choice([{}, clues], _EXAMPLES / len(others)) for clues in others]
        # Both sides weigh the same, so the fitted log odds are a ratio of likelihoods.
        fitted[str(kind)] = fit_choices(choices, _PENALTY)
    return fitted


def as_dimer(spectrum: Spectrum, ion: LibraryIon, random: np.random.Generator) -> Spectrum:
    """Libraries have no dimers. One falls apart first, so its spectrum is the monomer's at a lower energy."""
    dimer, mass = DIMERS[ion.adduct], ion.structure.mass
    monomer_mz, dimer_mz, peaks = ion.adduct.mz(mass), dimer.mz(mass), spectrum.peaks
    extra = {
        monomer_mz: np.exp(random.normal(0, 1.5)) * (random.random() < 0.9),
        dimer_mz: random.random() ** 6,
    }
    # Stray peaks, as a dimer's real spectrum also has some above its monomer.
    extra |= {
        random.uniform(monomer_mz, dimer_mz): 0.1 * random.random() ** 3 for _ in range(random.poisson(1))
    }
    heights = np.append(peaks.intensity / peaks.intensity.max(), list(extra.values()))
    return replace(
        spectrum, peaks=Peaks(np.append(peaks.mz, list(extra)), heights), precursor_mz=dimer_mz, adduct=dimer
    )


def _dimers(
    ions: Sequence[LibraryIon], random: np.random.Generator
) -> Iterator[tuple[LibraryIon, Adduct, Spectrum]]:
    for ion in ions[::3]:
        yield ion, DIMERS[ion.adduct], as_dimer(_spectra(ion, random)[0], ion, random)


def _spectra(ion: LibraryIon, random: np.random.Generator) -> list[Spectrum]:
    return [ion.spectra[at] for at in random.permutation(len(ion.spectra))[:_SPECTRA_OF_AN_ION]]


def _balanced(owners: Sequence[LibraryIon]) -> list[float]:
    """A weight for each example, from the ion that it belongs to."""
    of_source: dict[str, set[int]] = {}
    for ion in owners:
        of_source.setdefault(ion.sources[0], set()).add(id(ion))
    weights = np.array(
        [
            min(_LARGEST_SOURCE / len(of_source[ion.sources[0]]), 1)
            / min(len(ion.spectra), _SPECTRA_OF_AN_ION)
            for ion in owners
        ]
    )
    return (weights * _EXAMPLES / weights.sum()).tolist()
