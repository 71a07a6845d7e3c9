"""Membership of a polytope, and the validity of its cuts."""

from fractions import Fraction

import numpy as np

from hullcert.core import Array, require
from hullcert.core.fields import RefutedError
from hullcert.cutting.verify.sets import require_rounding_of
from hullcert.exact import RationalArray


class PolytopeChecker:
    def __init__(self, A: Array, b: Array) -> None:
        self.A, self.b = A, b

    def check_point(self, x: RationalArray) -> None:
        doubtful = self._doubtful_rows(x.to_floats())
        beyond = (RationalArray.of(self.A[doubtful]) @ x - self.b[doubtful]).numerators > 0
        if beyond.any():
            raise RefutedError(f"x breaks row {doubtful[beyond.argmax()]} of the polytope")

    def has(self, row: Array, witness: Array) -> bool:
        """Whether a normal and an offset are exactly those that the witness names."""
        (index,) = self._indices(witness[None])
        own = RationalArray.of([*self.A[index], self.b[index]])
        return (own - row).max_abs() == 0

    def _indices(self, witnesses: Array) -> list[int]:
        indices = [int(index) for index in witnesses[:, 0]]
        in_range = 0 <= min(indices) <= max(indices) < len(self.b)
        require(
            in_range and np.all(witnesses[:, 0] == indices),
            "a witness is not a row of the polytope",
        )
        return indices

    def _doubtful_rows(self, x: Array) -> Array:
        """All but those that hold by more than any rounding or underflow in doubles."""
        A, b = self.A.astype(np.float64), self.b.astype(np.float64)
        with np.errstate(all="ignore"):
            excess = A @ x - b
            size = (abs(A) + 1e-290) @ (abs(x) + 1e-290) + abs(b) + 1e-290
            return np.flatnonzero(~(excess < -(len(x) + 4) * 2.0**-52 * size))

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        rows = self._indices(witnesses)
        for listed, exact in (A, self.A[rows]), (b, self.b[rows]):
            # Rounding by way of long double can differ from direct rounding by one unit.
            doubles = exact.astype(np.float64)
            require_rounding_of(
                listed, doubles, np.spacing(abs(doubles)) * (exact.dtype != np.float64)
            )
        return weights @ self.A[rows], (weights @ self.b[rows]).item()
