"""The row weights whose largest error in a cell is least, by Mehrotra's interior-point method.

It minimises t over weights p >= 0 and residuals r, with A'p - r = target and -t <= r <= t. A small
multiple of r² is added, so that a cell is off only where that helps to lower t. The multipliers of
the equations are the cells' prices, from which `conflicts` proves a lower bound on t.
"""

from typing import NamedTuple

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.incidence import Incidence

_PENALTY = 3e-3  # the most that the r² term adds, as a share of t
_EMPTY_CELL_PENALTY = 30  # the extra weight of r² in a cell that should be empty
_TO_BOUNDARY = 0.995
_LEAST_GAP, _LEAST_ERROR = 1e-13, 1e-13
_DAMPING = 1e-14
# Relative accuracy of a Newton step, with and without a factorization to fall back on.
_FINE, _ROUGH = 1e-9, 1e-3


class Closest(NamedTuple):
    weights: Array
    prices: Array  # of the tables' cells


def closest(matrix: Incidence, target: Array, start: Array, aim: float, budget: Budget) -> Closest:
    """Stops early once the error is `aim`. `target` is laid out as `Problem.target` is."""
    best = start / start.sum()
    path = _Path(matrix, target, (best + 1 / len(best)) / 2)
    least, prices = path.error(best), np.zeros(len(target))
    rule, errors = StallRule(8, 0.7), StallRule(40 if path.is_direct else 5, 0.97)
    while least > max(aim, _LEAST_ERROR) and not budget.exhausted:
        with np.errstate(all="ignore"):
            path.step(budget)
        if not np.isfinite(path.gap):  # the step broke down, so keep the best point before it
            break
        weights = path.weights / path.weights.sum()
        # On a tie take the later point, which has the smaller r² term.
        if (error := path.error(weights)) < least * (1 + 1e-7):
            best, least = weights, error
        prices[path.cells] = path.prices
        budget.spend(1, least)
        if rule.note(path.gap) or errors.note(error) or path.gap < _LEAST_GAP:
            break
    return Closest(best, prices[:-1])


class _Path:
    """The iterate. `_primal` is p, t - r and t + r end to end, and `_dual` their multipliers."""

    def __init__(self, matrix: Incidence, target: Array, weights: Array) -> None:
        reached = matrix.sums(weights)
        self.cells = np.flatnonzero(~np.isnan(target) & ((reached > 0) | (target > 0)))
        self._matrix, self._target, m = matrix, target[self.cells], len(self.cells) - 1
        self.is_direct = matrix.is_direct(m + 1)
        misses = (reached[self.cells] - self._target)[:-1]
        t = 2 * np.abs(misses).max(initial=0) + 1e-6
        self._primal = np.concatenate([weights, t - misses, t + misses])
        self._dual = t / max(2 * m, 1) / self._primal
        self._cuts = [len(weights), len(weights) + m]
        self.prices = np.append(np.zeros(m), -np.median(self._dual[: len(weights)]))
        squares = np.where(self._target[:-1] > 0, 1, _EMPTY_CELL_PENALTY)
        self._squares = _PENALTY * squares / max(squares.sum(), 1)

    @property
    def weights(self) -> Array:
        return self._primal[: self._cuts[0]]

    @property
    def gap(self) -> float:
        return float((self._primal * self._dual).sum())

    def error(self, weights: Array) -> float:
        return float(np.abs(self._sums(weights) - self._target).max())

    def step(self, budget: Budget) -> None:
        (p, above, below), (s, upper, lower) = self._parts(self._primal), self._parts(self._dual)
        misses, square = (below - above) / 2, self._squares / np.mean(above + below) * 2
        of_above, of_below = upper / above, lower / below
        curvature = square + of_above + of_below
        tilt = np.append((of_below - of_above) / curvature, 0)
        rest = np.sum((square * (of_above + of_below) + 4 * of_above * of_below) / curvature)
        solve = self._matrix.solver(
            self.cells, p / s, np.append(1 / curvature, 0), _DAMPING, budget
        )
        accuracy = _FINE if self.is_direct else _ROUGH
        per_t = solve(tilt, accuracy)
        unmet = self._target + np.append(misses, 0) - self._sums(p)
        unpriced = -self._worth(self.prices) - s

        def direction(products: Array) -> tuple[Array, Array, Array]:
            """The Newton direction that changes primal * dual by `products`."""
            of_p, of_upper, of_lower = self._parts(products / self._primal + self._dual)
            pull = of_lower - of_upper - square * misses - self.prices[:-1]
            moved = p / s * (of_p - s - unpriced)
            prices = solve(unmet - self._sums(moved) + np.append(pull / curvature, 0), accuracy)
            t = np.sum(of_upper + of_lower) - 1 + np.sum(tilt[:-1] * (prices[:-1] - pull))
            t /= rest + np.sum(tilt * per_t)
            prices -= t * per_t
            r = (pull - prices[:-1]) / curvature - tilt[:-1] * t
            primal = np.concatenate([moved + p / s * self._worth(prices), t - r, t + r])
            return primal, (products - self._dual * primal) / self._primal, prices

        products = self._primal * self._dual
        primal, dual, _ = direction(-products)
        ahead, dual_ahead = (
            _step_to_boundary(self._primal, primal),
            _step_to_boundary(self._dual, dual),
        )
        gap = np.sum((self._primal + ahead * primal) * (self._dual + dual_ahead * dual))
        centre = (gap / self.gap) ** 2 * products.mean()
        primal, dual, prices = direction(centre - products - primal * dual)
        self._primal = (
            self._primal + _TO_BOUNDARY * _step_to_boundary(self._primal, primal) * primal
        )
        length = _TO_BOUNDARY * _step_to_boundary(self._dual, dual)
        self._dual, self.prices = self._dual + length * dual, self.prices + length * prices

    def _parts(self, values: Array) -> list[Array]:
        return np.split(values, self._cuts)

    def _sums(self, weights: Array) -> Array:
        return np.asarray(self._matrix.sums(weights)[self.cells])

    def _worth(self, prices: Array) -> Array:
        spread = np.zeros(self._matrix.n_cells)
        spread[self.cells] = prices
        return self._matrix.worth(spread)


def _step_to_boundary(values: Array, change: Array) -> float:
    """The longest step, up to 1, that leaves them all positive."""
    return float(1 / max(1, (-change / values).max()))
