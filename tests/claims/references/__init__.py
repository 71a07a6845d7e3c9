"""Small seeded problems for every solver, each with a judge that uses none of hullcert's code.

``CASES[name](rng)`` solves one, and returns the result and the judge. A judge takes that result, or
an altered one, and raises `AssertionError` if one of its claims is false.
"""

import functools

from references import (
    calibration,
    cutting,
    designs,
    enclosing,
    equalities,
    imitation,
    linear,
    published,
    risk,
    theta,
)

CASES = {
    "nonnegative": linear.nonnegative,
    "independence": linear.independence,
    "mixture": calibration.mixture,
    "calibration": calibration.calibration,
    "intervals": functools.partial(calibration.calibration, intervals=True),
    "t": functools.partial(calibration.calibration, df=3.5),
    "imitation": imitation.table,
    "tables": published.tables,
    "risk": risk.total,
    "polytope": cutting.polytope,
    "equalities": equalities.ill_scaled,
    "matrix": cutting.matrix_inequality,
    "tree": cutting.spanning_tree,
    "function": cutting.function,
    "enclosing": enclosing.ellipsoid,
    "design": enclosing.design,
    "runs": enclosing.runs,
    "plan": designs.plan,
    "theta": theta.theta,
    "schrijver": theta.schrijver,
    "capacity": theta.capacity,
}
