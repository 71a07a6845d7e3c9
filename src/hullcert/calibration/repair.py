"""The nearest matrix of correlations that a Gaussian copula has."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from hullcert.calibration.base.forms import (
    Ends,
    is_by_pair,
    is_common,
    read_matrix,
    rows_as_columns,
)
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.target import Target
from hullcert.calibration.gaussian.completion import complete
from hullcert.calibration.gaussian.pairwise import latent_intervals
from hullcert.calibration.gaussian.projection import FLOOR, Projection
from hullcert.core import Array, Budget, as_array, check_choice, check_positive, require_memory
from hullcert.core.checks import refuse_path
from hullcert.core.frames import is_frame, is_pandas, open_frame
from hullcert.core.names import square_by_name
from hullcert.joint.copulas.integrals import WorkLimit
from hullcert.marginals import MEASURES, MarginalsLike, Measure

_TABLE_TOL = 1e-9  # for which marginals are tabulated, as `calibrate` does by default
_MET = 1e-9  # a fixed entry that is missed by less counts as met
_MOST_STEPS = 50  # of Newton's method
_SETTLED = 1e-9  # a step that lowers the sum of squares by a smaller share is the last
_MOST_HALVINGS = 20
_ROUNDS_IN_A_STEP = 10  # of a projection, since the next step goes on from where it ends
_STEEPEST, _DIFFERENCE = 0.999, 1e-4  # slopes are taken within this latent value, over this step
_LEAST_CURVATURE = 1e-6  # keeps a step finite near a pair's bound, where the slope vanishes


def nearest_correlation(
    matrix: ArrayLike,
    marginals: MarginalsLike | None = None,
    *,
    weights: ArrayLike | None = None,
    measure: Measure = "pearson",
    df: float | None = None,
) -> Any:
    """The nearest matrix of correlations that a Gaussian copula has for these marginals.

    It minimises the sum of weight times change squared. For normal marginals that is the nearest
    positive semidefinite matrix. For others the problem is not convex, and the minimum is local.

    Parameters
    ----------
    matrix : (d, d) array_like
        Symmetric with a unit diagonal, in any form of a matrix that `calibrate` takes. An entry
        that is unknown, or within its interval, changes at no cost.
    marginals : sequence, mapping or table, optional
        As `calibrate` takes them. By default they are normal.
    weights : (d, d) array_like, optional
        How much each entry is trusted, from 0 up; by default all alike. An infinite weight fixes
        its entry. Labelled weights are matched to a labelled matrix by name.
    measure : {"pearson", "spearman", "kendall"}, default "pearson"
        The kind of correlation in `matrix`.
    df : float, optional
        Seek a t copula with these degrees of freedom, in place of a Gaussian one.

    Returns
    -------
    ndarray or frame
        With the labels and the order of `matrix`. A matrix that needs no repair is unchanged.

    Raises
    ------
    ValueError
        If an argument is malformed, or no copula has the fixed entries.
    MemoryError
        If the problem would not fit in memory.

    See Also
    --------
    calibrate : Finds the least largest change, over every family, and proves its answer.

    References
    ----------
    - N. J. Higham, "Computing the nearest correlation matrix - a problem from finance", IMA Journal
      of Numerical Analysis 22, 2002.
    - H. Qi and D. Sun, "A quadratically convergent Newton method for computing the nearest
      correlation matrix", SIAM Journal on Matrix Analysis and Applications 28, 2006.

    Examples
    --------
    >>> nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).round(4)
    array([[1.    , 0.7607, 0.1573],
           [0.7607, 1.    , 0.7607],
           [0.1573, 0.7607, 1.    ]])
    """
    check_choice("measure", measure, MEASURES)
    df = None if df is None else check_positive("df", df)
    refuse_path("matrix", matrix, "hullcert.io.read_correlation")
    if is_by_pair(matrix) or is_common(matrix):
        raise TypeError("matrix must be a matrix, with NaN for an entry that is unknown")
    ends = read_matrix("matrix", matrix, bounded=False)
    d, labels = len(ends.low), None if ends.columns is None else list(map(str, ends.columns))
    require_memory(300 * d * d, f"a matrix of {d} variables", "repair its blocks apart")
    target = Target.between(ends.low, ends.high, tuple(labels or map(str, range(d))))
    trust = _read_weights(weights, target.unknown, labels)
    np.fill_diagonal(trust, np.inf)
    problem = None
    if marginals is not None or measure != "pearson" or df is not None:
        problem = _in_order_of(matrix, ends, marginals, measure, df)
    return _like(matrix, _nearest(target, trust, problem))


def _read_weights(weights: Any, unknown: Array, labels: list[str] | None) -> Array:
    if weights is None:
        return np.where(unknown, 0.0, 1)
    d = len(unknown)
    given = as_array("weights", square_by_name("weights", weights, "matrix", labels), exactly=False)
    if given.shape != (d, d) or given.dtype.kind not in "biuf":
        raise ValueError(f"weights must be numbers of the shape ({d}, {d}), as matrix has")
    given = np.where(np.isnan(given), given.T, given).astype(np.float64)
    given[unknown | np.eye(d, dtype=bool)] = 0
    for faulty, fault in (
        (~(given >= 0), "; it must be 0 or more"),
        (~np.isclose(given, given.T, rtol=1e-6, atol=0), ", but they must be symmetric"),
    ):
        if faulty.any():
            k, l = np.argwhere(faulty)[0]
            raise ValueError(f"weights[{k}, {l}] is {given[k, l]}{fault}")
    return np.asarray(np.maximum(given, given.T) / (given[given < np.inf].max() or 1))


def _in_order_of(
    matrix: Any, ends: Ends, marginals: Any, measure: Measure, df: float | None
) -> Problem:
    """The marginals, matched to the matrix as `calibrate` matches them, in the matrix's order."""
    from scipy import stats

    d = len(ends.low)
    laws = [stats.norm()] * d if marginals is None else marginals
    blank, columns = Ends(identity := np.eye(d), identity, ends.columns), ends.columns or ()
    if is_pandas(frame := matrix[0] if isinstance(matrix, tuple) else matrix):
        # A frame's labels 0, 1, 2, ... may be names, so pass it on as a frame.
        blank = type(frame)(identity, frame.columns, frame.columns)
        columns = (
            list(frame.columns)
            if isinstance(marginals, Mapping) or is_pandas(marginals)
            else columns
        )
    problem = Problem.check(laws, blank, _TABLE_TOL, measure, df)
    names, labels = problem.target.names, [*map(str, columns)]
    if sorted(names) == sorted(set(labels)):
        return problem.subset(np.array([names.index(label) for label in labels]))
    return problem


def _nearest(target: Target, weights: Array, problem: Problem | None) -> Array:
    """The nearest correlations. Without a `problem` the marginals are normal."""
    budget, is_fixed = Budget(), np.isinf(weights)
    low, high = np.clip([target.low, target.high], -1, 1)
    if problem:
        low, high = latent_intervals(problem, low, high, WorkLimit(budget))
    correlations = problem.integrals.correlations if problem else np.array
    basis = _range_of_fixed(target, is_fixed, (low, high), problem, budget)
    latent = low if target.is_exact else complete(low, high, budget).matrix
    if linalg.eigvalsh(latent)[0] > -1e-15 * len(latent):
        return _with_kept(correlations(latent), target, np.ones_like(is_fixed))
    project = Projection(len(latent), basis, budget)
    if problem is None:
        return project(target.low, target.high, weights, latent)
    latent = _descend(target, weights, problem, project, (low, high), latent)
    return _with_kept(correlations(latent), target, is_fixed)


def _with_kept(reached: Array, target: Target, kept: Array) -> Array:
    """Restore the given value of each `kept` entry that is met up to rounding."""
    return np.where(
        kept & (np.abs(target.misses(reached)) < _MET), target.nearest(reached), reached
    )


def _range_of_fixed(
    target: Target,
    is_fixed: Array,
    ends: tuple[Array, Array],
    problem: Problem | None,
    budget: Budget,
) -> Array | None:
    """A basis of the column space to which the fixed entries confine a latent matrix.

    None if that is the whole space.
    """
    if is_fixed.sum() == len(is_fixed):
        return None
    least, most = np.broadcast_to(
        problem.ranges if problem else [[[-1]], [[1]]], (2, *is_fixed.shape)
    )
    beyond = is_fixed & ((target.low > most + _MET) | (target.high < least - _MET))
    if np.triu(beyond, 1).any():
        k, l = np.argwhere(np.triu(beyond, 1))[0]
        raise ValueError(
            f"the correlation of {target.names[k]} and {target.names[l]} is fixed outside their "
            f"range [{least[k, l]:.7f}, {most[k, l]:.7f}]; give it a finite weight"
        )
    found = complete(np.where(is_fixed, ends[0], -1), np.where(is_fixed, ends[1], 1), budget)
    values, vectors = linalg.eigh(found.matrix)
    if values[0] < -10 * FLOOR:
        raise ValueError(
            "no copula of this kind has the entries that are fixed, whatever the others are; "
            "give some of them a finite weight"
        )
    return None if values[0] > 10 * FLOOR else vectors[:, values > 10 * FLOOR]


def _descend(
    target: Target,
    weights: Array,
    problem: Problem,
    project: Projection,
    ends: tuple[Array, Array],
    latent: Array,
) -> Array:
    """Newton's method on the latent matrix.

    Each correlation depends on its own latent value alone. So the Hessian is diagonal, and a step
    is a weighted projection.
    """
    correlations, is_fixed = problem.integrals.correlations, np.isinf(weights)
    finite, least = np.where(is_fixed, 0, weights), np.inf
    for _ in range(_MOST_STEPS):
        at = np.clip(latent, -_STEEPEST, _STEEPEST)
        below, here, above = (correlations(at + side * _DIFFERENCE) for side in (-1, 0, 1))
        misses, slopes = target.misses(here), (above - below) / (2 * _DIFFERENCE)
        bends = misses * (above - 2 * here + below) / _DIFFERENCE**2
        curvatures = np.maximum(slopes**2 + np.maximum(bends, 0), _LEAST_CURVATURE)
        aims = at - misses * slopes / curvatures
        is_point = target.low == target.high
        low = np.where(~is_fixed & (is_point | (misses < 0)), aims, ends[0])
        high = np.where(~is_fixed & (is_point | (misses > 0)), aims, ends[1])
        low, high = np.minimum(low, high), np.maximum(low, high)
        trial = project(low, high, weights * curvatures, latent, _ROUNDS_IN_A_STEP)
        for _ in range(_MOST_HALVINGS):
            if (total := (finite * target.misses(correlations(trial)) ** 2).sum()) < least:
                break
            trial = (latent + trial) / 2
        else:
            break
        gain, least, latent = least - total, total, trial
        if gain <= _SETTLED * total:
            break
    return latent


def _like(given: Any, values: Array) -> Any:
    """`values` in the kind of frame that was given."""
    given = given[0] if isinstance(given, tuple) else given
    if is_pandas(given):
        # Rows that were matched to the columns by their labels keep their own order.
        matched = rows_as_columns(given).index
        frame = type(given)(values, matched, given.columns)
        return frame if matched.equals(given.index) else frame.loc[given.index]
    if is_frame(given):
        import narwhals

        frame = open_frame(given)[1]
        return narwhals.from_numpy(values, frame.columns, backend=frame.implementation).to_native()
    if dataclasses.is_dataclass(given) and not isinstance(given, type):
        return dataclasses.replace(given, values=values)
    return values
