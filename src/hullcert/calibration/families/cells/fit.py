"""Finds a mixture of cells: swaps first, and the cell search for what they leave."""

import math
from collections.abc import Callable

import numpy as np

from hullcert.calibration.algorithms.coupling_search import CouplingSearch
from hullcert.calibration.algorithms.listed import cell_system, greatest_entropy, is_listable
from hullcert.calibration.algorithms.record import Record, Snapshot
from hullcert.calibration.algorithms.semidefinite import nearest_semidefinite
from hullcert.calibration.algorithms.structure import FLOAT32, Structure, ties_of
from hullcert.calibration.families.cells.closest import NEAR_ENOUGH, has_few_cells, solve_closest
from hullcert.calibration.families.cells.columns import ColumnSearch
from hullcert.calibration.families.cells.incumbent import Incumbent
from hullcert.calibration.problem import Problem
from hullcert.calibration.screens import Screens
from hullcert.core import Array, Budget

_PATIENCE = 3  # cycles in which the error must halve; twice that under a time limit
_CYCLES_ALONE = 2
_MOST_WORK = 3e7  # proposed swaps, after which only fast progress counts: 5 to 20 s on most tables
_APPROACH_WORK = 6e6
_FAR = 1e-3  # an error that says the target may be out of reach, or the metric wrong for it
_ROUNDING = 1e-11
_SMALL_SYSTEM = 500  # rows of the cell search, which then takes about a second
_LARGE_SYSTEM = 4000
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
        self.closest = Incumbent(problem, tol, "entropy" if method == "entropy" else "swaps")
        self._columns = ColumnSearch(problem, self.closest, budget, rng)
        self._columns_tried = method == "swaps"
        self._ran_cold = self._beaten = False
        self._rival: Callable[[], bool] | None = None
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

    def run(self, known_error: float, rival: Callable[[], bool] | None = None) -> None:
        """Search, given the error that another family has reached.

        If the first cycles fail, `rival` gets a turn, and the search ends if that returns True.
        """
        self._rival = rival
        couplings = None
        if self._method == "entropy":
            self._screens.try_triples()
            if self._open:
                self._columns.spread()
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
        return self.closest.solved or self._beaten or self._budget.exhausted

    @property
    def _open(self) -> bool:
        """Whether the exact target may still be met."""
        return not self._ended and self._screens.proof is None

    def _couplings(self, aim: Array) -> CouplingSearch:
        problem, rng = self._problem, np.random.default_rng(self._swap_seed)
        structure = Structure(aim, *problem.ranges)
        goal = max(self.closest.tol - 1e-13 - problem.allowance, 2e-14)
        return CouplingSearch(problem.variables, structure, problem.target, goal, self._budget, rng)

    def _cycle(self, couplings: CouplingSearch) -> None:
        """Run cycles until progress dies, with the other searches where they may be quicker."""
        record, exact = couplings.record, self._screens.proof is None
        # The cell search keeps few cells, which would not spread as a long table does.
        short = (couplings.length or 0) <= 2 * _SMALL_SYSTEM
        if short and not (self._ended or couplings.has_room()):
            self._search_columns(_SMALL_SYSTEM)
        patient = 1 + (self._budget.seconds_left < math.inf)
        mark, idle, cycles, approached = np.inf, 0, 0, 0.0
        while not (self._ended or couplings.done or (exact and self._screens.proof)):
            before, cycles = record.error, cycles + 1
            couplings.cycle(change=idle > 0 and idle % 2 == 0)
            self._offer(record)
            mark, idle = (record.error, 0) if record.error < mark / 2 else (mark, idle + 1)
            if self._rival and self._open and cycles == _CYCLES_ALONE:
                self._beaten, self._rival = self._rival(), None
            if self._open and record.error > _FAR and not couplings.paused:
                self._screens.try_triples()
            if short and not couplings.paused:
                rows = _SMALL_SYSTEM if record.error < FLOAT32 else 60 * cycles**2
                self._search_columns(min(rows, _SMALL_SYSTEM))
            far = idle and record.error > 5 * _FAR and record.work > 3 * approached
            if couplings.paused or (far and self._open):
                couplings.approach(0, 0, record.work)
                self._offer(record)
                approached = record.work
            tired = record.work > _MOST_WORK * patient**3 and record.error > before / 3
            if idle >= _PATIENCE * patient or tired:
                break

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
            aim = nearest_semidefinite(problem.target, *problem.ranges, self._budget)
            # What tol leaves is spent on a step toward independence, where there is room.
            room = np.clip((self.closest.tol - np.abs(aim - problem.target).max()) / 2, 0, 1)
            aim = (1 - room) * aim + room * np.eye(problem.d)
            if screens.certificate is None:  # a pair that is nearly on its bound was on it
                ties = ties_of(problem.target, *problem.ranges, min(self.closest.tol / 2, 5e-3))
                aim = np.choose(ties + 1, [problem.ranges[0], aim, problem.ranges[1]])
            couplings = self._couplings(aim)
            if screens.certificate is None:
                couplings.cycle()
        few = self._method != "swaps" and has_few_cells(problem)
        if couplings:
            # Where the linear program follows, swaps only get a chance at a spread-out answer.
            work, near = (6e4 * problem.d, NEAR_ENOUGH) if few else (_APPROACH_WORK, 1.1)
            least = problem.least_error(screens.proof)
            couplings.approach(least, near * least, work)
            self._offer(couplings.record)
        if few and self._may_come_closer(self.closest.error):
            screens.add(solve_closest(problem, self.closest, self._budget, self._rng))
        if couplings and screens.proof and screens.certificate is None:
            self._cycle(couplings)

    def _may_come_closer(self, error: float) -> bool:
        least = self._problem.least_error(self._screens.certificate)
        return not self._ended and error > NEAR_ENOUGH * least + _ROUNDING

    def _offer(self, record: Record) -> None:
        if record.best and record.best is not self._offered and record.error < self.closest.error:
            self._offered, best = record.best, record.best()
            self.closest.offer_cells(best.bins, best.weights, "swaps", record.followers)
