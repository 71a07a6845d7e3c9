"""Proves the claims of a theta result in exact arithmetic."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Status, Verification, require
from hullcert.exact import (
    RationalArray,
    as_fraction,
    is_semidefinite,
    least_eigenvalue_bound,
    sqrt_bounds,
)

if TYPE_CHECKING:
    from hullcert.theta.graph import WeightedGraph
    from hullcert.theta.result import ThetaResult

_ELIMINATION_ROWS = 40
_ROOT_BITS = 80


def check_theta(result: "ThetaResult", graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= theta <= upper`` from the two matrices."""
    require(tuple(result.nodes) == graph.nodes, "nodes are not the graph's vertices in order")
    lower, upper = as_fraction(result.lower), as_fraction(result.upper)
    require(lower <= as_fraction(result.value) <= upper, "value is not between lower and upper")
    _check_status(result.status, lower, upper, as_fraction(result.tol))
    primal = _symmetric("primal", result.primal, len(graph.nodes))
    dual = _symmetric("dual", result.dual, len(graph.nodes))
    # Theta grows with each weight, so roots rounded down serve below and roots rounded up above.
    roots_below, roots_above = _root_bounds(graph.weights)
    proved_lower = _primal_value(primal, graph.adjacency, roots_below)
    require(lower <= proved_lower, "lower is above the value of primal")
    _check_dual(dual, graph.adjacency, roots_above, upper)
    return Verification(ok=True, proved={"lower": proved_lower, "upper": upper})


def _check_status(status: Status, lower: Fraction, upper: Fraction, tol: Fraction) -> None:
    require(status is not Status.INFEASIBLE, "status is INFEASIBLE, which no graph is")
    if status is Status.SOLVED:
        require(upper - lower <= tol * upper, "status is SOLVED, but the gap is wider than tol")


def _symmetric(name: str, matrix: Array, n_vertices: int) -> RationalArray:
    matrix = np.asarray(matrix)
    require(matrix.shape == (n_vertices, n_vertices), f"{name} has not one row for each vertex")
    exact = RationalArray.of(matrix)
    require(np.array_equal(matrix, matrix.T), f"{name} is not symmetric")
    return exact


def _root_bounds(weights: Array) -> tuple[RationalArray, RationalArray]:
    """Bounds on the square roots, on one binary grid so that their numerators stay short."""
    roots = [sqrt_bounds(as_fraction(weight)) for weight in weights]
    largest = max((above for _, above in roots), default=Fraction(0))
    size = largest.numerator.bit_length() - largest.denominator.bit_length()
    unit = Fraction(2) ** (size - _ROOT_BITS)
    return (
        RationalArray.of([below // unit * unit for below, _ in roots]),
        RationalArray.of([-(-above // unit) * unit for _, above in roots]),
    )


def _primal_value(primal: RationalArray, adjacency: Array, roots: RationalArray) -> Fraction:
    require(primal[adjacency].max_abs() == 0, "primal is not zero on every edge")
    require(primal.diagonal().sum().item() <= 1, "the trace of primal is above 1")
    require(_is_proved_semidefinite(primal), "primal is not proved positive semidefinite")
    return (roots @ primal @ roots).item()


def _check_dual(
    dual: RationalArray, adjacency: Array, roots: RationalArray, upper: Fraction
) -> None:
    if not len(roots):
        require(upper >= 0, "upper is negative")
        return
    # Floats cannot hold the products of roots. The error's row sums bound its effect.
    error = abs(dual - roots[:, None] * roots[None, :]) * ~adjacency
    require(
        error.max() <= roots.max() ** 2 / 2**50,
        "dual is not the product of the weights' roots on the diagonal and on non-edges",
    )
    room = RationalArray.of([upper]) - error.sum(axis=1)
    slack = room * np.eye(len(roots), dtype=bool) - dual
    require(_is_proved_semidefinite(slack), "upper is not proved to bound the eigenvalues of dual")


def _is_proved_semidefinite(matrix: RationalArray) -> bool:
    if least_eigenvalue_bound(matrix) >= 0:
        return True
    # The bound cannot prove a singular matrix, which elimination can.
    return len(matrix) <= _ELIMINATION_ROWS and is_semidefinite(matrix)
