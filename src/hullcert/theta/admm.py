"""The boundary point method, as an accelerated fixed-point iteration on one matrix.

The matrix is V = X + penalty * M, for the primal X and the dual M. Its projection on the
semidefinite matrices of trace 1 gives X. A step then adds the residual to V: -X on the edges, and
penalty * (objective - M) elsewhere. For Schrijver's variant the residual is at least -X everywhere.
Most steps use a linear model of the projection, at a fraction of its cost.
After Povh, Rendl and Wiegele, "A boundary point method to solve semidefinite programs" (2006).

Work is counted in eigendecompositions. The constants were tuned on random graphs, with and without
weights, and on the DIMACS, SDPLIB and Sloane graphs.
"""

import bisect
import math

import numpy as np

from hullcert._kernels import boundary_point
from hullcert.core import Array, Budget
from hullcert.core.products import inner
from hullcert.theta.anderson import Anderson
from hullcert.theta.bounds import Bounds
from hullcert.theta.coordinates import Classes, Triangle
from hullcert.theta.dense import norm
from hullcert.theta.newton import NewtonFinish, suits_newton
from hullcert.theta.projection import Projection, Spectrum
from hullcert.theta.symmetry import Configuration

_MOST_WORK = 20_000
_WARM_UP_WORK = 45  # early convergence is slow, so the rate is not judged before this
_JUDGED_SHARE = 0.1  # of the allowance, after which a slow rate may end the run
_OVERRUN = 1.5  # times the allowance, after which the run ends at any rate
_HANDOVER_WORK = 400  # before this, first-order steps are faster than Newton's method
_NEWTON_WORK = 1500  # about the least that Newton's method needs

_READING_WORK = 0.6  # a *reading* computes the two bounds from the current point
_FIRST_READING, _MOST_BETWEEN_READINGS = 6.0, 12.0
_RESIDUAL_MARGIN = 0.7  # aim below the residual at which the gap is expected to close

_MODEL_STEP_WORK = 0.2
_MODEL_RESIDUAL = 0.03  # above this, eigenvalues change sign too often for the model
_MOST_MODEL_STEPS = 30
_MODEL_REACH = 10  # the model is trusted to shrink the residual by at most this factor
_MODEL_GAIN = 0.8  # if more of the residual than this is left, the pause in its use doubles
_LEAST_MODEL_PAUSE = 2.0
_MOST_GROWTH = 4  # of the residual, before an accelerated step is taken back

_ROUGH_RESIDUAL = 1e-3  # above this, single precision is accurate enough
_ROUNDING_RESIDUAL = 4e-15
_WARM_GAP = 0.01  # with a smaller gap, start from the best matrices so far

_NORM_BALANCE_WORK = 50  # until then, the residuals are too erratic to set the penalty
_FIRST_BALANCE = 3.0
_BALANCE_SPACING = 1.3  # changes of the penalty grow rarer, as each restarts the acceleration
_AVERAGING_WORK = 10
_IMBALANCE = 1.5  # a ratio nearer to 1 is not worth a change of the penalty
_LEAST_RATIO, _GREATEST_RATIO = 0.1, 3.0  # of one change


def run_admm(bounds: Bounds, target: float, budget: Budget, allowance: float = math.inf) -> None:
    """Improve `bounds` until their gap is `target`, or would take more than `allowance` to be."""
    symmetry, allowance = bounds.symmetry, min(allowance, _MOST_WORK)
    if isinstance(symmetry, Configuration) and symmetry.blocks is not None:
        _iterate(Classes(symmetry, symmetry.blocks), bounds, target, budget, allowance)
    if bounds.gap > target:
        _iterate(Triangle(), bounds, target, budget, allowance)


def _iterate(
    coordinates: Triangle | Classes, bounds: Bounds, target: float, budget: Budget, allowance: float
) -> None:
    search, forecast = _Search(bounds, budget, coordinates), _Forecast(target)
    # With unequal weights the gap tends to stay level and then fall fast, so it is judged late.
    patience = max(_WARM_UP_WORK, allowance * (1 if np.ptp(bounds.roots) else _JUDGED_SHARE))
    # With Schrijver's signs among its variables, Newton's method is slower than these steps.
    newton_pays = allowance > _NEWTON_WORK and not bounds.nonnegative
    newton_from = _HANDOVER_WORK if newton_pays else math.inf
    next_reading, gap_per_residual = _FIRST_READING, 0.0
    while bounds.gap > target:
        # A reading is costly, so the residual is used to predict when the gap has closed.
        closing_residual = target / gap_per_residual if gap_per_residual else 0.0
        search.advance(_RESIDUAL_MARGIN * closing_residual)
        stalled = search.at_rounding
        if stalled or search.error <= closing_residual or search.work >= next_reading:
            budget.check()
            gap_per_residual = search.read_bounds() / max(search.error, _ROUNDING_RESIDUAL)
            next_reading = search.work + min(search.work, _MOST_BETWEEN_READINGS)
            forecast.record(search.work, bounds.gap)
            stalled = stalled or (search.work >= patience and forecast.exceeds(allowance))
        budget.spend(1, bounds.gap)
        too_slow = search.work >= newton_from and forecast.exceeds(_NEWTON_WORK)
        if too_slow and search.try_newton(target, allowance - search.work):
            newton_from = math.inf
        elif stalled:
            return
        if budget.exhausted and budget.seconds_left > 0:
            search.read_bounds()  # only max_iter was reached, so there is time for a reading


class _Forecast:
    """Judges the work that is needed from the rate over the later half of the run."""

    def __init__(self, target: float) -> None:
        self._target = target
        self._history: list[tuple[float, float]] = []

    def record(self, work: float, gap: float) -> None:
        self._history.append((work, gap))

    def exceeds(self, allowance: float) -> bool:
        work, gap = self._history[-1]
        if gap <= self._target:
            return False
        halfway = max(0, bisect.bisect(self._history, (work / 2,)) - 1)
        earlier_work, earlier_gap = self._history[halfway]
        reachable = math.log(earlier_gap / gap) * allowance
        needed = math.log(gap / self._target) * (work - earlier_work)
        return needed >= reachable or work > _OVERRUN * allowance


def _starting_point(bounds: Bounds) -> tuple[Array, float]:
    """A point, and the penalty that gives its two parts about the same norm."""
    n = len(bounds)
    bounds.offer_balanced_dual()
    if bounds.gap < _WARM_GAP:
        primal, primal_norm = bounds.primal, norm(bounds.primal)
    else:
        # The solution has low rank, so its norm is taken as a few times that of I / n.
        primal, primal_norm = np.eye(n) / n, min(1, 4 / math.sqrt(n))
    penalty = primal_norm / max(norm(bounds.upper * np.eye(n) - bounds.dual), bounds.upper)
    return primal + penalty * bounds.dual, penalty


class _Search:
    """The current point, with its exact projection and residual."""

    def __init__(self, bounds: Bounds, budget: Budget, coordinates: Triangle | Classes) -> None:
        self._bounds, self._budget, self._coordinates = bounds, budget, coordinates
        self._objective = coordinates.pack(bounds.objective)
        self._on_edges = (coordinates.pack(bounds.adjacency.astype(np.float32)) > 0).view(np.uint8)
        self._n_edges = int(np.count_nonzero(self._on_edges))
        self._anderson = Anderson(len(self._objective))
        self.work = 0.0
        self._next_balance = _FIRST_BALANCE
        self._imbalances: list[tuple[float, float]] = []
        self._next_model, self._model_pause = 0.0, _LEAST_MODEL_PAUSE
        point, self._penalty = _starting_point(bounds)
        self._move_to(coordinates.pack(point), rough=bounds.gap > _ROUGH_RESIDUAL)

    @property
    def at_rounding(self) -> bool:
        """Whether the residual is all rounding error."""
        return self.error <= _ROUNDING_RESIDUAL and not self._projection.rough

    def advance(self, enough: float) -> None:
        """Move on by one eigendecomposition, after model steps down to a residual of `enough`."""
        self._budget.check()
        self._balance()
        before, residual, error = self._projection, self._residual, self.error
        point = self._anderson.advance(before.point, residual)
        rough = error > _ROUGH_RESIDUAL
        model_is_due = error < _MODEL_RESIDUAL and self.work >= self._next_model
        if model_is_due and isinstance(before, Projection):
            point = self._follow_model(before, point, max(enough, error / _MODEL_REACH))
            self._move_to(point, rough=rough)
            gained = self.error < _MODEL_GAIN * error
            self._model_pause = max(_LEAST_MODEL_PAUSE, self._model_pause * (0.5 if gained else 2))
            self._next_model = 0.0 if gained else self.work + self._model_pause
        else:
            self._move_to(point, rough=rough)
        if not self.error <= _MOST_GROWTH * error:
            # The plain step never makes the residual grow.
            self._anderson.forget()
            self._move_to(before.point + residual, rough=rough)

    def try_newton(self, target: float, allowance: float) -> bool:
        """Run Newton's method from a copy of the current point. False if it does not suit."""
        start = self._projection
        if not (isinstance(start, Projection) and suits_newton(start, self._n_edges)):
            return False
        finish = NewtonFinish(self._bounds, start, self._penalty, self._budget)
        finish.run(target, allowance)
        self.work += finish.work
        return True

    def read_bounds(self) -> float:
        """Offer the current matrices, and return the gap between these two alone."""
        point, primal = self._projection.point, self._projection.primal
        self.work += _READING_WORK
        unpack = self._coordinates.unpack
        return self._bounds.offer_nearest(unpack(primal), unpack((point - primal) / self._penalty))

    def _move_to(self, point: Array, *, rough: bool) -> None:
        projection: Spectrum = self._coordinates.project(point, self._budget, rough=rough)
        self._projection = projection
        self._residual, self.error = self._measure(projection.point, projection.primal)
        self.work += 1

    def _measure(self, point: Array, primal: Array) -> tuple[Array, float]:
        """The residual, and its size beside that of the matrices."""
        residual = np.empty_like(point)
        boundary_point.assemble_residual(
            point, primal, self._objective, self._on_edges, self._penalty, residual
        )
        if self._bounds.nonnegative:
            np.maximum(residual, -primal, out=residual)
        return residual, norm(residual) / self._projection.primal_norm

    def _follow_model(self, model: Projection, point: Array, enough: float) -> Array:
        for _ in range(_MOST_MODEL_STEPS):
            self._budget.check()
            residual, error = self._measure(point, model.linearised(point))
            point = self._anderson.advance(point, residual)
            self.work += _MODEL_STEP_WORK
            if not enough < error < 2 * self.error:
                break
        self._anderson.forget()
        return point

    def _balance(self) -> None:
        """Adjust the penalty: first to the norms of the matrices, later to their residuals."""
        early = self.work < _NORM_BALANCE_WORK
        ratio = self._norm_ratio() if early else self._residual_ratio()
        if not 1 / _IMBALANCE < ratio < _IMBALANCE:
            ratio = min(max(ratio, _LEAST_RATIO), _GREATEST_RATIO)
            self._next_balance = _BALANCE_SPACING * self.work + 1
            self._penalty *= ratio
            projection = self._projection
            projection.rescale_slack(ratio)
            self._residual, self.error = self._measure(projection.point, projection.primal)
            self._anderson.forget()

    def _norm_ratio(self) -> float:
        if self.work < self._next_balance:
            return 1.0
        return self._projection.primal_norm / max(self._projection.slack_norm, _ROUNDING_RESIDUAL)

    def _residual_ratio(self) -> float:
        """The root of the dual residual over the primal one, averaged over some steps."""
        held = self._on_edges
        if self._bounds.nonnegative:
            held = self._residual == -self._projection.primal
        on_edges = self._residual * held
        squares = [inner(part, part) + 1e-300 for part in (self._residual - on_edges, on_edges)]
        self._imbalances.append((self.work, (math.log(squares[0]) - math.log(squares[1])) / 4))
        if self.work < self._imbalances[0][0] + _AVERAGING_WORK:
            return 1.0
        mean = sum(imbalance for _, imbalance in self._imbalances) / len(self._imbalances)
        self._imbalances.clear()
        return max(math.exp(mean), 1 / _GREATEST_RATIO)
