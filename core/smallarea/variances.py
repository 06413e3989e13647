"""Sampling covariances that a model can take at their word."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, examples
from ..progress import Progress

# A variance from fewer persons than this, or this far below what its sample size suggests, is
# more likely an accident of the sample than a precise estimate.
_TINY_SAMPLE = 5
_IMPLAUSIBLE_SHARE = 1 / 25
_SINGULAR = 1e-4


def smooth_covariances(
    names: Sequence[str],
    ids: Sequence[str],
    direct: Floats,
    covariance: Floats,
    sample_size: Floats | None,
    percent: Bools,
    smoothing: str,
    progress: Progress,
) -> tuple[Floats, Bools]:
    """Positive definite covariances (areas, K, K), and which variances (areas, K) were replaced.

    Rows and columns of an indicator without a direct estimate come back as zeros.
    """
    observed = np.isfinite(direct)
    given = np.einsum("ikk->ik", covariance)
    variance = np.zeros(direct.shape)
    unstable = np.zeros(direct.shape, dtype=bool)
    for k, name in enumerate(names):
        seen = observed[:, k]
        sizes = None if sample_size is None else sample_size[seen]
        unstable[seen, k], smooth = _variance_function(
            name, direct[seen, k], given[seen, k], sizes, bool(percent[k])
        )
        variance[seen, k] = np.where(
            unstable[seen, k] | (smoothing == "all"), smooth, given[seen, k]
        )
        if unstable[:, k].any():
            remedy = (
                "It was replaced by the average variance; a sample size field gives a better one."
                if sample_size is None
                else "It was replaced by the variance that goes with the area's sample size."
            )
            progress.warn(
                f'The sampling variance of "{name}" is zero, missing or unstable in '
                f"{unstable[:, k].sum()} of {seen.sum()} sampled areas "
                f"({examples([ids[i] for i in np.flatnonzero(unstable[:, k])])}). {remedy}"
            )

    correlation, singular = _correlations(covariance, observed, unstable, smoothing == "all")
    if singular.any():
        progress.warn(
            f"The sampling covariance matrix is singular or incomplete in {singular.sum()} areas "
            f"({examples([ids[i] for i in np.flatnonzero(singular)])}). Their correlations were "
            "smoothed towards the average over the areas."
        )
    error = np.sqrt(variance)
    replaced = observed if smoothing == "all" else unstable
    return correlation * error[:, :, None] * error[:, None, :], replaced


def _variance_function(
    name: str, direct: Floats, variance: Floats, sizes: Floats | None, percent: bool
) -> tuple[Bools, Floats]:
    """Which variances are unstable, and what the other areas suggest for each."""
    # A bootstrap of identical values leaves rounding error, not an exact zero.
    usable = np.isfinite(variance) & (variance > (1e-12 * np.abs(direct).max()) ** 2)
    if not usable.any():
        raise InputError(
            f'No area has a positive standard error for "{name}". Give its standard errors '
            "or its variances: the model needs to know how precise the direct estimates are."
        )
    if sizes is None:
        return ~usable, np.full(len(direct), variance[usable].mean())

    known = np.isfinite(sizes) & (sizes > 0)
    if not (known & usable).any():
        raise InputError(
            f'No area with a standard error for "{name}" has a positive sample size. '
            "Check the sample size field."
        )
    tiny = known & (sizes < _TINY_SAMPLE)
    sizes = np.where(known, sizes, np.median(sizes[known]))
    shape = 1 / sizes
    if percent:
        # Agresti and Coull's two added successes and failures keep a rate of 0 uncertain.
        share = (sizes * direct / 100 + 2) / (sizes + 4)
        shape = shape * share * (1 - share)
    basis = usable & known
    if (basis & ~tiny).any():
        basis &= ~tiny
    ratios = variance[basis] / shape[basis]
    implausible = known & (variance < _IMPLAUSIBLE_SHARE * np.median(ratios) * shape)
    # Variances are skewed, so their mean is wanted, but not that of one wild area.
    level = np.minimum(ratios, np.median(ratios) / _IMPLAUSIBLE_SHARE).mean()
    return ~usable | tiny | implausible, level * shape


def _correlations(
    covariance: Floats, observed: Bools, unstable: Bools, pool_all: bool
) -> tuple[Floats, Bools]:
    """Each area's sampling correlations, and the areas whose own could not be used."""
    identity = np.eye(observed.shape[1])
    sound = observed & ~unstable
    error = np.sqrt(np.where(sound, np.einsum("ikk->ik", covariance), 1.0))
    own = covariance / (error[:, :, None] * error[:, None, :])
    paired = sound[:, :, None] & sound[:, None, :]
    known = paired & np.isfinite(own)
    own = np.where(known, own, identity)

    pooled = (np.clip(own, -1, 1) * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    np.fill_diagonal(pooled, 1.0)
    # Averages over different areas, or indicators that repeat each other, can be singular too.
    least = np.linalg.eigvalsh(pooled)[0]
    if least < 0.02:
        pooled = (pooled + (0.02 - least) * identity) / (1.02 - least)

    # A pair that no area gives is uncorrelated, not incomplete.
    incomplete = (paired & ~known & known.any(axis=0)).any(axis=(1, 2))
    singular = incomplete | (np.linalg.eigvalsh(own)[:, 0] < _SINGULAR)
    pool = singular | unstable.any(axis=1) | pool_all
    return np.where(pool[:, None, None], pooled, own), singular
