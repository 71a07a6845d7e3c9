"""The exact checker for `solve_nonnegative`."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Status, Verification, require
from hullcert.exact import RationalArray, as_fraction

if TYPE_CHECKING:
    from hullcert.simplex.columns import OracleRecord
    from hullcert.simplex.result import NonnegativeResult


def check_solution(
    result: "NonnegativeResult", columns: "Array | OracleRecord", b: Array
) -> Verification:
    """Prove the residual of x, and the Farkas vector if the status claims one."""
    x, target = RationalArray.of(result.x), RationalArray.of(b)
    require(all(x.numerators >= 0), "x has a negative entry")
    if isinstance(columns, np.ndarray):
        listed = list(columns.T)
    else:
        require(set(result.keys or ()) <= set(columns.columns), "a key is not one of the oracle's")
        listed = [columns.columns[key] for key in result.keys or ()]
    require(x.shape == (len(listed),), "x does not have one entry for each column")
    residual = sum((x[j] * listed[j] for j in np.flatnonzero(x.numerators)), -target)
    error = residual.max_abs() / (target.max_abs() or 1)
    require(error <= as_fraction(result.error), "the residual is larger than error says")
    if result.status is Status.SOLVED:
        require(error <= as_fraction(result.tol), "the residual is larger than tol")
    if result.status is not Status.INFEASIBLE:
        return Verification(ok=True, proved={"error": error})

    require(result.certificate is not None, "an infeasible result has no certificate")
    y = RationalArray.of(result.certificate)
    violation: Fraction = (y @ target).item()
    require(violation > 0, "the certificate does not separate b")
    note = None
    if isinstance(columns, np.ndarray):
        gains = (y @ columns).numerators
    else:
        asked, offered = columns.last_duals, columns.last_column
        require(asked is not None and (y - asked).max_abs() == 0, "the oracle saw other duals")
        gains = np.zeros(0) if offered is None else (y @ offered).numerators
        note = "the oracle is trusted to offer the best column"
    require(np.all(gains <= 0), "a column is on the wrong side of the certificate")
    return Verification(ok=True, proved={"error": error, "violation": violation}, note=note)
