"""Values over areas, periods and groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .errors import InputError, examples
from .ids import check_unique, id_text
from .panel_forms import Form, long_form, wide_form
from .periods import Periods, read_periods
from .progress import Progress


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

    def take_periods(self, columns: Ints | Bools | Sequence[int] | slice) -> Panel:
        """The panel of some periods."""
        columns = np.arange(len(self.times))[columns]
        labels = tuple(self.labels[column] for column in columns)
        return replace(self._cut(np.s_[:, columns]), times=self.times[columns], labels=labels)

    def take_group(self, group: int) -> Panel:
        """The panel of one group."""
        return replace(self._cut(np.s_[:, :, [group]]), groups=self.groups[group : group + 1])

    def future(self, count: int) -> Periods:
        """The `times` and `labels` of the next `count` periods."""
        return Periods(self.times, self.labels).following(count)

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
        progress: Progress | None = None,
    ) -> Panel:
        """A panel from `values` shaped (n,), (n, T) or (n, T, G).

        `times` are numbers, dates or labels such as "2020Q1". An exposure or a covariate with
        fewer axes holds for every period or group.
        """
        progress = progress or Progress()
        cube = _cube(values, "values")
        n, length, width = cube.shape
        ids = tuple(map(id_text, range(1, n + 1) if ids is None else ids))
        if groups is None:
            groups = range(1, width + 1) if width > 1 else ()
        groups = tuple(map(id_text, groups))
        times = range(1, length + 1) if times is None else times
        periods, position = read_periods(times, progress=progress)
        if (len(ids), len(position), len(groups) or 1) != cube.shape:
            raise InputError(
                f"The values have the shape {cube.shape}, but there are {len(ids)} ids, "
                f"{len(position)} times and {len(groups) or 1} groups."
            )
        if len(periods.times) != length:
            raise InputError("Some times are empty or the same. Give each period its own.")
        check_unique(ids, "ids")
        given = cls(
            ids,
            periods.times,
            periods.labels,
            cube,
            None if exposure is None else _cube(exposure, "exposure", cube.shape),
            groups,
            {name: _cube(each, name, cube.shape) for name, each in (covariates or {}).items()},
        )
        return given._cut(np.s_[:, np.argsort(position)])._checked(progress)

    @classmethod
    def from_table(
        cls,
        table: Any,
        id_field: str,
        time_field: str,
        value_field: str,
        exposure_field: str | None = None,
        group_field: str | None = None,
        covariate_fields: Sequence[str] = (),
        ids: Sequence[Any] | None = None,
        date_order: str = "auto",
        progress: Progress | None = None,
    ) -> Panel:
        """A panel from a long table: a DataFrame or a dict of columns, with a row for each cell.

        `ids` are the areas and their order; by default those of the table, sorted.
        """
        progress = progress or Progress()
        numbers = [value_field, *filter(None, [exposure_field]), *covariate_fields]
        form = long_form(
            table, id_field, time_field, group_field, numbers, ids, date_order, progress
        )
        covariates = {name: form.cubes[name] for name in covariate_fields}
        panel = cls._of(form, value_field, exposure_field or "", covariates)
        return panel._checked(progress)

    @classmethod
    def from_wide(
        cls,
        table: Any,
        value_fields: Sequence[str],
        exposure_fields: Sequence[str] = (),
        ids: Sequence[Any] | None = None,
        progress: Progress | None = None,
    ) -> Panel:
        """A panel from a table with a row for each area and a field for each period."""
        progress = progress or Progress()
        form = wide_form(table, list(value_fields), list(exposure_fields), ids, progress)
        return cls._of(form, "values", "exposure", {})._checked(progress)

    @classmethod
    def _of(cls, form: Form, value: str, exposure: str, covariates: dict[str, Floats]) -> Panel:
        return cls(
            form.ids,
            form.periods.times,
            form.periods.labels,
            form.cubes[value],
            form.cubes.get(exposure),
            form.groups,
            covariates,
        )

    def describe(self, cells: Bools) -> str:
        """A few of the cells of a mask, for a message: "PT111 in 1991 (15-19), …"."""
        return examples(
            f"{self.ids[area]} in {self.labels[period]}"
            + (f" ({self.groups[group]})" if self.groups else "")
            for area, period, group in np.argwhere(cells)[:10]
        )

    def _checked(self, progress: Progress) -> Panel:
        """Refuse a negative exposure, and make a gap of each value that has no exposure."""
        if self.exposure is None:
            return self
        negative = self.exposure < 0
        if negative.any():
            raise InputError(
                f"The exposure is negative in {negative.sum():,} of {negative.size:,} cases "
                f"({self.describe(negative)}). An exposure is a number of people or person-years: "
                "correct these values, or empty them if they are codes for a missing value."
            )
        if not (self.exposure > 0).any():
            raise InputError(
                "The exposure is empty or zero throughout, so no count has a rate. Choose the "
                "field that holds the population, or none if the values are rates already."
            )
        unexposed = ~(self.exposure > 0) & ~np.isnan(self.values)
        empty = unexposed & (self.values == 0) & (self.exposure == 0)
        counted = unexposed & ~empty
        if counted.any():
            progress.warn(
                f"A count has no exposure (it is zero or missing) in {counted.sum():,} of "
                f"{counted.size:,} cases ({self.describe(counted)}). No rate can be computed "
                "there, so they are treated as gaps."
            )
        if empty.any():
            progress.info(
                f"The count and the exposure are both zero in {empty.sum():,} of {empty.size:,} "
                f"cases ({self.describe(empty)}), which are treated as gaps."
            )
        return replace(self, values=np.where(unexposed, np.nan, self.values))


def _cube(array: Any, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    cube = np.asarray(array, float)
    if cube.ndim > 3 or not cube.size:
        raise InputError(f"The {name} must have one to three axes and not be empty.")
    cube = cube.reshape(cube.shape + (1,) * (3 - cube.ndim))
    try:
        return np.broadcast_to(np.where(np.isinf(cube), np.nan, cube), shape or cube.shape).copy()
    except ValueError:
        raise InputError(
            f"The shape of {name}, {np.shape(array)}, does not fit that of the values, {shape}."
        ) from None
