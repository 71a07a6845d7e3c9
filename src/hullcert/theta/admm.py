"""The boundary point method, as an accelerated fixed-point iteration on one matrix.

The matrix is V = X + penalty * M, for the primal X and the dual M. Its projection on the
semidefinite matrices of trace 1 gives X. A step then moves V by what X has on edges, and by what M
lacks off them. Most steps use a linear model of the projection, at a fraction of its cost.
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
from hullcert.theta.newton import NewtonFinish
from hullcert.theta.projection import Projection, Spectrum
from hullcert.theta.symmetry import Configuration

# Work is counted in eigendecompositions.
_MOST_WORK = 20_000
_FIRST_ORDER_WORK = 1500
_HANDOVER_WORK = 400
_WARM_UP_WORK = 45  # the rate before this is slower than what follows
_MODEL_STEP_WORK = 0.2
_READING_WORK = 0.6

_MODEL_RESIDUAL = 0.03  # above this, eigenvalues change sign too often for the model
_MOST_MODEL_STEPS = 30
_ROUGH_RESIDUAL = 1e-3  # above this, single precision is accurate enough
_WARM_GAP = 0.01  # below this, the matrices at hand are the place to start
_NORM_BALANCE_WORK = 50
_STRETCH_WORK = 10
_IMBALANCE = 1.5
_ROUNDING_RESIDUAL = 4e-15


def run_admm(bounds: Bounds, target: float, budget: Budget, allowance: float = math.inf) -> None:
    """Improve `bounds` until their gap is `target`, or would take more than `allowance` to be.

    Given a large allowance, Newton's method takes over where the first-order steps crawl.
    """
    symmetry, allowance = bounds.symmetry, min(allowance, _MOST_WORK)
    # With unequal weights the gap tends to rest and then fall fast, so its rate foretells little.
    patience = allowance if np.ptp(bounds.roots) > 0 else max(_WARM_UP_WORK, allowance / 10)
    if isinstance(symmetry, Configuration) and symmetry.blocks is not None:
        search = _Search(bounds, budget, Classes(symmetry, symmetry.blocks))
        _iterate(search, bounds, budget, _Forecast(target, allowance, patience))
        if bounds.gap <= target:
            return
    search = _Search(bounds, budget, Triangle())
    if allowance > _FIRST_ORDER_WORK:
        _iterate(search, bounds, budget, _Forecast(target, _FIRST_ORDER_WORK, _HANDOVER_WORK))
        if bounds.gap > target and not search.at_rounding:
            search.newton_finish().run(target, allowance)
    else:
        _iterate(search, bounds, budget, _Forecast(target, allowance, patience))


def _iterate(search: "_Search", bounds: Bounds, budget: Budget, forecast: "_Forecast") -> None:
    target = forecast.target
    next_reading, gap_per_residual = 6.0, 0.0
    while bounds.gap > target:
        # Bounds cost half a step to read, so the residual says when they may have closed.
        closing_residual = target / gap_per_residual if gap_per_residual else 0.0
        search.advance(0.7 * closing_residual)
        stalled = search.at_rounding
        if stalled or search.error <= closing_residual or search.work >= next_reading:
            budget.check()
            gap_per_residual = search.read_bounds() / max(search.error, _ROUNDING_RESIDUAL)
            next_reading = search.work + min(search.work, 12)
            stalled = stalled or forecast.is_hopeless(search.work, bounds.gap)
        budget.spend(1, bounds.gap)
        if stalled:
            return
        if budget.exhausted and budget.seconds_left > 0:
            search.read_bounds()  # max_iter leaves time for a last look


class _Forecast:
    """Judges, from the rate over the later half of the run, whether to go on."""

    def __init__(self, target: float, allowance: float, patience: float) -> None:
        """It passes no judgement until `patience` is spent."""
        self.target, self._allowance, self._patience = target, allowance, patience
        self._history: list[tuple[float, float]] = []

    def is_hopeless(self, work: float, gap: float) -> bool:
        self._history.append((work, gap))
        if work < self._patience or gap <= self.target:
            return False
        halfway = max(0, bisect.bisect(self._history, (work / 2,)) - 1)
        earlier_work, earlier_gap = self._history[halfway]
        reachable = math.log(earlier_gap / gap) * self._allowance
        needed = math.log(gap / self.target) * (work - earlier_work)
        return needed >= reachable or work > 1.5 * self._allowance


class _Search:
    """The current point, with its exact projection and residual."""

    def __init__(self, bounds: Bounds, budget: Budget, coordinates: Triangle | Classes) -> None:
        self._bounds, self._budget, self._coordinates = bounds, budget, coordinates
        self._objective = coordinates.pack(bounds.objective)
        self._on_edges = (coordinates.pack(bounds.adjacency.astype(np.float32)) > 0).view(np.uint8)
        self._anderson = Anderson(len(self._objective))
        self.work = 0.0
        self._next_balance = 3.0
        self._imbalances: list[tuple[float, float]] = []
        self._next_model, self._model_pause = 0.0, 2.0
        self._move_to(self._starting_point(), rough=bounds.gap > _ROUGH_RESIDUAL)

    def _starting_point(self) -> Array:
        bounds, n = self._bounds, len(self._bounds)
        bounds.offer_balanced_dual()
        if bounds.gap < _WARM_GAP:
            primal, primal_norm = bounds.primal, norm(bounds.primal)
        else:
            # The solution's rank is far below n, and so its norm is above this one's.
            primal, primal_norm = np.eye(n) / n, min(1, 4 / math.sqrt(n))
        slack = bounds.upper * np.eye(n) - bounds.dual
        slack_norm = max(norm(slack), bounds.upper)
        self._penalty = primal_norm / slack_norm
        return self._coordinates.pack(primal + self._penalty * bounds.dual)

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
            self._move_to(self._follow_model(before, point, max(enough, error / 10)), rough=rough)
            gained = self.error < 0.8 * error
            self._model_pause = max(2.0, self._model_pause / 2) if gained else 2 * self._model_pause
            self._next_model = 0.0 if gained else self.work + self._model_pause
        else:
            self._move_to(point, rough=rough)
        if not self.error <= 4 * error:
            # The plain step never makes the residual grow.
            self._anderson.forget()
            self._move_to(before.point + residual, rough=rough)

    def newton_finish(self) -> NewtonFinish:
        """A second-order search from the current point."""
        return NewtonFinish(self._bounds, self._projection, self._penalty, self._budget)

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
            ratio = min(max(ratio, 0.1), 3)
            self._next_balance = 1.3 * self.work + 1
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
        """The root of the dual residual over the primal one, averaged over a stretch of work."""
        on_edges = self._residual * self._on_edges
        squares = [inner(part, part) + 1e-300 for part in (self._residual - on_edges, on_edges)]
        self._imbalances.append((self.work, (math.log(squares[0]) - math.log(squares[1])) / 4))
        if self.work < self._imbalances[0][0] + _STRETCH_WORK:
            return 1.0
        mean = sum(imbalance for _, imbalance in self._imbalances) / len(self._imbalances)
        self._imbalances.clear()
        return max(math.exp(mean), 1 / 3)
