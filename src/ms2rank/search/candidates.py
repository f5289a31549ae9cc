"""Choose how a spectrum's candidates are found: by mass, by formula, or from its own list."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ms2rank.base.errors import InputError
from ms2rank.chem.formula import Formula
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.source import Combined, Source
from ms2rank.scorers.analysis import Analysis
from ms2rank.search.advice import advice
from ms2rank.search.ions import Ions
from ms2rank.search.lookup import (
    Found,
    by_formula,
    by_mass,
    has_formula,
    standardised,
    with_fitting_adduct,
)
from ms2rank.search.options import SearchOptions
from ms2rank.spectra.spectrum import Spectrum

AUTO_FORMULAS = 3  # the true formula is nearly always among so many


def checked_formula(text: str | None) -> Formula | Literal["auto"] | None:
    """From what a user gives. Raises `InputError`."""
    if text is None:
        return None
    try:
        return "auto" if text.lower() == "auto" else Formula.parse(text)
    except ValueError as error:
        raise InputError(f"the formula must be `auto` or like C8H10N4O2: {error}") from error


@dataclass(frozen=True)
class Finder:
    options: SearchOptions
    database: Source | None
    formula: Formula | Literal["auto"] | None
    tags: Sequence[str]
    """Of the stored values that the scorer can use."""
    fitting_only: bool = False

    def find(
        self, analysis: Analysis, ions: Ions, listed: Sequence[StructureRecord], notes: list[str]
    ) -> list[Found]:
        """The candidates. What was assumed or left out is added to `notes`."""
        spectrum = analysis.spectrum
        mz, tags, width = spectrum.precursor_mz, self.tags, self._width(spectrum)
        if spectrum.low_resolution and self.database is not None:
            notes.append(f"precursor matched within {width:.2g} Da")
        formulas = self._formulas(analysis, ions, notes)
        database = self.database
        if isinstance(database, Combined) and database.service is not None:
            asked = self._best_formulas(analysis, ions, notes) if formulas is None else formulas
            database = database.asking_for(dict.fromkeys(asked), notes)
        if database is not None and formulas is None:
            found = by_mass(database, mz, width, list(ions.odds), tags)
            widths = {ion: ions.share_of_window(ion) * width / mz * 1e6 for ion in ions.odds}
            is_open = spectrum.precursor_rounding or self.options.precursor_tolerance
            close = [each for each in found if abs(each.error_ppm(mz)) <= widths.get(each.adduct, math.inf)]
            return found if is_open else close or found

        compounds: Sequence[Compound]
        if database is not None:
            by_smiles = {c.structure.smiles: c for f in formulas or () for c in by_formula(database, f, tags)}
            compounds = list(by_smiles.values())
        else:
            compounds, rejected = standardised(tuple(listed))
            notes += rejected if listed else ["the candidate file has no list for this query"]
            if formulas is not None:
                compounds = [c for c in compounds if any(has_formula(c.structure, f) for f in formulas)]
        found = with_fitting_adduct(compounds, mz, width, list(ions.odds))
        ppm = width / mz * 1e6
        fitting = [each for each in found if abs(each.error_ppm(mz)) <= ppm]
        if self.fitting_only and database is None and found:
            notes += [] if fitting else [f"no candidate of the list is within {ppm:.3g} ppm"]
            return fitting
        if formulas and not found:
            notes.append(f"no structure has the formula {' or '.join(map(str, formulas))}")
        elif formulas and not fitting:
            notes.append("the formula does not fit the precursor")
        return found

    def why_none(self, analysis: Analysis, ions: Ions, with_advice: bool) -> list[str]:
        """What a search by mass tried in vain, and what is likeliest to help."""
        if self.database is None or self.formula is not None:
            return []
        spectrum = analysis.spectrum
        width, tried = self._width(spectrum), list(ions.odds)
        ppm = width / spectrum.precursor_mz * 1e6
        notes = [f"no structure within {ppm:.3g} ppm as {', '.join(map(str, tried))}"]
        if with_advice:
            notes.append(advice(analysis, self.database, tried, width))
        return notes

    def _width(self, spectrum: Spectrum) -> float:
        return float(self.options.precursor_window(spectrum).at(spectrum.precursor_mz))

    def _formulas(self, analysis: Analysis, ions: Ions, notes: list[str]) -> list[Formula] | None:
        if self.formula is None:
            return None
        if isinstance(self.formula, Formula):
            return [self.formula]
        return self._best_formulas(analysis, ions, notes)

    def _best_formulas(self, analysis: Analysis, ions: Ions, notes: list[str]) -> list[Formula]:
        from ms2rank.search.formulas import FormulaSearcher

        ranking = FormulaSearcher(self.options).rank(analysis, ions, AUTO_FORMULAS)
        formulas = list(dict.fromkeys(hit.formula for hit in ranking.hits))
        notes += ranking.notes
        notes.append(
            f"best formulas: {', '.join(map(str, formulas))}" if formulas else "no formula fits the precursor"
        )
        return formulas
