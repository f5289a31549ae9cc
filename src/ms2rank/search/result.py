"""One query's result, as the typed record that goes from the search to the writers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.classes.taxonomy import Call
from ms2rank.compounds.compound import ID_SEPARATOR, LISTED, Origin
from ms2rank.ions.feature import Feature
from ms2rank.ions.membership import Membership
from ms2rank.ions.relations.proposal import Proposals
from ms2rank.scorers.protocol import Explained
from ms2rank.search.evidence import QueryEvidence
from ms2rank.spectra.spectrum import Query

Status = Literal["ok", "no_candidates", "skipped"]

Labels = Sequence[tuple[int, float]]
"""The likeliest positions in the taxonomy of classes, each with its probability."""

KEPT_HITS = 16
"""An ion group and the confidence weigh so many hits, however many are shown."""


class StandardMatch(NamedTuple):
    """A hit against the user's own standard of it."""

    name: str
    similarity: float | None
    """None where there is no spectrum of it to compare."""
    is_alike: bool
    """Whether the spectrum matches the standard's, or else fits its structure."""
    is_on_time: bool | None
    """None where either has no time."""


class SuspectMatch(NamedTuple):
    name: str
    evidence: str
    rt_error: float | None


@dataclass(frozen=True, kw_only=True)
class Hit:
    """A ranked candidate. With the default scorer, all scores are natural log odds."""

    structure: Structure
    """It has no SMILES for a standard or a library's record that gives only a name and a formula."""
    adduct: Adduct
    """Counted from the structure's `neutral_formula`."""
    id: str = ""
    name: str = ""
    origin: Origin | None = LISTED
    precursor_mz: float | None = None
    """The monoisotopic m/z that its reading assumes, without the mass error."""
    isotope: int = 0
    """The isotope peak that its reading takes to have been isolated, as in M+2."""
    error_ppm: float = 0.0
    rank: int = 1
    score: float = 0.0
    """`evidence + prior`."""
    evidence: float = 0.0
    """The scorer's value, with `ion_odds`."""
    ion_odds: float | None = 0.0
    """Of its adduct and its reading."""
    prior: float | None = 0.0
    parts: Mapping[str, float] = field(default_factory=dict)
    """The scores of the scorer's parts, where they were computed."""
    explained: Explained | None = None
    library_match: str | None = None
    """The name of the structure's best reference spectrum."""
    match_is_tentative: bool = False
    """That spectrum was itself named only at level 3 or below, so it cannot give level 2."""
    favoured: str | None = None
    """Why the user's options raise its prior."""
    other_sites: Sequence[str] = ()
    """For a transformed compound, the SMILES with the change at other sites that fit as well."""
    note: str = ""
    lipid: str | None = None
    """Its class and chains in shorthand, which is all that MS/MS can tell of a lipid."""
    shows_chains: bool = True
    """False for a lipid whose chains are only the likeliest of its sum, since no fragment shows them."""
    share: float = 1.0
    """Of the odds of all structures that this hit stands for."""
    fits: Mapping[str, float] = field(default_factory=dict)
    """How well it fits, whatever its rivals do. Only the shortlist has them."""
    classes: Labels = ()
    fingerprint: bytes = b""
    """A bit for each atom's surroundings. Only the leading hits have this and `classes`."""
    listed_as: Sequence[str] = ()
    """The names of the standards and suspects that it is. Concluding fills in this and the next two."""
    standard: StandardMatch | None = None
    rt_error: float | None = None
    """The query's time less the listed one, in seconds."""

    @property
    def stated_adduct(self) -> Adduct:
        """As users write it, which for a permanent cation is `[M]+`."""
        return self.adduct.with_hydrogens(-self.structure.charge)

    @property
    def label(self) -> str:
        """Its name, or else one such as `unnamed C15H10O7 (Flavonols, CNP0147820)`."""
        if self.name:
            return self.name
        kind = shipped_classifier().taxonomy.surest_name(self.classes) if self.classes else ""
        facts = filter(None, [kind, self.id.partition(ID_SEPARATOR)[0] or self.structure.inchikey])
        return f"unnamed {self.structure.formula} ({', '.join(facts)})"


class FormulaMatch(NamedTuple):
    formula: str
    """Of the neutral molecule."""
    adduct: Adduct
    score: float
    """The log of its share of the probability, in a search with no database."""
    error_ppm: float
    explained: Explained
    fits: Mapping[str, float] = {}
    isotope_fit: float | None = None
    """The log likelihood of the measured isotope pattern, where there is one. A perfect fit has 0."""
    classes: Labels = ()
    """What the peaks point to if this formula is right."""


class SpectrumQuality(NamedTuple):
    peaks: int
    """The fragments that are left after cleaning."""
    richness: float
    """The sum of the roots of their heights, where the tallest has 1."""
    is_low_resolution: bool


class Annotation(NamedTuple):
    """A claim about a query's compound."""

    claim: str
    level: int
    """On Schymanski's scale."""
    text: str
    confidence: float | None
    isomers: frozenset[str] = frozenset()
    """The SMILES of the hits that it names together."""
    likeliest: str = ""
    """The best hit's name, where the claim leaves the structure open."""


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """What the search finds for one query. This is the part that a checkpoint stores."""

    status: Status
    notes: Sequence[str] = ()
    precursor_mz: float | None = None
    """By the best hit's reading."""
    reading: int = 0
    """That reading's place among the query's."""
    hits: Sequence[Hit] = ()
    """The best first."""
    hidden_ties: int = 0
    """The further candidates that tie with the last of `hits`."""
    hit_notes: Sequence[str] = ()
    """What holds for all the hits."""
    confidence: float | None = None
    """The probability that the best hit is the right 2D structure."""
    formulas: Sequence[FormulaMatch] = ()
    quality: SpectrumQuality | None = None
    """Only the default scorer's search gives it, and with it all that the confidence needs."""
    candidates: int = 0
    database_size: int = 0
    is_of_list: bool = False
    """Whether the candidates were given, and not found in a database."""
    has_prior: bool = False
    tree_file: str | None = None


@dataclass(frozen=True, kw_only=True)
class QueryResult(SearchResult):
    """With the query's own facts, and with what is concluded once the whole study has been searched."""

    file: str = ""
    query: str = ""
    native_id: str = ""
    stated_precursor_mz: float | None = None
    retention_time: float | None = None
    polarity: int = 0
    charge: int = 0
    proposals: Proposals | None = None
    """The step that concludes turns them into the `membership`."""
    membership: Membership | None = None
    evidence: QueryEvidence | None = None
    """Kept only for a report."""

    best_formula: Call | None = None
    classes: Sequence[Call] = ()
    """One for each rank of the taxonomy, or none."""
    synthetic_class: Call | None = None
    """Of the best hit."""
    series: str | None = None
    suspect: SuspectMatch | None = None
    close_isomers: frozenset[str] = frozenset()
    """The SMILES of the best hit and of the isomers that the spectrum does not tell from it, if any."""
    isomers_confidence: float | None = None
    offers: Mapping[int, Annotation] = field(default_factory=dict)
    """By tier, the claims that could be made."""
    annotation: Annotation | None = None
    """The most specific of them that holds at the run's error rate."""
    family: int | None = None
    blank_ratio: float | None = None
    q_value: float | None = None
    accepted: bool = False

    @classmethod
    def of(cls, query: Query, **found: Any) -> Self:
        """`found` are the other fields."""
        feature = Feature.of(query)
        facts: dict[str, Any] = {
            "file": query.file,
            "query": query.id,
            "native_id": query.native_id,
            "stated_precursor_mz": feature.stated_precursor_mz,
            "proposals": feature.proposals,
        }
        if spectrum := query.spectrum:
            facts |= {
                "precursor_mz": spectrum.precursor_mz,
                "retention_time": spectrum.retention_time,
                "polarity": spectrum.polarity,
                "charge": spectrum.charge,
            }
        return cls(**facts | found)

    def cut(self, top: int) -> Self:
        """With only the best `top` hits, or all if it is 0."""
        if not 0 < top < len(self.hits):
            return self
        last_rank = self.hits[top - 1].rank
        hidden = sum(hit.rank == last_rank for hit in self.hits[top:])
        hidden += self.hidden_ties * (self.hits[-1].rank == last_rank)
        return replace(self, hits=self.hits[:top], hidden_ties=hidden)


def shared_ranks(descending: Sequence[float]) -> list[int]:
    """1, 2, 2, 4: tied scores share the best of their ranks."""
    first: dict[float, int] = {}
    return [first.setdefault(score, place) for place, score in enumerate(descending, 1)]
