"""The cutting-plane model of the problem. Its solution gives the proof, and a point to try."""

import numpy as np

from hullcert._kernels.cut_relaxation import Outcome
from hullcert.core import Array
from hullcert.cutting.arithmetic import Number, Rational
from hullcert.cutting.exact_relaxation import ExactRelaxation
from hullcert.cutting.incumbent import Incumbent
from hullcert.cutting.problem import TANGENT
from hullcert.cutting.relaxation import Relaxation
from hullcert.cutting.subspace import Subspace

_GRACE_SECONDS = 0.25  # past the time limit, to get a better bound than the ball's
# The perturbation of c, in epsilons: above the rounding of a pivot, and far below any tol.
_TIE_BREAK = 512
# The ball is active if its multiplier is above this, which the tie-break cannot cause.
_ON_BALL = 16 * _TIE_BREAK
_STEEPNESS = 4  # the scale of t, in median lengths of a subgradient
_CHUNK_ENTRIES = 10**7  # read in one kernel call, so that Ctrl-C is not held up


class CutModel:
    """Maximises over the cuts of `table` and the ball, with room for `spare` more cuts.

    `best` is the best z so far and its level, which is ``c @ x`` or -f(x). A function adds an
    epigraph variable t, with -f = level + slope * t, which its tangents bound. The slope is large,
    so t stays small and the ball hardly constrains it.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        space: Subspace,
        table: Array,
        best: tuple[Array, Number] | None,
        rng: np.random.Generator,
        spare: int = 0,
    ) -> None:
        problem, arithmetic = incumbent.problem, space.arithmetic
        self._incumbent, self._space = incumbent, space
        self._best: Array | None = best[0] if best else None
        self._level: Number = best[1] if best else 0
        self._n, self._d, self._source = problem.n, len(space.center), problem.source_column
        self._tables, self.count = [table], len(table)
        tangents = table[table[:, self._source] == TANGENT, : self._n]
        self._has_t = len(tangents) > 0
        center = space.center
        if self._has_t:
            self._slope = _STEEPNESS * np.sort(arithmetic.norms(tangents))[len(tangents) // 2] or 1
            center = np.append(center, 0)
            self._c = arithmetic.array(np.eye(1, self._d + 1, self._d)[0])
        else:
            c = space.reduce(arithmetic.array(problem.c))
            self._slope = arithmetic.norm(c) or 1
            self._c = c / self._slope
        self._normals = np.zeros((self.count + spare, len(center)), arithmetic.dtype)
        self._offsets, self._lengths = np.zeros((2, self.count + spare), arithmetic.dtype)
        self._fill(slice(self.count), table)
        # Perturbing c breaks the ties on which pivoting could cycle.
        noise = arithmetic.array(rng.uniform(-_TIE_BREAK, _TIE_BREAK, len(center)))
        perturbed = self._c + noise * arithmetic.epsilon
        arguments = (self._normals, self._offsets, perturbed, center, space.radius)
        self._solver: Relaxation | ExactRelaxation = (
            ExactRelaxation(*arguments, arithmetic)
            if isinstance(arithmetic, Rational)
            else Relaxation(*arguments)
        )
        entries = self._normals.size + len(center) ** 2  # the most that a pivot reads
        self._chunk = 1 if isinstance(arithmetic, Rational) else 1 + _CHUNK_ENTRIES // (entries + 1)
        self.outcome = Outcome.UNFINISHED

    @property
    def pivots(self) -> int:
        return self._solver.pivots

    @property
    def point(self) -> Array:
        """The maximiser, in z."""
        return self._solver.point[: self._d]

    def gain(self, z: Array, level: Number) -> Number:
        """How much better the maximum is than the point `z`, whose value is `level`."""
        if self._has_t:
            return self._level - level + self._slope * self._solver.point[-1]
        return self._slope * (self._c @ (self._solver.point - z))

    def add(self, row: Array) -> None:
        self._tables.append(row[None].copy())
        self._fill(slice(self.count, self.count + 1), self._tables[-1])
        self.count += 1

    def _fill(self, place: slice, table: Array) -> None:
        n, d = self._n, self._d
        cuts = table if self._space.basis is None else table[:, self._source + 1 :]
        # Scale by the length in x, not in z. A cut that is nearly constant on the subspace then
        # stays small, and its rounding error is not magnified.
        lengths = self._space.arithmetic.norms(table[:, :n])
        offsets = cuts[:, d]
        if self._has_t:
            is_tangent = table[:, self._source] == TANGENT
            lengths[is_tangent] += self._slope
            offsets = np.where(is_tangent, offsets - self._level, offsets)
            self._normals[place, d][is_tangent] = self._slope / lengths[is_tangent]
        if not lengths.all():
            lengths = np.where(lengths == 0, np.where(offsets == 0, 1, abs(offsets)), lengths)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._best is not None:  # an oracle may accept a point a little beyond its own cuts
                offsets = np.maximum(offsets, cuts[:, :d] @ self._best)
            self._normals[place, :d] = cuts[:, :d] / lengths[:, None]
            self._offsets[place], self._lengths[place] = offsets / lengths, lengths

    def solve(self, max_pivots: int, count: int | None = None) -> None:
        """Pivot on the first `count` cuts, until `max_pivots` have been made in all."""
        while True:
            limit = min(max_pivots, self.pivots + self._chunk)
            self.outcome = self._solver.solve(count or self.count, limit)
            late = self._incumbent.budget.seconds_left < -_GRACE_SECONDS
            if self.outcome != Outcome.UNFINISHED or self.pivots >= max_pivots or late:
                return

    def support(self) -> tuple[Array, Array]:
        """The active cuts with a positive multiplier, and those multipliers."""
        indices, weights = self._solver.support()
        used = weights > 0
        indices = indices[used]
        with np.errstate(over="ignore"):
            weights = weights[used] / self._lengths[indices] * (1 if self._has_t else self._slope)
        return np.concatenate(self._tables)[indices], weights

    def prove(self, near: Array) -> None:
        """Give the incumbent the bound, or the proof of emptiness, from the active cuts.

        `near` is the point around which the cuts were made.
        """
        self._solver.set_objective(self._c)
        table, weights = self.support()
        # The multiplier of a tiny cut can overflow, and then proves nothing.
        if weights.dtype != object and not (
            np.isfinite(weights).all() and np.isfinite(table).all()
        ):
            return
        if self.outcome == Outcome.EMPTY:
            self._incumbent.offer_emptiness(self._space, table, weights, near)
        else:
            on_ball = self._solver.ball_multiplier > _ON_BALL * self._space.arithmetic.epsilon
            self._incumbent.offer_bound(self._space, table, weights, on_ball)
