"""Removes the last of a residual, by making a share of each of many swaps.

A share t of a swap takes the weight t from each of its two rows, and gives it to the two swapped
rows. The residual is linear in the shares, so this is least squares with column generation. Its
rows are the correlations alone, however many levels there are.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul
from hullcert.swaps.descent import LOOSE_SHARE, Swaps
from hullcert.swaps.proximal import MOST_STEPS, Columns, proximal_step
from hullcert.swaps.rows import Coupling

_NEWTON_VARIABLES = 56  # above this, factoring takes longer than coordinate descent
_LOOKS, _PASSES = 6, 8  # a round checks its progress so often, each time after so many passes
_OVERRELAXATION = 1.3  # of coordinate descent, as in successive over-relaxation
_SLOW_LOOK = 0.85  # a round ends if its last passes leave more than this share of the residual
# Newton's method may help if a round leaves a share of the residual between these.
_FAST_ROUND, _STUCK_ROUND = 0.3, 0.97
_FIRST_RIDGE, _LEAST_RIDGE, _MOST_RIDGE = 3e-3, 1e-11, 0.1  # of a proximal step, on unit columns
# New swaps for each pair of variables, and proposals for each: a varied pool comes first, and then
# swaps that are picked for what it leaves.
_FIRST_PRICING, _LATER_PRICING = (2.5, 6), (0.7, 30)
_SPARE_SWAPS = 60  # in a round, for when the pairs are few
_CHAIN_SHARE, _CHAIN_COST = 0.2, 200  # as in a sweep, but a listed swap is worth more effort
_AT_ONCE = 4096  # swaps in one kernel call
# The cost of a Newton step in proposed swaps: its factorisation, each column, and the calls.
_CUBE_PER_PROPOSAL, _COLUMN_PROPOSALS, _CALL_PROPOSALS = 3e4, 10, 1000
_LOCK = 1e4  # times the gradient, so that no swap that breaks the structure is listed


class FractionalSwaps:
    """Shares of swaps on top of a coupling, which stays as it is.

    `lock` has positive slope for the swaps that must not be used, and none for the others.
    """

    def __init__(self, swaps: Swaps, lock: Array) -> None:
        self._swaps, self._lock = swaps, lock
        self.residual, self.work = swaps.residual, 0.0
        self._variables, self._pairs = np.zeros(0, np.intc), np.zeros((0, 2), np.intc)
        self._moves, self._shares = np.zeros((0, swaps.d), np.uint8), np.zeros(0)
        self._ridge, self._pause, self._last_pause = _FIRST_RIDGE, 2, 1

    def advance(self, goal: float, budget: Budget) -> None:
        """Add swaps that descend, solve for all shares again, and drop those that end at zero."""
        before = self._swaps.length(self.residual)
        self._price(budget)
        self._relax(goal, budget)
        relaxed, self._pause = self._swaps.length(self.residual), self._pause - 1
        # Newton's method is for a pool that holds a solution but is ill-conditioned. Where the
        # rows' weights are the limit it gains little, and is then tried ever more rarely.
        slow = _FAST_ROUND * before < relaxed < _STUCK_ROUND * before
        unmet = np.abs(self.residual).max() > goal
        if slow and unmet and self._pause <= 0 and self._swaps.d <= _NEWTON_VARIABLES:
            self._newton(budget)
            useful = self._swaps.length(self.residual) / relaxed < relaxed / before
            self._pause = self._last_pause = 1 if useful else 2 * self._last_pause + 1
        self._keep(np.flatnonzero(self._shares > 0))

    def snapshot(self) -> Callable[[], Coupling]:
        """The present rows and swapped rows, to be laid out only if they are wanted."""
        rows, pairs, moves = self._swaps.snapshot(), self._pairs, self._moves
        weights = np.concatenate([self._spare(), self._shares, self._shares])

        def lay_out() -> Coupling:
            base = rows()
            first, second = base.bins[pairs[:, 0]], base.bins[pairs[:, 1]]
            swapped = np.where(moves, second, first), np.where(moves, first, second)
            return Coupling(np.vstack([base.bins, *swapped]), weights, base.scores)

        return lay_out

    def _spare(self) -> Array:
        weights = self._swaps.weights
        used = np.bincount(self._pairs.ravel(), self._shares.repeat(2), len(weights))
        return np.maximum(weights - used, 0)

    def _keep(self, chosen: Array) -> None:
        self._variables, self._pairs = self._variables[chosen], self._pairs[chosen]
        self._moves, self._shares = self._moves[chosen], self._shares[chosen]

    def _price(self, budget: Budget) -> None:
        swaps, d = self._swaps, self._swaps.d
        per_pair, proposals = _LATER_PRICING if len(self._shares) else _FIRST_PRICING
        each = int(per_pair * d / 2 + _SPARE_SWAPS / d) + 1
        gradient = swaps.gradient(self.residual)
        gradient = swaps.padded(gradient + _LOCK * np.abs(gradient).max() * self._lock)
        variables = np.arange(d, dtype=np.intc).repeat(each)
        pairs, moves = np.zeros((d * each, 2), np.intc), np.zeros((d * each, d), np.uint8)
        swaps.kernel.set_moves(min(_CHAIN_SHARE, _CHAIN_COST / d**2), LOOSE_SHARE, 0)
        for first in range(0, len(variables), _AT_ONCE):
            if not budget.poll():
                part = slice(first, first + _AT_ONCE)
                swaps.kernel.price(
                    gradient, variables[part], proposals, swaps.seed(), pairs[part], moves[part]
                )
        found = moves.any(axis=1)
        self._variables = np.append(self._variables, variables[found])
        self._pairs = np.vstack([self._pairs, pairs[found]])
        self._moves = np.vstack([self._moves, moves[found]])
        self._shares = np.append(self._shares, np.zeros(np.count_nonzero(found)))
        self._keep(np.argsort(self._variables, kind="stable"))
        self.work += 2 * len(variables) * proposals

    def _relax(self, goal: float, budget: Budget) -> None:
        swaps, spare = self._swaps, self._spare()
        several = (self._moves.sum(axis=1) > 1).astype(np.uint8)
        pool = self._variables, self._pairs, self._moves, several
        for _ in range(_LOOKS):
            before = swaps.length(self.residual)
            gradient = swaps.padded(swaps.gradient(self.residual))
            for _ in range(_PASSES):
                if not budget.poll():
                    swaps.kernel.relax(gradient, *pool, _OVERRELAXATION, self._shares, spare)
            self.residual = self.residual + swaps.collect()
            self.work += 2 * _PASSES * len(self._shares)
            if (
                np.abs(self.residual).max() <= goal
                or swaps.length(self.residual) > _SLOW_LOOK * before
            ):
                break

    def _newton(self, budget: Budget) -> None:
        """A proximal step, in which each swap may take an equal part of its rows' spare weight."""
        swaps, pairs = self._swaps, self._pairs
        gaps = swaps.z[pairs[:, 1]] - swaps.z[pairs[:, 0]]
        moved, stayed = gaps * self._moves, gaps * (1 - self._moves)
        root = linalg.cholesky(swaps.metric, lower=True)
        columns = Columns(matmul(moved, root), matmul(stayed, root))
        degrees = np.bincount(pairs.ravel(), minlength=len(swaps.weights))
        limits = self._shares + (self._spare()[pairs] / degrees[pairs]).min(axis=1)
        residual = columns.packed(swaps.size * matmul(root.T, matmul(self.residual, root)))
        start, limits = self._shares * columns.lengths, limits * columns.lengths
        found, steps = proximal_step(columns, residual, start, limits, self._ridge, budget)
        factoring = len(residual) ** 3 / _CUBE_PER_PROPOSAL
        self.work += steps * (factoring + _COLUMN_PROPOSALS * len(start) + _CALL_PROPOSALS)
        # The shares stay within their limits all along the line to `found`.
        change = columns.combine(found - start)
        along = np.clip(-inner(change, residual) / (inner(change, change) + 1e-300), 0, 1)
        shares = np.maximum(start + along * (found - start), 0) / columns.lengths
        if steps < MOST_STEPS and along > 0.9:  # leave no remnant of a swap that was dropped
            shares[found == 0] = 0
        made = matmul(moved.T * (shares - self._shares), stayed)
        self.residual, self._shares = self.residual + (made + made.T) / swaps.size, shares
        easy, hard = steps <= MOST_STEPS // 2, steps == MOST_STEPS
        factor = 0.1 if easy else 3 if hard else 0.5
        self._ridge = min(max(self._ridge * factor, _LEAST_RIDGE), _MOST_RIDGE)
