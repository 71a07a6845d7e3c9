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
    solver_rng,
)
from hullcert.theta.bounds import Bounds
from hullcert.theta.graph import WeightedGraph, as_weighted_graph
from hullcert.theta.result import ThetaResult, conclude
from hullcert.theta.rounding import proved_lower, proved_upper, search_target
from hullcert.theta.schedule import Schedule
from hullcert.theta.splitting import solve_in_pieces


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
    n = len(graph.nodes)
    schedule = Schedule(method, precision, search_target(tol, n), budget)
    weights = graph.weights.astype(np.float64)
    lower = upper = 0.0
    primal: Array = np.zeros((n, n))
    dual = primal
    if weights.any():
        # A power of 4 scales the weights and their roots without rounding.
        scale = 4.0 ** (math.frexp(weights.max())[1] // 2)
        bounds = Bounds(graph.adjacency, np.sqrt(weights / scale))
        if method == "auto":
            solve_in_pieces(bounds, schedule.solve, budget)
        else:
            schedule.solve(bounds)
        lower, primal = proved_lower(bounds)
        lower, upper, dual = scale * lower, scale * proved_upper(bounds), scale * bounds.dual
    status, message = conclude(lower, upper, tol, budget.limit if budget.exhausted else None)
    return ThetaResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=schedule.method,
        precision=schedule.precision,
        tol=tol,
        value=(lower + upper) / 2,
        lower=lower,
        upper=upper,
        primal=read_only(primal),
        dual=read_only(dual),
        nodes=graph.nodes,
        _graph=graph,
    )
