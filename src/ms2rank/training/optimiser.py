"""AdamW and Muon (Jordan et al., 2024) as one optimiser, and a running average of a network's weights.

PyTorch's own takes these steps in bfloat16, which is ten times slower on a processor without it.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95
_COEFFICIENTS = (3.4445, -4.7750, 2.0315)
_STEPS = 5
_ADAM_RMS = 0.2  # the usual size of AdamW's updates, so that both can share one rate


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], weight_decay: float, bfloat16: bool = False) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})
        self._precision = torch.bfloat16 if bfloat16 else torch.float32

    @torch.no_grad()
    def step(self) -> None:
        [group] = self.param_groups
        for matrix in group["params"]:
            if matrix.grad is None:
                continue
            if not self.state[matrix]:
                self.state[matrix]["momentum_buffer"] = torch.zeros_like(matrix)
            momentum = self.state[matrix]["momentum_buffer"].lerp_(matrix.grad, 1 - _MOMENTUM)
            update = orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM).to(self._precision))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(update, alpha=group["lr"] * _ADAM_RMS * max(matrix.shape) ** 0.5)


def orthogonalised(matrix: Tensor) -> Tensor:
    """`matrix` with its singular values brought near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = _COEFFICIENTS
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_STEPS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear
        )
    return matrix


Network = TypeVar("Network", bound=nn.Module)

_AVERAGED_PART = 8  # The average reaches back over about an eighth of the steps so far.
_EVERY = 8  # Neighbouring steps hardly differ, so only one in this many is averaged once training has begun.


class RunningAverage(nn.Module, Generic[Network]):
    """At a constant rate, the `average` is about as good as annealed weights, and `live` can still go on."""

    steps: Tensor

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.live: Network = network
        self.average: Network = deepcopy(network).requires_grad_(False)
        self.register_buffer("steps", torch.zeros(()))

    @torch.no_grad()
    def update(self) -> None:
        """Call this once for each step."""
        self.steps += 1
        if weight := self.weight_of(int(self.steps)):
            for average, live in zip(self.average.parameters(), self.live.parameters(), strict=True):
                average.lerp_(live, weight)

    def weight_of(self, step: int) -> float:
        stride = _EVERY if step > _EVERY * _AVERAGED_PART else 1
        return 0.0 if step % stride else min(stride * _AVERAGED_PART / step, 1.0)


class EveryStepAverage(RunningAverage[Network]):
    """It leaves no step out. The fragment networks are averaged so."""

    def weight_of(self, step: int) -> float:
        return _AVERAGED_PART / (_AVERAGED_PART + step - 1)


_MUON_SIZES = range(32, 513)  # of a matrix's shorter side; above this, a step costs more than it gains


class Optimiser:
    def __init__(self, module: nn.Module, decay: float, muon: bool, bfloat16: bool = False) -> None:
        self._parameters, self._clips = [each for each in module.parameters() if each.requires_grad], muon
        hidden = {
            layer.weight: None
            for layer in module.modules()
            if muon and isinstance(layer, nn.Linear) and layer.weight.requires_grad
            if min(layer.weight.shape) in _MUON_SIZES
        }
        others = [parameter for parameter in self._parameters if parameter not in hidden]
        self._parts: dict[str, torch.optim.Optimizer] = {
            "": torch.optim.AdamW(others, weight_decay=decay, fused=True)
        }
        if hidden:
            self._parts["muon"] = Muon(hidden, decay, bfloat16)

    def descend(self, loss: Tensor, rate: float) -> None:
        for part in self._parts.values():
            part.zero_grad()
        loss.backward(inputs=self._parameters)
        if self._clips:
            nn.utils.clip_grad_norm_(self._parameters, 1.0)
        for part in self._parts.values():
            part.param_groups[0]["lr"] = rate
            part.step()

    def state(self) -> dict[str, Mapping[str, Tensor]]:
        """The moments of each parameter, by its part's name and its number."""
        return {
            f"{name}{number}": moments
            for name, part in self._parts.items()
            for number, moments in part.state_dict()["state"].items()
        }

    def restore(self, state: Mapping[str, Mapping[str, Tensor]]) -> None:
        for name, part in self._parts.items():
            numbers = range(len(part.param_groups[0]["params"]))
            own = {number: state[f"{name}{number}"] for number in numbers if f"{name}{number}" in state}
            part.load_state_dict({**part.state_dict(), "state": own})


def minimise(loss: Callable[[], Tensor], parameters: list[Tensor], iterations: int) -> None:
    """Change the `parameters` in place, by L-BFGS. For small models whose data fit in one batch."""
    leaves = [parameter.requires_grad_() for parameter in parameters]
    optimiser = torch.optim.LBFGS(leaves, max_iter=iterations, line_search_fn="strong_wolfe")

    def evaluate() -> Tensor:
        optimiser.zero_grad()
        (value := loss()).backward()
        return value

    optimiser.step(evaluate)
