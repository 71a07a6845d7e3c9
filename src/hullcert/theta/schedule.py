"""Runs the method asked for on one piece of a graph, or chooses among them."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

from hullcert.core import Budget, OutOfBudgetError, Precision, precision_ladder
from hullcert.core.memory import usable_memory
from hullcert.theta.admm import run_admm
from hullcert.theta.bounds import Bounds
from hullcert.theta.ellipsoid import run_ellipsoid
from hullcert.theta.forms import fewest_variables
from hullcert.theta.interior import InteriorPoint, Iterate, is_small, run_small, system_bytes
from hullcert.theta.projection import eigendecomposition_flops
from hullcert.theta.symmetry import find_symmetry

# A method, its precision, and the call, which returns the precision if it chooses its own.
_Stage: TypeAlias = tuple[str, str, Callable[[], str | None]]

_USUAL_ADMM_WORK = 130  # eigendecompositions, on a graph that suits it
_LAST_RESORT_WORK = 1000  # after a stall, when the gap is already small
_USUAL_INTERIOR_STEPS = 12
_MOST_LONG_DOUBLE_VARIABLES = 3000  # beyond this a step takes many seconds


def _interior_work(bounds: Bounds) -> float:
    """The cost of an interior-point solve, in eigendecompositions of the same order.

    It is a model fitted to timings, not a clock, so that a call repeats exactly.
    """
    n, m = len(bounds), fewest_variables(bounds)
    factorisation, assembly = m**3 / 3, 60 * m**2
    products_and_trial_factors, passes_and_calls = 30 * n**3, 1000 * n**2 + 1e7
    step = factorisation + assembly + products_and_trial_factors + passes_and_calls
    return _USUAL_INTERIOR_STEPS * step / eigendecomposition_flops(n)


class Schedule:
    """Solves pieces, and remembers the method and precision that last gained on the largest."""

    def __init__(self, method: str, precision: Precision, budget: Budget) -> None:
        self._asked_method, self._asked_precision = method, precision
        self._ladder = precision_ladder(precision)
        self._budget = budget
        self._largest = 0
        self.method = "splitting" if method == "auto" else method
        self.precision = "double"

    def solve(self, bounds: Bounds, target: float) -> None:
        """Improve `bounds` until they meet `target`, a limit is reached, or all methods stall."""
        first = True
        if bounds.gap <= target:
            return
        for method, precision, run in self._stages(bounds, target):
            gap = bounds.gap
            with contextlib.suppress(OutOfBudgetError):
                self._budget.check()
                precision = run() or precision
            if len(bounds) >= self._largest and (first or bounds.gap < gap):
                self._largest, self.method, self.precision = len(bounds), method, precision
            if bounds.gap <= target or self._budget.exhausted:
                return
            first = False

    def _stages(self, bounds: Bounds, target: float) -> Iterator[_Stage]:
        arguments = bounds, target, self._budget

        def admm(allowance: float = math.inf) -> _Stage:
            return "admm", "double", partial(run_admm, *arguments, allowance)

        if (
            self._asked_method in ("auto", "interior")
            and self._ladder[0] == "double"
            and is_small(bounds)
        ):
            yield "interior", "double", partial(run_small, *arguments)
        with contextlib.suppress(OutOfBudgetError):
            bounds.symmetry = find_symmetry(bounds.adjacency, bounds.roots, self._budget)
        if self._asked_method == "ellipsoid":
            run = partial(run_ellipsoid, *arguments, self._asked_precision)
            yield "ellipsoid", self._ladder[0], run
        elif self._asked_method == "interior" or self._ladder[0] != "double":
            yield from self._interior_stages(bounds, target)
        elif self._asked_method == "admm" or not _fits(bounds, "double"):
            yield admm()
        else:
            work = _interior_work(bounds)
            if work > _USUAL_ADMM_WORK:
                # Its rate tends to fall, so its own forecast is too hopeful.
                yield admm(allowance=max(work / 2, _USUAL_ADMM_WORK))
            yield from self._interior_stages(bounds, target)
            yield admm(allowance=max(work, _LAST_RESORT_WORK))

    def _interior_stages(self, bounds: Bounds, target: float) -> Iterator[_Stage]:
        start: Iterate | None = None

        def run(precision: Precision) -> None:
            nonlocal start
            search = InteriorPoint(bounds, self._budget, precision, start)
            search.run(target)
            start = search.last_good

        for rung, precision in enumerate(self._ladder):
            small = fewest_variables(bounds) <= _MOST_LONG_DOUBLE_VARIABLES
            if rung == 0 or (small and _fits(bounds, precision)):
                yield "interior", precision, partial(run, precision)


def _fits(bounds: Bounds, precision: Precision) -> bool:
    return system_bytes(bounds, precision) <= usable_memory() / 2
