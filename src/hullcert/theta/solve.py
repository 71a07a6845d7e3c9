"""The public entry point for Lovász theta."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from hullcert.core import (
    Array,
    Budget,
    Precision,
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
from hullcert.theta.graph import GraphLike, WeightedGraph, Weights, as_weighted_graph
from hullcert.theta.piece import Piece
from hullcert.theta.proof import Bounded, Matrices, Pieces
from hullcert.theta.result import ThetaResult, Unbuilt, conclude
from hullcert.theta.rounding import proved_lower, proved_upper, search_target
from hullcert.theta.schedule import Schedule
from hullcert.theta.splitting import Splitter, whole_units

Variant: TypeAlias = Literal["lovasz", "schrijver"]
Method: TypeAlias = Literal["auto", "interior", "admm", "ellipsoid"]
FloatPrecision: TypeAlias = Literal["auto", "double", "longdouble"]

_ALWAYS_FITS = 32  # vertices; up to here, asking for the free memory would slow the call
_BYTES_PER_ENTRY = 240  # the first-order method holds about thirty n x n matrices


def lovasz_theta(
    graph: GraphLike,
    *,
    weights: Weights = None,
    variant: Variant = "lovasz",
    tol: float = 1e-7,
    method: Method = "auto",
    precision: FloatPrecision = "auto",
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
    graph : networkx.Graph, sparse matrix or array_like of shape (n, n)
        Undirected and without self-loops. Parallel edges count once, and edge weights are ignored:
        each nonzero entry of a matrix is an edge.
    weights : sequence, mapping or str, optional
        Non-negative vertex weights: in the order of the vertices, by vertex, or the name of a
        vertex attribute. All 1 by default.
    variant : {"lovasz", "schrijver"}, default "lovasz"
        Schrijver's also forbids negative entries in ``X``. It lies between the independence number
        and Lovász's theta, and is no bound on the Shannon capacity.
    tol : float, default 1e-7
        The result is ``SOLVED`` when ``upper - lower <= tol * upper``.
    method : {"auto", "interior", "admm", "ellipsoid"}, default "auto"
        ``"auto"`` takes the graph apart where it can, and settles what it can by independent sets
        and clique covers. Each piece that is left gets the cheaper of ``"interior"`` (a primal-dual
        interior-point method) and ``"admm"`` (the boundary point method), and the other if that
        is slow. A named method runs alone, on the whole graph. All use the graph's symmetry.
    precision : {"auto", "double", "longdouble"}, default "auto"
        The arithmetic of the search. ``"auto"`` moves to long double when double stalls.
        ``"admm"`` runs only in double.
    max_iter : int, optional
        The most iterations, over all pieces. One is a Newton step, a step of ``"admm"`` with its
        eigendecomposition, or a cut of ``"ellipsoid"``. The bounds still hold when it is reached.
    time_limit : float, optional
        The most seconds. The bounds still hold when it is reached.
    rng : int or numpy.random.Generator, optional
        Checked, and otherwise unused: a call always repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the iteration, the relative gap
        of the piece at hand, and the seconds so far.

    Returns
    -------
    ThetaResult
        ``lower <= theta <= upper`` whatever the status, with the matrices that prove it.

    Raises
    ------
    TypeError
        If `graph` is neither a graph nor a matrix, or an option has the wrong type.
    ValueError
        If `graph` is directed or has a self-loop, a weight is negative or missing, or an option is
        out of range.
    MemoryError
        If the matrices of the largest piece, or of the method asked for, would not fit.

    See Also
    --------
    shannon_capacity_bounds : Bounds the capacity, with theta above and a code below.
    hullcert.io.read_graph : Reads a graph from a file.

    References
    ----------
    - L. Lovász, "On the Shannon capacity of a graph", IEEE Transactions on Information Theory 25
      (1979).
    - A. Schrijver, "A comparison of the Delsarte and Lovász bounds", IEEE Transactions on
      Information Theory 25 (1979).
    - "Het ellipsoïdealgoritme en een toepassing daarvan op de Lovász theta functie", bachelor's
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
    check_choice("variant", variant, get_args(Variant))
    check_methods(method, precision)
    if rng is not None:
        solver_rng(rng)
    with Budget(max_iter, time_limit, progress) as budget:
        problem = as_weighted_graph(graph, weights), tol, method, precision
        lovasz = (
            None if variant == "lovasz" else partial(_solve_anew, *problem, max_iter, time_limit)
        )
        return solve_theta(*problem, budget, variant, lovasz)


def _solve_anew(
    graph: WeightedGraph,
    tol: float,
    method: str,
    precision: Precision,
    max_iter: int | None,
    time_limit: float | None,
) -> ThetaResult:
    """Lovász's theta with limits of its own, for a result of Schrijver's that comes to need it."""
    with Budget(max_iter, time_limit) as budget:
        return solve_theta(graph, tol, method, precision, budget)


def check_methods(method: str, precision: Precision) -> None:
    """Refuse a method or a precision that theta does not have."""
    check_choice("method", method, get_args(Method))
    check_choice("precision", precision, get_args(FloatPrecision))
    if (method, precision) == ("admm", "longdouble"):
        raise ValueError('method="admm" runs only in double; use "interior" for long double')


def solve_theta(
    graph: WeightedGraph,
    tol: float,
    method: str,
    precision: Precision,
    budget: Budget,
    variant: str = "lovasz",
    lovasz: Callable[[], ThetaResult] | None = None,
) -> ThetaResult:
    """`lovasz_theta`, for input that has been checked."""
    whole, schedule = graph.rounded(), Schedule(method, precision, budget)
    nonnegative = variant == "schrijver"
    if method == "auto" or not whole.weights.any():
        lower, upper, proof = _solve_in_pieces(whole, nonnegative, tol, schedule, budget)
    else:
        proof = _search(whole, nonnegative, tol, schedule)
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
        variant=variant,
        _graph=graph,
        _pieces=proof if isinstance(proof, Pieces) else None,
        _lovasz=lovasz,
    )


def _solve_in_pieces(
    whole: Piece, nonnegative: bool, tol: float, schedule: Schedule, budget: Budget
) -> tuple[float, float, Matrices | Pieces]:
    """The bounds and their proof, which is two matrices if the graph does not come apart."""
    exponent, units = whole_units(whole.weights)
    counted = Piece(whole.starts, whole.neighbours, units)
    excess = float((np.ldexp(units, exponent) - whole.weights).sum())
    margin = assembly_margin(whole.size)
    piece_tol = max(tol - 3 * margin, tol / 2)  # one for each bound, and one to spare

    def search(piece: Piece, independent: Array) -> Bounded:
        # The whole graph needs no rounded weights, as its matrices are then the result's.
        searched = whole if piece is counted else piece
        found = _search(searched, nonnegative, piece_tol, schedule, independent)
        shift = -exponent if piece is counted else 0
        return Bounded(math.ldexp(found.lower, shift), math.ldexp(found.upper, shift), found)

    lower, upper, root = Splitter(search, piece_tol, budget, nonnegative=nonnegative).solve(counted)
    if isinstance(root, Matrices):
        return root.lower, root.upper, root
    lower = max(0.0, math.ldexp(lower, exponent) * (1 - margin) - excess)
    upper = math.ldexp(upper, exponent) * (1 + margin)
    return lower, upper, Pieces(exponent, units.astype(np.int64), root)


def _search(
    piece: Piece,
    nonnegative: bool,
    tol: float,
    schedule: Schedule,
    independent: Array | None = None,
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
    bounds = Bounds(piece.adjacency(), np.sqrt(piece.weights / scale), nonnegative=nonnegative)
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
