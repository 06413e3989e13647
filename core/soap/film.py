"""The soap-film basis of one island (Wood, Bravington and Hedley 2008)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..products import gram, product
from ..progress import Progress
from .knots import place_knots
from .mesh import Mesh
from .splines import cyclic_modes

_SOLVED_AT_ONCE = 32


class Kind(IntEnum):
    """What a function of space stands for, which decides how it is penalised."""

    WHOLE = 0
    LEVEL = 1
    """Of an island that has a film, or of the shore of a hole."""
    BOUNDARY = 2
    INTERIOR = 3
    ISLET = 4
    COVARIATE = 5


@dataclass(frozen=True)
class Film:
    """Functions on an island: `values` is sites by functions. Each averages 0 over the data."""

    mesh: Mesh
    knots: Floats
    values: Floats
    kinds: Ints
    roughness: Floats


def make_film(
    mesh: Mesh,
    points: Floats,
    knot_count: int,
    loop_sizes: Sequence[int],
    unit: float,
    progress: Progress,
) -> Film:
    """Solve for the basis. Lengths count in `unit`, so that islands can share their penalties."""
    solve = _solver(mesh, progress)
    cell = mesh.cell / unit
    on_shore, kinds, roughness = _shore_modes(mesh, loop_sizes, cell)
    candidates = np.flatnonzero(mesh.inland)
    if len(candidates) < 4 * knot_count:
        candidates = np.arange(len(mesh.nodes))
    knots = candidates[place_knots(mesh.nodes[candidates], points, knot_count)]
    nodes, first = len(mesh.nodes), len(kinds)
    values = np.zeros((nodes + len(on_shore), first + len(knots)))
    values[nodes:, :first] = on_shore
    values[:nodes, :first] = solve(mesh.ties @ on_shore)
    values[:nodes, first:], bending = _interior_modes(solve, nodes, knots, cell, progress)
    values -= np.ravel(mesh.interpolation(points).mean(axis=0)) @ values
    kinds = np.concatenate([kinds, np.full(len(knots), Kind.INTERIOR)])
    return Film(mesh, mesh.nodes[knots], values, kinds, np.concatenate([roughness, bending]))


def _solver(mesh: Mesh, progress: Progress) -> Callable[[Floats], Floats]:
    """One factorisation serves every function. The solver overwrites its right-hand sides."""
    options: dict[str, Any] = {"SymmetricMode": True}
    factor = splu(mesh.laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def solve(sources: Floats) -> Floats:
        for first in range(0, sources.shape[1], _SOLVED_AT_ONCE):
            progress.check()
            some = np.s_[:, first : first + _SOLVED_AT_ONCE]
            sources[some] = factor.solve(sources[some])
        return sources

    return solve


def _shore_modes(mesh: Mesh, sizes: Sequence[int], cell: float) -> tuple[Floats, Ints, Floats]:
    """Each loop's cyclic spline at the shore's vertices, less the level of the outer loop."""
    lengths = cell * np.hypot(*(mesh.shore.end - mesh.shore.start).T)
    values = np.zeros((len(lengths), sum(sizes)))
    kinds, roughness = np.full(sum(sizes), Kind.BOUNDARY), np.zeros(sum(sizes))
    for loop, (size, end) in enumerate(zip(sizes, np.cumsum(sizes))):
        rows, columns = mesh.shore.owner == loop, slice(end - size, end)
        along = np.cumsum(lengths[rows])
        modes = cyclic_modes(along - lengths[rows], along[-1], size)
        values[rows, columns], roughness[columns] = modes
        kinds[end - size] = Kind.LEVEL
    return values[:, 1:], kinds[1:], roughness[1:]


def _interior_modes(
    solve: Callable[[Floats], Floats], nodes: int, knots: Ints, cell: float, progress: Progress
) -> tuple[Floats, Floats]:
    """The functions that are 0 on the shore and whose Laplacian is harmonic but for the knots.

    They are combined into orthonormal modes, smoothest first. Roughness is the integral of the
    squared Laplacian.
    """
    sources = np.zeros((nodes, len(knots)), order="F")
    sources[knots, np.arange(len(knots))] = 1
    films = solve(solve(sources))
    # The Laplacian is symmetric, so the penalty matrix is the functions' values at the knots.
    stiffness, directions = eigh(films[knots] / cell**2)
    # Making the penalty the identity first keeps the digits that a product of films would lose.
    films = product(films, directions / np.sqrt(np.maximum(stiffness, 1e-14 * stiffness[-1])))
    progress.check()
    squares, modes = eigh(cell**2 * gram(films))
    squares = np.maximum(squares[::-1], 1e-14 * squares[-1])
    films = product(films, modes[:, ::-1] / np.sqrt(squares))
    # The sign of an eigenvector is arbitrary, and simulated draws should not depend on it.
    films *= np.where(np.cos(np.arange(len(knots))) @ films[knots] < 0, -1, 1)
    return films, 1 / squares
