"""Estimates with the spread of the true values (Ghosh and Maiti; the paper's equation 7)."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

_FLAT = 1e-10


def constrain(estimate: Floats, hidden_scatter: Floats) -> tuple[Floats, bool]:
    """Stretch estimates (n, K) about their mean until their scatter gains `hidden_scatter`.

    Also says whether that was possible: estimates that do not vary cannot be stretched.
    """
    centre = estimate.mean(axis=0)
    scatter = (estimate - centre).T @ (estimate - centre)
    # Matrix square roots depend on units, so each indicator is measured in its own spread.
    unit = np.sqrt(np.diag(scatter + hidden_scatter))
    units = np.outer(unit, unit)
    values, axes = np.linalg.eigh(scatter / units)
    varies = values > _FLAT
    whiten = (axes[:, varies] / np.sqrt(values[varies])) @ axes[:, varies].T
    values, axes = np.linalg.eigh((scatter + hidden_scatter) / units)
    colour = (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
    return centre + ((estimate - centre) / unit) @ whiten @ colour * unit, bool(varies.all())
