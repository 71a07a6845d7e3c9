"""Finds a mixture of cells: swaps first, and the cell search for what they leave."""

import math
from collections.abc import Callable

import numpy as np

from hullcert.calibration.algorithms.coupling_search import CouplingSearch
from hullcert.calibration.algorithms.listed import cell_system, greatest_entropy, is_listable
from hullcert.calibration.algorithms.record import Record, Snapshot
from hullcert.calibration.algorithms.semidefinite import nearest_semidefinite
from hullcert.calibration.algorithms.structure import FLOAT32, Structure, ties_of
from hullcert.calibration.certificate import ROUNDING_ERROR
from hullcert.calibration.families.cells.closest import NEAR_ENOUGH, has_few_cells, solve_closest
from hullcert.calibration.families.cells.columns import ColumnSearch
from hullcert.calibration.families.cells.incumbent import CellIncumbent
from hullcert.calibration.problem import Problem
from hullcert.calibration.screens import Screens
from hullcert.core import Array, Budget

_PATIENCE = 3  # cycles in which the error must halve; twice that under a time limit
_CYCLES_ALONE = 2  # before another family gets its turn
_MOST_WORK = 3e7  # proposed swaps, after which only fast progress counts: 5 to 20 s on most tables
# Proposed swaps toward a target out of reach: in all, or for each variable if HiGHS follows.
_APPROACH_WORK, _BRIEF_APPROACH_WORK = 6e6, 6e4
_APPROACH_ENOUGH = 1.1  # times the proved least error, at which swaps stop
_NEARLY_TIED = 5e-3  # the most that rounding to two places moves a pair off its bound
_GOAL_MARGIN, _LEAST_GOAL = 1e-13, 2e-14  # below tol, for the rounding that `error` adds
_ROWS_PER_CYCLE = 60  # times the cycles squared: a cell search that costs about as much as they did
_FAR = 1e-3  # an error that says the target may be out of reach, or the metric wrong for it
_SMALL_SYSTEM = 500  # rows of the cell search, which then takes about a second
_LARGE_SYSTEM = 4000  # as many as it can hold columns for
_SECONDS_PER_LEVEL = 2e-5  # to choose bins, which cannot be interrupted


class CellsSearch:
    """Holds the closest mixture of cells found. Its proofs go to `screens`."""

    def __init__(
        self,
        problem: Problem,
        screens: Screens,
        method: str,
        tol: float,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._screens, self._method = problem, screens, method
        self._budget, self._rng = budget, rng
        # Swaps have their own stream, so a run with a wider tol retraces this one.
        self._swap_seed = int(rng.integers(2**63))
        self.closest = CellIncumbent(problem, tol, "entropy" if method == "entropy" else "swaps")
        self._columns = ColumnSearch(problem, self.closest, budget, rng)
        self._columns_tried = method == "swaps"
        self._ran_cold = self._met_elsewhere = False
        self._alternative: Callable[[], bool] | None = None
        self._offered: Snapshot | None = None

    def weigh_every_cell(self) -> bool:
        """Offer the law of greatest entropy, if the cells are few. Returns whether it solves."""
        problem, sizes = self._problem, self._problem.least_sizes
        n_rows = math.comb(problem.d, 2) + sum(sizes) - problem.d
        suits = self._method != "swaps" and is_listable(math.prod(sizes), n_rows)
        if self._ended or not suits or problem.continuous.any():
            return False
        cells, surpluses, base = cell_system(problem.levels, problem.target)
        weights = greatest_entropy(surpluses, base, self._budget)
        if weights is not None:
            self.closest.offer_distinct(cells, weights, "entropy")
        return self.closest.solved

    def run(self, known_error: float, alternative: Callable[[], bool] | None = None) -> None:
        """Search, given the error that another family has reached.

        If the first cycles fail, `alternative` gets a turn, and may end the search with True.
        """
        self._alternative = alternative
        couplings = None
        if self._method == "entropy":
            self._screens.try_triples()
            if self._open:
                self._columns.maximise_entropy()
            self._search_columns(math.inf)
        elif self._open:
            couplings = self._couplings(self._problem.clipped)
            self._cycle(couplings)
            if self._open:
                self._search_columns(_LARGE_SYSTEM)
        if self._may_come_closer(min(self.closest.error, known_error)):
            self._approach(couplings)

    @property
    def _ended(self) -> bool:
        return self.closest.solved or self._met_elsewhere or self._budget.exhausted

    @property
    def _open(self) -> bool:
        """Whether the exact target may still be met."""
        return not self._ended and self._screens.proof is None

    def _couplings(self, aim: Array) -> CouplingSearch:
        problem, rng = self._problem, np.random.default_rng(self._swap_seed)
        structure = Structure(aim, *problem.ranges)
        goal = max(self.closest.tol - _GOAL_MARGIN - problem.curve_rounding, _LEAST_GOAL)
        return CouplingSearch(problem.variables, structure, problem.target, goal, self._budget, rng)

    def _cycle(self, couplings: CouplingSearch) -> None:
        """Run cycles until progress dies, with the other searches where they may be quicker."""
        record, exact = couplings.record, self._screens.proof is None
        # The cell search keeps few cells, which would not spread as a long table does.
        short = (couplings.length or 0) <= 2 * _SMALL_SYSTEM
        if short and not (self._ended or couplings.resolves_target()):
            self._search_columns(_SMALL_SYSTEM)
        persistence = 1 + (self._budget.seconds_left < math.inf)
        mark, idle, cycles, approached = np.inf, 0, 0, 0.0
        while not (self._ended or couplings.done or (exact and self._screens.proof)):
            before, cycles = record.error, cycles + 1
            couplings.cycle(change=idle > 0 and idle % 2 == 0)
            self._offer(record)
            mark, idle = (record.error, 0) if record.error < mark / 2 else (mark, idle + 1)
            self._try_other_searches(couplings, cycles, short)
            far = idle and record.error > 5 * _FAR and record.work > 3 * approached
            if couplings.paused or (far and self._open):
                couplings.approach(0, 0, record.work)
                self._offer(record)
                approached = record.work
            too_slow = record.work > _MOST_WORK * persistence**3 and record.error > before / 3
            if idle >= _PATIENCE * persistence or too_slow:
                break

    def _try_other_searches(self, couplings: CouplingSearch, cycles: int, short: bool) -> None:
        """After a cycle: another family, a proof from three variables, and a small cell search."""
        error = couplings.record.error
        if self._alternative and self._open and cycles == _CYCLES_ALONE:
            self._met_elsewhere, self._alternative = self._alternative(), None
        if self._open and error > _FAR and not couplings.paused:
            self._screens.try_triples()
        if short and not couplings.paused:
            rows = _SMALL_SYSTEM if error < FLOAT32 else _ROWS_PER_CYCLE * cycles**2
            self._search_columns(min(rows, _SMALL_SYSTEM))

    def _search_columns(self, most_rows: float) -> None:
        problem = self._problem
        if self._columns_tried or self._ended or self._screens.certificate:
            return
        if math.comb(problem.d, 2) > most_rows:
            return
        levels = sum(len(masses) for masses, _ in problem.levels)
        if levels * _SECONDS_PER_LEVEL > self._budget.seconds_left + 0.5:
            return
        if most_rows < math.inf:
            if most_rows < _SMALL_SYSTEM and levels > 4 * most_rows:
                return
            finest = self._columns.finest
            if finest.n_rows > most_rows or not finest.reaches(problem.clipped, self.closest.error):
                return
        # Swaps cannot see the rounding between a column and its rescaled copy. The cell search
        # can, by luck and from afar, so it gets a second chance.
        self._columns_tried = self.closest.error > FLOAT32 or self._ran_cold
        self._ran_cold = not self.closest.error > FLOAT32
        self._columns.run(warm=not self._ran_cold)
        self._screens.add(self._columns.certificate)

    def _approach(self, couplings: CouplingSearch | None) -> None:
        """Come as close as possible, which may yet be within tol."""
        problem, screens = self._problem, self._screens
        if screens.proof and self._method != "entropy":
            couplings = self._couplings(self._attainable_aim())
            if screens.certificate is None:
                couplings.cycle()
        few = self._method != "swaps" and has_few_cells(problem)
        if couplings:
            # Where the linear program follows, swaps only get a chance at a spread-out answer.
            work, near = _APPROACH_WORK, _APPROACH_ENOUGH
            if few:
                work, near = _BRIEF_APPROACH_WORK * problem.d, NEAR_ENOUGH
            least = problem.least_error(screens.proof)
            couplings.approach(least, near * least, work)
            self._offer(couplings.record)
        if few and self._may_come_closer(self.closest.error):
            screens.add(solve_closest(problem, self.closest, self._budget, self._rng))
        if couplings and screens.proof and screens.certificate is None:
            self._cycle(couplings)

    def _attainable_aim(self) -> Array:
        """A matrix near a refuted target, for the swaps to steer for."""
        problem, tol = self._problem, self.closest.tol
        aim = nearest_semidefinite(problem.target, *problem.ranges, self._budget)
        # What tol leaves is spent on a step toward independence, into the interior.
        step = np.clip((tol - np.abs(aim - problem.target).max()) / 2, 0, 1)
        aim = (1 - step) * aim + step * np.eye(problem.d)
        if self._screens.certificate is None:  # a pair that is nearly on its bound was on it
            ties = ties_of(problem.target, *problem.ranges, min(tol / 2, _NEARLY_TIED))
            aim = np.choose(ties + 1, [problem.ranges[0], aim, problem.ranges[1]])
        return np.asarray(aim)

    def _may_come_closer(self, error: float) -> bool:
        least = self._problem.least_error(self._screens.certificate)
        return not self._ended and error > NEAR_ENOUGH * least + ROUNDING_ERROR

    def _offer(self, record: Record) -> None:
        if record.best and record.best is not self._offered and record.error < self.closest.error:
            self._offered, best = record.best, record.best()
            self.closest.offer_cells(best.bins, best.weights, "swaps", record.followers)
