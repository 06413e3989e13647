"""The chart and the table by which a reader judges Markov chains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .. import colours
from ..arrays import Floats
from ..chains import ParameterTable, autocorrelation
from .report import Chart, Table

_MOST_DRAWS_SHOWN = 1000


def trace_chart(names: Sequence[str], draws: Floats) -> Chart:
    """Traces and autocorrelations of a few quantities, shaped (chains, iterations, names)."""
    steps = np.arange(0, draws.shape[1], max(draws.shape[1] // _MOST_DRAWS_SHOWN, 1))
    shown, correlations = draws[:, steps], autocorrelation(draws, lags=30)

    def draw(figure: Figure) -> None:
        rows = figure.subplots(
            len(names), 2, squeeze=False, sharex="col", gridspec_kw={"width_ratios": (3, 1)}
        )
        for index, (trace, lags) in enumerate(rows):
            trace.plot(steps + 1, shown[:, :, index].T, lw=0.5, alpha=0.7)
            trace.set_title(names[index], fontsize=9)
            lags.bar(range(len(correlations)), correlations[:, index], color=colours.GREY)
            lags.set_ylim(-0.25, 1)
        rows[0, 1].set_title("Autocorrelation", fontsize=9)
        rows[-1, 0].set_xlabel("Draw")
        rows[-1, 1].set_xlabel("Lag")

    return Chart(
        "Traces and autocorrelations",
        "Each colour is one chain. Chains that have converged overlap in a level band, and their "
        "autocorrelation falls quickly to zero.",
        draw,
        (9.0, 0.6 + 1.15 * len(names)),
    )


def parameter_table(parameters: ParameterTable, caption: str = "") -> Table:
    """The posterior of each parameter, with its diagnostics."""
    p = parameters
    sizes = [int(size) if np.isfinite(size) else None for size in p.ess]
    return Table(
        "Parameters",
        ("Name", "Mean", "SD", "95% from", "95% to", "R-hat", "Effective draws"),
        list(zip(p.name, p.mean, p.sd, p.lo, p.hi, p.rhat, sizes)),
        f"{caption} An R-hat near 1 means that the chains agree.".strip(),
    )
