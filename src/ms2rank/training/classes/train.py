"""Train the structure classifier on labelled structures, and the spectrum classifier on what it labels."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.softmax import softmax
from ms2rank.chem.structure import Structure
from ms2rank.classes.classifier import (
    LABELS,
    OF_SPECTRA,
    OF_STRUCTURES,
    BagNetwork,
    of_structure,
    with_formula,
)
from ms2rank.classes.taxonomy import RANKS, SYNTHETIC, Taxonomy
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.training.classes.examples import ClassExample, by_origin, fluorinated, labelled
from ms2rank.training.classes.fit import Lesson, Sizes, fit_network, is_held_out
from ms2rank.training.fingerprint import keys_of_spectrum
from ms2rank.training.fused.holdout import divide_with_whole_series
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.run import TrainingOptions, TrainingRun
from ms2rank.training.sampling import draw_weights, validation_views
from ms2rank.training.simulated import read_simulated
from ms2rank.training.workspace import Item

_CLASSLESS_SHARE = 0.3  # of the natural products without a label, of which there are many
_LIKELY_LABEL = 0.3  # of the likeliest label's probability; a model-labelled compound may have any above it
_SYNTHETIC_SHARE = 0.25  # of the simulated spectra that are drawn, however many a pool has
_EVENING_POWER = 0.4  # a class with ten times the simulated spectra is drawn four times as often


@dataclass(frozen=True)
class ClassSettings:
    keys: int = 20_000
    width: int = 256
    structure_steps: int = 2500
    spectrum_steps: int = 3000
    measured_share: float = 0.25
    """The share of measured spectra among those drawn in training. The rest are simulated."""


def train_classes(
    options: TrainingOptions, labels: Path, settings: ClassSettings, listed: Path = EMBEDDED
) -> dict[str, Any]:
    """The spectra that `fused` holds out are not learnt, so the confidence can be fitted on them.

    `listed` is a database whose sources tell natural compounds from synthetic ones.
    """
    assert options.simulated
    run = TrainingRun(options, "classes", asdict(settings), may_change=asdict(settings))
    trainer, simulated = run.trainer, list(read_simulated(options.simulated))
    examples = _examples(trainer, labels, listed, [ion.structure for ion in simulated])
    taxonomy = Taxonomy(sorted({SYNTHETIC, *(label for each in examples for label in each.labels)}))

    bags = trainer.featurised("labelled structures", of_structure, [each.structure for each in examples])
    sides: tuple[list[Lesson], list[Lesson]] = [], []
    for (structure, own), (keys, values) in zip(examples, bags, strict=True):
        allowed = taxonomy.positions(own) if own else taxonomy.natural
        sides[is_held_out(structure.inchikey)].append(Lesson((keys, values), allowed))
    sizes = Sizes(settings.keys, settings.width, settings.structure_steps)
    of_structures = fit_network(trainer, "structures", sides[0], taxonomy, sizes)
    validation = {"structures": _figures(of_structures, sides[1], taxonomy)}

    label, (training, held_out) = partial(_label, of_structures), divide_with_whole_series(run.library.ions)
    taught = [
        *_scaled(_measured(trainer, "training", training, label), settings.measured_share),
        *_scaled(_made_up(trainer, simulated, label), 1 - settings.measured_share),
    ]
    sizes = sizes._replace(steps=settings.spectrum_steps)
    of_spectra = fit_network(trainer, "spectra", taught, taxonomy, sizes)
    validation["spectra"] = _figures(of_spectra, _measured(trainer, "held-out", held_out, label), taxonomy)

    files = {OF_STRUCTURES: of_structures.to_bytes(), OF_SPECTRA: of_spectra.to_bytes()}
    run.finish(files | {LABELS: json.dumps(taxonomy.labels).encode()}, {"validation": validation})
    return validation


def _examples(trainer: Trainer, labels: Path, listed: Path, pool: Sequence[Structure]) -> list[ClassExample]:
    def gather() -> list[Any]:
        examples = labelled(labels)
        classified = {each.structure.inchikey[:14] for each in examples}
        with Database.open(listed) as database:
            examples += [
                each
                for each in by_origin(database)
                if each.structure.inchikey[:14] not in classified
                if each.labels or _lot(each.structure) < _CLASSLESS_SHARE
            ]
        return [(astuple(structure), own) for structure, own in examples + fluorinated(pool)]

    return [
        ClassExample(Structure(*structure), [tuple(label) for label in own])
        for structure, own in trainer.workspace.remembered("examples", gather)
    ]


def _label(network: BagNetwork, structure: Structure) -> Item:
    """The labels that the structure may have, the likeliest first."""
    probabilities = softmax(network(of_structure(structure)))
    order = np.argsort(-probabilities, kind="stable")
    return (order[probabilities[order] >= _LIKELY_LABEL * probabilities.max()],)


def _measured(
    trainer: Trainer, name: str, ions: Sequence[LibraryIon], label: Callable[[Structure], Item]
) -> list[Lesson]:
    labels = trainer.featurised(f"{name} labels", label, [ion.structure for ion in ions])
    views = [(at, view) for at, ion in enumerate(ions) for view in validation_views(ion)]
    pairs, weights = [(view, ions[at].structure) for at, view in views], draw_weights(ions)
    return [
        Lesson(with_formula((keys, values), ions[at].structure.neutral_formula), labels[at][0], weights[at])
        for (at, _), (keys, values) in zip(
            views, trainer.featurised(f"{name} spectra", keys_of_spectrum, pairs), strict=True
        )
    ]


def _made_up(
    trainer: Trainer, ions: Sequence[LibraryIon], label: Callable[[Structure], Item]
) -> list[Lesson]:
    labels = [own for (own,) in trainer.featurised("pool labels", label, [ion.structure for ion in ions])]
    likeliest = np.array([own[0] for own in labels])
    weights = np.bincount(likeliest)[likeliest] ** -_EVENING_POWER
    is_synthetic = likeliest == 0
    if is_synthetic.any() and not is_synthetic.all():
        odds = _SYNTHETIC_SHARE / (1 - _SYNTHETIC_SHARE)
        weights[is_synthetic] = odds * weights[~is_synthetic].sum() / is_synthetic.sum()
    pairs = [(ion.spectra[0], ion.structure) for ion in ions]
    bags = trainer.featurised("simulated keys", keys_of_spectrum, pairs)
    return [
        Lesson(with_formula((keys, values), ion.structure.neutral_formula), own, weight)
        for ion, (keys, values), own, weight in zip(ions, bags, labels, weights, strict=True)
    ]


def _scaled(lessons: Sequence[Lesson], total: float) -> list[Lesson]:
    factor = total / sum(lesson.weight for lesson in lessons)
    return [lesson._replace(weight=lesson.weight * factor) for lesson in lessons]


def _lot(structure: Structure) -> float:
    return zlib.crc32(structure.smiles.encode()) / (1 << 32)


def _figures(network: BagNetwork, lessons: Sequence[Lesson], taxonomy: Taxonomy) -> dict[str, float]:
    """In %: the natural and the synthetic compounds that are taken for such, and the right names."""
    right: dict[str, list[bool]] = {}
    for bag, allowed, _ in lessons:
        calls, is_natural = taxonomy.calls(softmax(network(bag))), bool(allowed[0])
        right.setdefault("natural" if is_natural else "synthetic", []).append(bool(calls) == is_natural)
        if is_natural and len(allowed) < len(taxonomy.natural):
            for rank, name in enumerate(RANKS):
                wanted = {taxonomy.labels[at][rank] for at in allowed}
                right.setdefault(name, []).append(bool(calls) and calls[rank].name in wanted)
    return {name: round(100 * float(np.mean(own)), 1) for name, own in right.items()}
