"""Phase two: from a solution to the cheapest one, and a dual that holds exactly."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, Budget, as_real_array
from hullcert.core.names import rows_by_name
from hullcert.exact import RationalArray, round_down, round_up
from hullcert.exact.rounding import rounded
from hullcert.exact.sparse import exact_matrix
from hullcert.simplex.columns import OracleColumns, exact_column
from hullcert.simplex.exact_tableau import ExactTableau
from hullcert.simplex.matrix import Matrix
from hullcert.simplex.pivoting import MatrixSimplex, Simplex

# The rewards to try in `Simplex.run`, in units of the noise. A reward weakens the bound in
# proportion to its size, so the least comes first.
_REWARDS = (4, 100, 10_000)
_SHOWN = 6  # entries of a ray in a message


class Outcome(NamedTuple):
    """The positive entries of x by key, and whichever proof was found."""

    solution: dict[Any, Any]
    farkas: Array | None = None
    dual: Array | None = None
    ray: dict[Any, Any] | None = None


class UnboundedError(ValueError):
    """The cost has no minimum: ``ray >= 0``, ``A @ ray == 0`` and ``cost @ ray < 0``."""

    ray: Array | dict[Any, Any]

    @staticmethod
    def along(ray: dict[Any, Any], columns: "Matrix | OracleColumns") -> "UnboundedError":
        terms = [f"{float(step):.6g} of column {key!r}" for key, step in ray.items()]
        shown = ", ".join(terms[:_SHOWN]) + ", ..." * (len(terms) > _SHOWN)
        error = UnboundedError(
            f"cost has no minimum: it is unbounded along the ray that adds {shown}, which leaves "
            "A x as it is; this error's attribute ray holds it"
        )
        error.ray = ray
        if not isinstance(columns, OracleColumns):
            error.ray = np.zeros(columns.shape[1])
            error.ray[list(ray)] = list(ray.values())
        return error


class Costs:
    """The costs of a system's columns, and the searches that minimise their sum.

    Attributes
    ----------
    given : ndarray or True
        The costs of a matrix's columns. True for an oracle, whose `OracleColumns` holds them.
    """

    def __init__(
        self, columns: "Matrix | OracleColumns", b: Array, cost: Any, names: Sequence[Any] | None
    ) -> None:
        self._columns, self._b = columns, b
        self.given: Array | bool = True
        if isinstance(columns, OracleColumns):
            return
        if callable(cost):
            raise TypeError("for a matrix, cost must be a number or have one for each column")
        n = columns.shape[1]
        cost = [cost] * n if np.ndim(cost) == 0 else rows_by_name("cost", cost, "A", names)
        self.given = as_real_array("cost", cost, 1, dtype=None)
        if len(self.given) != n:
            raise ValueError(f"A has {n} columns, but cost has {len(self.given)} entries")
        self._exact, self._transposed = RationalArray.of(self.given), exact_matrix(columns.T)

    def value(self, solution: dict[Any, Any]) -> float:
        costs = RationalArray.of([self._of(key) for key in solution])
        return round_up((costs * list(solution.values())).sum().item())

    def bound(self, dual: Array | None) -> float:
        return -math.inf if dual is None else round_down((RationalArray.of(dual) @ self._b).item())

    def are_least(self, solution: dict[Any, Any], dual: Array | None, tol: float) -> bool:
        value, bound = self.value(solution), self.bound(dual)
        if not math.isfinite(value - bound):
            return False
        return Fraction(value) - Fraction(bound) <= Fraction(tol) * Fraction(max(1, abs(value)))

    def minimise(self, search: Simplex, budget: Budget) -> Outcome:
        """Go on from the end of phase one."""
        if isinstance(search, MatrixSimplex):
            search.costs = rounded(self._exact, search.duals.dtype)
        optimal, solution = search.minimise(budget), search.solution
        if search.ray or not optimal:
            return Outcome(solution, ray=search.ray)
        rewards = [search.tableau.noise * reward for reward in _REWARDS]
        # An oracle that rounds may hide a column whose gain is a rounding above zero.
        for reward in [*rewards, 0] if isinstance(self._columns, OracleColumns) else [0, *rewards]:
            # A reward makes a ray of zero cost look unbounded, so the duals are checked exactly.
            if search.minimise(budget, reward) and self._underpriced(search.duals) is None:
                return Outcome(solution, dual=search.duals)
        return Outcome(solution)

    def minimise_exactly(self, tableau: ExactTableau, budget: Budget) -> Outcome:
        while (key := self._underpriced(dual := tableau.prices(self._of))) is not None:
            if budget.exhausted:
                return Outcome(tableau.solution)
            if ray := tableau.improve(key, exact_column(self._columns, key)):
                return Outcome(tableau.solution, ray=ray)
            budget.spend(1, 0)
        return Outcome(tableau.solution, dual=dual)

    def _of(self, key: Any) -> Fraction:
        if isinstance(self._columns, OracleColumns):
            return self._columns.exact_cost(key)
        return self._exact[key].item()

    def _underpriced(self, dual: Array) -> Any:
        """The key of the column whose cost is furthest below ``dual @ column``, or else None."""
        y, key = RationalArray.of(dual), None
        if isinstance(self._columns, OracleColumns):
            key = self._columns.best_known(dual, costed=True)
        elif len(self._exact):
            key = int((self._transposed @ y - self._exact).numerators.argmax())
        if key is None or (y @ exact_column(self._columns, key)).item() <= self._of(key):
            return None
        return key
