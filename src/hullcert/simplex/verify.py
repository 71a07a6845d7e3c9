"""The exact checker for `solve_nonnegative`."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.exact import RationalArray
from hullcert.exact.sparse import exact_matrix

if TYPE_CHECKING:
    from hullcert.simplex.columns import OracleRecord
    from hullcert.simplex.matrix import Matrix

_TRUST = "the oracle is trusted to offer the best column"


def check_solution(
    result: Fields, columns: "Matrix | OracleRecord", b: Array, cost: Array | bool
) -> Verification:
    """Prove the residual of x and its cost, and the dual or the Farkas vector if there is one."""
    (status, tol), target = read_outcome(result), RationalArray.of(b)
    if isinstance(columns, np.ndarray | sparse.csc_array):
        require(result.is_absent("keys"), "there are keys, but no oracle")
        x = _weights(result, columns.shape[1])
        used = np.flatnonzero(x)
        residual = exact_matrix(columns[:, used]) @ RationalArray.of(x[used]) - target
    else:
        keys = result.instance("keys", tuple)
        require(set(keys) <= set(columns.columns), "a key is not one of the oracle's")
        weights = RationalArray.of(_weights(result, len(keys)))
        residual = sum((weights[j] * columns.columns[key] for j, key in enumerate(keys)), -target)
    error = residual.max_abs() / (target.max_abs() or 1)
    require(error <= result.limit("error"), "the residual is larger than error says")
    if status is Status.SOLVED:
        require(error <= tol, "the residual is larger than tol")
        require(result.limit("error") <= tol, "the status is SOLVED, but error is above tol")
    proved = {"error": error}
    if cost is False:
        absent = all(map(result.is_absent, ("value", "bound", "dual")))
        require(absent, "there is a value, a bound or a dual, but no cost")
    else:
        proved |= _check_cost(result, columns, b, cost)
    note = None if isinstance(columns, np.ndarray | sparse.csc_array) else _TRUST
    if result.is_absent("certificate"):
        require(status is not Status.INFEASIBLE, "an infeasible result has no certificate")
        return Verification(ok=True, proved=proved, note=note if "bound" in proved else None)

    y = RationalArray.of(result.reals("certificate", b.shape))
    violation: Fraction = (y @ target).item()
    require(violation > 0, "the certificate does not separate b")
    if isinstance(columns, np.ndarray | sparse.csc_array):
        gains = (exact_matrix(columns.T) @ y).numerators
    else:
        offered = _last_offer(columns, y)
        known = [*columns.columns.values(), *([] if offered is None else [offered])]
        gains = np.array([(y @ column).item() for column in known], object)
    require(np.all(gains <= 0), "a column is on the wrong side of the certificate")
    return Verification(ok=True, proved={**proved, "violation": violation}, note=note)


def _check_cost(
    result: Fields, columns: "Matrix | OracleRecord", b: Array, cost: Array | bool
) -> dict[str, Fraction]:
    """Weak duality: if ``y @ A <= cost``, then every solution costs at least ``y @ b``."""
    (status, tol), x = read_outcome(result), RationalArray.of(result.reals("x", (None,)))
    value, bound = result.limit("value"), result.limit("bound")
    if isinstance(columns, np.ndarray | sparse.csc_array):
        costs = RationalArray.of(cost)
    else:
        costs = RationalArray.of([columns.costs[key] for key in result.instance("keys", tuple)])
    proved = {"value": (costs * x).sum().item()}
    require(proved["value"] <= value, "x costs more than value says")
    if status is Status.SOLVED:
        gap = result.number("value") - result.number("bound")
        require(
            gap <= tol * max(Fraction(1), abs(result.number("value"))),
            "value is further above bound than tol",
        )
    if result.is_absent("dual"):
        require(bound == -math.inf, "there is a bound, but no dual")
        return proved
    y = RationalArray.of(result.reals("dual", b.shape))
    if isinstance(columns, np.ndarray | sparse.csc_array):
        holds = bool(np.all((exact_matrix(columns.T) @ y - costs).numerators <= 0))
    else:
        known = [(column, columns.costs[key]) for key, column in columns.columns.items()]
        if (offered := _last_offer(columns, y)) is not None and columns.last_cost is not None:
            known.append((offered, columns.last_cost))
        holds = all((y @ column).item() <= own for column, own in known)
    require(holds, "the dual prices a column above its cost")
    proved["bound"] = (y @ b).item()
    require(bound <= proved["bound"], "the dual proves less than bound")
    return proved


def _last_offer(columns: "OracleRecord", y: RationalArray) -> Array | None:
    asked = columns.last_duals
    require(asked is not None and (y - asked).max_abs() == 0, "the oracle saw other duals")
    return columns.last_column


def _weights(result: Fields, count: int) -> Array:
    x = result.reals("x", (count,))
    require(np.all(x >= 0), "x has a negative entry")
    return x
