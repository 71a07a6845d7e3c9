"""The three entry points of the ellipsoid method."""

import contextlib
import itertools
import math
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    DTYPES,
    Budget,
    Precision,
    Progress,
    Seed,
    check_choice,
    check_positive,
    precision_ladder,
    solver_rng,
)
from hullcert.core.budget import OutOfBudgetError
from hullcert.cutting.arithmetic import Floating, Rational
from hullcert.cutting.factored_ellipsoid import FactoredEllipsoid
from hullcert.cutting.fixed_point import ExactSearch
from hullcert.cutting.floating import FloatingSearch
from hullcert.cutting.incumbent import Incumbent, Refusal
from hullcert.cutting.oracle import ConvexFunction, OracleLike
from hullcert.cutting.oracles.intersection import Intersection
from hullcert.cutting.problem import Problem, state_problem
from hullcert.cutting.result import CuttingResult

Cuts: TypeAlias = Literal["deep", "central"]
Method: TypeAlias = Literal["auto", "ellipsoid", "hybrid"]

_LEAST_BITS = 64  # of an exact answer, so that it is never coarser than a long double
_ASSUMED_INNER_SHARE = 1e-3  # of the radius; it sets the number of steps, and no proof rests on it


def maximize(
    c: ArrayLike,
    oracle: OracleLike,
    *,
    center: ArrayLike | None = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[ArrayLike, ArrayLike] | None = None,
    cuts: Cuts = "deep",
    method: Method = "auto",
    precision: Precision = "auto",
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
        The objective.
    oracle : callable
        ``oracle(x)`` returns None when x is in the set, and otherwise ``(a, b)`` with
        ``a @ y <= b`` on the set and ``a @ x >= b``. `hullcert.oracles` has compiled ones.
    center : (n,) array_like, optional
        The centre of the ball to search. It need not be in the set.
    radius : float, optional
        The radius of that ball. Both are needed, unless the oracle knows a ball of its own.
    tol : float, default 1e-8
        ``SOLVED`` means ``bound - value <= tol * max(1, abs(value))``.
    equalities : (E, f), optional
        Restricts the search to ``E @ x == f``. Within them the set must have an interior, unless it
        is a polytope that makes it flat. Rounded rows that are redundant go to ``result.dropped``.
    cuts : {"deep", "central"}, default "deep"
        Whether the ellipsoid is cut at ``a @ y == b`` or through its centre.
    method : {"auto", "ellipsoid", "hybrid"}, default "auto"
        ``"ellipsoid"`` asks the oracle only about centres. ``"hybrid"`` also tries the optimum of
        the cuts so far, which ends a polyhedral problem early. ``"auto"`` is hybrid for deep cuts.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        The arithmetic, and the type of the x that your code gets. ``"auto"`` goes on in long double
        when double stalls. ``"exact"`` passes Fractions, and suits about 5 variables.
    inner_radius : float, optional
        For ``precision="exact"``, the radius of some ball inside the set, which sets the number
        of steps. The default is ``radius / 1000``. Too large a value can only cause ``STALLED``.
    max_iter : int, optional
        The most iterations. Each cuts the ellipsoid once or tries one point, and calls an oracle
        at most once. At the limit, the best answer so far is returned with ``LIMIT_REACHED``.
    time_limit : float, optional
        The same limit, in seconds.
    rng : int or numpy.random.Generator, optional
        Breaks ties between cuts. The default is a fixed seed, so a call repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the iteration, an estimate of the
        relative gap, and the seconds so far.

    Returns
    -------
    CuttingResult
        The best point ``x`` and its ``value``, and a ``bound`` that no point of the set within the
        ball exceeds. If there is no such point, ``INFEASIBLE`` and a ``certificate``.

    Raises
    ------
    ValueError, TypeError
        If an argument, or an answer from your code, is malformed. An empty set is a status.
    MemoryError
        If there are too many variables for the machine's memory.

    See Also
    --------
    minimize_convex : Minimises a convex function over such a set.
    find_point : Finds any point of such a set.

    References
    ----------
    - M. Grötschel, L. Lovász and A. Schrijver, "The ellipsoid method and its consequences in
      combinatorial optimization", Combinatorica 1, 1981.
    - R. G. Bland, D. Goldfarb and M. J. Todd, "The ellipsoid method: a survey", Operations
      Research 29, 1981.
    - "Het ellipsoïdealgoritme en een toepassing daarvan op de Lovász theta functie", bachelor's
      thesis, Delft University of Technology, chapters 3 to 5.

    Examples
    --------
    The ``2**20`` inequalities ``s @ x <= 1``, one for each vector s of signs:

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
    center: ArrayLike | None = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[ArrayLike, ArrayLike] | None = None,
    cuts: Cuts = "deep",
    method: Method = "auto",
    precision: Precision = "auto",
    inner_radius: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CuttingResult:
    """Find a point of a convex set within a ball, or prove that there is none.

    A set with no interior, other than a flat polytope, may give ``STALLED``.

    Parameters
    ----------
    oracle : callable
        ``oracle(x)`` returns None when x is in the set, and otherwise ``(a, b)`` with
        ``a @ y <= b`` on the set and ``a @ x >= b``. `hullcert.oracles` has compiled ones.
    center : (n,) array_like, optional
        The centre of the ball to search. It need not be in the set.
    radius : float, optional
        The radius of that ball. Both are needed, unless the oracle knows a ball of its own.
    tol : float, default 1e-8
        How far each entry of x may be from an exact solution of the equalities, relative to the
        larger of it and 1.
    equalities : (E, f), optional
        Restricts the search to ``E @ x == f``. Within them the set must have an interior, unless it
        is a polytope that makes it flat. Rounded rows that are redundant go to ``result.dropped``.
    cuts : {"deep", "central"}, default "deep"
        Whether the ellipsoid is cut at ``a @ y == b`` or through its centre.
    method : {"auto", "ellipsoid", "hybrid"}, default "auto"
        ``"ellipsoid"`` asks the oracle only about centres. ``"hybrid"`` also tries the optimum of
        the cuts so far, which ends a polyhedral problem early. ``"auto"`` is hybrid for deep cuts.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        The arithmetic, and the type of the x that your code gets. ``"auto"`` goes on in long double
        when double stalls. ``"exact"`` passes Fractions, and suits about 5 variables.
    inner_radius : float, optional
        For ``precision="exact"``, the radius of some ball inside the set, which sets the number
        of steps. The default is ``radius / 1000``. Too large a value can only cause ``STALLED``.
    max_iter : int, optional
        The most iterations. Each cuts the ellipsoid once or tries one point, and calls an oracle
        at most once. At the limit, the best answer so far is returned with ``LIMIT_REACHED``.
    time_limit : float, optional
        The same limit, in seconds.
    rng : int or numpy.random.Generator, optional
        Breaks ties between cuts. The default is a fixed seed, so a call repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the iteration, an estimate of the
        relative gap, and the seconds so far.

    Returns
    -------
    CuttingResult
        ``SOLVED`` and a point ``x``, or ``INFEASIBLE`` and a ``certificate`` that the set has no
        point within the ball.

    Raises
    ------
    ValueError, TypeError
        If an argument, or an answer from your code, is malformed. An empty set is a status.
    MemoryError
        If there are too many variables for the machine's memory.

    See Also
    --------
    maximize : Maximises a linear function over such a set.
    minimize_convex : Minimises a convex function over such a set.

    References
    ----------
    - M. Grötschel, L. Lovász and A. Schrijver, "The ellipsoid method and its consequences in
      combinatorial optimization", Combinatorica 1, 1981.
    - R. G. Bland, D. Goldfarb and M. J. Todd, "The ellipsoid method: a survey", Operations
      Research 29, 1981.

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
    f: ConvexFunction,
    oracle: OracleLike | None = None,
    *,
    center: ArrayLike | None = None,
    radius: float | None = None,
    tol: float = 1e-8,
    equalities: tuple[ArrayLike, ArrayLike] | None = None,
    cuts: Cuts = "deep",
    method: Method = "auto",
    precision: Precision = "auto",
    inner_radius: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CuttingResult:
    """Minimise a convex function over a convex set within a ball, and prove a lower bound.

    Parameters
    ----------
    f : callable
        ``f(x)`` returns the value and a subgradient g, so that ``f(y) >= f(x) + g @ (y - x)``. It
        is called only at points of the set, to within the rounding of any equalities, and need not
        be smooth.
    oracle : callable, optional
        ``oracle(x)`` returns None when x is in the set, and otherwise ``(a, b)`` with
        ``a @ y <= b`` on the set and ``a @ x >= b``. `hullcert.oracles` has compiled ones.
        Without one, the set is the ball.
    center : (n,) array_like, optional
        The centre of the ball to search. It need not be in the set.
    radius : float, optional
        The radius of that ball. Both are needed, unless the oracle knows a ball of its own.
    tol : float, default 1e-8
        ``SOLVED`` means ``value - bound <= tol * max(1, abs(value))``.
    equalities : (E, f), optional
        Restricts the search to ``E @ x == f``. Within them the set must have an interior, unless it
        is a polytope that makes it flat. Rounded rows that are redundant go to ``result.dropped``.
    cuts : {"deep", "central"}, default "deep"
        Whether the ellipsoid is cut at ``a @ y == b`` or through its centre.
    method : {"auto", "ellipsoid", "hybrid"}, default "auto"
        ``"ellipsoid"`` asks the oracle only about centres. ``"hybrid"`` also tries the optimum of
        the cuts so far, which ends a polyhedral problem early. ``"auto"`` is hybrid for deep cuts.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        The arithmetic, and the type of the x that your code gets. ``"auto"`` goes on in long double
        when double stalls. ``"exact"`` passes Fractions, and suits about 5 variables.
    inner_radius : float, optional
        For ``precision="exact"``, the radius of some ball inside the set, which sets the number
        of steps. The default is ``radius / 1000``. Too large a value can only cause ``STALLED``.
    max_iter : int, optional
        The most iterations. Each cuts the ellipsoid once or tries one point, and calls an oracle
        at most once. At the limit, the best answer so far is returned with ``LIMIT_REACHED``.
    time_limit : float, optional
        The same limit, in seconds.
    rng : int or numpy.random.Generator, optional
        Breaks ties between cuts. The default is a fixed seed, so a call repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the iteration, an estimate of the
        relative gap, and the seconds so far.

    Returns
    -------
    CuttingResult
        The best point ``x`` and its ``value``, and a ``bound`` that f does not go below on the set
        within the ball. If that is empty, ``INFEASIBLE`` and a ``certificate``.

    Raises
    ------
    ValueError, TypeError
        If an argument, or an answer from your code, is malformed. An empty set is a status.
    MemoryError
        If there are too many variables for the machine's memory.

    See Also
    --------
    maximize : Maximises a linear function over such a set.
    find_point : Finds any point of such a set.

    References
    ----------
    - M. Grötschel, L. Lovász and A. Schrijver, "The ellipsoid method and its consequences in
      combinatorial optimization", Combinatorica 1, 1981.
    - R. G. Bland, D. Goldfarb and M. J. Todd, "The ellipsoid method: a survey", Operations
      Research 29, 1981.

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
    cuts: Cuts,
    method: Method,
    precision: Precision,
    inner_radius: float | None,
    budget: Budget,
    rng: Seed,
) -> CuttingResult:
    incumbent = Incumbent(problem, check_positive("tol", tol), budget)
    deep = check_choice("cuts", cuts, get_args(Cuts)) == "deep"
    check_choice("method", method, get_args(Method))
    ladder, generator = precision_ladder(precision), solver_rng(rng)
    if inner_radius is not None and check_positive("inner_radius", inner_radius) > problem.radius:
        raise ValueError(f"inner_radius is {inner_radius}, which is more than the radius")
    with budget, contextlib.suppress(OutOfBudgetError):
        if precision != "exact":
            probing = method == "hybrid" or (method == "auto" and deep)
            incumbent.method = "hybrid" if probing else "ellipsoid"
            _search_each_precision(incumbent, ladder, deep, probing, generator)
        elif method == "hybrid":
            raise ValueError("precision='exact' runs method='ellipsoid' alone, not 'hybrid'")
        else:
            inner_radius = float(inner_radius or _ASSUMED_INNER_SHARE * problem.radius)
            _solve_exactly(incumbent, inner_radius, generator)
    return incumbent.result()


def _search_each_precision(
    incumbent: Incumbent,
    ladder: tuple[str, ...],
    deep: bool,
    probing: bool,
    rng: np.random.Generator,
) -> None:
    incumbent.arithmetic = Floating(DTYPES[ladder[0]])
    incumbent.presolve(may_drop=True)
    if incumbent.finished:
        return
    stalled = _search(incumbent, ladder[0], deep, probing, rng, None)
    if incumbent.may_go_on and incumbent.seek_hidden_equalities():
        stalled = _search(incumbent, ladder[0], deep, probing, rng, None)
    if incumbent.may_go_on and incumbent.x is None and incumbent.refusal is Refusal.OUTSIDE:
        # Every point so far was on the boundary, as the centre of the ball can be. Start again from
        # a random centre, which almost surely is not.
        space = incumbent.presolved.subspace(incumbent.arithmetic)
        shift = rng.uniform(-1, 1, len(space.center)) * space.radius / space.nominal_size
        shifted = FactoredEllipsoid(space.center + shift, space.radius)
        stalled = _search(incumbent, ladder[0], deep, probing, rng, shifted)
    # Going on from the stalled ellipsoid is quick, but rounding may have cut the optimum out of it.
    for name, start in itertools.product(ladder[1:], (stalled, None) if stalled else (None,)):
        before = incumbent.arithmetic
        try:
            if incumbent.may_go_on:
                _search(incumbent, name, deep, probing, rng, start)
        except (TypeError, ValueError) as error:
            # Much of NumPy and SciPy refuses long double, which the user did not ask for.
            if not incumbent.problem.has_user_code:
                raise
            if incumbent.x is None or incumbent.x.dtype == before.dtype:
                incumbent.arithmetic = before
            incumbent.remark = f"Your code failed on a long double x with {error!r}."
            return


def _search(
    incumbent: Incumbent,
    precision: str,
    deep: bool,
    probing: bool,
    rng: np.random.Generator,
    start: FactoredEllipsoid | None,
) -> FactoredEllipsoid | None:
    """Returns the last ellipsoid, unless the equalities left nothing to search."""
    incumbent.arithmetic = arithmetic = Floating(DTYPES[precision])
    space = incumbent.presolved.subspace(arithmetic)
    if space.contradiction is not None:
        incumbent.offer_contradiction(space.contradiction)
        return None
    search = FloatingSearch(incumbent, space, deep, rng, start)
    search.run(probing)
    return search.ellipsoid


def _solve_exactly(incumbent: Incumbent, inner_radius: float, rng: np.random.Generator) -> None:
    problem = incumbent.problem
    scales = (problem.radius, inner_radius, incumbent.tol, float(abs(problem.c).max()) or 1)
    bits = _LEAST_BITS + 2 * math.ceil(sum(abs(math.log2(scale)) for scale in scales))
    incumbent.arithmetic = arithmetic = Rational(bits)
    incumbent.presolve(may_drop=False)
    if not incumbent.finished:
        incumbent.seek_hidden_equalities()
    if incumbent.finished:
        return
    space = incumbent.presolved.subspace(arithmetic)
    if space.contradiction is not None:
        incumbent.offer_contradiction(space.contradiction)
    else:
        ExactSearch(incumbent, space, inner_radius).run(arithmetic, rng)
        if incumbent.may_go_on:
            incumbent.remark += f" An inner_radius below {inner_radius:.3g} may get further."
