"""Runs the method asked for on one piece of a graph, or chooses among them."""

import contextlib
import math

from hullcert.core import Budget, precision_ladder
from hullcert.core.memory import usable_memory
from hullcert.theta.admm import run_admm
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import OutOfBudgetError, check_budget
from hullcert.theta.forms import fewest_variables
from hullcert.theta.interior import InteriorPoint, system_bytes

_USUAL_ADMM_WORK = 130  # eigendecompositions, on a graph that suits it
_LAST_RESORT_WORK = 1000
_MOST_LONG_DOUBLE_VARIABLES = 3000  # beyond this a step takes many seconds


def interior_work(bounds: Bounds) -> float:
    """The cost of an interior-point solve, in eigendecompositions of the same order.

    It is a model, not a clock, so that a call repeats exactly.
    """
    n, m = len(bounds), fewest_variables(bounds.adjacency)
    step = m**3 / 3 + 60 * m**2 + 30 * n**3 + 1000 * n**2 + 1e7
    eigendecomposition = 11 * n**3 + 2500 * n**2 + 4e6
    return 12 * step / eigendecomposition


class Schedule:
    """Solves pieces, and remembers how the largest one was finished."""

    def __init__(self, method: str, precision: str, target: float, budget: Budget) -> None:
        self._asked, self._target, self._budget = method, target, budget
        self._ladder = precision_ladder(precision)
        self._largest = 0
        self.method = "splitting" if method == "auto" else method
        self.precision = "double"

    def solve(self, bounds: Bounds) -> None:
        """Improve `bounds` until they meet the target, a limit is reached, or all methods stall."""
        with contextlib.suppress(OutOfBudgetError):
            if self._asked == "auto":
                self._choose(bounds)
            elif self._asked == "admm":
                self._run_admm(bounds)
            else:
                self._run_interior(bounds, self._ladder)

    def _choose(self, bounds: Bounds) -> None:
        if self._ladder[0] != "double":
            self._run_interior(bounds, self._ladder)
        elif system_bytes(bounds, "double") > usable_memory() / 2:
            self._run_admm(bounds)
        else:
            work = interior_work(bounds)
            if work > _USUAL_ADMM_WORK:
                self._run_admm(bounds, allowance=work)
            self._run_interior(bounds, self._ladder)
            self._run_admm(bounds, allowance=max(work, _LAST_RESORT_WORK))

    def _run_admm(self, bounds: Bounds, allowance: float = math.inf) -> None:
        if self._begin(bounds, "admm", "double"):
            run_admm(bounds, self._target, self._budget, allowance)

    def _run_interior(self, bounds: Bounds, ladder: tuple[str, ...]) -> None:
        if fewest_variables(bounds.adjacency) > _MOST_LONG_DOUBLE_VARIABLES:
            ladder = ladder[:1]
        search = None
        for precision in ladder:
            if self._begin(bounds, "interior", precision):
                search = search or InteriorPoint(bounds, self._budget)
                search.run(self._target, precision)

    def _begin(self, bounds: Bounds, method: str, precision: str) -> bool:
        """Whether there is work left for this method, which is then put on record."""
        if bounds.gap <= self._target:
            return False
        if len(bounds) >= self._largest:
            self._largest, self.method, self.precision = len(bounds), method, precision
        check_budget(self._budget)
        return True
