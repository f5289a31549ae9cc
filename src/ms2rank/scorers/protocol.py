"""What a scorer is given, what it returns and what it declares; and how it gets its inputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ms2rank.base.types import Array, Bools, Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import Encoder

_REMEMBERED_BYTES = 25_000_000  # Past this, a worker forgets what it computed, so that its memory stays flat.
_ENTRY_BYTES = 200  # This is roughly what an entry takes beside its value, for its SMILES and its slot.

if TYPE_CHECKING:
    from ms2rank.formulas.trees.tree import Tree
    from ms2rank.libraries.search import ReferenceLibrary
    from ms2rank.scorers.analysis import Analysis
    from ms2rank.scorers.fragmenter.simulation import Simulator


class Candidate(NamedTuple):
    """All that a scorer learns of a compound. It has no id or name, so neither can enter a score."""

    structure: Structure
    adduct: Adduct
    """The ion, counted from `structure.neutral_formula`."""
    stored: Mapping[str, bytes] = {}
    """The values that the database precomputed for this structure, by the tag of their encoder."""


class Explained(NamedTuple):
    peaks: int
    intensity: float
    """The share of the fragment peaks' total intensity."""

    @staticmethod
    def of(intensity: Floats, matched: Bools) -> "Explained":
        return Explained(int(matched.sum()), float(intensity[matched].sum() / (intensity.sum() or 1)))


@dataclass(frozen=True, eq=False)
class Scores:
    values: Floats
    """The score of each candidate. Higher is better."""
    explained: Sequence[Explained] | None = None
    notes: Sequence[str] = ()
    candidate_notes: Mapping[int, str] = field(default_factory=dict)
    parts: Mapping[str, Floats] = field(default_factory=dict)
    """Further rankings from the same work, which an evaluation reports beside the main one."""
    in_full: Bools | None = None
    """Which candidates were shortlisted, for a scorer that screens."""
    confirmed: Bools | None = None
    """Which candidates match a reference spectrum of their own well."""
    fits: Mapping[str, Floats] = field(default_factory=dict)
    """Measures of how well each candidate fits, whatever its rivals do. NaN beyond the shortlist."""


class Screening(Protocol):
    """One spectrum's scoring in two stages, in natural log odds. The search chooses the shortlist."""

    @property
    def places(self) -> int:
        """How many candidates are worth the second stage."""

    def add(self, candidates: Sequence[Candidate]) -> Floats:
        """Their quick scores. They join those that were added before."""

    def preview(self, candidates: Sequence[Candidate]) -> Floats:
        """The quick scores of candidates that do not join."""

    def finish(self, shortlist: Ints) -> Scores:
        """The scores of all that were added: in full for the `shortlist`, and below those for the others."""


class Scorer(ABC):
    """A method of scoring candidates. It is sent to worker processes, so it must be possible to pickle it."""

    name: str
    encoders: Sequence[Encoder] = ()
    """The encoders whose values it can take from a database instead of computing them."""
    gives_confidence = False
    library: "ReferenceLibrary | None" = None
    """The user's reference spectra, if they enter the score."""
    shown_parts: Sequence[str] = ()
    """The `Scores.parts` that get a column each."""
    simulator: "Simulator | None" = None
    """The forward model, if its predictions enter the score. They are left in `Analysis.simulated`."""

    @abstractmethod
    def score(self, analysis: "Analysis", candidates: Sequence[Candidate]) -> Scores:
        """Score each candidate against the spectrum. No score may depend on the order of the candidates."""

    def tree(self, analysis: "Analysis", candidate: Candidate) -> "Tree":
        """The fragmentation tree that stands behind the candidate's score."""
        return analysis.tree(candidate.structure.neutral_formula, candidate.adduct)


class ScreeningScorer(Scorer):
    """It scores in two stages and in natural log odds, so an ion's odds and a prior can be added."""

    gives_confidence = True

    @abstractmethod
    def screening(self, analysis: "Analysis", ion_odds: Mapping[Adduct, float]) -> Screening: ...


Item = TypeVar("Item", contravariant=True)


class Featuriser(Protocol[Item]):
    def state(self) -> Any:
        """What was fitted on training data, as JSON."""

    def featurise(self, item: Item) -> tuple[Array, ...]:
        """One item, in a compact form that training can keep in memory."""

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """Several compact items, as the network's inputs."""


def dense_rows(items: Sequence[tuple[Array, ...]], size: int) -> Floats:
    """Pairs of positions and values, as (items, size)."""
    dense = np.zeros((len(items), size), np.float32)
    for row, (positions, values) in zip(dense, items, strict=True):
        row[positions] = values
    return dense


class StoredOrComputed:
    """Each candidate's value, from its database or else computed. One under another tag would be stale."""

    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder
        self._computed: dict[str, bytes] = {}
        self._bytes = 0

    def __call__(self, candidates: Sequence[Candidate]) -> list[bytes]:
        if self._bytes > _REMEMBERED_BYTES:
            self._computed, self._bytes = {}, 0
        tag, computed = self._encoder.tag, self._computed
        missing = {c.structure.smiles: c.structure for c in candidates if tag not in c.stored}
        if new := [structure for smiles, structure in missing.items() if smiles not in computed]:
            values = self._encoder.encode(new)
            computed.update(zip((structure.smiles for structure in new), values, strict=True))
            self._bytes += sum(len(value) + _ENTRY_BYTES for value in values)
        return [c.stored[tag] if tag in c.stored else computed[c.structure.smiles] for c in candidates]
