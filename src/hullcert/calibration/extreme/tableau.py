"""The truncated tableau, with extreme measures for its columns (MacDonald, 2020)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hullcert._kernels import gameboard, sign_tableau
from hullcert.calibration.columns.enumeration import is_enumerable
from hullcert.calibration.columns.space import whitening_metric
from hullcert.calibration.extreme.pool import every_sign_vector
from hullcert.calibration.extreme.problem import SignProblem
from hullcert.core import Array, Budget, StallRule
from hullcert.exact import RationalArray, round_up
from hullcert.joint.copulas.sign_table import sign_moments
from hullcert.simplex import ExactTableau, Tableau

PRICING_RULES = sign_tableau.PRICING_RULES
_PATIENCE = 30  # pivots for each row, within which the infeasibility must halve
_ADVANCED_WORK = 3e7  # the most operations that one width of the advanced search may take
_MOST_FLIPS = 8  # signs that the kernel's advanced search may flip at once
_GOAL_SHARE = 1 / 8  # of tol, which leaves room to normalise the weights
_FIRST_CHUNK_ENTRIES = 4_000_000  # entries that the first kernel call may read
_LEAST_GAIN = 10  # in units of the noise in a gain
_EXACT_ENUMERATION = 14  # variables up to which it is affordable to price all columns exactly
_EXACT_STARTS = 8  # flip searches for each variable; they are cheap beside an exact pivot

Offer = Callable[[Array, Array], bool]


class SignTableau:
    """One row for each pair of variables, and one that makes the weights sum to 1."""

    def __init__(
        self, problem: SignProblem, dtype: type[np.floating[Any]], rng: np.random.Generator
    ) -> None:
        self._d, self._rng = problem.d, rng
        self._pairs = problem.pairs
        high, low, target = (
            matrix[self._pairs].astype(dtype)
            for matrix in (problem.high, problem.low, problem.target)
        )
        target = np.clip(target, low, high)
        self._size = max(np.abs(high).max(), np.abs(low).max())
        row_scale = np.where(target < 0, -1, 1) / self._size
        self._ends = np.array([high * row_scale, low * row_scale], dtype)
        self._tableau = Tableau(
            np.append(target * row_scale, 1).astype(dtype), rng, self._shortcuts()
        )
        products = np.clip(problem.products, -1, 1).astype(np.float64)
        self._metric = whitening_metric(products).astype(dtype)
        self._basis = np.ones((len(target) + 1, problem.d), np.int8)
        self._width = max(
            width
            for width in range(1, _MOST_FLIPS + 1)
            if math.comb(self._d, min(width - 1, self._d // 2)) * self._d < _ADVANCED_WORK
        )

    @property
    def interactions(self) -> Array:
        """The duals as the coefficients of an inequality on the products of signs."""
        upper = np.zeros((self._d, self._d))
        upper[self._pairs] = self._tableau.duals[:-1] * (self._ends[0] - self._ends[1]) / 2
        return upper + upper.T

    def run(self, pricing: str, tol: float, offer: Offer, budget: Budget) -> None:
        """Pivot until solved, out of columns, or stuck. Mixtures found on the way go to `offer`."""
        tableau, m = self._tableau, len(self._basis)
        goal = float(min(tol * _GOAL_SHARE / max(self._size, 1), tableau.noise * m))
        rule, stopped = StallRule(_PATIENCE), False
        budget.restart_chunks(_FIRST_CHUNK_ENTRIES // m**2)
        # The last row, which sums the weights, gets a higher cost. Otherwise it is met last, when
        # the basis is full and pivots are slowest.
        costs = np.append(np.ones(m - 1), 1 if pricing == "rounded" else self._d / 2)
        while not stopped:
            tableau.price(0, costs)
            moving = self._pivot(m, PRICING_RULES.index(pricing), goal, budget)
            stopped = rule.note(tableau.infeasibility) or not moving
            if len(tableau.real_rows):
                drift, rows = tableau.refine(self._combine), tableau.real_rows
                if tableau.values[rows].any() and offer(self._basis[rows], tableau.values[rows]):
                    return
                if not stopped and drift > tableau.most_drift and not self._refactorise(budget):
                    return

    def _pivot(self, count: int, rule: int, goal: float, budget: Budget) -> bool:
        """Make `count` pivots. False if the goal, the columns or the budget ran out first.

        The clock sizes the chunks, so nothing else may depend on them, or a call would not repeat.
        """
        tableau, seed, first = self._tableau, int(self._rng.integers(2**63)), budget.iterations
        arrays = *tableau.state, self._ends, self._metric, self._basis
        while (made := budget.iterations - first) < count and not budget.exhausted:
            wanted, ends = min(budget.chunk(), count - made), self._ends.copy()
            pivots = sign_tableau.run(
                *arrays, rule, self._width, goal, tableau.noise, wanted, seed + made
            )
            tableau.note_negated(np.flatnonzero((ends != self._ends).any(axis=0)))
            budget.spend(pivots, tableau.infeasibility)
            if pivots < wanted and not (tableau.infeasibility > goal and self._enter_best(budget)):
                return False
        return not budget.exhausted

    def _shortcuts(self) -> Array:
        """The stars, and the column of equal signs, which the kernel's docstring describes."""
        like, unlike = self._ends
        shortcuts = np.zeros((self._d + 1, len(like) + 1), like.dtype)
        for variables in self._pairs:
            shortcuts[variables, np.arange(len(like))] = unlike - like
        shortcuts[-1] = np.append(like, 1)
        return shortcuts

    def _column(self, signs: Array) -> Array:
        differ = signs[self._pairs[0]] != signs[self._pairs[1]]
        return np.append(np.where(differ, self._ends[1], self._ends[0]), 1)

    def _combine(self, weights: Array) -> Array:
        weights = weights.astype(np.longdouble)
        moments = sign_moments(self._basis[self._tableau.real_rows], weights)[self._pairs]
        high, low = self._ends.astype(np.longdouble)
        total = weights.sum()
        return np.append((high + low) / 2 * total + (high - low) / 2 * moments, total)

    def _enter_best(self, budget: Budget) -> bool:
        """When local search finds no column, try them all."""
        tableau = self._tableau
        if budget.exhausted or not is_enumerable([2] * self._d):
            return False
        signs = gameboard.least_signs(-self.interactions)
        gain = tableau.duals @ self._column(signs)
        if gain <= _LEAST_GAIN * tableau.noise * np.abs(tableau.duals).sum():
            return False
        tableau.transform(self._column(signs))
        row = tableau.pivot(gain)
        if row is not None:
            self._basis[row] = signs
            budget.spend(1, tableau.infeasibility)
        return row is not None

    def _refactorise(self, budget: Budget) -> bool:
        origin = self._tableau.refactorise(lambda row: self._column(self._basis[row]), budget)
        if origin is not None:
            self._basis[:] = self._basis[origin]
        return origin is not None


def run_exactly(
    problem: SignProblem, offer: Offer, budget: Budget, rng: np.random.Generator
) -> Array:
    """The tableau on rationals. Offers `Fraction` weights, and returns the last interactions."""
    d, pairs = problem.d, problem.pairs
    high, low, target = (
        RationalArray.of(matrix[pairs]).to_fractions()
        for matrix in (problem.high, problem.low, problem.target)
    )
    # In terms of products of signs the columns are small integers.
    products = np.clip((2 * target - high - low) / (high - low), -1, 1)
    tableau, interactions = ExactTableau(RationalArray.of(np.append(products, 1))), np.zeros((d, d))

    def columns(signs: Array) -> Array:
        return np.column_stack([signs[:, pairs[0]] * signs[:, pairs[1]], signs[:, 0] ** 2])

    while tableau.infeasibility > 0 and not budget.exhausted:
        duals = RationalArray.of(tableau.duals)
        interactions[pairs] = interactions[pairs[::-1]] = duals.to_floats()[:-1]
        signs = rng.choice(np.array([-1, 1], np.int8), (_EXACT_STARTS * d, d))
        gameboard.flip_search(-interactions, signs, 4 * d, 2)
        gains = columns(signs).astype(object) @ duals.numerators
        if gains.max() <= 0 and d <= _EXACT_ENUMERATION:
            signs = every_sign_vector(d)
            gains = columns(signs).astype(object) @ duals.numerators
        if gains.max() <= 0:
            break
        best = signs[gains.argmax()]
        tableau.enter(tuple(best), RationalArray.of(columns(best[None])[0]))
        budget.spend(1, round_up(tableau.infeasibility))
    if solution := tableau.solution:
        weights = np.array(list(solution.values()), dtype=object)
        signs = np.array(list(solution), np.int8)
        offer(signs * signs[:, :1], weights / weights.sum())
    return interactions
