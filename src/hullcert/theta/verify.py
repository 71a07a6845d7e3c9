"""Proves the claims of a theta or a capacity result in exact arithmetic."""

import functools
import operator
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.exact import (
    RationalArray,
    as_fraction,
    is_semidefinite,
    least_eigenvalue_bound,
    sqrt_bounds,
)

if TYPE_CHECKING:
    from hullcert.theta.graph import WeightedGraph

_ELIMINATION_ROWS = 40
_ROOT_BITS = 80


def check_theta(result: Fields, graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= theta <= upper`` from the two matrices."""
    require(
        result.instance("nodes", tuple) == graph.nodes,
        "nodes are not the graph's vertices in order",
    )
    lower, upper = result.number("lower"), result.number("upper")
    require(lower <= result.number("value") <= upper, "value is not between lower and upper")
    _check_status(result, lower, upper)
    primal = _symmetric(result, "primal", len(graph.nodes))
    dual = _symmetric(result, "dual", len(graph.nodes))
    # Theta grows with each weight, so roots rounded down serve below and roots rounded up above.
    roots_below, roots_above = _root_bounds(graph.weights)
    proved_lower = _primal_value(primal, graph.adjacency, roots_below)
    require(lower <= proved_lower, "lower is above the value of primal")
    _check_dual(dual, graph.adjacency, roots_above, upper)
    return Verification(ok=True, proved={"lower": proved_lower, "upper": upper})


def check_capacity(result: Fields, graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= capacity <= upper`` from the code and from theta."""
    lower, upper = result.number("lower"), result.number("upper")
    _check_status(result, lower, upper)
    power, code = result.count("power", 1), result.instance("code", tuple)
    fits = all(isinstance(word, tuple) and len(word) == power for word in code)
    require(fits, "a word is not a tuple whose length is power")
    _check_code(code, graph)
    enough = lower <= 0 or (len(code) > 0 and lower**power <= len(code))
    require(enough, "lower is above the rate of code")
    theta = check_theta(result.part("theta", "ThetaResult"), graph)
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


def _check_status(result: Fields, lower: Fraction, upper: Fraction) -> None:
    status, tol = read_outcome(result)
    require(status is not Status.INFEASIBLE, "status is INFEASIBLE, which no graph is")
    if status is Status.SOLVED:
        require(upper - lower <= tol * upper, "status is SOLVED, but the gap is wider than tol")


def _symmetric(result: Fields, name: str, n_vertices: int) -> RationalArray:
    matrix = result.reals(name, (n_vertices, n_vertices), "one row for each vertex")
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
