"""The model given its variances, where everything else is Gaussian and can be integrated out.

A batch of B parameter sets is handled at once. Per-area matrices are laid out (K, K, B, n), so
that a K x K inverse is a few operations on long vectors, not B x n calls into LAPACK.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..products import product
from .field import Factors, SpatialField
from .problem import Problem

_BATCH_ELEMENTS = 150_000


@dataclass(frozen=True)
class Conditional:
    """The model at B sets of variances.

    `loading` (B, K, K) is the root of the area effects' covariance, and `slopes` (B, K, q) are the
    coefficients of the noisy covariates. `weight` (K, K, B, n) inverts each area's own noise.
    The coefficients have precision `root` root' (B, P, P) and mean root'^-1 `whitened` (B, P).
    """

    loading: Floats
    slopes: Floats
    weight: Floats
    log_likelihood: Floats
    root: Floats
    whitened: Floats
    factors: Factors | None

    @property
    def scale(self) -> Floats:
        """The standard deviations (B, K) of the area effects."""
        return np.linalg.norm(self.loading, axis=2)

    def coefficients(self, scores: Floats) -> Floats:
        """Coefficients (B, R, P) at standard normal scores of that shape."""
        right = (self.whitened[:, None, :] + scores).transpose(0, 2, 1)
        return np.linalg.solve(self.root.transpose(0, 2, 1), right).transpose(0, 2, 1)


class GaussianModel:
    """Likelihood and conditional draws, with coefficients that are N(0, `coefficient_sd`^2).

    The P coefficients of all indicators form one vector, with those of noisy covariates last;
    `positions[k]` finds indicator k's in it.
    """

    def __init__(self, problem: Problem, coefficient_sd: float, field: SpatialField | None) -> None:
        self.problem, self.field = problem, field
        self.areas, self.indicators = problem.direct.shape
        self._ridge = coefficient_sd**-2
        self._lay_out_coefficients()

        seen = problem.observed.T
        self._paired = (seen[:, None] & seen[None, :])[:, :, None, :].astype(float)
        self._complete = bool(seen.all())
        # A missing indicator gets a variance of one and is then struck from the inverse.
        filler = np.eye(self.indicators) * ~problem.observed[:, :, None]
        self._sampling = np.ascontiguousarray((problem.covariance + filler).transpose(1, 2, 0))
        self._sampling_root = np.linalg.cholesky(problem.covariance + filler).transpose(1, 2, 0)
        self._direct = np.ascontiguousarray(problem.direct.T)
        self._regressors = [
            np.column_stack([design.matrix, column])
            for design, column in zip(problem.designs, self._direct)
        ]

        widest = max(len(design.terms) for design in problem.designs)
        size = self.areas * (self.indicators**2 + widest) + self.coefficient_count**2
        # Rough microseconds for one evaluation: run lengths follow this, never the clock.
        self.cost = 0.012 * size * self.indicators + 2e-4 * self.areas * self.coefficient_count**2
        if field is not None:
            size += field.storage + self.areas * self.indicators * self.coefficient_count
            self.cost += field.cost(self.coefficient_count)
        self.batch = max(1, _BATCH_ELEMENTS // size)

    def _lay_out_coefficients(self) -> None:
        problem = self.problem
        terms = [(k, j) for k, d in enumerate(problem.designs) for j in range(len(d.terms))]
        noisy = [(k, j) for k, j in terms if j and problem.designs[k].terms[j] in problem.noisy]
        order = [term for term in terms if term not in noisy] + noisy
        self.coefficient_count, self.noisy_count = len(order), len(noisy)
        self.positions = [
            np.array([order.index((k, j)) for j in range(len(design.terms))])
            for k, design in enumerate(problem.designs)
        ]
        self._to_slopes = np.zeros((len(noisy), self.indicators, len(problem.noisy)))
        for row, (k, j) in enumerate(noisy):
            design = problem.designs[k]
            self._to_slopes[row, k, problem.noisy.index(design.terms[j])] = 1 / design.spread[j]

    def condition(self, loading: Floats, dependence: Floats, noisy: Floats) -> Conditional:
        """Integrate out the coefficients and the area effects.

        `loading` is (B, K, K), `dependence` (B, K) or unused, and `noisy` (B, `noisy_count`) the
        coefficients through which errors in the covariates reach the indicators.
        """
        count, size = len(loading), self.coefficient_count
        slopes = np.tensordot(noisy, self._to_slopes, axes=1)
        noise = np.zeros((self.indicators, self.indicators, count, self.areas))
        if self.noisy_count:
            noise += np.einsum("bkq,blq->klbq", slopes, slopes) @ self.problem.covariate_variance.T
        if self.field is None:
            noise += (loading @ loading.transpose(0, 2, 1)).transpose(1, 2, 0)[..., None]
        self._strike(noise)
        noise += self._sampling[:, :, None, :]
        log_determinant = _invert(noise)
        weight = self._strike(noise)

        factors = None
        gram = self._gram(weight)
        # Keeps the last pivot positive when the covariates explain everything.
        margin = 1.0 + 1e-9 * gram[:, -1, -1]
        if self.field is not None:
            factors = self.field.factorise(loading, dependence, weight, self._weighted(weight))
            gram -= factors.solved.transpose(0, 2, 1) @ factors.solved
            log_determinant = log_determinant + factors.log_determinant
        diagonal = np.einsum("bjj->bj", gram)
        diagonal[:, :size] += self._ridge
        diagonal[:, size] += margin
        root = _cholesky(gram)
        pivots = np.einsum("bjj->bj", root)
        misfit = pivots[:, size] ** 2 - margin
        log_likelihood = -0.5 * (log_determinant + misfit) - np.log(pivots[:, :size]).sum(axis=1)
        return Conditional(
            loading,
            slopes,
            weight,
            log_likelihood,
            root[:, :size, :size],
            root[:, size, :size],
            factors,
        )

    def _strike(self, matrices: Floats) -> Floats:
        """Clear, in place, the rows and columns of indicators without a direct estimate."""
        if not self._complete:
            matrices *= self._paired
        return matrices

    def _gram(self, weight: Floats) -> Floats:
        """[X y]' W [X y], (B, P + 1, P + 1)."""
        size = self.coefficient_count
        gram = np.zeros((weight.shape[2], size + 1, size + 1))
        places = [np.append(positions, size) for positions in self.positions]
        for k, left in enumerate(self._regressors):
            for other, right in enumerate(self._regressors[: k + 1]):
                weighted = left.T[None] * weight[k, other][:, None, :]
                block = product(weighted.reshape(-1, self.areas), right).reshape(
                    len(gram), left.shape[1], -1
                )
                gram[:, places[k][:, None], places[other]] += block
                if other != k:
                    gram[:, places[other][:, None], places[k]] += block.transpose(0, 2, 1)
        return gram

    def _weighted(self, weight: Floats) -> Floats:
        """W [X y], (B, n, K, P + 1)."""
        by_area = weight.transpose(2, 3, 0, 1)
        result = np.empty((*by_area.shape[:3], self.coefficient_count + 1))
        for k, design in enumerate(self.problem.designs):
            result[..., self.positions[k]] = by_area[..., k, None] * design.matrix[:, None, :]
        result[..., -1] = np.einsum("klbn,ln->bnk", weight, self._direct)
        return result

    def synthetic(self, coefficients: Floats) -> Floats:
        """The regression's prediction (K, ..., n) from coefficients (..., P)."""
        flat = coefficients.reshape(-1, self.coefficient_count)
        return np.array(
            [flat[:, at] @ d.matrix.T for at, d in zip(self.positions, self.problem.designs)]
        ).reshape(self.indicators, *coefficients.shape[:-1], self.areas)

    def expectation(self, given: Conditional, coefficients: Floats) -> Floats:
        """The mean of the true values (K, B, R, n) at coefficients (B, R, P)."""
        mean = self.synthetic(coefficients)
        if given.factors is not None:
            mean += given.factors.expectation(coefficients)
        return mean + self._shrink(given, self._direct[:, None, None, :] - mean)

    def deviation(self, given: Conditional, repeats: int, random: np.random.Generator) -> Floats:
        """Draws (K, B, R, n) of the true values less their `expectation`.

        A draw from the prior, less what a survey of that draw would reveal of it, has the
        conditional covariance. So no area's posterior covariance has to be factorised.
        """
        shape = (self.indicators, len(given.loading), repeats, self.areas)
        if given.factors is None:
            prior = _mix(given.loading, random.standard_normal(shape))
        else:
            prior = given.factors.deviation(repeats, random)
        if self.noisy_count:
            spread = np.sqrt(self.problem.covariate_variance.T)[:, None, None, :]
            errors = spread * random.standard_normal((len(spread), *shape[1:]))
            prior += np.einsum("bkq,qbrn->kbrn", given.slopes, errors)
        elif given.factors is not None:
            return prior
        survey = np.einsum("kln,lbrn->kbrn", self._sampling_root, random.standard_normal(shape))
        return prior - self._shrink(given, prior + survey)

    def _shrink(self, given: Conditional, residual: Floats) -> Floats:
        """The part of a residual (K, B, R, n) that is the area's own and not sampling error."""
        weighted = np.einsum("klbn,lbrn->kbrn", given.weight, residual)
        share = np.zeros_like(weighted)
        if self.field is None:
            share = _mix(given.loading @ given.loading.transpose(0, 2, 1), weighted)
        if self.noisy_count:
            errors = np.einsum("bkq,kbrn->qbrn", given.slopes, weighted)
            errors *= self.problem.covariate_variance.T[:, None, None, :]
            share += np.einsum("bkq,qbrn->kbrn", given.slopes, errors)
        return share


def _mix(matrices: Floats, values: Floats) -> Floats:
    """Multiply each area's values (K, B, R, n) by its batch's matrix (B, K, K)."""
    return np.einsum("bkl,lbrn->kbrn", matrices, values)


def _invert(matrices: Floats) -> Floats:
    """Invert positive definite (K, K, B, n) in place; return the log determinants summed over n."""
    determinant = np.ones(matrices.shape[2:])
    for k in range(len(matrices)):
        pivot = matrices[k, k].copy()
        determinant *= pivot
        matrices[k, k] = 1.0
        matrices[k] /= pivot
        for row in range(len(matrices)):
            if row != k:
                factor = matrices[row, k].copy()
                matrices[row, k] = 0.0
                matrices[row] -= factor * matrices[k]
    return np.log(determinant).sum(axis=1)


def _cholesky(matrices: Floats) -> Floats:
    """Lower factors, with NaN for a matrix that rounding has made indefinite."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_cholesky(matrix[None]) for matrix in matrices])
