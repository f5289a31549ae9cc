"""Simulated LC-MS runs in mzML, whose true features are known. The tests use them too."""

import base64
import gzip
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats

_CARBON_13 = 1.003355
_SIGMAS_IN_WIDTH = 2.355
_PROFILE_STEPS = np.arange(-4, 5)


class Ion(NamedTuple):
    mz: float
    time: float
    height: float
    width: float = 4.0
    """At half height, in seconds."""
    polarity: int = 1
    charge: int = 1
    fragments: Sequence[tuple[float, float]] = ()
    """With any, it is fragmented just before and after its apex."""

    @property
    def area(self) -> float:
        return self.height * self.width / _SIGMAS_IN_WIDTH * float(np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Instrument:
    seconds: float = 120.0
    cycle: float = 0.5
    ppm: float = 1.0
    """The standard deviation of a centroid's m/z. That of a weak one is up to twice as much."""
    jitter: float = 0.05
    """That of its intensity, as a share."""
    noise: float = 1000.0
    noise_peaks: int = 60
    """In each scan."""
    background_ions: int = 5
    """Which are there all the time."""
    profile: bool = False
    polarities: tuple[int, ...] = (1,)


def random_ions(count: int, seconds: float, rng: np.random.Generator) -> list[Ion]:
    """One in four is an isomer of the last, 10 to 25 s later. Heights span 20 to 2,000 noise levels."""
    ions: list[Ion] = []
    for number in range(count):
        mz, time = rng.integers(120, 800) * 1.0005 + rng.normal(0, 0.04), rng.uniform(35, seconds - 60)
        if number % 4 == 3:
            mz, time = ions[-1].mz, ions[-1].time + rng.uniform(10, 25)
        fragments = [(each, 100.0) for each in rng.uniform(50, mz - 15, 8)] if number % 2 else []
        ions.append(Ion(mz, time, 2e4 * 100 ** rng.random(), rng.uniform(3, 5), fragments=fragments))
    return ions


def drifted(ions: Sequence[Ion], seconds: float, most: float, rng: np.random.Generator) -> list[Ion]:
    """As another injection shows them: shifted, stretched and bent by up to `most` seconds in all."""
    shift, stretch, bend = rng.uniform(-most / 3, most / 3, 3)
    offset = 1 + rng.normal(0, 1.5e-6)

    def later(time: float) -> float:
        share = time / seconds
        return (
            time + shift + stretch * (2 * share - 1) + bend * np.sin(2 * np.pi * share) + rng.normal(0, 0.3)
        )

    return [ion._replace(mz=ion.mz * offset, time=later(ion.time)) for ion in ions]


def write_run(path: Path, ions: Sequence[Ion], instrument: Instrument, rng: np.random.Generator) -> Path:
    """Gzipped if the name says so."""
    scans = "".join(_scans(ions, instrument, rng))
    text = (
        '<?xml version="1.0" encoding="utf-8"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n'
        f'<run id="run"><spectrumList>\n{scans}</spectrumList></run></mzML>\n'
    )
    path.write_bytes(gzip.compress(text.encode(), 1) if path.suffix == ".gz" else text.encode())
    return path


def _scans(ions: Sequence[Ion], instrument: Instrument, rng: np.random.Generator) -> Iterator[str]:
    steady = np.linspace(149.0233, 741.19, instrument.background_ions)
    traces = [
        (ion.mz + heavy * _CARBON_13 / ion.charge, ion.time, ion.height * share, ion.width, ion.polarity)
        for ion in ions
        for carbons in [0.0007 * ion.mz * ion.charge]
        for heavy, share in enumerate((1, carbons, carbons**2 / 2))
    ]
    traces += [(mz, 0, 30 * instrument.noise, np.inf, 0) for mz in steady]
    masses, apexes, heights, widths, signs = np.array(traces).reshape(-1, 5).T
    fragmented = [ion for ion in ions if ion.fragments]
    due = np.array([ion.time for ion in fragmented])
    step = instrument.cycle / len(instrument.polarities)
    for number, time in enumerate(np.arange(0, instrument.seconds, step).tolist()):
        polarity = instrument.polarities[number % len(instrument.polarities)]
        level = heights * np.exp(-0.5 * ((time - apexes) * _SIGMAS_IN_WIDTH / widths) ** 2)
        seen = (level > instrument.noise / 10) & (signs * polarity >= 0)
        level = level[seen] * rng.lognormal(0, instrument.jitter, seen.sum())
        level += rng.normal(0, instrument.noise / 4, len(level))
        scatter = instrument.ppm * 1e-6 * (1 + instrument.noise / np.maximum(level, instrument.noise))
        mz = np.append(
            masses[seen] * (1 + rng.normal(0, scatter)), rng.uniform(100, 900, instrument.noise_peaks)
        )
        level = np.append(level, instrument.noise * rng.lognormal(0, 0.3, instrument.noise_peaks))
        mz, level = mz[level > instrument.noise / 2], level[level > instrument.noise / 2]
        if instrument.profile:
            mz = np.outer(mz, 1 + 8e-6 * _PROFILE_STEPS).ravel()
            level = np.outer(level, np.exp(-0.5 * (_PROFILE_STEPS / 1.2) ** 2)).ravel()
        yield _spectrum(f"{number}", time, polarity, mz, level, instrument.profile, None)
        for place in np.flatnonzero(np.abs(due - time) <= instrument.cycle):
            if (ion := fragmented[place]).polarity == polarity:
                mz, level = np.array(ion.fragments).T
                yield _spectrum(f"{number}.{place}", time + step / 2, polarity, mz, level, False, ion.mz)


def _spectrum(
    name: str, time: float, polarity: int, mz: Floats, level: Floats, profile: bool, precursor: float | None
) -> str:
    order = np.argsort(mz)
    terms = _term(1000511, 2 if precursor else 1) + _term(1000128 if profile else 1000127)
    terms += {1: _term(1000130), -1: _term(1000129), 0: ""}[polarity]
    start = f'<cvParam accession="MS:1000016" value="{time:.3f}" unitAccession="UO:0000010"/>'
    selected = (
        f"<precursorList><precursor><selectedIonList><selectedIon>{_term(1000744, precursor)}"
        "</selectedIon></selectedIonList></precursor></precursorList>"
    )
    arrays = "".join(
        f"<binaryDataArray>{_term(1000523)}{_term(kind)}"
        f"<binary>{base64.b64encode(values[order].astype('<f8').tobytes()).decode()}</binary></binaryDataArray>"
        for kind, values in ((1000514, mz), (1000515, level))
    )
    return (
        f'<spectrum id="{name}">{terms}<scanList><scan>{start}</scan></scanList>'
        f"{selected if precursor else ''}<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def _term(accession: int, value: object = "") -> str:
    return f'<cvParam accession="MS:{accession}" value="{value}"/>'
