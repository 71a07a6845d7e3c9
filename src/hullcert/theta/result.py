"""What the theta solvers return."""

import dataclasses
from collections.abc import Hashable
from fractions import Fraction

from hullcert.core import Array, Fields, Result, Status, Verification
from hullcert.theta.graph import WeightedGraph
from hullcert.theta.verify import check_capacity, check_theta


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ThetaResult(Result):
    """Bounds on Lovász theta, and the matrices that prove them.

    Below, ``s`` holds the square roots of the weights, all 1 by default. ``verify()`` gives the
    bounds that it proved as ``lower`` and ``upper``.

    Attributes
    ----------
    value : float
        The midpoint of the bounds.
    lower, upper : float
        ``lower <= theta <= upper``, whatever the status.
    primal : ndarray
        Positive semidefinite, zero on edges, with trace at most 1 and ``s @ primal @ s >= lower``.
    dual : ndarray
        Symmetric, ``s[i] * s[j]`` off the edges, with no eigenvalue above ``upper``.
    nodes : tuple
        The vertex of each row of the two matrices.
    """

    value: float
    lower: float
    upper: float
    primal: Array
    dual: Array
    nodes: tuple[Hashable, ...]
    _graph: WeightedGraph

    _headline = ("value", "lower", "upper")

    def _check(self) -> Verification:
        return check_theta(Fields(self), self._graph)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityResult(Result):
    """Bounds on the Shannon capacity, and the code and the matrix that prove them.

    Attributes
    ----------
    lower, upper : float
        ``lower <= capacity <= upper``, whatever the status.
    power : int
        The length of the words, with ``lower ** power <= len(code)``.
    code : tuple of tuples
        An independent set in that strong power: words of vertices, no two of which are equal or
        adjacent at every position.
    theta : ThetaResult
        The source of ``upper``.
    """

    lower: float
    upper: float
    power: int
    code: tuple[tuple[Hashable, ...], ...]
    theta: ThetaResult
    _graph: WeightedGraph

    _headline = ("lower", "upper", "power")

    def _check(self) -> Verification:
        return check_capacity(Fields(self), self._graph)


def conclude(lower: float, upper: float, tol: float, limit: str | None) -> tuple[Status, str]:
    """The status that these bounds have earned, and a sentence on it, given any `limit` reached."""
    gap = (Fraction(upper) - Fraction(lower)) / Fraction(upper or 1)
    apart = f"a relative gap of {float(gap):.1e}"
    if gap <= tol:
        return Status.SOLVED, f"The bounds closed to {apart}."
    if limit:
        return Status.LIMIT_REACHED, f"Reached {limit} with {apart}; both bounds hold."
    return Status.STALLED, f"The search stopped gaining at {apart}; both bounds hold."
