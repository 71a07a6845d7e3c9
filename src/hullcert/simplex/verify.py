"""The exact checker for `solve_nonnegative`."""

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


def check_solution(result: Fields, columns: "Matrix | OracleRecord", b: Array) -> Verification:
    """Prove the residual of x, and the Farkas vector if there is one."""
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
    if result.is_absent("certificate"):
        require(status is not Status.INFEASIBLE, "an infeasible result has no certificate")
        return Verification(ok=True, proved={"error": error})

    y = RationalArray.of(result.reals("certificate", b.shape))
    violation: Fraction = (y @ target).item()
    require(violation > 0, "the certificate does not separate b")
    note = None
    if isinstance(columns, np.ndarray | sparse.csc_array):
        gains = (exact_matrix(columns.T) @ y).numerators
    else:
        asked, offered = columns.last_duals, columns.last_column
        require(asked is not None and (y - asked).max_abs() == 0, "the oracle saw other duals")
        known = [*columns.columns.values(), *([] if offered is None else [offered])]
        gains = np.array([(y @ column).item() for column in known], object)
        note = "the oracle is trusted to offer the best column"
    require(np.all(gains <= 0), "a column is on the wrong side of the certificate")
    return Verification(ok=True, proved={"error": error, "violation": violation}, note=note)


def _weights(result: Fields, count: int) -> Array:
    x = result.reals("x", (count,))
    require(np.all(x >= 0), "x has a negative entry")
    return x
