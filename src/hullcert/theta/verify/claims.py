"""Proves the claims of a theta or a capacity result in exact arithmetic."""

import functools
import operator
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.theta.verify.matrices import Theta
from hullcert.theta.verify.pieces import check_pieces

if TYPE_CHECKING:
    from hullcert.theta.graph import WeightedGraph


def check_theta(result: Fields, graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= theta <= upper`` from each matrix that is there, and else from the pieces.

    Beside the result's fields, `result` has ``pieces``, and the names of matrices ``unbuilt``.
    """
    require(
        result.instance("nodes", tuple) == graph.nodes,
        "nodes are not the graph's vertices in order",
    )
    lower, upper = result.number("lower"), result.number("upper")
    require(lower <= result.number("value") <= upper, "value is not between lower and upper")
    _check_status(result, lower, upper)
    edges, unbuilt = _edges(graph), result.instance("unbuilt", tuple)
    nonnegative = result.choice("variant", ("lovasz", "schrijver")) == "schrijver"
    lowers, uppers = [], []
    if unbuilt or not result.is_absent("pieces"):
        pieces = result.part("pieces", "Pieces")
        below, above = check_pieces(pieces, edges, graph.weights, nonnegative)
        require(lower <= below or "primal" not in unbuilt, "lower is above what the pieces prove")
        require(upper >= above or "dual" not in unbuilt, "upper is below what the pieces prove")
        lowers, uppers = [below], [above]
    if len(unbuilt) < 2:
        theta = Theta(edges, graph.weights, nonnegative)
        if "primal" not in unbuilt:
            lowers.append(theta.check_primal(result, lower))
        if "dual" not in unbuilt:
            theta.check_dual(result, upper)
            uppers.append(upper)
    return Verification(ok=True, proved={"lower": max(lowers), "upper": min(uppers)})


def check_capacity(result: Fields, theta: Fields, graph: "WeightedGraph") -> Verification:
    """Prove ``lower <= capacity <= upper`` from the code and from its field `theta`."""
    lower, upper = result.number("lower"), result.number("upper")
    _check_status(result, lower, upper)
    power, code = result.count("power", 1), result.instance("code", tuple)
    fits = all(isinstance(word, tuple) and len(word) == power for word in code)
    require(fits, "a word is not a tuple whose length is power")
    _check_code(code, graph)
    enough = lower <= 0 or (len(code) > 0 and lower**power <= len(code))
    require(enough, "lower is above the rate of code")
    read_outcome(theta)
    lovasz = theta.instance("variant", str) == "lovasz"
    require(lovasz, "theta is not Lovász's, and no other variant bounds the capacity")
    proved = check_theta(theta, graph)
    require(theta.number("upper") <= upper, "upper is below the bound on theta")
    return Verification(ok=True, proved={"lower": lower, "upper": proved.upper})


def _edges(graph: "WeightedGraph") -> tuple[Array, Array]:
    degrees = graph.starts[1:] - graph.starts[:-1]
    return np.arange(len(degrees)).repeat(degrees), graph.neighbours


def _check_code(code: Sequence[Sequence[Hashable]], graph: "WeightedGraph") -> None:
    index = {node: k for k, node in enumerate(graph.nodes)}
    require(all(node in index for word in code for node in word), "a letter is not a vertex")
    words = [[index[node] for node in word] for word in code]
    confusable = np.eye(len(index), dtype=bool)
    confusable[_edges(graph)] = True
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
    status, tol = result.instance("status", Status), result.number("tol")
    require(status is not Status.INFEASIBLE, "status is INFEASIBLE, which no graph is")
    if status is Status.SOLVED:
        require(upper - lower <= tol * upper, "status is SOLVED, but the gap is wider than tol")
