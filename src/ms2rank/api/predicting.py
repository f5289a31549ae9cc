"""Predict the spectra of structures."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ms2rank.api.given import Listed, as_files
from ms2rank.base.atomic import refuse_overwriting
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.compounds.formats.reading import read_records
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.output.spectral_library import write_library
from ms2rank.run.prediction import Predictor, predicted_spectra
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV
from ms2rank.scorers.fragmenter.scorer import FragmenterScorer
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum
from ms2rank.scorers.registry import make_scorer

_log = logging.getLogger("ms2rank")


def predict(
    structures: Listed,
    output: PathLike | None = None,
    *,
    adducts: str | Sequence[str] = (),
    energies: float | Sequence[float] = (),
    model: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[PredictedSpectrum]:
    """Predict the MS/MS spectra of structures, as `ms2rank predict` does.

    A structure that cannot be used, or cannot form an adduct, is left out with a warning.

    Args:
        structures: A structure file or a database; a DataFrame; or a list of SMILES, InChIs or molecules.
        output: An `.msp` or `.mgf` file to write the spectra to.
        adducts: The ions to predict for each structure. The default is `[M+H]+`.
        energies: Collision energies in eV, each of which gives its own spectrum. By default there is one
            spectrum, merged over 10, 20 and 40 eV.
        model: A folder from `ms2rank train fused`, in place of the shipped model.
        jobs: The number of worker processes. By default there is one for each usable CPU.
        progress: A function that is called with `(unit, done, total)` as one tuple.

    Returns:
        The spectra, each with `name`, `smiles`, `inchikey`, `formula`, `adduct`, `precursor_mz`, `charge`
            and `energy`, and with `mz`, `intensity` and `formulas` for its peaks.

    Raises:
        InputError: An option cannot be used, or no structure can.
    """
    kept: list[PredictedSpectrum] = []

    def keeping() -> Iterator[PredictedSpectrum]:
        for spectrum in spectra:
            kept.append(spectrum)
            yield spectrum

    predictor = make_predictor(adducts, energies, model)
    with as_files({"structures": structures}) as given:
        spectra = predicted_spectra(records_of(given["structures"], output), predictor, jobs, progress)
        if output is None:
            return list(spectra)
        write_library(keeping(), Path(output))
    return kept


def records_of(structures: PathLike | Iterable[str], output: PathLike | None) -> Iterable[StructureRecord]:
    if not isinstance(structures, str | os.PathLike):
        return (StructureRecord(text, id=text) for text in map(str, structures))
    if output is not None:
        refuse_overwriting(Path(output), [Path(structures)])
    return read_records(Path(structures))


def make_predictor(
    adducts: str | Sequence[str], energies: float | Sequence[float], model: PathLike | None
) -> Predictor:
    """Checks the options, and warns where they lie outside what the model learned."""
    try:
        ions = [parse_adduct(text) for text in ([adducts] if isinstance(adducts, str) else adducts)]
    except ValueError as error:
        raise InputError(str(error)) from error
    volts = list(dict.fromkeys([energies] if isinstance(energies, int | float) else energies))
    if not all(0 <= energy < math.inf for energy in volts):
        raise InputError("a collision energy must be a number of eV, from 0 up")
    scorer = make_scorer("fragmenter", Path(model) if model else None)
    assert isinstance(scorer, FragmenterScorer)
    if volts and not scorer.simulator.knows_energy:
        raise InputError("this model has not learned collision energies; leave the energy out")
    if any(energy > ENERGIES_EV[-1] for energy in volts):
        _log.warning("an energy above %g eV is predicted as that", ENERGIES_EV[-1])
    for ion in ions:
        if str(ion) not in scorer.model.manifest["adducts"]:
            _log.warning("few or no %s spectra were in training, so their predictions are rough", ion)
    return Predictor(scorer.model, ions or [PROTONATED], [float(each) for each in volts] or [None])
