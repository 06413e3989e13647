"""The paper's Gibbs sampler (section 4.1.1), with dense matrices and nothing integrated out."""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

SHAPE, SCALE = 2.0, 0.01


class PlainGibbs:
    """The full model for (areas, periods, groups) values. Phi and gamma are drawn on grids."""

    def __init__(self, values, weights, nodes=2000):
        self.values, self.weights = values, weights
        self.areas, self.periods, self.groups = values.shape
        self.design = np.column_stack([np.ones(self.periods), np.arange(1, self.periods + 1)])
        self.counts = np.maximum(weights.sum(axis=1), 1)
        roots = np.linalg.eigvalsh(weights / np.sqrt(np.outer(self.counts, self.counts)))
        # Both posteriors lie close to a limit, so the nodes crowd there.
        angles = (np.arange(nodes) + 0.5) * np.pi / nodes
        self.phis, self.log_widths = -np.cos(angles), np.log(np.sin(angles))
        self.gammas = 1 / roots[0] + (1 / roots[-1] - 1 / roots[0]) * (self.phis + 1) / 2
        self.log_determinants = np.log(1 - np.outer(self.gammas, roots)).sum(axis=1)

    def time_precision(self, phi):
        lags = np.abs(np.subtract.outer(self.design[:, 1], self.design[:, 1]))
        return np.linalg.inv(phi**lags)

    def space_precision(self, gamma):
        return np.diag(self.counts) - gamma * self.weights

    def run(self, iterations, seed):
        """Draws of (intercepts, trends, delta2, tau2, phi, gamma), and of the effects."""
        rng = np.random.default_rng(seed)
        effect, (delta2, tau2, phi, gamma) = np.zeros((self.areas, self.periods)), (1, 1, 0.5, 0.5)
        covariance = np.linalg.inv(self.areas * self.design.T @ self.design)
        draws, effects = [], []
        for _ in range(iterations):
            trends = covariance @ self.design.T @ (self.values - effect[:, :, None]).sum(axis=0)
            trends += np.linalg.cholesky(delta2 * covariance) @ rng.normal(size=trends.shape)
            rest = self.values - self.design @ trends
            time, space = self.time_precision(phi), self.space_precision(gamma)
            precision = np.kron(space, time) / tau2 + self.groups / delta2 * np.eye(effect.size)
            root = cholesky(precision, check_finite=False)
            mean = cho_solve((root, False), rest.sum(axis=2).ravel() / delta2, check_finite=False)
            shock = solve_triangular(root, rng.normal(size=effect.size), check_finite=False)
            effect = (mean + shock).reshape(effect.shape)
            squares = np.sum((rest - effect[:, :, None]) ** 2)
            delta2 = (SCALE + squares / 2) / rng.gamma(SHAPE + rest.size / 2)
            form = np.sum(effect * (space @ effect @ time))
            tau2 = (SCALE + form / 2) / rng.gamma(SHAPE + effect.size / 2)
            linked = np.sum(effect * (self.weights @ effect @ time))
            heights = self.periods * self.log_determinants + self.gammas * linked / tau2
            gamma = self._pick(self.gammas, heights / 2, rng)
            phi = self._pick(self.phis, self._phi_heights(effect, gamma, tau2), rng)
            draws.append([*trends.ravel(), delta2, tau2, phi, gamma])
            effects.append(effect)
        return np.array(draws), np.array(effects)

    def _phi_heights(self, effect, gamma, tau2):
        products, phi = effect.T @ self.space_precision(gamma) @ effect, self.phis
        own = np.diag(products)
        changes = own[1:].sum() - 2 * phi * np.trace(products, 1) + phi**2 * own[:-1].sum()
        determinant = self.areas * (self.periods - 1) * np.log(1 - phi**2)
        return -(determinant + changes / (1 - phi**2) / tau2) / 2

    def _pick(self, nodes, heights, rng):
        weights = np.cumsum(np.exp(heights + self.log_widths - heights.max()))
        return nodes[np.searchsorted(weights, rng.random() * weights[-1])]

    def deviance(self, draw, effect):
        """Minus twice the log of the joint density of data and effects."""
        delta2, tau2, phi, gamma = draw[-4:]
        errors = self.values - self.design @ draw[:-4].reshape(2, -1) - effect[:, :, None]
        precision = np.kron(self.space_precision(gamma), self.time_precision(phi)) / tau2
        return (
            errors.size * np.log(2 * np.pi * delta2)
            + np.sum(errors**2) / delta2
            + effect.size * np.log(2 * np.pi)
            - np.linalg.slogdet(precision)[1]
            + effect.ravel() @ precision @ effect.ravel()
        )
