"""An LC-MS study with known ion groups, made from a library's spectra. `ion_groups.py` measures on it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

RUN_S = 1200.0
FRAGMENT, ISOTOPE = "fragment", "isotope"

# The chance of each ion. They differ from what the program assumes, and it knows nothing of lithium.
CHANCES = {
    1: {"[M+H]+": 0.85, "[M+Na]+": 0.35, "[M+NH4]+": 0.1, "[M+K]+": 0.12, "[2M+H]+": 0.06, "[2M+Na]+": 0.03},
    -1: {"[M-H]-": 0.9, "[M+HCOO]-": 0.12, "[M+Cl]-": 0.12, "[M+CH3COO]-": 0.02, "[2M-H]-": 0.12},
}
CHANCES[1]["[M+Li]+"] = 0.01
FRAGMENT_CHANCE, ISOTOPE_CHANCE = 0.12, 0.08
RELATIVE_CHANCE = 0.3  # of an isomer or homologue with the same fragments, within half a minute
PRECURSOR_PPM, FRAGMENT_PPM = 2.0, 4.0


class Compound(NamedTuple):
    mass: float
    spectra: dict[str, list[Peaks]]
    """By adduct."""


class Ion(NamedTuple):
    query: Query
    compound: int
    truth: str
    """An adduct, `FRAGMENT` or `ISOTOPE`."""


@dataclass(frozen=True)
class Design:
    features: int
    polarity: int = 1
    jitter_s: float = 0.5
    samples: int = 0
    has_groups: bool = True


def compounds_of(queries: list[Query], polarity: int) -> list[Compound]:
    spectra: dict[tuple[str, str], dict[str, list[Peaks]]] = defaultdict(lambda: defaultdict(list))
    for query in queries:
        if query.spectrum and query.spectrum.polarity == polarity:
            key = query.annotations["smiles"], query.annotations["formula"]
            spectra[key][str(query.spectrum.adduct)].append(query.spectrum.peaks)
    plain = next(iter(CHANCES[polarity]))
    return [
        Compound(Formula.parse(formula).mass, dict(own))
        for (_, formula), own in spectra.items()
        if plain in own
    ]


def simulate(compounds: list[Compound], design: Design, seed: int = 0) -> Iterator[Ion]:
    random, count, number = np.random.default_rng(seed), 0, 0
    while count < design.features:
        compound, time = compounds[random.integers(len(compounds))], random.uniform(30, RUN_S)
        family = [(compound, time)]
        if random.random() < RELATIVE_CHANCE:
            shift = random.choice([0.0, 14.01565, 15.99491, -2.01565])
            family.append((compound._replace(mass=compound.mass + shift), time + random.uniform(-29, 29)))
        for member, apex in family:
            number, amounts = number + 1, random.lognormal(10, 1, design.samples)
            for truth, mz, peaks in list(_ions(member, design.polarity, random))[
                : None if design.has_groups else 1
            ]:
                count += 1
                sizes = amounts * random.lognormal(random.normal(), 0.3, design.samples)
                annotations = {"sample_intensities": "\t".join(map(str, sizes))} if design.samples else {}
                spectrum = _measured(
                    mz, peaks, apex + random.normal(0, design.jitter_s), design.polarity, random
                )
                yield Ion(Query("study", str(count), spectrum, annotations=annotations), number, truth)


def _ions(
    compound: Compound, polarity: int, random: np.random.Generator
) -> Iterator[tuple[str, float, Peaks]]:
    plain = next(iter(CHANCES[polarity]))
    plain_mz = parse_adduct(plain).mz(compound.mass)

    def any_of(adduct: str, below: float = np.inf) -> Peaks:
        peaks = compound.spectra[adduct][random.integers(len(compound.spectra[adduct]))]
        return Peaks(peaks.mz[peaks.mz < below], peaks.intensity[peaks.mz < below] / peaks.intensity.max())

    for name, chance in CHANCES[polarity].items():
        if random.random() >= chance:
            continue
        mz = parse_adduct(name).mz(compound.mass)
        if name in compound.spectra:
            peaks = any_of(name)
        elif any(atom in name for atom in ("Na", "K", "Li", "Cl")):
            peaks = Peaks([mz], [1.0])
        else:  # It decays into the plain ion, which two times in three survives to be seen.
            peaks = any_of(plain)
            peaks = Peaks(
                [*peaks.mz, plain_mz], [*peaks.intensity, random.random() * (random.random() < 2 / 3)]
            )
        yield name, mz, peaks
        if random.random() < ISOTOPE_CHANCE:
            is_heavy = random.random(len(peaks)) < peaks.mz / mz
            yield ISOTOPE, mz + 1.003355, Peaks(peaks.mz + 1.003355 * is_heavy, peaks.intensity)
    strong = any_of(plain, plain_mz - 10)
    for mz in strong.mz[(strong.intensity > 0.3) & (strong.mz > 100)][-3:]:
        if random.random() < FRAGMENT_CHANCE:
            yield FRAGMENT, mz, any_of(plain, mz + 0.1)


def _measured(mz: float, peaks: Peaks, time: float, polarity: int, random: np.random.Generator) -> Spectrum:
    """With errors of mass and intensity, and five peaks of noise."""
    masses = np.append(
        peaks.mz * random.normal(1, FRAGMENT_PPM * 1e-6, len(peaks)), random.uniform(40, mz, 5)
    )
    heights = np.append(peaks.intensity * random.lognormal(0, 0.4, len(peaks)), random.uniform(0, 0.03, 5))
    measured = mz * random.normal(1, PRECURSOR_PPM * 1e-6)
    return Spectrum(Peaks(masses, heights), measured, polarity, retention_time=time)


def library_files(data: Path) -> list[Path]:
    return [data / "library/train.mgf.gz", data / "library/more.mgf.gz"]
