"""Values over areas, periods and groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .ids import id_text


@dataclass(frozen=True)
class Panel:
    """n areas by T periods by G groups. NaN is a gap, and what to do about it is up to the method.

    `times` ascend and may be uneven; dates and quarters are decimal years. Without groups,
    `groups` is empty and G is 1. `exposure` and each covariate have the shape of `values`.
    """

    ids: tuple[str, ...]
    times: Floats
    labels: tuple[str, ...]
    values: Floats
    exposure: Floats | None = None
    groups: tuple[str, ...] = ()
    covariates: Mapping[str, Floats] = field(default_factory=dict)

    def rates(self, per: float = 1.0) -> Floats:
        """value / exposure × `per`, a gap where nobody is exposed; without one, the values."""
        if self.exposure is None:
            return self.values.copy()
        rates = np.full(self.values.shape, np.nan)
        np.divide(self.values, self.exposure, out=rates, where=self.exposure > 0)
        return rates * per

    def take(self, rows: Ints | Bools | Sequence[int]) -> Panel:
        """The panel of some areas, given by position or by a mask."""
        rows = np.arange(len(self.ids))[rows]
        return replace(self._cut(np.s_[rows]), ids=tuple(self.ids[row] for row in rows))

    def _cut(self, index: Any) -> Panel:
        return replace(
            self,
            values=self.values[index],
            exposure=None if self.exposure is None else self.exposure[index],
            covariates={name: cube[index] for name, cube in self.covariates.items()},
        )

    @classmethod
    def from_arrays(
        cls,
        values: Any,
        times: Any = None,
        exposure: Any = None,
        ids: Any = None,
        groups: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> Panel:
        """A panel from `values` shaped (n,), (n, T) or (n, T, G).

        An exposure or covariate with fewer axes holds for every period or group.
        """
        cube = _cube(values, "values")
        n, periods, width = cube.shape
        times = np.arange(1.0, periods + 1) if times is None else np.asarray(times, float)
        if groups is None:
            groups = range(1, width + 1) if width > 1 else ()
        order = np.argsort(times)
        panel = cls(
            ids=tuple(map(id_text, range(1, n + 1) if ids is None else ids)),
            times=times[order],
            labels=tuple(map(id_text, times[order])),
            values=cube,
            exposure=None if exposure is None else _cube(exposure, "exposure", cube.shape),
            groups=tuple(map(id_text, groups)),
            covariates={k: _cube(v, k, cube.shape) for k, v in (covariates or {}).items()},
        )
        return panel._cut(np.s_[:, order])


def _cube(array: Any, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    cube = np.asarray(array, float)
    cube = cube.reshape(cube.shape + (1,) * (3 - cube.ndim))
    try:
        return np.broadcast_to(cube, shape or cube.shape).copy()
    except ValueError:
        raise InputError(
            f"The shape of {name}, {np.shape(array)}, does not fit that of the values, {shape}."
        ) from None
