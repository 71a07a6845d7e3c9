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
from hullcert.theta.forms import fewest_variables, smaller_form
from hullcert.theta.interior import InteriorPoint, Iterate, is_small, run_small, system_bytes
from hullcert.theta.projection import eigendecomposition_flops
from hullcert.theta.signed import SignedInteriorPoint, first_working_set
from hullcert.theta.symmetry import find_symmetry

# A method, its precision, and the call, which returns the precision if it chooses its own.
_Stage: TypeAlias = tuple[str, str, Callable[[], str | None]]

_USUAL_ADMM_WORK = 130  # eigendecompositions that ADMM needs on a graph that suits it
_LAST_RESORT_WORK = 1000  # the least that ADMM is allowed after the interior-point method stalls
_USUAL_INTERIOR_STEPS = 12
# For Schrijver's variant: the rounds of the working set, and how many times it enlarges the system.
_USUAL_WORKING_SETS, _USUAL_GROWTH = 3, 3
_MOST_LONG_DOUBLE_VARIABLES = 3000  # with more, plain loops make a step too slow


def _interior_work(bounds: Bounds) -> float:
    """The cost of an interior-point solve, in eigendecompositions of the same order.

    It is a model fitted to timings, not a clock, so that a call repeats exactly.
    """
    n, m, n_steps = len(bounds), fewest_variables(bounds), _USUAL_INTERIOR_STEPS
    if bounds.nonnegative and m < (with_all := fewest_variables(bounds, bounds.non_edges())):
        m, n_steps = min(_USUAL_GROWTH * m, with_all), _USUAL_WORKING_SETS * n_steps
    factorisation, assembly = m**3 / 3, 60 * m**2
    products_and_trial_factors, passes_and_calls = 30 * n**3, 1000 * n**2 + 1e7
    step = factorisation + assembly + products_and_trial_factors + passes_and_calls
    return n_steps * step / eigendecomposition_flops(n)


class Schedule:
    """Solves pieces. `method` and `precision` are the last that narrowed the largest one's gap."""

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
            # It ignores Schrijver's signs, but its answer often meets them anyway.
            yield "interior", "double", partial(run_small, *arguments)
        with contextlib.suppress(OutOfBudgetError):
            bounds.symmetry = find_symmetry(bounds.adjacency, bounds.roots, self._budget)
        if self._asked_method == "ellipsoid":
            from hullcert.theta.ellipsoid import run_ellipsoid  # slow to load, and seldom asked for

            run = partial(run_ellipsoid, *arguments, self._asked_precision)
            yield "ellipsoid", self._ladder[0], run
        elif self._asked_method == "interior" or self._ladder[0] != "double":
            yield from self._interior_stages(bounds, target)
        elif self._asked_method == "admm" or not _fits(fewest_variables(bounds), "double"):
            yield admm()
        else:
            work = _interior_work(bounds)
            if work > _USUAL_ADMM_WORK:
                # ADMM slows down as it goes, so its forecast is low, and it gets only half.
                yield admm(allowance=max(work / 2, _USUAL_ADMM_WORK))
            yield from self._interior_stages(bounds, target)
            yield admm(allowance=max(work, _LAST_RESORT_WORK))

    def _interior_stages(self, bounds: Bounds, target: float) -> Iterator[_Stage]:
        """A search in each precision, and another whenever the working set of signs has grown."""
        start: Iterate | None = None
        signed = first_working_set(bounds) if bounds.nonnegative else None
        grown = False

        def run(precision: Precision) -> None:
            nonlocal start, signed, grown
            form = smaller_form(bounds, signed)
            if signed is None:
                search = InteriorPoint(form, self._budget, precision, start)
                search.run(target)
            else:
                search = SignedInteriorPoint(form, self._budget, precision, start)
                search.run(target)
                new = search.violated() & ~signed
                signed, grown = signed | new, bool(new.any())
            start = None if grown else search.last_good

        def affordable(precision: Precision) -> bool:
            size = fewest_variables(bounds, signed)
            if precision != self._ladder[0] and size > _MOST_LONG_DOUBLE_VARIABLES:
                return False
            return _fits(size, precision)

        for rung, precision in enumerate(self._ladder):
            # The first search always starts, so that it raises MemoryError if it cannot fit.
            due = (rung == 0 and (signed is None or not signed.any())) or affordable(precision)
            while due:
                grown = False
                yield "interior", precision, partial(run, precision)
                due = grown and affordable(precision)


def _fits(n_variables: int, precision: Precision) -> bool:
    return system_bytes(n_variables, precision) <= usable_memory() / 2
