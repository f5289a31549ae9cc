"""Fit a belief's three parts: the candidates' chances, and an unlisted compound's formula and class."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.types import Floats
from ms2rank.classes.classifier import Classifier, StructureProfile
from ms2rank.search.belief.chances import (
    LOOKALIKE_NATS,
    MOST_SPREADS,
    AnswerKind,
    candidate_inputs,
    others_inputs,
)
from ms2rank.search.belief.forming import BeliefFormer, of_spectrum
from ms2rank.search.belief.unaided import Unaided, unaided_with
from ms2rank.search.belief.unlisted import OTHER_FORMULA, class_inputs, formula_inputs
from ms2rank.search.ions import weigh_ions
from ms2rank.search.options import SearchOptions
from ms2rank.training.confidence.studies import EMBEDDED, LARGE, Case, Outcome
from ms2rank.training.optimiser import minimise

# A library is mostly drugs and pesticides that any database has. Samples hold natural products that few have.
NATURAL_WEIGHT, RARE_WEIGHT = 2.0, 2.5

_HIDDEN = 12
_DIRECT_PENALTY, _HIDDEN_PENALTY, _LINEAR_PENALTY = 1e-4, 3e-3, 1e-3
_DIGITS = 5


class Example(NamedTuple):
    case: Case
    outcome: Outcome
    unaided: Unaided
    profiles: Sequence[StructureProfile]
    answer: StructureProfile
    weight: float

    @property
    def place(self) -> int | None:
        """Of the answer in the lineup."""
        structures = self.outcome.lineup.structures if self.outcome.lineup else ()
        keys, key = [each.inchikey[:14] for each in structures], self.case.ion.structure.inchikey[:14]
        return keys.index(key) if key in keys else None


def examples_of(cases: Sequence[Case], classifier: Classifier) -> list[Example]:
    examples = []
    for case in cases:
        profile, ions = cache(classifier.of_structure), weigh_ions(case.spectrum, (), {})
        unaided = unaided_with(case.formula_odds, SearchOptions().analysis(case.spectrum), ions, classifier)
        answer = profile(case.ion.structure)
        weight = NATURAL_WEIGHT ** (answer.classes[0] < 0.5)
        weight *= RARE_WEIGHT ** (case.native_kind is not AnswerKind.WELL_KNOWN)
        for outcome in case.outcomes:
            profiles = list(map(profile, outcome.lineup.structures if outcome.lineup else ()))
            examples.append(Example(case, outcome, unaided, profiles, answer, float(weight)))
    return examples


def fit_belief(examples: Sequence[Example], classifier: Classifier) -> dict[str, Any]:
    torch.manual_seed(0)
    usual = [each for each in examples if not each.outcome.setting.lacks_products]
    unlisted = [each for each in usual if each.outcome.kind is AnswerKind.ABSENT and each.place is None]
    weights: dict[str, Any] = {"formulas": _fit_formulas(unlisted)}
    former, labels = BeliefFormer(classifier, weights), len(classifier.taxonomy)

    def spectrum_classes(each: Example) -> Floats:
        return of_spectrum(each.unaided, former.unlisted_formulas(each.outcome.lineup, each.unaided), labels)

    of_databases = [each for each in unlisted if each.outcome.source in (EMBEDDED, LARGE)]
    weights["classes"] = _fit_classes(of_databases, spectrum_classes, classifier)
    # Lists have no products either, so they help to fit the second network.
    bare = [each for each in examples if each.outcome.setting.lacks_products or each.outcome.setting.is_list]
    for name, own in (("candidates", usual), ("untransformed", bare)):
        weights[name] = _fit_candidates(
            [each for each in own if each.outcome.lineup], spectrum_classes, classifier
        )
    return weights


def _fit_formulas(examples: Sequence[Example]) -> list[float]:
    tables, places = [], []
    for case, outcome, unaided, *_ in examples:
        inputs = formula_inputs(unaided.formula_odds, outcome.lineup, unaided.precursor_mz)
        true = str(case.ion.structure.neutral_formula)
        tables.append(np.array(list(inputs.values()), float))
        places.append(list(inputs).index(true if true in inputs else OTHER_FORMULA))
    table, absent = _padded(tables)
    counts, weights = _counts([each.weight for each in examples]), torch.zeros(table.shape[2])

    def loss() -> Tensor:
        right = (table @ weights + absent).log_softmax(dim=1)[torch.arange(len(places)), places]
        return _LINEAR_PENALTY * weights.square().sum() - counts @ right

    minimise(loss, [weights], 100)
    return _rounded(weights)


def _fit_classes(
    examples: Sequence[Example], spectrum_classes: Callable[[Example], Floats], classifier: Classifier
) -> list[float]:
    """By the likelihood of the answer's superclass, as the structure classifier has it."""
    inputs = [class_inputs(spectrum_classes(each), each.outcome.lineup, each.profiles) for each in examples]
    table, groups = torch.tensor(np.array(inputs), dtype=torch.float32), classifier.taxonomy.groups[1]
    members = torch.eye(groups.max() + 1)[groups]
    wanted = torch.tensor(np.array([each.answer.classes for each in examples]), dtype=torch.float32) @ members
    counts, weights = _counts([each.weight for each in examples]), torch.zeros(table.shape[2])

    def loss() -> Tensor:
        right = (wanted * ((table @ weights).softmax(dim=1) @ members + 1e-9).log()).sum(dim=1)
        return _LINEAR_PENALTY * weights.square().sum() - counts @ right

    minimise(loss, [weights], 60)
    return _rounded(weights)


def _fit_candidates(
    examples: Sequence[Example], spectrum_classes: Callable[[Example], Floats], classifier: Classifier
) -> dict[str, Any]:
    tables, of_others, has_others, places = [], [], [], []
    for each in examples:
        lineup = each.outcome.lineup
        assert lineup
        agreements = classifier.agreements(spectrum_classes(each), each.profiles)
        odds, setting = each.unaided.formula_odds, each.outcome.setting
        tables.append(candidate_inputs(lineup, each.profiles, agreements, odds, setting))
        of_others.append(others_inputs(lineup))
        has_others.append(lineup.others > 0)
        # After the lineup's places come that of all other candidates, and that of none.
        is_beyond = each.outcome.is_offered and each.outcome.kind is not AnswerKind.ABSENT
        places.append(each.place if each.place is not None else -2 if is_beyond else -1)
    stacked, (table, absent) = np.concatenate(tables), _padded(tables)
    mean, spread = (torch.tensor(part).float() for part in (stacked.mean(axis=0), stacked.std(axis=0) + 1e-3))
    rows, is_there = ((table - mean) / spread).clamp(-MOST_SPREADS, MOST_SPREADS)[absent == 0], absent == 0
    others, no_others = torch.tensor(np.array(of_others)).float(), -1e4 * ~torch.tensor(has_others)
    counts = _counts(_with_equal_kinds(examples))
    layers = {
        "hidden": 0.1 * torch.randn(len(mean), _HIDDEN),
        "hidden_bias": torch.zeros(_HIDDEN),
        "output": 0.1 * torch.randn(_HIDDEN),
        "direct": torch.zeros(len(mean)),
        "bias": torch.zeros(()),
        "others": torch.zeros(others.shape[1]),
    }

    def loss() -> Tensor:
        hidden = (rows @ layers["hidden"] + layers["hidden_bias"]).tanh()
        logits = absent.masked_scatter(
            is_there, rows @ layers["direct"] + hidden @ layers["output"] + layers["bias"]
        )
        total = logits.logsumexp(dim=1)
        none = torch.nn.functional.softplus(total + LOOKALIKE_NATS)
        beyond = total + others @ layers["others"] + no_others
        shares = torch.column_stack([logits, beyond, none]).log_softmax(dim=1)
        penalty = _HIDDEN_PENALTY * (layers["hidden"].square().sum() + layers["output"].square().sum())
        penalty = penalty + _DIRECT_PENALTY * layers["direct"].square().sum()
        return penalty - counts @ shares[torch.arange(len(places)), places]

    minimise(loss, list(layers.values()), 120)
    return {name: _rounded(values) for name, values in {"mean": mean, "spread": spread, **layers}.items()}


def _with_equal_kinds(examples: Sequence[Example]) -> list[float]:
    """Within each source, every kind of answer weighs the same. Only then are the chances likelihoods."""
    of_kind, of_source = Counter[tuple[str, AnswerKind]](), Counter[str]()
    for each in examples:
        of_kind[each.outcome.source, each.outcome.kind] += each.weight  # type: ignore[assignment]
        of_source[each.outcome.source] += each.outcome.kind is AnswerKind.LITTLE_KNOWN
    return [
        e.weight * of_source[e.outcome.source] / of_kind[e.outcome.source, e.outcome.kind] for e in examples
    ]


def _padded(tables: Sequence[Floats]) -> tuple[Tensor, Tensor]:
    """(tables, rows, inputs), and for each row a logit that is 0 where it exists and very low where not."""
    padded = torch.nn.utils.rnn.pad_sequence(
        [torch.tensor(each).float() for each in tables], batch_first=True
    )
    sizes = torch.tensor(list(map(len, tables)))
    return padded, -1e4 * (torch.arange(padded.shape[1]) >= sizes[:, None])


def _counts(weights: Sequence[float]) -> Tensor:
    return torch.tensor(weights) / sum(weights)


def _rounded(values: Tensor) -> Any:
    return values.detach().double().round(decimals=_DIGITS).tolist()
