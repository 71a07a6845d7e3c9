"""What the search needs of an oracle."""

import abc
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from hullcert._kernels.ellipsoid_search import ask
from hullcert.core import Array, as_real_array
from hullcert.cutting.arithmetic import Floating, Number
from hullcert.exact import RationalArray

Cut: TypeAlias = tuple[Array, Number]
OracleLike: TypeAlias = Callable[[Array], Any]

_EQUALITY_SLACK = 1e-11


class Oracle(abc.ABC):
    """A convex set with a compiled separation routine.

    Attributes
    ----------
    dimension : int
    center, radius
        A ball that contains the set, if the oracle knows one.
    equalities : (E, f) or None
        Equalities that hold on the set, which the kernel leaves to its caller.
    """

    dimension: int
    center: Array | None = None
    radius: float | None = None
    equalities: tuple[Array, Array] | None = None

    _witness_size = 0  # how many numbers after a cut's normal and offset let `_combine` derive it

    def __call__(self, x: object) -> Cut | None:
        """None if `x` is in the set up to rounding, and otherwise a cut ``(a, b)`` it breaks."""
        wide = getattr(x, "dtype", None) == np.longdouble
        arithmetic = Floating(np.longdouble if wide else np.float64)
        point = as_real_array("x", x, 1, arithmetic.dtype)
        if len(point) != self.dimension:
            raise ValueError(
                f"x has length {len(point)}, but the set has {self.dimension} variables"
            )
        if self.equalities is not None:
            for a, b in zip(*map(arithmetic.array, self.equalities), strict=True):
                if abs(a @ point - b) > _EQUALITY_SLACK * (abs(a) @ abs(point) + abs(b)):
                    return (a.copy(), b) if a @ point > b else (-a, -b)
        kernels = self.__dict__.setdefault("_lenient_kernels", {})
        if wide not in kernels:
            kernels[wide] = self._kernel(arithmetic, strict=False)
        row = ask(kernels[wide], point)
        return None if row is None else (row[: len(point)], row[len(point)])

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "_lenient_kernels"}

    def _within(self, implies: Callable[[Array], Array], origin: Array, basis: Array) -> "Oracle":
        """The oracle to ask about the points ``origin + z @ basis``.

        `implies` says which rows (a, b) hold at all of those.
        """
        return self

    @abc.abstractmethod
    def _kernel(self, arithmetic: Floating, strict: bool) -> object:
        """A new object that implements ext/cutting/separator.pxd.

        A point within rounding error of the boundary is outside if `strict`, and otherwise inside.
        """

    @abc.abstractmethod
    def _separate_exactly(self, x: RationalArray) -> Array | None:
        """None, or a broken cut in rationals: its normal, offset and witness in one array."""

    def _combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        """``weights @ cuts``, for the exact cuts of which these may be roundings."""
        return weights @ cuts
