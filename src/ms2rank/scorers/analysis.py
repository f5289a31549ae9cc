"""What is worked out for one query. Each piece is made when first asked for, and then kept.

The search makes one `Analysis` for a query and hands it to the scorers, the formula search and the classes.
So nothing is computed twice, and what a report shows is what was scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.formulas.isotope_pattern import PrecursorIsotopes
from ms2rank.formulas.ranking import FormulaHit
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.tree import Tree
from ms2rank.fragments.chemistry import FragmentRules
from ms2rank.fragments.explanation import FragmentMatcher, PeakExplanation
from ms2rank.libraries.search import LibrarySearch, ReferenceLibrary
from ms2rank.scorers.fingerprint.spectrum_keys import SpectrumKeys
from ms2rank.scorers.fragmenter.observed import Observed
from ms2rank.scorers.fragmenter.simulation import Simulated
from ms2rank.scorers.protocol import Candidate, Explained
from ms2rank.spectra.cleaning import fragment_charge
from ms2rank.spectra.spectrum import Spectrum

_USUAL_RULES = FragmentRules()


@lru_cache(maxsize=256)
def plain_adduct(adduct: Adduct) -> Adduct:
    """The singly charged monomer that fragments as `adduct` does, once clusters and solvents have left."""
    metal = ionisation_of(adduct).carrier if adduct.polarity > 0 else Formula()
    plain = default_adducts(adduct.polarity)[0]
    return Adduct(plain.change + metal, 1) if metal else plain


@dataclass(eq=False)
class Annotation:
    """The peaks as subformulas of one formula."""

    tree: Tree
    peaks: TreePeaks
    _keys_of: SpectrumKeys
    embeddings: dict[object, Floats] = field(default_factory=dict)
    """What each model that has read the `keys` made of them."""

    @cached_property
    def keys(self) -> tuple[Ints, Floats]:
        """The input of the fingerprint and the classes."""
        return self._keys_of(self.tree)


class Analysis:
    def __init__(self, spectrum: Spectrum, tolerance: Tolerance = FRAGMENT_TOLERANCE) -> None:
        """`tolerance` is that of the fragments."""
        self.spectrum, self.tolerance = spectrum, tolerance
        self.isotopes = PrecursorIsotopes(spectrum)
        self.simulated: dict[tuple[Structure, Adduct], Simulated] = {}
        """The forward model's prediction for each candidate that it has scored."""
        self.own_formulas: Sequence[FormulaHit] | None = None
        """Those of a search with no database, once it has been made."""
        self._builders: dict[Adduct, tuple[TreeBuilder, SpectrumKeys]] = {}
        self._annotations: dict[tuple[Formula, Adduct], Annotation] = {}
        self._matchers: dict[tuple[Adduct, FragmentRules], FragmentMatcher] = {}
        self._observed: dict[Adduct, Observed] = {}
        self._searches: dict[ReferenceLibrary, LibrarySearch] = {}

    @cached_property
    def builder(self) -> TreeBuilder:
        """For trees whose root is the precursor as measured, with all of its adduct."""
        return TreeBuilder(self.spectrum, self.tolerance)

    def tree(self, formula: Formula, adduct: Adduct) -> Tree:
        """The tree of a neutral formula as its `plain_adduct`: that of [M+H]+ for [2M+H]+ or [M+NH4]+."""
        return self.annotation(formula, adduct).tree

    def annotation(self, formula: Formula, adduct: Adduct) -> Annotation:
        if (formula, adduct) not in self._annotations:
            if adduct not in self._builders:
                builder = self._plain_builder(adduct)
                self._builders[adduct] = builder, SpectrumKeys(builder.peaks)
            builder, keys = self._builders[adduct]
            tree = builder.build(formula, plain_adduct(adduct))
            self._annotations[formula, adduct] = Annotation(tree, builder.peaks, keys)
        return self._annotations[formula, adduct]

    def annotations(self, candidates: Sequence[Candidate]) -> list[tuple[Annotation, list[int]]]:
        """One for each formula and adduct, with the positions of the candidates that have them."""
        ions: dict[tuple[str, int, Adduct], list[int]] = {}
        for index, (structure, adduct, _) in enumerate(candidates):
            ions.setdefault((structure.formula, structure.charge, adduct), []).append(index)
        return [
            (self.annotation(candidates[members[0]].structure.neutral_formula, adduct), members)
            for (_, _, adduct), members in ions.items()
        ]

    def matcher(self, adduct: Adduct, rules: FragmentRules = _USUAL_RULES) -> FragmentMatcher:
        if (adduct, rules) not in self._matchers:
            self._matchers[adduct, rules] = FragmentMatcher(self.spectrum, adduct, self.tolerance, rules)
        return self._matchers[adduct, rules]

    def explained(self, candidate: Candidate) -> Explained:
        """How much of the spectrum the candidate's fragments explain."""
        matcher = self.matcher(candidate.adduct)
        return Explained.of(matcher.intensity, matcher.match(candidate.structure).value[:-1] > 0)

    def explain(self, candidate: Candidate) -> list[PeakExplanation]:
        """The fragment behind each peak that `explained` counts."""
        return self.matcher(candidate.adduct).explain(candidate.structure)

    def observed(self, adduct: Adduct) -> Observed:
        """The peaks that the forward model's predictions are held against."""
        if adduct not in self._observed:
            self._observed[adduct] = Observed.of(self.spectrum, adduct, self.tolerance)
        return self._observed[adduct]

    def against(self, library: ReferenceLibrary) -> LibrarySearch:
        if library not in self._searches:
            self._searches[library] = library.search(self.spectrum, self.tolerance)
        return self._searches[library]

    def _plain_builder(self, adduct: Adduct) -> TreeBuilder:
        plain, mz = plain_adduct(adduct), self.spectrum.precursor_mz
        if plain == adduct and fragment_charge(self.spectrum) == 1:
            return self.builder
        mz = mz if plain == adduct else plain.mz(adduct.neutral_mass(mz))
        return TreeBuilder(replace(self.spectrum, precursor_mz=mz, adduct=plain), self.tolerance)
