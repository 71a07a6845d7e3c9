"""The three entry points of the ellipsoid method."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hullcert.core import (
    DTYPES,
    Array,
    Budget,
    Progress,
    Seed,
    check_choice,
    check_positive,
    precision_ladder,
    solver_rng,
)
from hullcert.cutting.arithmetic import Floating, Rational
from hullcert.cutting.fixed_point import ExactSearch
from hullcert.cutting.floating import FloatingSearch
from hullcert.cutting.intersection import Intersection
from hullcert.cutting.oracle import OracleLike
from hullcert.cutting.problem import Problem, state_problem
from hullcert.cutting.result import CuttingResult
from hullcert.cutting.standing import Standing
from hullcert.cutting.subspace import Subspace

_ASSUMED_INNER_SHARE = 1e-3  # of the radius; it sets the number of steps, and no proof rests on it


def maximize(
    c: object,
    oracle: OracleLike,
    *,
    center: object = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[object, object] | None = None,
    cuts: str = "deep",
    method: str = "auto",
    precision: str = "auto",
    inner_radius: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CuttingResult:
    """Maximise ``c @ x`` over a convex set within a ball, and prove an upper bound.

    Parameters
    ----------
    c : (n,) array_like
    oracle : callable
        ``oracle(x)`` returns None when x is in the set, and otherwise ``(a, b)`` with
        ``a @ y <= b`` on the set and ``a @ x >= b``. `hullcert.oracles` has compiled ones.
    center : (n,) array_like
    radius : float
        The ball to search. Needed unless the oracle is a built-in one that knows its own.
    tol : float
        ``SOLVED`` means ``bound - value <= tol * max(1, |value|)``.
    equalities : (E, f), optional
        Restricts the search to ``E @ x = f``. Within them, the set must have an interior, unless it
        is a `Polytope` that makes it flat.
    cuts : {"deep", "central"}
        Whether the ellipsoid is cut at ``a @ y = b`` or through its centre.
    method : {"auto", "ellipsoid", "hybrid"}
        ``"ellipsoid"`` asks the oracle only about centres. ``"hybrid"`` also tries the optimum of
        the cuts so far, which ends a polyhedral problem early. ``"auto"`` is hybrid for deep cuts.
    precision : {"auto", "double", "longdouble", "exact"}
        Also the type of the x that the oracle gets; ``"exact"`` passes Fractions.
    inner_radius : float, optional
        For ``precision="exact"``, the radius of some ball inside the set, which sets the number
        of steps. The default is ``radius / 1000``. Too large a value can only cause ``STALLED``.
    max_iter, time_limit : optional
        On reaching one, the best point and bound so far are returned.
    rng : seed or Generator, optional
        Breaks ties between cuts.
    progress : bool or callable
        True for a bar, or a callable that gets the iteration, the gap and the elapsed time.

    Returns
    -------
    CuttingResult

    References
    ----------
    "Het ellipsoïdealgoritme en een toepassing daarvan op de Lovász theta functie", bachelor's
    thesis, Delft University of Technology, chapters 3 to 5, after Grötschel, Lovász and Schrijver.

    Examples
    --------
    The 2**20 inequalities ``s @ x <= 1``, one for each vector s of signs:

    >>> import numpy as np
    >>> def oracle(x):
    ...     return None if abs(x).sum() <= 1 else (np.sign(x), 1)
    >>> result = maximize(np.ones(20), oracle, center=np.zeros(20), radius=2)
    >>> result.status.name, round(result.value, 6), result.verify().ok
    ('SOLVED', 1.0, True)
    """
    if c is None:
        raise TypeError("c must be a vector, not None; find_point needs no objective")
    problem = state_problem(c, None, oracle, center, radius, equalities)
    budget = Budget(max_iter, time_limit, progress)
    return _solve(problem, tol, cuts, method, precision, inner_radius, budget, rng)


def find_point(
    oracle: OracleLike,
    *,
    center: object = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[object, object] | None = None,
    cuts: str = "deep",
    method: str = "auto",
    precision: str = "auto",
    inner_radius: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CuttingResult:
    """Find a point of a convex set within a ball, or prove that there is none.

    The arguments are those of `maximize`, but `tol` only limits the relative residual of the
    equalities. A set with no interior, other than a flat `Polytope`, may give ``STALLED``.

    Examples
    --------
    >>> from hullcert.oracles import Polytope
    >>> result = find_point(Polytope([[1], [-1]], [1, -2]), center=[0], radius=10)
    >>> result.status.name, result.verify().ok
    ('INFEASIBLE', True)
    """
    problem = state_problem(None, None, oracle, center, radius, equalities)
    budget = Budget(max_iter, time_limit, progress)
    return _solve(problem, tol, cuts, method, precision, inner_radius, budget, rng)


def minimize_convex(
    f: Callable[[Array], tuple[Any, Any]],
    oracle: OracleLike | None = None,
    *,
    center: object = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[object, object] | None = None,
    cuts: str = "deep",
    method: str = "auto",
    precision: str = "auto",
    inner_radius: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CuttingResult:
    """Minimise a convex function over a convex set within a ball, and prove a lower bound.

    ``f(x)`` returns the value and a subgradient g, so that ``f(y) >= f(x) + g @ (y - x)``. It is
    called only at points of the set, and need not be smooth. Without an oracle the set is the
    ball. The other arguments are those of `maximize`, and ``SOLVED`` means
    ``value - bound <= tol * max(1, |value|)``.

    Examples
    --------
    >>> import numpy as np
    >>> def distance(x):
    ...     return abs(x - [1, 2]).sum() + 3, np.sign(x - [1, 2])
    >>> result = minimize_convex(distance, center=[0, 0], radius=10)
    >>> result.x.round(6), result.bound <= 3 <= result.value
    (array([1., 2.]), True)
    """
    if not callable(f):
        raise TypeError(f"f must be callable, not {type(f).__name__}")
    within = Intersection() if oracle is None else oracle
    problem = state_problem(None, f, within, center, radius, equalities)
    budget = Budget(max_iter, time_limit, progress)
    return _solve(problem, tol, cuts, method, precision, inner_radius, budget, rng)


def _solve(
    problem: Problem,
    tol: float,
    cuts: str,
    method: str,
    precision: str,
    inner_radius: float | None,
    budget: Budget,
    rng: Seed,
) -> CuttingResult:
    standing = Standing(problem, check_positive("tol", tol), budget)
    deep = check_choice("cuts", cuts, ("deep", "central")) == "deep"
    check_choice("method", method, ("auto", "ellipsoid", "hybrid"))
    ladder, generator = precision_ladder(precision), solver_rng(rng)
    if inner_radius is not None and check_positive("inner_radius", inner_radius) > problem.radius:
        raise ValueError(f"inner_radius is {inner_radius}, which is more than the radius")
    with budget:
        if precision != "exact":
            probing = method == "hybrid" or (method == "auto" and deep)
            standing.method = "hybrid" if probing else "ellipsoid"
            _climb(standing, ladder, deep, probing, generator)
        elif method == "hybrid":
            raise ValueError("precision='exact' runs method='ellipsoid' alone, not 'hybrid'")
        else:
            inner_radius = float(inner_radius or _ASSUMED_INNER_SHARE * problem.radius)
            _solve_exactly(standing, inner_radius, generator)
    return standing.result()


def _climb(
    standing: Standing, ladder: tuple[str, ...], deep: bool, probing: bool, rng: np.random.Generator
) -> None:
    stalled = _search(standing, ladder[0], deep, probing, rng, None)
    if standing.is_open and standing.seek_hidden_equalities():
        stalled = _search(standing, ladder[0], deep, probing, rng, None)
    # Going on from the stalled ellipsoid is quick, but rounding may have cut the optimum out of it.
    for name, start in itertools.product(ladder[1:], (stalled, None) if stalled else (None,)):
        before = standing.arithmetic
        try:
            if standing.is_open:
                _search(standing, name, deep, probing, rng, start)
        except (TypeError, ValueError) as error:
            # Much of NumPy and SciPy refuses long double, which the user did not ask for.
            if not standing.problem.has_user_code:
                raise
            if standing.x is None or standing.x.dtype == before.dtype:
                standing.arithmetic = before
            standing.remark = f"Your code failed on a long double x with {error!r}."
            return


def _search(
    standing: Standing,
    precision: str,
    deep: bool,
    probing: bool,
    rng: np.random.Generator,
    start: FloatingSearch | None,
) -> FloatingSearch | None:
    standing.arithmetic = arithmetic = Floating(DTYPES[precision])
    space = Subspace(standing.problem, arithmetic)
    if space.contradiction is not None:
        standing.offer_contradiction(space.contradiction)
        return None
    search = FloatingSearch(standing, space, arithmetic, deep, rng, start)
    search.run(probing)
    return search


def _solve_exactly(standing: Standing, inner_radius: float, rng: np.random.Generator) -> None:
    problem = standing.problem
    scales = (problem.radius, inner_radius, standing.tol, float(abs(problem.c).max()) or 1)
    bits = 64 + 2 * math.ceil(sum(abs(math.log2(scale)) for scale in scales))
    standing.arithmetic = arithmetic = Rational(bits)
    standing.seek_hidden_equalities()
    if standing.finished:
        return
    space = Subspace(standing.problem, arithmetic)
    if space.contradiction is not None:
        standing.offer_contradiction(space.contradiction)
    else:
        ExactSearch(standing, space, inner_radius).run(arithmetic, rng)
        if standing.is_open:
            standing.remark += f" An inner_radius below {inner_radius:.3g} may get further."
