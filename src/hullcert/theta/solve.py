"""The public entry point for Lovász theta."""

import math
from typing import Any

import numpy as np

from hullcert.core import (
    Array,
    Budget,
    Progress,
    Seed,
    check_choice,
    check_positive,
    read_only,
    require_memory,
    solver_rng,
)
from hullcert.theta.assembly import assembly_margin
from hullcert.theta.bounds import Bounds
from hullcert.theta.graph import WeightedGraph, as_weighted_graph
from hullcert.theta.piece import Piece
from hullcert.theta.proof import Bounded, Matrices, Pieces
from hullcert.theta.result import ThetaResult, Unbuilt, conclude
from hullcert.theta.rounding import proved_lower, proved_upper, search_target
from hullcert.theta.schedule import Schedule
from hullcert.theta.splitting import Splitter, whole_units

_ALWAYS_FITS = 32  # vertices; to ask would be a large share of their time
_BYTES_PER_ENTRY = 240  # the first-order method holds about thirty n x n matrices


def lovasz_theta(
    graph: Any,
    *,
    weights: Any = None,
    tol: float = 1e-7,
    method: str = "auto",
    precision: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> ThetaResult:
    """Bound the Lovász number of a graph from both sides.

    With ``s`` the square roots of the weights, theta is the largest ``s @ X @ s`` over positive
    semidefinite ``X`` that have trace 1 and are zero on edges. It is also the least largest
    eigenvalue of a symmetric matrix that equals ``s[i] * s[j]`` on the diagonal and on non-edges.
    It lies between the independence number and the chromatic number of the complement.

    Parameters
    ----------
    graph : networkx.Graph or (n, n) array_like, dense or sparse
        Undirected and without self-loops. Parallel edges count once, and edge weights are ignored:
        each nonzero entry of a matrix is an edge.
    weights : sequence, mapping or str, optional
        Non-negative vertex weights: in the order of the vertices, by vertex, or the name of a
        vertex attribute. All 1 by default.
    tol : float
        The result is ``SOLVED`` when ``upper - lower <= tol * upper``.
    method : {"auto", "interior", "admm", "ellipsoid"}
        ``"auto"`` splits the graph where it can, picks the cheaper of ``"interior"`` and ``"admm"``
        for each piece, and changes when one stalls. The result names the method that finished the
        largest piece, or ``"splitting"`` when none was needed.
    precision : {"auto", "double", "longdouble"}
        The arithmetic of the search. ``"admm"`` runs only in double.
    max_iter, time_limit : optional
        Limits on the iterations and the seconds. The bounds still hold when one is reached.
    rng : optional
        Accepted as by every solver. No method here draws random numbers.
    progress : bool or callable
        True for a bar, or a callable that gets the iteration, the gap and the elapsed time.

    Returns
    -------
    ThetaResult
        ``lower <= theta <= upper`` whatever the status, with the matrices that prove it.

    References
    ----------
    "Het ellipsoïdealgoritme en een toepassing daarvan op de Lovász theta functie", bachelor's
    thesis, Delft University of Technology, chapter 6.

    Examples
    --------
    >>> import networkx as nx
    >>> pentagon = lovasz_theta(nx.cycle_graph(5))
    >>> round(pentagon.value, 5), pentagon.lower**2 <= 5 <= pentagon.upper**2
    (2.23607, True)
    >>> pentagon.verify().ok
    True
    """
    tol = check_positive("tol", tol)
    check_methods(method, precision)
    if rng is not None:
        solver_rng(rng)
    with Budget(max_iter, time_limit, progress) as budget:
        return solve_theta(as_weighted_graph(graph, weights), tol, method, precision, budget)


def check_methods(method: str, precision: str) -> None:
    """Refuse a method or a precision that theta does not have."""
    check_choice("method", method, ("auto", "interior", "admm", "ellipsoid"))
    check_choice("precision", precision, ("auto", "double", "longdouble"))
    if (method, precision) == ("admm", "longdouble"):
        raise ValueError('method="admm" runs only in double; use "interior" for long double')


def solve_theta(
    graph: WeightedGraph, tol: float, method: str, precision: str, budget: Budget
) -> ThetaResult:
    """`lovasz_theta`, for input that has been checked."""
    whole, schedule = graph.rounded(), Schedule(method, precision, budget)
    if method == "auto" or not whole.weights.any():
        lower, upper, proof = _solve_in_pieces(whole, tol, schedule, budget)
    else:
        proof = _search(whole, tol, schedule)
        lower, upper = proof.lower, proof.upper
    status, message = conclude(lower, upper, tol, budget.limit if budget.exhausted else None)
    return ThetaResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=schedule.method,
        precision=schedule.precision,
        tol=tol,
        value=_value_between(lower, upper),
        lower=lower,
        upper=upper,
        primal=proof.primal if isinstance(proof, Matrices) else Unbuilt.MATRIX,
        dual=proof.dual if isinstance(proof, Matrices) else Unbuilt.MATRIX,
        nodes=graph.nodes,
        _graph=graph,
        _pieces=proof if isinstance(proof, Pieces) else None,
    )


def _solve_in_pieces(
    whole: Piece, tol: float, schedule: Schedule, budget: Budget
) -> tuple[float, float, Matrices | Pieces]:
    """The bounds and their proof, which is two matrices if the graph does not come apart."""
    exponent, units = whole_units(whole.weights)
    counted = Piece(whole.starts, whole.neighbours, units)
    excess = float((np.ldexp(units, exponent) - whole.weights).sum())
    margin = assembly_margin(whole.size)
    piece_tol = max(tol - 3 * margin, tol / 2)

    def search(piece: Piece, independent: Array) -> Bounded:
        # The whole graph needs no rounded weights, as its matrices are then the result's.
        found = _search(whole if piece is counted else piece, piece_tol, schedule, independent)
        shift = -exponent if piece is counted else 0
        return Bounded(math.ldexp(found.lower, shift), math.ldexp(found.upper, shift), found)

    lower, upper, root = Splitter(search, piece_tol, budget).solve(counted)
    if isinstance(root, Matrices):
        return root.lower, root.upper, root
    lower = max(0.0, math.ldexp(lower, exponent) * (1 - margin) - excess)
    upper = math.ldexp(upper, exponent) * (1 + margin)
    return lower, upper, Pieces(exponent, units.astype(np.int64), root)


def _search(
    piece: Piece, tol: float, schedule: Schedule, independent: Array | None = None
) -> Matrices:
    """Bound a piece by two dense matrices. An `independent` set may beat an unfinished search."""
    if piece.size > _ALWAYS_FITS:
        require_memory(
            _BYTES_PER_ENTRY * piece.size**2,
            f"theta of {piece.size} vertices in one piece",
            'method="auto" takes a graph apart where it can, and each piece must fit',
        )
    # A power of 4 scales the weights and their roots without rounding.
    scale = 4.0 ** (math.frexp(piece.weights.max())[1] // 2)
    bounds = Bounds(piece.adjacency(), np.sqrt(piece.weights / scale))
    target = search_target(tol, piece.size)
    schedule.solve(bounds, target)
    if independent is not None and bounds.gap > target:
        chosen = np.zeros(piece.size)
        chosen[independent] = bounds.roots[independent]
        bounds.offer_primal(np.outer(chosen, chosen))
    lower, primal = proved_lower(bounds)
    upper, dual = scale * proved_upper(bounds), scale * bounds.dual
    return Matrices(scale * lower, upper, read_only(primal), read_only(dual))


def _value_between(lower: float, upper: float) -> float:
    """The midpoint, or an integer if one fits, so that rounding it down cannot lose a whole 1."""
    middle = (lower + upper) / 2
    whole = float(round(middle))
    return whole if lower <= whole <= upper else middle
