"""Where a search finds its candidates: in one database, or in several at once."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.compounds.compound import Compound, joined_ids, joined_origin
from ms2rank.compounds.knowledge import pooled

_SERVICE_SIZE = 120_000_000  # PubChem's


class Source(Protocol):
    """Compounds by mass. It is sent to worker processes, so it must pickle."""

    @property
    def headers(self) -> Sequence[str]:
        """The columns of numbers that its tables had."""
        return ()

    @property
    def size(self) -> int:
        """About how many compounds it lists."""
        return 0

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        """The compounds within two masses, both included, with the stored values of those `tags` it has."""


class Service(Protocol):
    """An online database, which can only be asked by formula."""

    def with_formula(self, formula: Formula, notes: list[str]) -> list[Compound]:
        """The compounds of a formula. What was left out, or went wrong, is added to `notes`."""


@dataclass(frozen=True)
class Combined(Source):
    """Several sources as one. A structure that is in two of them is one compound, with the ids of both."""

    parts: Sequence[Source]
    service: Service | None = None
    """It adds compounds only through `asking_for`."""

    @property
    def headers(self) -> Sequence[str]:
        return [header for part in self.parts for header in part.headers]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts) + _SERVICE_SIZE * (self.service is not None)

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        return merged(part.between(low_mass, high_mass, tags) for part in self.parts)

    def asking_for(self, formulas: Iterable[Formula], notes: list[str]) -> Source:
        """The parts, together with what the service knows of these formulas."""
        if self.service is None:
            return self
        answers = []
        for formula in formulas:
            answers.append(_Held(self.service.with_formula(formula, notes)))
            # A permanent cation is listed with one hydrogen more than its neutral formula.
            heavier = self.service.with_formula(formula + HYDROGEN, notes)
            answers.append(_Held([compound for compound in heavier if compound.structure.charge == 1]))
        return Combined([*self.parts, *answers])


@dataclass(frozen=True)
class _Held(Source):
    compounds: Sequence[Compound]

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        return [compound for compound in self.compounds if low_mass <= compound.structure.mass <= high_mass]


def with_part(source: Source, part: Source) -> Combined:
    """`source` and one more, whose ids and names come second."""
    combined = source if isinstance(source, Combined) else Combined([source])
    return replace(combined, parts=[*combined.parts, part])


def merged(lists: Iterable[Iterable[Compound]]) -> list[Compound]:
    """Each structure once, by mass and then by SMILES. Ids and names keep the order of the lists."""
    by_smiles: dict[str, Compound] = {}
    for compounds in lists:
        # Another RDKit release may have spelled the same structure differently.
        spellings = {known.structure.inchikey: smiles for smiles, known in by_smiles.items()}
        for compound in compounds:
            smiles = compound.structure.smiles
            if smiles not in by_smiles:
                smiles = spellings.get(compound.structure.inchikey, smiles)
            by_smiles[smiles] = _joined(by_smiles[smiles], compound) if smiles in by_smiles else compound
    return sorted(by_smiles.values(), key=lambda each: (each.structure.mass, each.structure.smiles))


def _joined(first: Compound, second: Compound) -> Compound:
    same_spelling = first.structure.smiles == second.structure.smiles
    return Compound(
        replace(first.structure, inchikey=min(first.structure.inchikey, second.structure.inchikey)),
        joined_ids([first.id, second.id]),
        first.name or second.name,
        {**second.stored, **first.stored} if same_spelling else first.stored,
        pooled([first.known, second.known]),
        joined_origin([first.origin, second.origin]),
    )
