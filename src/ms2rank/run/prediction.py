"""Predict the spectra of a stream of structures."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress, Tally
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure, StructureError
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.scorers.fragmenter.simulation import Simulator, simulator_of
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum
from ms2rank.scorers.model_folder import ModelFolder

_BATCH = 100  # about half a second of work
_MOST_WARNINGS = 20

_log = logging.getLogger("ms2rank")

Outcome = tuple[list[PredictedSpectrum], list[str]]
"""The spectra of one record, and why any are missing."""


@dataclass(frozen=True)
class Predictor:
    model: ModelFolder
    adducts: Sequence[Adduct]
    energies: Sequence[float | None]

    @cached_property
    def _simulator(self) -> Simulator:
        return simulator_of(self.model)

    def __call__(self, records: Sequence[StructureRecord]) -> list[Outcome]:
        return [self._outcome(record) for record in records]

    def _outcome(self, record: StructureRecord) -> Outcome:
        where = f"line {record.position}" if record.position else repr(record.text[:60])
        try:
            compound = to_compound(record)
        except StructureError as error:
            return [], [f"{where}: {error}"]
        structure, spectra, problems = compound.structure, [], []
        for adduct in dict.fromkeys(_as_ion_of(structure, adduct) for adduct in self.adducts):
            if min((structure.neutral_formula * adduct.molecules + adduct.change).values(), default=-1) < 0:
                problems.append(f"{where}: {structure.formula} cannot form {adduct}")
                continue
            simulated, name = self._simulator(structure, adduct), compound.name or compound.id
            spectra += [
                PredictedSpectrum.of(simulated, name, structure, adduct, each) for each in self.energies
            ]
        return spectra, problems


def _as_ion_of(structure: Structure, adduct: Adduct) -> Adduct:
    """The [M]+ of a permanent cation is the [M+H]+ of its neutral formula."""
    is_own_charge = not adduct.change and adduct.charge == structure.charge
    return adduct.with_hydrogens(structure.charge) if is_own_charge else adduct


def predicted_spectra(
    records: Iterable[StructureRecord], predictor: Predictor, jobs: int | None, progress: Progress | None
) -> Iterator[PredictedSpectrum]:
    """In the order of the records. One that cannot be used gives a warning, unless none can be."""
    tally, predicted, first, problems = Tally(progress, "structures"), 0, "there is no structure", 0
    for outcomes in ordered_map(predictor, batched(records, _BATCH), jobs):
        for spectra, reasons in outcomes:
            for reason in reasons:
                first, problems = first if problems else reason, problems + 1
                if problems <= _MOST_WARNINGS:
                    _log.warning("no spectrum for %s", reason)
            predicted += len(spectra)
            yield from spectra
        tally(len(outcomes))
    if not predicted:
        raise InputError(f"no spectrum can be predicted: {first}")
    if problems > _MOST_WARNINGS:
        _log.warning("no spectrum for %s further structures or ions", f"{problems - _MOST_WARNINGS:,}")
