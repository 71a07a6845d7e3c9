"""Integer and rational linear algebra for the checkers. It imports no kernel and no solver."""

from hullcert.core.numbers import as_fraction
from hullcert.exact.definite import is_semidefinite, least_eigenvalue_bound
from hullcert.exact.rational_array import RationalArray
from hullcert.exact.scalars import round_down, round_up, sqrt_bounds

__all__ = [
    "RationalArray",
    "as_fraction",
    "is_semidefinite",
    "least_eigenvalue_bound",
    "round_down",
    "round_up",
    "sqrt_bounds",
]
