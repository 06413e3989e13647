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
    """Grow a region from each sink of the field; regions that touch are one.

    A region takes in the connected lattice points, within the kernel's reach of the sink, that
    are not significantly `moving` and are slower than the field's root mean square speed.
    """
    size = len(axis)
    supported = field.n_areas >= MIN_AREAS
    move = np.where(supported[:, None], field.move, np.nan)
    sinks = _sinks(move.reshape(size, size, 2))
    if not len(sinks):
        return SteadyRegions(axis, np.zeros(size**2, np.int64), np.empty((0, 2)), np.empty(0, int))
    speed = np.square(move).sum(axis=1)
    quiet = ~moving & (speed < np.average(speed[supported], weights=field.n_vectors[supported]))
    centres = axis[0] + sinks * (axis[1] - axis[0])
    nearest = np.rint(sinks).astype(np.int64) @ [size, 1]
    near = np.zeros(size**2, dtype=bool)
    lattice = kernel.whiten(field.points)
    for centre in kernel.whiten(centres):
        near |= np.square(lattice - centre).sum(axis=1) < 1
    member = quiet & near
    member[nearest] = True
    patches = ndimage.label(member.reshape(size, size), np.ones((3, 3)))[0].ravel()

    # The best supported sink of a patch stands for it.
    strongest = np.argsort(-field.n_vectors[nearest], kind="stable")
    kept = strongest[np.unique(patches[nearest[strongest]], return_index=True)[1]]
    kept = kept[np.argsort(centres[kept, 0])]
    number = np.zeros(patches.max() + 1, dtype=np.int64)
    number[patches[nearest[kept]]] = np.arange(1, len(kept) + 1)
    return SteadyRegions(axis, number[patches], centres[kept], field.n_areas[nearest[kept]])


def _sinks(move: Floats) -> Floats:
    """The stable zeros, in lattice steps, of the field taken as linear on each half of a square."""
    found = []
    for corner, along_y, along_wy, side in (
        (move[:-1, :-1], move[1:, :-1], move[:-1, 1:], 1),
        (move[1:, 1:], move[:-1, 1:], move[1:, :-1], -1),
    ):
        jacobian = side * np.stack([along_y - corner, along_wy - corner], axis=-1)
        (a, b), (c, d) = np.moveaxis(jacobian, (2, 3), (0, 1))
        stable = (a * d > b * c) & (a + d < 0)
        (a, b, c, d), (dy, dwy) = (part[stable] for part in (a, b, c, d)), corner[stable].T
        offset = np.column_stack([b * dwy - d * dy, c * dy - a * dwy]) / (a * d - b * c)[:, None]
        inside = (side * offset >= 0).all(axis=1) & (side * offset.sum(axis=1) <= 1)
        found.append((np.argwhere(stable) + (side < 0) + offset)[inside])
    return np.concatenate(found)
