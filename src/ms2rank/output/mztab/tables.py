"""The three tables of mzTab-M. Each is one pass over the result, and they number the queries alike."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.output.content import Content, QueryRows, Row
from ms2rank.output.decisions import COLUMNS as USER_COLUMNS
from ms2rank.output.mztab import terms
from ms2rank.output.mztab.abundances import Abundances
from ms2rank.output.mztab.claims import MASS_DECIMALS, Cells, compound_of, summary_of
from ms2rank.output.mztab.metadata import measures_in
from ms2rank.output.privacy import short_names

_COMPOUND = ["database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri"]
_ALTERNATIVES = [*_COMPOUND, "theoretical_neutral_mass"]
_MOLECULE = [
    *("SML_ID", "SMF_ID_REFS", *_ALTERNATIVES, "adduct_ions", "reliability"),
    *("best_id_confidence_measure", "best_id_confidence_value"),
]
_FEATURE = [
    *("SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer", "exp_mass_to_charge"),
    *("charge", *(f"retention_time_in_seconds{end}" for end in ("", "_start", "_end"))),
]
_EVIDENCE = [
    *("SME_ID", "evidence_input_id", *_COMPOUND, "derivatized_form", "adduct_ion", "exp_mass_to_charge"),
    *("charge", "theoretical_mass_to_charge", "spectra_ref", "identification_method", "ms_level"),
]
_ONLY_OF_A_QUERY = (
    *("file", "status", "family", "claim", "level", "annotation", "annotation_confidence"),
    *("isomers_confidence", "synthetic_class", "synthetic_class_confidence", "series"),
    *("suspect", "suspect_evidence", *USER_COLUMNS),
    *("best_formula", "formula_confidence", "pathway", "pathway_confidence"),
    *("superclass", "superclass_confidence", "class", "class_confidence"),
)
_OF_BOTH = ("query", "message", "confidence", "q_value", "accepted", "ion_group", "ion_role", "rt_error")
_IN_STANDARD_COLUMNS = (
    *("rank", "score", "name", "formula", "adduct", "smiles"),
    *("precursor_mz", "retention_time"),
)
_ALLOWED_ADDUCT = re.compile(r"\[\d*M([+-]\w+)*\]\d*[+-]")
_AMBIGUOUS = 1  # This is the format's code for a feature with several candidate identifications.


class _Query(NamedTuple):
    number: int
    entry: QueryRows
    hits: list[Row]
    place: int
    """Among all entries, also those that are no features."""
    spectrum: str
    """Its run, and its id there."""


def is_feature(entry: QueryRows) -> bool:
    return entry.rows[0]["precursor_mz"] is not None


def polarity_of(entry: QueryRows) -> int:
    """The spectrum's polarity, or that of its best hit if the spectrum states none."""
    adduct = entry.rows[0].get("adduct")
    return entry.facts.polarity or (parse_adduct(adduct).polarity if adduct else 0)


class Tables:
    def __init__(self, content: Content, files: Sequence[str], abundances: Abundances) -> None:
        self._content, self._abundances = content, abundances
        self._short_names, self._measures = short_names(files), measures_in(content.columns)
        self._runs = {file: f"ms_run[{number}]" for number, file in enumerate(files, 1)}
        assays, variables = abundances.assay_columns, abundances.variable_columns
        of_a_query = [name for name in content.columns if name in (*_ONLY_OF_A_QUERY, *_OF_BOTH)]
        of_a_hit = [n for n in content.columns if n not in (*_IN_STANDARD_COLUMNS, *_ONLY_OF_A_QUERY)]
        self.molecule_columns = [*_MOLECULE, *assays, *variables, *map(_optional, of_a_query)]
        self.feature_columns = [*_FEATURE, *assays, _optional("query")]
        self.evidence_columns = [*_EVIDENCE, *self._measures, "rank", *map(_optional, of_a_hit)]

    def molecules(self) -> Iterator[Cells]:
        for number, entry, hits, place, _ in self._queries():
            first = entry.rows[0]
            compounds, named, reliability, measure = summary_of(first, hits)
            yield _as_optional(first) | {
                _optional("file"): self._short_names[first["file"]],
                "SML_ID": number,
                "SMF_ID_REFS": number,
                **{column: [each.get(column) for each in compounds] for column in _ALTERNATIVES},
                "adduct_ions": _shared_adduct(named),
                "reliability": reliability,
                "best_id_confidence_measure": measure and terms.MEASURES[measure],
                "best_id_confidence_value": measure and first[measure],
                **self._abundances.cells(place),
            }

    def features(self) -> Iterator[Cells]:
        evidence_ids = count(1)
        for number, entry, hits, place, _ in self._queries():
            first = entry.rows[0]
            yield _as_optional(first) | {
                "SMF_ID": number,
                "SME_ID_REFS": [next(evidence_ids) for _ in hits],
                "SME_ID_REF_ambiguity_code": _AMBIGUOUS if len(hits) > 1 else None,
                "adduct_ion": _shared_adduct(hit for hit in hits if hit["rank"] == first["rank"]),
                "exp_mass_to_charge": first["precursor_mz"],
                "charge": abs(parse_adduct(first["adduct"]).charge) if hits else entry.facts.charge or 1,
                "retention_time_in_seconds": first["retention_time"],
                **self._abundances.cells(place),
            }

    def evidence(self) -> Iterator[Cells]:
        evidence_ids = count(1)
        for number, _, hits, _, spectrum in self._queries():
            for hit in hits:
                adduct = parse_adduct(hit["adduct"])
                yield _as_optional(hit) | {
                    "SME_ID": next(evidence_ids),
                    "evidence_input_id": number,
                    **compound_of(hit),
                    "adduct_ion": _shared_adduct([hit]),
                    "exp_mass_to_charge": hit["precursor_mz"],
                    "charge": abs(adduct.charge),
                    "theoretical_mass_to_charge": round(
                        adduct.mz(Formula.parse(hit["formula"]).mass), MASS_DECIMALS
                    ),
                    "spectra_ref": spectrum,
                    "identification_method": terms.METHOD,
                    "ms_level": terms.MS_LEVEL,
                    **{key: _measured(hit, column) for key, column in self._measures.items()},
                    "rank": hit["rank"],
                }

    def _queries(self) -> Iterator[_Query]:
        numbers = count(1)
        for place, entry in enumerate(self._content.queries()):
            if is_feature(entry):
                hits = [row for row in entry.rows if row["status"] == "ok"]
                run = self._runs[entry.rows[0]["file"]]
                yield _Query(next(numbers), entry, hits, place, f"{run}:{_native_id(entry, place)}")


def _native_id(entry: QueryRows, place: int) -> str:
    """Spectra in memory have none, and the format demands one."""
    return entry.facts.native_id or f"index={place}"


def _measured(hit: Row, column: str) -> float | None:
    """The likeliest formula and class need not be the hit's, and are then no evidence for it."""
    if column == "formula_confidence":
        return hit[column] if hit["formula"] == hit["best_formula"] else None
    return hit[column] if column in ("score", "confidence", "isomers_confidence") else None


def _shared_adduct(hits: Iterable[Row]) -> str | None:
    """The adduct of all these hits. It is None if they differ, or if the format cannot spell it."""
    adducts = list({hit["adduct"] for hit in hits})
    return adducts[0] if len(adducts) == 1 and _ALLOWED_ADDUCT.fullmatch(adducts[0]) else None


def _optional(column: str) -> str:
    return f"opt_global_{column}"


def _as_optional(row: Row) -> Cells:
    return {_optional(column): value for column, value in row.items()}
