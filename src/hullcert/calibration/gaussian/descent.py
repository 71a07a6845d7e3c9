"""Moves the latent matrices and the shares of some Gaussian copulas toward a target."""

import numpy as np
from scipy import linalg

from hullcert._kernels.latent_descent import LatentDescent
from hullcert.calibration.base.state import SearchState
from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import matmul
from hullcert.joint.copulas.integrals import PairIntegrals, WorkLimit

_STEPS = 20  # of L-BFGS in one iteration
_PATIENCE, _PROGRESS = 3, 0.9  # iterations in which the distance must fall to this share
_MOST_WORK = 1e11  # operations in one search
_CALL_WORK = 2e9  # in one call of the kernel
_LEAST_ITERATIONS = 3  # a search that cannot afford these does not begin
_NEGLIGIBLE = 1e-8  # of a variance, in the terms of a series that are left out
_LEAST_VARIANCE = 0.01  # of a factor at the start, since a factor of zero has zero gradient
_STRETCH = 1.3  # of a factor in one half of a split, and its inverse in the other
_WIDENING_STEP = 0.7  # of the way to the estimate of the least largest miss
_MOST_WIDENINGS = 8
_WIDENING_GAP = 1.01  # a largest miss within this factor of the widening is taken as the least


class LatentMixture:
    """Gaussian copulas, whose correlations are taken from the first `terms` of their series.

    Each latent matrix has eigenvalues of at least `floor`. `work` counts the operations so far.
    """

    def __init__(
        self, terms: Array, factors: Array, shares: Array, floor: float, work: float = 0
    ) -> None:
        self._terms, self.floor, self.work = terms, floor, work
        self._kernel = LatentDescent(terms, factors, shares, floor)
        self._step_work = _step_work(len(shares), *terms.shape)

    @staticmethod
    def near(latent: Array, terms: Array, floor: float) -> "LatentMixture | None":
        """One copula, from a matrix that need not be semidefinite. None if it is too large."""
        if not _affords(_step_work(1, *terms.shape), 0):
            return None
        values, vectors = linalg.eigh(latent)
        factor = vectors * np.sqrt(np.maximum(values, _LEAST_VARIANCE))
        return LatentMixture(terms, factor[None], np.ones(1), floor)

    @staticmethod
    def for_state(state: SearchState, floor: float) -> "LatentMixture | None":
        """The same for the problem's marginals, from the pairs' own latent correlations."""
        integrals = state.problem.integrals
        if state.pairwise_latent is None or not isinstance(integrals, PairIntegrals):
            return None
        if (terms := integrals.leading_terms(WorkLimit(state.budget))) is None:
            return None
        beyond = np.cumsum(terms[:, ::-1] ** 2, axis=1).max(axis=0)
        return LatentMixture.near(
            state.pairwise_latent, terms[:, : (beyond > _NEGLIGIBLE).sum()], floor
        )

    @property
    def shares(self) -> Array:
        return self._kernel.shares

    @property
    def latents(self) -> Array:
        upper = np.triu([matmul(factor, factor.T) for factor in self._kernel.factors], 1)
        latents = np.clip((1 - self.floor) * (upper + upper.swapaxes(1, 2)), -1, 1)
        return np.asarray(latents + np.eye(len(self._terms)))

    @property
    def misses(self) -> Array:
        """How far each correlation lies outside its interval in the last descent."""
        return self._kernel.misses

    def series(self, latents: Array) -> Array:
        """The correlations at these latent matrices, and their slopes."""
        return self._kernel.series(latents)

    def split(self, floor: float) -> "LatentMixture | None":
        """Twice the copulas: each with its next factor stretched, and with it shrunk.

        Correlations are curved in the latent ones, so the two halves reach what one cannot.
        """
        count, d = len(self.shares), len(self._terms)
        if not _affords(2 * self._step_work, self.work):
            return None
        vectors, lengths, _ = np.linalg.svd(self._kernel.factors)
        lengths = np.maximum(lengths, np.sqrt(_LEAST_VARIANCE) / 2).repeat(2, axis=0)
        lengths[:, (count.bit_length() - 1) % d] *= np.tile([_STRETCH, 1 / _STRETCH], count)
        factors = vectors.repeat(2, axis=0) * lengths[:, None]
        factors /= np.linalg.norm(factors, axis=2, keepdims=True)
        return LatentMixture(self._terms, factors, self.shares.repeat(2), floor, self.work)

    def descend(
        self, low: Array, high: Array, goal: float, budget: Budget, patience: int = _PATIENCE
    ) -> float:
        """Lower the squared misses of these intervals. Returns the largest miss."""
        kernel, rule, moving = self._kernel, StallRule(patience, _PROGRESS), True
        kernel.aim(low, high)
        calls = min(_STEPS, 1 + int(_STEPS * self._step_work / _CALL_WORK))
        while (miss := float(np.abs(kernel.misses).max())) > goal and moving:
            if budget.exhausted or rule.note(np.sqrt(kernel.loss)) or self.work > _MOST_WORK:
                break
            moving = all(not budget.poll() and kernel.run(_STEPS // calls) for _ in range(calls))
            self.work += _STEPS * self._step_work
            budget.spend(1, miss)
        return miss

    def minimise_largest_miss(self, low: Array, high: Array, budget: Budget) -> float:
        """Widen the intervals in steps, until the misses nearly vanish (Morrison 1968).

        Each step goes toward an estimate of the least largest miss. In a convex problem the
        remaining misses would be a dual, and that estimate a lower bound.
        """
        width = 0.0
        for _ in range(_MOST_WIDENINGS):
            largest = width + self.descend(low - width, high + width, 1e-6 * width, budget)
            misses = np.abs(self.misses)
            estimate = width + (misses**2).sum() / (misses.sum() + 1e-300)
            if largest <= _WIDENING_GAP * width:
                break
            width += _WIDENING_STEP * (estimate - width)
        return largest


def _step_work(count: int, d: int, n_terms: int) -> float:
    """The operations in a step: two matrix products, the series, and L-BFGS's recursion."""
    return float(count * d**2 * (4 * d + 4 * n_terms + 1000))


def _affords(step_work: float, work: float) -> bool:
    return work + _LEAST_ITERATIONS * _STEPS * step_work <= _MOST_WORK
