"""The smallest ellipsoid around a set of points, and D-optimal designs."""

from hullcert.enclosing.design import DesignResult, d_optimal_design
from hullcert.enclosing.ellipsoid import Ellipsoid
from hullcert.enclosing.fit import EnclosingResult, enclosing_ellipsoid
from hullcert.enclosing.runs.solve import RunsResult, d_optimal_runs

__all__ = [
    "DesignResult",
    "Ellipsoid",
    "EnclosingResult",
    "RunsResult",
    "d_optimal_design",
    "d_optimal_runs",
    "enclosing_ellipsoid",
]
