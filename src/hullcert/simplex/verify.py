"""The exact checker for `solve_nonnegative`."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Status, Verification, require
from hullcert.exact import RationalArray, as_fraction

if TYPE_CHECKING:
    from hullcert.simplex.columns import OracleColumns
    from hullcert.simplex.result import NonnegativeResult


def check_solution(
    result: "NonnegativeResult", columns: "Array | OracleColumns", b: Array
) -> Verification:
    """Prove the residual of x, and the Farkas vector if the status claims one."""
    x, target = RationalArray.of(result.x), RationalArray.of(b)
    require(all(x.numerators >= 0), "x has a negative entry")
    if isinstance(columns, np.ndarray):
        require(x.shape == columns.shape[1:], "x does not have one entry for each column")
        keys, lookup = list(range(len(x))), columns.T
    else:
        keys, lookup = list(result.keys or ()), columns  # type: ignore[arg-type,assignment]
        require(x.shape == (len(keys),), "x does not have one entry for each key")

    residual = -target
    for place in np.flatnonzero(x.numerators):
        try:
            residual += x[place] * RationalArray.of(lookup[keys[place]])
        except KeyError:
            require(False, f"the oracle gave no column with the key {keys[place]!r}")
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
        key = columns.best(np.asarray(result.certificate))
        gains = np.zeros(0) if key is None else (y @ columns[key]).numerators
        note = "the oracle is trusted to offer the best column"
    require(np.all(gains <= 0), "a column is on the wrong side of the certificate")
    return Verification(ok=True, proved={"error": error, "violation": violation}, note=note)
