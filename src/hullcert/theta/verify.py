"""Proves the claims of a theta or a capacity result in exact arithmetic."""

import functools
import operator
from collections.abc import Hashable, Sequence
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
    from hullcert.theta.result import CapacityResult, ThetaResult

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


def check_capacity(result: "CapacityResult", graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= capacity <= upper`` from the code and from theta."""
    lower, upper = as_fraction(result.lower), as_fraction(result.upper)
    _check_status(result.status, lower, upper, as_fraction(result.tol))
    power = operator.index(result.power)
    require(power >= 1, "power is not positive")
    require(all(len(word) == power for word in result.code), "a word's length is not power")
    _check_code(result.code, graph)
    require(
        lower <= 0 or (len(result.code) > 0 and lower**power <= len(result.code)),
        "lower is above the rate of code",
    )
    require(hasattr(result.theta, "dual"), "theta is not a theta result")
    theta = check_theta(result.theta, graph)
    require(theta.upper <= upper, "upper is below the bound on theta")
    return Verification(ok=True, proved={"lower": lower, "upper": theta.upper})


def _check_code(code: Sequence[Sequence[Hashable]], graph: "WeightedGraph") -> None:
    index = {node: k for k, node in enumerate(graph.nodes)}
    require(all(node in index for word in code for node in word), "a letter is not a vertex")
    words = [[index[node] for node in word] for word in code]
    confusable = graph.adjacency | np.eye(len(index), dtype=bool)
    # For each position and letter, the bits of the words that it does not tell apart there.
    clashes = [
        {letter: _as_bits(confusable[letter, column]) for letter in set(column.tolist())}
        for column in np.array(words).T
    ]
    for number, word in enumerate(words):
        alike = functools.reduce(operator.and_, map(operator.getitem, clashes, word))
        require(alike == 1 << number, f"word {number} of code can be confused with another")


def _as_bits(flags: Array) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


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
