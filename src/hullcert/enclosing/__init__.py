"""The smallest ellipsoid around a set of points, and D-optimal designs."""

from hullcert.enclosing.design import DesignResult, d_optimal_design
from hullcert.enclosing.ellipsoid import Ellipsoid
from hullcert.enclosing.fit import EnclosingResult, enclosing_ellipsoid

__all__ = [
    "DesignResult",
    "Ellipsoid",
    "EnclosingResult",
    "d_optimal_design",
    "enclosing_ellipsoid",
]
