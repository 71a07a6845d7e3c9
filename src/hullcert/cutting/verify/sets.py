"""What the checkers of the built-in sets share."""

from fractions import Fraction
from typing import Protocol

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray


class SetChecker(Protocol):
    """Reads only the data that defines the set."""

    def check_point(self, x: RationalArray) -> None:
        """Require x to be in the set."""

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        """The weighted sum of the cuts, as a normal and an offset that hold on the set."""


def require_rounding_of(listed: Array, exact: Array, allowed: Array) -> None:
    error = abs(listed.astype(np.float64) - exact.astype(np.float64))
    close = (error <= allowed) & np.isfinite(allowed)
    require(close.all(), "a cut is not the one that its witness gives")
