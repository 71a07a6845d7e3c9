"""`enclosing_ellipsoid` and its result."""

import dataclasses
import math
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Budget,
    Fields,
    Precision,
    Progress,
    Result,
    Seed,
    Status,
    Verification,
    check_choice,
    check_positive,
    precision_ladder,
    read_only,
    require_memory,
    solver_rng,
)
from hullcert.enclosing.ellipsoid import Ellipsoid, named
from hullcert.enclosing.exact_search import exact_search
from hullcert.enclosing.points import Points, as_points
from hullcert.enclosing.search import Search
from hullcert.enclosing.verify.ellipsoid import verify_enclosing

Method: TypeAlias = Literal["auto", "core_set", "khachiyan"]

_UNREMARKED_TOL = 1e-9  # a smaller loss from rounding the ellipsoid is not worth a remark
_MOST_NAMED_COLUMNS = 3


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnclosingResult(Result):
    """What `enclosing_ellipsoid` returns. Every bound holds whatever the status.

    ``verify()`` proves ``distance`` (the largest of any point), ``epsilon``, ``volume_ratio`` and
    ``hull_distance`` (how far the points lie off the hull of a flat ellipsoid), each from above.
    The status is ``SOLVED`` if ``epsilon <= tol``, and is never ``INFEASIBLE``.

    Attributes
    ----------
    ellipsoid : Ellipsoid
        Contains every point.
    inner : Ellipsoid
        Has the same centre and axes, and lies inside the convex hull of the points, or of the
        points and their negatives if `centered`. If all its radii are zero, it claims nothing.
    epsilon : float
        The accuracy reached: no point's excess is above ``(1 + epsilon) * D``, where D is the
        ellipsoid's dimension, plus 1 unless `centered`.
    volume_ratio : float
        An upper bound on the volume over the least volume of any enclosing ellipsoid.
    support : ndarray of int
        The ascending indices of the core set, the points that hold the ellipsoid up.
    weights : ndarray
        A positive weight for each point of `support`. They sum to 1, and prove the bounds.
    centered : bool
        Whether the centre was fixed at the origin.

    See Also
    --------
    enclosing_ellipsoid : Makes it.

    Examples
    --------
    >>> fit = enclosing_ellipsoid([(0, 0), (4, 0), (0, 3), (1, 1)])
    >>> fit.support, fit.weights.round(4), fit.volume_ratio < 1.000001
    (array([0, 1, 2]), array([0.3333, 0.3333, 0.3333]), True)
    """

    ellipsoid: Ellipsoid
    inner: Ellipsoid
    epsilon: float
    volume_ratio: float
    support: Array
    weights: Array
    centered: bool
    _points: Points

    _headline = ("epsilon", "volume_ratio")

    def _check(self) -> Verification:
        return verify_enclosing(Fields(self), self._points.array)


def enclosing_ellipsoid(
    points: ArrayLike,
    *,
    tol: float = 1e-7,
    centered: bool = False,
    method: Method = "auto",
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> EnclosingResult:
    """The ellipsoid of least volume that contains `points`, to a proved accuracy.

    Each point, with a 1 appended, is a vector q of length D. The search finds weights w that
    maximise the determinant of ``M = sum(w * outer(q, q))``. A point's excess is
    ``q @ inv(M) @ q``. When none is above ``(1 + epsilon) * D``, the volume is within a factor
    ``(1 + epsilon) ** (D / 2)`` of the least (Khachiyan, 1996).

    Parameters
    ----------
    points : (n, d) array_like
        One point a row. They may be flat, shifted or badly scaled. A large array, a
        ``numpy.memmap`` or a Dask array is read in blocks and not copied, so leave it unchanged
        until after ``verify()``.
    tol : float
        The epsilon to reach. The volume then exceeds the least by a share of about
        ``tol * D / 2`` at most.
    centered : bool
        Fix the centre at the origin. No 1 is then appended.
    method : {"auto", "core_set", "khachiyan"}
        ``"auto"`` is ``"core_set"``, which solves on a shortlist of far points and scans for
        more. ``"khachiyan"`` is the plain algorithm, which holds all the points and takes about
        ``D / tol`` steps.
    precision : {"auto", "double", "longdouble", "exact"}
        The arithmetic of the search and of ``weights``. ``"auto"`` is double, and then long double
        if `tol` needs it, below about 1e-13. ``"exact"`` is for small problems.
        The ellipsoid is always in double.
    max_iter : int, optional
        The most steps to take. A step changes one weight, or is one Newton iteration on many.
    time_limit : float, optional
        The most seconds to search. At either limit the ellipsoid so far is enlarged to contain
        every point, and returned with ``LIMIT_REACHED``.
    rng : int or numpy.random.Generator, optional
        Picks the first sample of a large input. The default is a fixed seed, so a call repeats.
    progress : bool or callable
        True for a bar on standard error, or a function that is given the number of steps, the
        current epsilon and the elapsed seconds.

    Returns
    -------
    EnclosingResult
        With ``ellipsoid``, which contains every point whatever the status, and its bounds.

    Raises
    ------
    ValueError
        If an argument is malformed, an entry is not finite, or the points vary too little in some
        direction for an ellipsoid in floating point.
    TypeError
        If an argument has the wrong type.
    MemoryError
        If the search would not fit in memory.

    See Also
    --------
    Ellipsoid : Tests, measures and samples the answer.
    d_optimal_design : The centred problem, for its weights.

    References
    ----------
    - L. G. Khachiyan, "Rounding of polytopes in the real number model of computation",
      Mathematics of Operations Research 21 (1996), 307-320.
    - P. Kumar and E. A. Yildirim, "Minimum-volume enclosing ellipsoids and core sets", Journal of
      Optimization Theory and Applications 126 (2005), 1-21.
    - K. Fischer, "Approximate smallest enclosing ellipse: an implementation for CGAL".

    Examples
    --------
    >>> fit = enclosing_ellipsoid([(2, 1), (2, -1), (-2, 1), (-2, -1), (0.5, 0)])
    >>> fit.ellipsoid.radii.round(6), fit.support
    (array([2.828427, 1.414214]), array([0, 1, 2, 3]))
    >>> fit.verify().ok
    True
    """
    if not isinstance(centered, bool | np.bool_):
        raise TypeError(f"centered must be True or False, not {centered!r}")
    budget = Budget(max_iter, time_limit, progress)
    source = as_points("points", points)
    return solve(source, bool(centered), tol, method, precision, budget, rng)[0]


def solve(
    points: Points,
    centered: bool,
    tol: float,
    method: Method,
    precision: Precision,
    budget: Budget,
    rng: Seed,
) -> tuple[EnclosingResult, float]:
    """Check the options, run the search and describe how it ended. Also returns log det M."""
    tol = check_positive("tol", tol)
    if check_choice("method", method, get_args(Method)) == "auto":
        method = "core_set"
    ladder = precision_ladder(precision)
    rng = None if rng is None else solver_rng(rng)
    require_memory(
        80 * points.dimension**2,
        f"An ellipsoid in {points.dimension} dimensions",
        f"check that {points.name} has one point a row, or project it to fewer columns",
    )
    with budget:
        if precision == "exact":
            answer = exact_search(points, not centered, tol, method, budget)
        else:
            answer = Search(points, not centered, tol, method, ladder, budget, rng).run()

    reached = f"a relative optimality gap (epsilon) of {answer.epsilon:.2g}"
    if answer.epsilon <= tol:
        status, message = Status.SOLVED, f"Reached {reached}."
    elif budget.exhausted:
        status, message = Status.LIMIT_REACHED, f"Stopped by {budget.limit} at {reached}."
    else:
        status, message = Status.STALLED, f"Stalled at {reached} in {answer.precision} precision."
    fit = EnclosingResult(
        status=status,
        message=message + _remark(points, answer.ellipsoid, answer.volume_ratio, tol, status),
        iterations=budget.iterations,
        method=method,
        precision=answer.precision,
        tol=tol,
        ellipsoid=named(answer.ellipsoid, points.coordinates),
        inner=named(answer.inner, points.coordinates),
        epsilon=answer.epsilon,
        volume_ratio=answer.volume_ratio,
        support=read_only(answer.support),
        weights=read_only(answer.weights),
        centered=centered,
        _points=points,
    )
    return fit, answer.log_det


def _remark(points: Points, outer: Ellipsoid, ratio: float, tol: float, status: Status) -> str:
    remarks = []
    if outer.radii[-1] == 0:
        rank = outer.dimension
        constant = [points.column(k) for k in np.flatnonzero(~outer.axes[:rank].any(axis=0))]
        is_named = rank and 0 < len(constant) <= _MOST_NAMED_COLUMNS
        cause = f" (no variation in {', '.join(constant)})" if is_named else ""
        remarks.append(f"the points span {rank} of {points.dimension} dimensions{cause}")
    if status is Status.SOLVED and math.log(ratio) > (points.dimension + 1) * max(
        tol, _UNREMARKED_TOL
    ):
        remarks.append(f"rounding the ellipsoid to doubles raises the volume ratio to {ratio:.9g}")
    text = ", and ".join(remarks)
    return f" {text[0].upper()}{text[1:]}." if text else ""
