"""The search by swaps between rows, whose size does not depend on the number of levels."""

import functools
from collections.abc import Mapping

import numpy as np

from hullcert._kernels.swaps import Link
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.cells import sizing
from hullcert.calibration.cells.blocks import BlockRepair
from hullcert.calibration.cells.record import Record
from hullcert.core import Array, StallRule
from hullcert.marginals.ranges import score_ranges
from hullcert.swaps.descent import Swaps
from hullcert.swaps.fractional import FractionalSwaps
from hullcert.swaps.multipliers import Damping, ExactLagrangian, MinimaxLagrangian
from hullcert.swaps.reordering import Reordering, order_like, spread_over
from hullcert.swaps.rows import Coupling, Strata, common_length
from hullcert.swaps.structure import Structure

FRACTIONAL_VARIABLES = 160  # with more, the swapped rows would be too many to keep
_REORDERINGS = 30  # steps, after which swaps gain more for their cost
_MOST_SWEEPS = 60  # before the first fractional swaps, whose residual then guides the sweeps
_OWN_ROWS = 48  # the longest table whose own rows reordering is likely to recover
# Residuals, in units of one row's weight, that are left to fractional swaps. The second is for a
# nearly singular target.
_NEAR, _NEAR_IF_THIN = 2.0, 0.1
_ROUGH = 10  # reordering hands over to whole swaps at this multiple of that residual
_FEW_SWAPS = 300  # an excess error below the weight of this many rows calls for more rows
_CLEARLY_DEFINITE = 0.05  # a least eigenvalue above this leaves room in every direction
_LITTLE_VARIANCE = 1e-3
_APPROACH_REORDERINGS = 8  # few, since the target may be out of reach
_CYCLE_GROWTH = 1.5  # of the work of each cycle's sweeps
_OWN_ROWS_STEP, _OWN_ROWS_STEPS = 0.4, 40  # the damped step, and the steps for each row
_OWN_ROWS_WORK = 1e6  # a cycle adds one random start for each such amount of its work
_ENTRIES_PER_PROPOSAL, _CALL_PROPOSALS = 8, 500  # the cost of a reordering, in proposed swaps
_STUCK_ERROR = 1e-4  # a search that stalls above this error starts afresh
# A phase ends when its last steps leave more than this share of the residual.
_SLOW_REORDERINGS, _SLOW_SWEEPS, _SLOW_ROUND = 0.8, 0.75, 0.9
_GOAL_MARGIN, _LEAST_GOAL = 1e-13, 2e-14  # below tol, for the rounding that `error` adds
_LARGE_WORK = 1.2e8  # the most proposed swaps without fractional ones, at up to 400 variables
_LARGE_GROWTH = 6  # of the rows, where they take the place of fractional swaps
# With no fractional swaps to finish, the multiplier is damped so that the rows converge.
_LARGE_DAMPING = Damping(0.8, 0.03)


class RowSearch:
    """Steers for the correlations `aim`, and records the couplings nearest to the target."""

    def __init__(
        self,
        state: SearchState,
        aim: Array,
        wide_bins: Mapping[int, Array] | None = None,
    ) -> None:
        problem, variables = state.problem, state.problem.variables
        self._state, self._budget, self._rng = state, state.budget, state.new_rng()
        self._variables, self._d, self._length = variables, problem.d, common_length(variables)
        self._structure = structure = (
            problem.structure if aim is problem.clipped else Structure(aim, *problem.ranges)
        )
        self._is_large = self._d > FRACTIONAL_VARIABLES
        # Along a direction of little variance, progress is slow to begin.
        is_thin = structure.values[0] < _LITTLE_VARIANCE
        self._patience, self._near = (2, _NEAR_IF_THIN) if is_thin else (1, _NEAR)
        self._cut = functools.partial(Strata, variables, wide=wide_bins)
        self._strata = self._cut(sizing.first_size(self._d, self._length))
        self._repair = BlockRepair(variables, structure, self._budget, self._rng)
        self._metric = structure.metric()
        self._shared = structure.on_bound * np.outer(problem.continuous, problem.continuous)
        self.record = Record(state, aim, self._shared)
        self._descent: ExactLagrangian | None = None
        self._free: ExactLagrangian | None = None  # the descent in which no block is locked
        self._most_work = _LARGE_WORK * max(1, self._d / 400) ** 2 if self._is_large else np.inf
        self.stops_early = True  # to leave time for the later stages
        self._effort = 0.0  # the work of the next cycle's sweeps

    @property
    def done(self) -> bool:
        cut_short = self.stops_early and (self._state.is_late or self.record.work > self._most_work)
        return (
            self.record.error <= self._goal(self._state.tol) or self._budget.exhausted or cut_short
        )

    def _goal(self, tol: float) -> float:
        return max(tol - _GOAL_MARGIN - self._state.problem.curve_rounding, _LEAST_GOAL)

    def cycle(self, change: bool = False) -> None:
        """Descend by whole swaps, and then try to finish by fractional ones.

        Each cycle is longer than the last. With `change`, it leaves a descent that has stuck.
        """
        self._try_own_length()
        record, before = self.record, self.record.work
        if self._descent is None:
            start = self._start(min(3 * self._d, _REORDERINGS))
            if start is None:
                return
            self._free = self._settle(self._load(start))
            self._descent = self._repaired(self._free)
        else:
            self._descent = self._changed(self._descent) if change else self._refined(self._descent)
            while not self.done and record.work < before + self._effort:
                self._sweep(self._descent)
        swept = record.work - before
        if not self._is_large:
            self._finish(self._descent)
        self._effort = max(_CYCLE_GROWTH * max(self._effort, swept), record.work - before - swept)

    def approach(self, least: float, enough: float, work: float) -> None:
        """Lower the largest error toward `least`, a bound on it, until it is `enough`."""
        record, target = self.record, self._state.problem.target
        self._try_own_length()
        begun, known = record.work, self._state.best.error

        def going() -> bool:
            # Among many variables it begins on too few rows to catch up with a close answer.
            allowed = work / 3 if self._is_large and record.error > 2 * known else work
            return not self.done and record.error > enough and record.work < begun + allowed

        coupling = self._warm_start() or self._start(_APPROACH_REORDERINGS)
        identity, links = np.eye(self._d), (Link.FUNCTION * self._shared).astype(np.int8)
        while coupling and going():
            swaps = self._swaps(coupling, target.centre, identity, links)
            descent = MinimaxLagrangian(swaps, target.half_widths)
            while going() and not descent.stalled:
                descent.sweep(self._budget)
                record.note_sweep(swaps)
            coarse = (record.error - least) * swaps.size < _FEW_SWAPS
            coupling = self._more_rows(swaps) if coarse and going() else None

    def _try_own_length(self) -> None:
        """Reorder exactly as many rows as the table has, if it has hardly more than variables.

        Its correlations are then nearly singular, and often no other rows have them.
        """
        n, values = self._length, self._structure.values
        if n is None or not 3 <= n <= min(1.5 * self._d + 2, _OWN_ROWS):
            return
        if values[max(self._d - n, 0)] > _CLEARLY_DEFINITE:  # n rows have a rank below n
            return
        strata = Strata(self._variables, n)
        for _ in range(1 + int(self._effort // _OWN_ROWS_WORK)):
            reordering = Reordering(strata, self._structure, self._rng, step=_OWN_ROWS_STEP)
            for _ in range(_OWN_ROWS_STEPS * n):
                if not self.done:
                    self._reorder(reordering)

    def _warm_start(self) -> Coupling | None:
        """The closest mixture of cells so far, on these rows."""
        held = self._state.closest.get("cells")
        if not (held and held.distribution.copula.cell_weight) or self.done:
            return None
        cells, weights = held.distribution.cells, held.distribution.weights
        ranks = [np.arange(top + 1.0) for top in cells.max(axis=0)]
        return self._spread(Coupling(cells, weights, ranks))

    def _start(self, most_steps: int) -> Coupling | None:
        """Reorder a few thousand rows, and spread them over as many as are wanted."""
        size = sizing.reordered_size(self._d, self._strata.size)
        strata = self._strata if size == self._strata.size else self._cut(size)
        if self.done:
            return None
        self._budget.reserve(3 * size * self._d * sizing.SECONDS_PER_ENTRY)  # a step, too
        reordering = Reordering(strata, self._structure, self._rng)
        rule = StallRule(max(most_steps // 10, 3) * self._patience, _SLOW_REORDERINGS)
        while not (rule.note(self._reorder(reordering)) or self.done):
            if rule.steps >= most_steps or rule.least * size <= _ROUGH * self._near:
                break
        if self.done:
            return None
        if strata is self._strata:
            return strata.coupling(
                order_like(reordering.latent, strata.edges, self._structure.on_bound)
            )
        return self._spread(reordering.coupling())

    def _spread(self, coupling: Coupling) -> Coupling:
        on_bound = self._structure.on_bound
        return self._budget.wait_for(spread_over, coupling, self._strata, on_bound, self._rng)

    def _reorder(self, reordering: Reordering) -> float:
        work = reordering.latent.size / _ENTRIES_PER_PROPOSAL + _CALL_PROPOSALS
        return self.record.note(reordering.advance(), reordering.snapshot, work)

    def _changed(self, descent: ExactLagrangian) -> ExactLagrangian:
        """A way out for a descent that has stalled.

        The first that applies is taken: drop the blocks' laws, which may not suit the other
        variables; find new ones; add rows; or start afresh.
        """
        if self._free and descent is not self._free:
            return self._free
        for remedy in (self._repaired, self._refined):
            if (other := remedy(descent)) is not descent:
                return other
        # Rare values that began in the wrong rows tend to stay there.
        steps = _REORDERINGS + int(self._effort / self._strata.size / self._d)
        if (
            self.record.error > _STUCK_ERROR
            and not self._is_large
            and (start := self._start(steps))
        ):
            self._free = self._load(start)
        return self._free or descent

    def _repaired(self, descent: ExactLagrangian) -> ExactLagrangian:
        """The descent with an exact law for each block that needs one."""
        if self.done or self._is_large:
            return descent
        found = self._repair.run(descent.swaps, self._strata)
        return self._settle(self._load(*found)) if found else descent

    def _refined(self, descent: ExactLagrangian) -> ExactLagrangian:
        """The descent on more rows, if too few rows limit its accuracy."""
        coarse = self._is_large or not self._strata.exact.all()
        if self.done or not (coarse and (finer := self._more_rows(descent.swaps))):
            return descent
        self._free = self._load(finer)
        self._free.scaled_multiplier = descent.scaled_multiplier
        return self._repaired(self._settle(self._free))

    def _more_rows(self, swaps: Swaps) -> Coupling | None:
        growth, seconds = _LARGE_GROWTH if self._is_large else 2, self._budget.seconds_left
        size = sizing.next_size(self._d, self._length, swaps.size, growth, seconds)
        if size is None:
            return None
        self._strata = self._cut(size)
        return self._spread(self._budget.wait_for(swaps.coupling))

    def _swaps(self, coupling: Coupling, aim: Array, metric: Array, links: Array) -> Swaps:
        self._budget.reserve(coupling.bins.size * sizing.SECONDS_PER_ENTRY)
        swaps = self._budget.wait_for(Swaps, coupling, aim, metric, links, self._rng)
        self.record.note(aim - swaps.residual, swaps.snapshot, 0)
        return swaps

    def _load(self, coupling: Coupling, lock: Array | float = 0) -> ExactLagrangian:
        structure, aim = self._structure, self._structure.target
        if not self._strata.exact.all():  # the multiplier must not chase what is out of range
            aim = np.clip(aim, *score_ranges(coupling.variables()))
        swaps = self._swaps(coupling, aim, self._metric, structure.links(self._strata.edges))
        return ExactLagrangian(
            swaps, structure.on_bound, lock, _LARGE_DAMPING if self._is_large else None
        )

    def _settle(self, descent: ExactLagrangian) -> ExactLagrangian:
        """Sweep until the last third of the sweeps gains little."""
        least = 6 if self._is_large else min(3 + self._d // 4, 12) * self._patience
        rule = StallRule(1, _SLOW_SWEEPS, tail=1 / 3)
        while not self.done and rule.steps < _MOST_SWEEPS:
            self._sweep(descent)
            stalled = rule.note(descent.swaps.length(descent.swaps.residual))
            if rule.steps >= least and (self._is_large or stalled or rule.least < self._near):
                break
        return descent

    def _sweep(self, descent: ExactLagrangian) -> None:
        descent.sweep(self._budget)
        self.record.note_sweep(descent.swaps)

    def _finish(self, descent: ExactLagrangian) -> None:
        """Rounds of fractional swaps, while each takes about a tenth off the residual."""
        swaps = descent.swaps
        shares = FractionalSwaps(swaps, self._structure.normal(swaps.residual))
        rule = StallRule(4, _SLOW_ROUND**4)
        while not (self.done or rule.note(swaps.length(shares.residual))):
            if np.abs(shares.residual).max() < 1e-15:
                break
            shares.advance(self._goal(self._state.route_tol) / 2, self._budget)
            self.record.note(swaps.aim - shares.residual, shares.snapshot, 0)
        self.record.work += shares.work
        descent.add_normal(shares.residual)
