"""The tensor product of space and time, which is used without ever being multiplied out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..products import gram, product
from ..progress import Progress
from .film import Kind

_PRODUCTS_AT_ONCE = 6e9


@dataclass(frozen=True)
class Tensor:
    """Mode l of `time` (T, L) multiplies the first `widths[l]` functions of space.

    The p coefficients are those of the first mode, then those of the second, and so on.
    """

    time: Floats
    widths: Ints

    @cached_property
    def blocks(self) -> list[slice]:
        """The coefficients of each mode of time."""
        ends = np.cumsum(self.widths).tolist()
        return [slice(end - width, end) for end, width in zip(ends, self.widths.tolist())]

    @cached_property
    def index(self) -> tuple[Ints, Ints]:
        """Each coefficient's function of space and mode of time."""
        functions = np.concatenate([np.arange(width) for width in self.widths])
        return functions, np.repeat(np.arange(len(self.widths)), self.widths)

    def table(self, coefficients: Floats) -> Floats:
        """Coefficients (p, …) as functions of space by modes of time (R, L, …)."""
        table = np.zeros((self.widths[0], len(self.widths), *coefficients.shape[1:]))
        table[self.index] = coefficients
        return table

    def predict(self, space: Floats, coefficients: Floats) -> Floats:
        """The linear predictor (n, T), where `space` (n, R) holds the functions at n places."""
        return product(space, self.table(coefficients)) @ self.time.T

    def variance(self, space: Floats, covariance: Floats, progress: Progress) -> Floats:
        """The variance of the linear predictor (n, T)."""
        variance = np.zeros((len(space), len(self.time)))
        for rows in self.batches(len(space)):
            progress.check()
            for first, second in zip(*np.triu_indices(len(self.widths))):
                block = covariance[self.blocks[first], self.blocks[second]]
                left, right = space[rows, : block.shape[0]], space[rows, : block.shape[1]]
                paired = self.time[:, first] * self.time[:, second] * (1 + (first != second))
                in_space = np.einsum("ij,ij->i", product(left, block), right)
                variance[rows] += np.outer(in_space, paired)
        return np.maximum(variance, 0)

    def add_products(self, total: Floats, space: Floats, weights: Floats) -> None:
        """Add to the upper blocks of `total` each area's `weights` (n, L, L) ⊗ its functions'."""
        for first, rows in enumerate(self.blocks):
            left = space[:, : self.widths[first]]
            scaled = left * np.sqrt(np.maximum(weights[:, first, first], 0))[:, None]
            total[rows, rows] += gram(scaled)
            for second in range(first + 1, len(self.blocks)):
                right = space[:, : self.widths[second]] * weights[:, first, second, None]
                total[rows, self.blocks[second]] += product(left.T, right)

    def batches(self, count: int) -> list[slice]:
        """Runs of areas that take a fraction of a second and little memory."""
        size = min(_PRODUCTS_AT_ONCE / self.widths.sum() ** 2, 1e6 / self.time.size, 2048)
        step = max(int(size), 64)
        return [slice(first, first + step) for first in range(0, count, step)]


def full_tensor(kinds: Ints, time: Floats, most: int) -> Tensor:
    """Every function of space may change, but an islet only along a line, and a covariate not.

    Past `most` coefficients, the quicker a mode of time, the fewer fine details it gets.
    """
    smooth, changing = (int((kinds < kind).sum()) for kind in (Kind.ISLET, Kind.COVARIATE))
    fewest = min(int((kinds <= Kind.LEVEL).sum()) + 20, smooth)
    modes = np.arange(time.shape[1])
    reach = float(smooth * len(modes))
    while True:
        widths = np.clip(reach / np.maximum(modes, 1), fewest, smooth).astype(int)
        widths[:2] = [len(kinds), changing][: len(modes)]
        if widths.sum() <= most or reach < fewest:
            return Tensor(time, widths)
        reach *= 0.97


def additive_tensor(kinds: Ints, time: Floats) -> Tensor:
    """One map and one curve, which add up."""
    return Tensor(time, np.array([len(kinds)] + [1] * (time.shape[1] - 1)))


def penalties(tensor: Tensor, kinds: Ints, in_space: Floats, in_time: Floats) -> dict[str, Floats]:
    """The diagonal of each penalty matrix, from the roughness of the functions and the modes."""
    function, mode = tensor.index
    kind, bending, turning, lasting = kinds[function], in_space[function], in_time[mode], mode == 0
    parts = {}
    for name, member in (("interior", kind == Kind.INTERIOR), ("boundary", kind == Kind.BOUNDARY)):
        parts[name] = bending * (member & lasting)
        parts[f"{name} change"] = bending * (member & ~lasting)
        parts[f"{name} in time"] = turning * member
    parts["whole in time"] = turning * (kind == Kind.WHOLE)
    parts["levels in time"] = turning * (kind == Kind.LEVEL)
    parts["islets"] = 1.0 * ((kind == Kind.ISLET) & lasting)
    parts["islets' trends"] = 1.0 * ((kind == Kind.ISLET) & ~lasting)
    return {name: part for name, part in parts.items() if part.any()}
