"""Train the fragment networks to predict a library's peaks. Decoys serve only to tell when to stop."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.fragmenter.graphs import Pair
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import Observed
from ms2rank.scorers.fragmenter.scorer import Prediction
from ms2rank.scorers.fragmenter.shortlist import formula_groups
from ms2rank.scorers.fragmenter.simulation import Simulated
from ms2rank.training.fragmenter.encoder import FragmentEncoder
from ms2rank.training.fragmenter.examples import FragmenterExample, make_example, stand_ins
from ms2rank.training.fragmenter.loss import loss_of
from ms2rank.training.fragmenter.networks import FragmentNetworks, Sharing
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Curve, Figures, Schedule, Trainer
from ms2rank.training.optimiser import EveryStepAverage
from ms2rank.training.pool import Pool
from ms2rank.training.sampling import draw_weights, validation_views

_VIEWS = 3  # the spectra of each ion in a step; one pass of the networks serves them all
_SIZE_GROUPS = 20
_MOST_ATOMS = 90  # the few larger molecules would double the time of the steps that draw one
_FRAGMENTS_AN_ATOM = 200  # as many fragments cost a step as much time as one atom

_IONS, _RIVALS = 1000, 6  # a check then costs about as much as a hundred steps
_NATS_FOR_OVERLAP = 20.0  # about the factor at which overlaps become log odds among isomers


@dataclass(frozen=True)
class FragmenterSettings:
    networks: int = 1
    """The members of the ensemble."""
    fragments: int = 1024
    """The first network rates this many, and the second reads the `chosen` best of them."""
    chosen: int = 96
    width: int = 128
    layers: int = 4
    hidden: int = 112
    dropout: float = 0.0
    batch: int = 32
    rate: float = 3e-3
    decay: float = 0.2
    check_steps: int = 1000
    """The held-out compounds are ranked this often."""


class FragmenterTraining:
    def __init__(self, trainer: Trainer, settings: FragmenterSettings) -> None:
        self._trainer, self._settings = trainer, settings
        self._examples: dict[tuple[str, str, bool], FragmenterExample | None] = {}
        trainer.generator("fragmenter")
        sizes, members = (settings.width, settings.layers, settings.hidden), range(settings.networks)
        encoders = [FragmentEncoder(*sizes, settings.dropout) for _ in members]
        networks = FragmentNetworks(encoders, [Sharing(settings.hidden) for _ in members], settings.chosen)
        self._module = EveryStepAverage(networks).to(DEVICE)
        self.curve: list[dict[str, float]] = []

    def train_until_flat(
        self, ions: Sequence[LibraryIon], held_out: Sequence[LibraryIon], pool: Pool, steps: int, share: float
    ) -> dict[str, bytes]:
        """At a constant rate, so that a resumed run may raise `steps`. Returns the model's files."""
        monitor, average = Monitor(held_out, pool, self._settings.fragments), self._module.average
        curve = Curve(
            self._trainer, "curve", lambda: monitor.figures(average.eval()), self._settings.check_steps
        )
        name, schedule = (
            "fragmenter on most compounds",
            replace(self._schedule(steps, share), open_ended=True),
        )
        files = self._train(name, ions, schedule, lambda losses: curve.is_flat(len(losses), "log likelihood"))
        self.curve = curve.points
        return files

    @property
    def label(self) -> str:
        """For the names of files that follow from the networks as they are now."""
        return f"-after-{int(self._module.steps)}"

    def finish(self, ions: Sequence[LibraryIon], steps: int, share: float) -> dict[str, bytes]:
        """Go on with all `ions`, at a rate that falls to 0. The average starts anew."""
        name = f"fragmenter on all compounds for {steps}{self.label.replace('-', ' ')}"
        self._module.steps.zero_()
        schedule = replace(self._schedule(steps, share), anneal=True)
        return self._train(name, ions, schedule, lambda losses: False)

    def _schedule(self, steps: int, share: float) -> Schedule:
        return Schedule(steps, self._settings.rate, self._settings.decay, share, bfloat16=True, muon=True)

    def _train(
        self, name: str, ions: Sequence[LibraryIon], schedule: Schedule, rule: Callable[[list[float]], bool]
    ) -> dict[str, bytes]:
        examples, reach = self._by_size(ions)

        def member_loss(member: FragmentNetworks, random: np.random.Generator) -> Tensor:
            # From a stretch of similar sizes, which saves padding. The stretch wraps, so none is drawn less.
            places = (random.random() + random.random(self._settings.batch) / _SIZE_GROUPS) % 1
            drawn = [examples[index] for index in reach.searchsorted(places * reach[-1])]
            views = [
                [each.views[index] for index in (0, *random.integers(len(each.views), size=_VIEWS - 1))]
                for each in drawn
            ]
            return loss_of(member, drawn, views)

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            self._module.update()
            losses = torch.stack([member_loss(member, random) for member in self._module.live.members()])
            return losses.sum(), losses.mean().item()

        self._trainer.run(name, self._module, step, schedule, rule)
        traced = examples[-2:]
        return self._module.average.files(
            [(e.molecule, e.precursor) for e in traced], [e.groups for e in traced]
        )

    def _by_size(self, ions: Sequence[LibraryIon]) -> tuple[list[FragmenterExample], Floats]:
        """The examples from small to large, and the running sum of their weights."""
        listed = [*((ion, False) for ion in ions), *((ion, True) for ion in stand_ins(ions))]
        weighted = []
        for (ion, stands_in), weight in zip(listed, draw_weights([ion for ion, _ in listed]), strict=True):
            if (key := (ion.structure.smiles, str(ion.adduct), stands_in)) not in self._examples:
                self._examples[key] = make_example(ion, self._settings.fragments)
            if (example := self._examples[key]) and len(example.molecule.groups) <= _MOST_ATOMS:
                weighted.append((example, weight))
        if not weighted:
            raise InputError(
                f"no compound of the library has a fragment peak and at most {_MOST_ATOMS} atoms"
            )
        weighted.sort(
            key=lambda each: len(each[0].molecule.groups) + len(each[0].groups) / _FRAGMENTS_AN_ATOM
        )
        return [example for example, _ in weighted], np.cumsum([weight for _, weight in weighted])


class _Question(NamedTuple):
    pairs: list[Pair]
    """The true structure comes first."""
    groups: list[Ints]
    spectra: list[Observed]


class Monitor:
    """For the learning curve: how well the networks rank held-out compounds among their isomers."""

    def __init__(self, ions: Sequence[LibraryIon], pool: Pool, fragments: int) -> None:
        asked = [ion for ion in ions if pool.isomers(ion.structure)]
        asked.sort(key=lambda ion: zlib.crc32(ion.structure.smiles.encode()))
        self._ions, self._pool, self._fragments = asked[:_IONS], pool, fragments
        self._questions: list[_Question] = []

    def figures(self, networks: FragmentNetworks) -> Figures:
        """Empty if no held-out compound has an isomer."""
        self._questions = self._questions or [self._question(ion) for ion in self._ions]
        if not (lists := [each for question in self._questions for each in _overlaps(networks, question)]):
            return {}
        point = _figures([own for _, own in lists])
        for name, sign in (("positive", 1), ("negative", -1)):
            point[f"top-1, {name}"] = _figures([own for polarity, own in lists if polarity == sign])["top-1"]
        return point

    def _question(self, ion: LibraryIon) -> _Question:
        structures = [ion.structure, *self._pool.isomers(ion.structure)[:_RIVALS]]
        molecules = [Molecule.of(molecular_graph(each), self._fragments) for each in structures]
        spectra = (Observed.of(view, ion.adduct, FRAGMENT_TOLERANCE) for view in validation_views(ion))
        return _Question(
            [(molecule, Precursor.of(ion.structure, ion.adduct)) for molecule in molecules],
            [formula_groups(molecule)[0] for molecule in molecules],
            [each for each in spectra if len(each.mz)],
        )


@torch.no_grad()
def _overlaps(networks: FragmentNetworks, question: _Question) -> list[tuple[int, Floats]]:
    """The polarity and the candidates' overlaps, for each spectrum. The fusion relies most on those."""
    outputs = networks(question.pairs, question.groups)
    shares, summary = outputs.shares.cpu().numpy(), outputs.summary.cpu().numpy()
    simulated, polarity = list(map(Simulated.of, outputs.mz, shares, summary)), question.pairs[0][1].polarity
    return [
        (polarity, np.array([Prediction.of(each, observed).overlap() for each in simulated]))
        for observed in question.spectra
    ]


def _figures(lists: Sequence[Floats]) -> Figures:
    likelihoods = [-np.logaddexp.reduce(_NATS_FOR_OVERLAP * (own - own[0])) for own in lists]
    return {
        "top-1": round(top_percent([Standing.of(own, 0) for own in lists]), 1) if lists else 0.0,
        "log likelihood": round(float(np.mean(likelihoods or [0.0])), 4),
    }
