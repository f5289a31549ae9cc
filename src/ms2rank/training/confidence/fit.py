"""Fit the weights of the confidence by the likelihood of each case's true state."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.types import Bools, Floats
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.compounds.generated.lipid_names import measurable_name, sum_composition
from ms2rank.confidence.model import MOST_SPREADS, NETWORKS, class_inputs
from ms2rank.confidence.states import CLOSE_SIMILARITY, States, similarity, states_of
from ms2rank.search.result import Hit
from ms2rank.search.support import described
from ms2rank.training.confidence.cases import Case
from ms2rank.training.optimiser import minimise

REMOVED_WEIGHT = 0.025
"""Of a clear spectrum without its answer. Removing a famous compound leaves its famous isomers in place,
which is harder than a real database, since that lacks mostly obscure ones. A weak scan counts as much
without its answer as with it, because a study's weak features are seldom known compounds; so does a list."""

# One in ten of a study's answers is wrong, and then names any of about ten states.
_WRONG_ANSWERS, _CHANCE_OF_A_STATE = 0.1, 0.1
_UNITS = 8
_HIDDEN_PENALTY, _DIRECT_PENALTY = 25.0, 30.0  # the precisions of normal priors on the weights
_ITERATIONS = 200
_DIGITS = 4


class Labelled(NamedTuple):
    case: Case
    states: States
    is_true: Bools
    """For each state. Several are true where the answer is not known exactly."""


def labelled(case: Case) -> Labelled:
    states = states_of(case.result)
    is_true = np.zeros(len(states.formula_of), bool)
    if case.answer is None:
        is_true[len(states.hits) if case.is_real else -1 :] = True
        return Labelled(case, states, is_true)
    formula, lipid = str(case.answer.neutral_formula), measurable_name(case.answer)
    for at, hit in enumerate(states.hits):
        is_true[at] = hit.structure.inchikey[:14] == case.answer.inchikey[:14] or (
            bool(lipid) and hit.lipid == lipid
        )
    if not is_true.any():
        if states.hits and states.formula_of[0] == formula and _is_close(states.hits[0], case, lipid):
            is_true[len(states.hits)] = True
        else:
            others = list(states.formula_of[states.first_formula :])
            is_true[states.first_formula + others.index(formula) if formula in others else -1] = True
    return Labelled(case, states, is_true)


def _is_close(best: Hit, case: Case, lipid: str | None) -> bool:
    assert case.answer
    if best.lipid:
        return lipid is not None and sum_composition(lipid) == sum_composition(best.lipid)
    answer = described(Hit(structure=case.answer, adduct=best.adduct))
    return similarity(best, answer) >= CLOSE_SIMILARITY


def fit_weights(examples: Sequence[Labelled], seed: int = 0) -> dict[str, Any]:
    """What `ConfidenceModel` takes."""
    torch.manual_seed(seed)
    states = [each.states for each in examples]
    inputs = [
        [each.hit_inputs for each in states],
        [each.hit_inputs[:1] for each in states],
        [each.formula_inputs for each in states],
    ]
    networks = [_Network(own) for own in inputs]
    # For each network, where its states stand in the table of (cases, states).
    places = torch.arange(max(len(each.formula_of) for each in states))
    ends = np.cumsum([[len(each) for each in own] for own in inputs], axis=0)
    masks = [
        (places >= torch.tensor(start)[:, None]) & (places < torch.tensor(end)[:, None])
        for start, end in zip([0 * ends[0], *ends[:-1]], ends, strict=True)
    ]
    offsets = _padded([each.offsets for each in states])
    truth = _padded([np.where(each.is_true, 0, -np.inf) for each in examples])
    weights = torch.tensor([_weight(each.case) for each in examples])
    doubts = torch.tensor(
        [
            0.0 if each.case.is_standard or not each.case.answer else _WRONG_ANSWERS * _CHANCE_OF_A_STATE
            for each in examples
        ]
    )

    def loss() -> Tensor:
        logits = offsets
        for network, mask in zip(networks, masks, strict=True):
            logits = logits + torch.zeros_like(offsets).masked_scatter(mask, network.logits())
        likelihoods = (logits.log_softmax(dim=1) + truth).logsumexp(dim=1)
        likelihoods = torch.logaddexp(likelihoods, doubts.log())
        return (sum(network.penalty() for network in networks) - weights @ likelihoods) / weights.sum()

    minimise(loss, [each for network in networks for each in network.layers.values()], _ITERATIONS)
    fitted = {kind: network.state() for kind, network in zip(NETWORKS, networks, strict=True)}
    return {**fitted, "classes": _fit_classes(examples)}


def _weight(case: Case) -> float:
    is_harder = case.search.endswith("removed") and not case.search.startswith(("weak", "list"))
    return case.weight * (REMOVED_WEIGHT if is_harder else 1.0)


class _Network:
    def __init__(self, inputs: Sequence[Floats]) -> None:
        rows = torch.tensor(np.concatenate([each for each in inputs if len(each)])).float()
        self._mean, self._spread = rows.mean(dim=0), rows.std(dim=0) + 0.05
        self._rows = ((rows - self._mean) / self._spread).clamp(-MOST_SPREADS, MOST_SPREADS)
        self.layers = {
            "direct": torch.zeros(rows.shape[1]),
            "hidden": 0.1 * torch.randn(rows.shape[1], _UNITS),
            "hidden_bias": torch.zeros(_UNITS),
            "output": 0.1 * torch.randn(_UNITS),
            "bias": torch.zeros(()),
        }

    def logits(self) -> Tensor:
        layers = self.layers
        hidden = (self._rows @ layers["hidden"] + layers["hidden_bias"]).tanh()
        return self._rows @ layers["direct"] + hidden @ layers["output"] + layers["bias"]

    def penalty(self) -> Tensor:
        squares = {name: values.square().sum() / 2 for name, values in self.layers.items()}
        return _DIRECT_PENALTY * squares["direct"] + _HIDDEN_PENALTY * (squares["hidden"] + squares["output"])

    def state(self) -> dict[str, Any]:
        return {
            name: _rounded(each)
            for name, each in {"mean": self._mean, "spread": self._spread, **self.layers}.items()
        }


def _fit_classes(examples: Sequence[Labelled]) -> Any:
    """On the answers that are no candidate but have a likely formula. Their classes are model-labelled."""
    classifier, inputs, targets = shipped_classifier(), [], []
    for case, states, is_true in examples:
        at = int(is_true.argmax()) - states.first_formula
        if case.answer and 0 <= at < len(states.formulas) and (classes := states.formulas[at].classes):
            inputs.append(class_inputs(states, classes, len(classifier.taxonomy)))
            targets.append(classifier.of_structure(case.answer).classes)
    table, target = torch.tensor(np.array(inputs)).float(), torch.tensor(np.array(targets)).float()
    weights = torch.zeros(table.shape[2])
    minimise(
        lambda: -(target * (table @ weights).log_softmax(dim=1)).sum(dim=1).mean(), [weights], _ITERATIONS
    )
    return _rounded(weights)


def _padded(rows: Sequence[Floats]) -> Tensor:
    tensors = [torch.tensor(row).float().clamp(-1e4) for row in rows]
    return torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True, padding_value=-1e4)


def _rounded(values: Tensor) -> Any:
    return values.detach().double().numpy().round(_DIGITS).tolist()
