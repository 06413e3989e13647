"""Regions of steadiness: where the field comes to rest and draws its surroundings in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Bools, Floats, Ints
from .field import Field
from .kernel import Kernel

# One area alone always seems to be drawn to the middle of its own path.
MIN_AREAS = 3
# Where the data are this much thinner than at their densest, noise makes sinks everywhere.
_THIN = 0.05


@dataclass(frozen=True)
class SteadyRegions:
    """`labels` numbers each lattice point's region from 1, by rising y, or is 0.

    `centres` is (regions, 2), and `n_areas` counts the areas whose vectors shape the field there.
    """

    axis: Floats
    labels: Ints
    centres: Floats
    n_areas: Ints

    def containing(self, points: Floats) -> Ints:
        """The region of the lattice point nearest to each point; 0 for none, or off the lattice."""
        size = len(self.axis)
        index = np.rint((points - self.axis[0]) / (self.axis[1] - self.axis[0]))
        inside = ((index >= 0) & (index < size)).all(axis=1)
        index = index.clip(0, size - 1).astype(np.int64)
        return np.where(inside, self.labels[index[:, 0] * size + index[:, 1]], 0)


def steady_regions(axis: Floats, field: Field, moving: Bools, kernel: Kernel) -> SteadyRegions:
    """Grow a region from each point where the field comes to rest; regions that touch are one.

    A region takes in the connected lattice points, within the kernel's reach of that point, that
    are not significantly `moving` and have under half the field's root mean square speed.
    """
    size = len(axis)
    supported = (field.n_areas >= MIN_AREAS) & (field.n_vectors >= _THIN * field.n_vectors.max())
    none = SteadyRegions(axis, np.zeros(size**2, np.int64), np.empty((0, 2)), np.empty(0, int))
    if not supported.any():
        return none
    move = np.where(supported[:, None], field.move, np.nan)
    speed = np.hypot(*move.T)
    usual = np.sqrt(np.average(speed[supported] ** 2, weights=field.n_vectors[supported]))
    slow = ~moving & (speed < usual / 4)
    rests = _rests(move.reshape(size, size, 2), slow.reshape(size, size))
    if not len(rests):
        return none
    quiet = ~moving & (speed < usual / 2)
    centres = axis[0] + rests * (axis[1] - axis[0])
    nearest = np.rint(rests).astype(np.int64) @ [size, 1]
    near = np.zeros(size**2, dtype=bool)
    lattice = kernel.whiten(field.points)
    for centre in kernel.whiten(centres):
        near |= np.square(lattice - centre).sum(axis=1) < 1
    member = quiet & near
    member[nearest] = True
    patches = ndimage.label(member.reshape(size, size), np.ones((3, 3)))[0].ravel()

    # The best supported point of a patch stands for it.
    strongest = np.argsort(-field.n_vectors[nearest], kind="stable")
    kept = strongest[np.unique(patches[nearest[strongest]], return_index=True)[1]]
    kept = kept[np.argsort(centres[kept, 0])]
    number = np.zeros(patches.max() + 1, dtype=np.int64)
    number[patches[nearest[kept]]] = np.arange(1, len(kept) + 1)
    return SteadyRegions(axis, number[patches], centres[kept], field.n_areas[nearest[kept]])


def _rests(move: Floats, slow: Bools) -> Floats:
    """In lattice steps: the sinks, and the `slow` points where a converging field all but stops.

    A little noise turns a sink at the end of a slow valley into such a near miss.
    """
    zeros, stable = _zeros(move)
    speed = np.nan_to_num(np.hypot(move[..., 0], move[..., 1]), nan=-1.0)
    slowest = speed == ndimage.minimum_filter(speed, 5, mode="constant", cval=-1.0)
    converging = np.gradient(move[..., 0], axis=0) + np.gradient(move[..., 1], axis=1) < 0
    misses = np.argwhere(slow & slowest & converging)
    # The field is also slowest beside a saddle, which areas leave.
    apart = np.array([(np.abs(zeros - miss).max(axis=1) > 3).all() for miss in misses], dtype=bool)
    return np.concatenate([zeros[stable], misses[apart]])


def _zeros(move: Floats) -> tuple[Floats, Bools]:
    """The zeros of the field, taken as linear on each half of a square, and which are stable."""
    found, stable = [], []
    for corner, along_y, along_wy, side in (
        (move[:-1, :-1], move[1:, :-1], move[:-1, 1:], 1),
        (move[1:, 1:], move[:-1, 1:], move[1:, :-1], -1),
    ):
        jacobian = side * np.stack([along_y - corner, along_wy - corner], axis=-1)
        (a, b), (c, d) = np.moveaxis(jacobian, (2, 3), (0, 1))
        regular = np.abs(a * d - b * c) > 0
        (a, b, c, d), (dy, dwy) = (part[regular] for part in (a, b, c, d)), corner[regular].T
        offset = np.column_stack([b * dwy - d * dy, c * dy - a * dwy]) / (a * d - b * c)[:, None]
        inside = (side * offset >= 0).all(axis=1) & (side * offset.sum(axis=1) <= 1)
        found.append((np.argwhere(regular) + (side < 0) + offset)[inside])
        stable.append(((a * d > b * c) & (a + d < 0))[inside])
    return np.concatenate(found), np.concatenate(stable)
