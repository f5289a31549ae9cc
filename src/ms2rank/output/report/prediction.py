"""A candidate's predicted spectrum, to be mirrored below the measured one."""

from typing import Any

import numpy as np

from ms2rank.chem.tolerance import Tolerance
from ms2rank.scorers.fragmenter.energy import ENERGIES_EV, STAGES
from ms2rank.scorers.fragmenter.observed import Observed, match_peaks
from ms2rank.scorers.fragmenter.simulation import Simulated, Simulator
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum
from ms2rank.scorers.protocol import Candidate
from ms2rank.spectra.spectrum import Spectrum

PREDICTED_PEAKS = 20


def prediction_for(
    spectrum: Spectrum, candidate: Candidate, tolerance: Tolerance, simulator: Simulator
) -> dict[str, Any] | None:
    """The strongest fragments, in % of the highest, and for each 1 if it was `found` in the spectrum."""
    structure, adduct = candidate.structure, candidate.adduct
    observed, simulated = Observed.of(spectrum, adduct, tolerance), simulator(structure, adduct)
    strongest = np.argsort(-(observed.stages @ simulated.shares), kind="stable")[:PREDICTED_PEAKS]
    simulated = simulated._replace(mz=simulated.mz[strongest], shares=simulated.shares[:, strongest])
    predicted = PredictedSpectrum.of(simulated, "", structure, adduct, _energy_like(observed, simulated))
    is_fragment = predicted.mz != predicted.precursor_mz
    mz, intensity = predicted.mz[is_fragment], predicted.intensity[is_fragment]
    percent = (100 * intensity / (intensity.max(initial=0) or 1)).round().astype(int)
    mz, percent = mz[percent > 0], percent[percent > 0]
    if not len(mz):
        return None
    found = match_peaks(mz.astype(simulated.mz.dtype), observed)[1] > 0
    return {"mz": mz.round(4).tolist(), "intensity": percent.tolist(), "found": found.astype(int).tolist()}


def _energy_like(observed: Observed, simulated: Simulated) -> float | None:
    """The energy in eV that breaks this candidate as far as the measured precursor is broken."""
    if simulated.by_energy is None:
        return None
    breakups = np.maximum.accumulate(simulated.by_energy[:, 0])
    return float(np.interp(observed.stages @ STAGES, breakups, ENERGIES_EV))
