"""The linear algebra of a regression whose matrices are too large to be dense."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.base.types import Floats, Ints


class CentredRows:
    """A sparse matrix less its weighted mean row, with each row then scaled by the root of its weight."""

    def __init__(self, rows: Sequence[tuple[Ints, Floats]], width: int, weights: Floats) -> None:
        lengths = np.array([len(columns) for columns, _ in rows])
        column, value = map(np.concatenate, zip(*rows, strict=True))
        row = np.repeat(np.arange(len(rows)), lengths)
        self.shape = len(rows), width
        self.mean = torch.from_numpy(np.bincount(column, value * weights[row], width) / weights.sum()).float()
        self.scale = torch.from_numpy(np.sqrt(weights)).float()[:, None]
        self.squares = torch.from_numpy(np.bincount(column, value**2 * weights[row], width)).float()[:, None]
        order = np.argsort(column, kind="stable")
        self._by_row = _bags(column, value, lengths)
        self._by_column = _bags(row[order], value[order], np.bincount(column, minlength=width))

    def times(self, dense: Tensor) -> Tensor:
        return _product(self._by_row, dense).sub_(self.mean @ dense).mul_(self.scale)

    def transposed_times(self, dense: Tensor) -> Tensor:
        scaled = dense * self.scale
        return _product(self._by_column, scaled).addr_(self.mean, scaled.sum(dim=0), alpha=-1)


def product(rows: Sequence[tuple[Ints, Floats]], dense: Tensor) -> Tensor:
    columns, values = map(np.concatenate, zip(*rows, strict=True))
    return _product(_bags(columns, values, np.array([len(own) for own, _ in rows])), dense)


def _bags(index: Ints, value: Floats, lengths: Ints) -> tuple[Tensor, Tensor, Tensor]:
    return (
        torch.from_numpy(index),
        torch.from_numpy(lengths.cumsum() - lengths),
        torch.from_numpy(value).float(),
    )


def _product(bags: tuple[Tensor, Tensor, Tensor], dense: Tensor) -> Tensor:
    index, starts, value = bags
    # In slices that fit the processor's cache.
    slices = (part.contiguous() for part in dense.split(64, dim=1))
    return torch.cat(
        [functional.embedding_bag(index, s, starts, mode="sum", per_sample_weights=value) for s in slices], 1
    )


def principal_axes(matrix: CentredRows, count: int) -> tuple[Tensor, Tensor]:
    """The `count` leading right singular vectors as columns, and their squared singular values.

    By randomised subspace iteration. Columns beyond the rank are zero.
    """
    basis = torch.randn(matrix.shape[0], min(count + count // 4, matrix.shape[0]))
    for _ in range(3):
        basis = torch.linalg.qr(matrix.times(matrix.transposed_times(basis))).Q
    projected = matrix.transposed_times(basis)
    variances, rotation = (part.flip(-1)[..., :count] for part in torch.linalg.eigh(projected.T @ projected))
    axes = projected @ (rotation * (variances > 1e-4) / variances.clamp(min=1e-4).sqrt())
    missing = (0, count - len(variances))
    return functional.pad(axes, missing), functional.pad(variances.clamp(min=0), missing)


def ridge(matrix: CentredRows, targets: Tensor, penalty: float, iterations: int) -> Tensor:
    """`argmin ‖matrix W - targets‖² + penalty ‖W‖²`, by preconditioned conjugate gradients."""
    residual, inverse = matrix.transposed_times(targets * matrix.scale), 1 / (matrix.squares + penalty)
    solution, direction = torch.zeros_like(residual), residual * inverse
    size = torch.linalg.vecdot(residual, direction, dim=0)
    for _ in range(iterations):
        image = matrix.transposed_times(matrix.times(direction)).add_(direction, alpha=penalty)
        step = size / torch.linalg.vecdot(direction, image, dim=0).clamp(min=1e-20)
        solution.addcmul_(direction, step)
        preconditioned = residual.addcmul_(image, step, value=-1) * inverse
        size, earlier = torch.linalg.vecdot(residual, preconditioned, dim=0), size
        direction = preconditioned.addcmul_(direction, size / earlier.clamp(min=1e-20))
    return solution
