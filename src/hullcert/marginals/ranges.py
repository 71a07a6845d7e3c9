"""The range of correlations that each pair of marginals can have."""

import itertools
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.quantiles import extreme_correlations
from hullcert.core import Array, require_memory
from hullcert.marginals import (
    Curve,
    Levels,
    MarginalsLike,
    Measure,
    Variable,
    as_marginals,
    standardise,
)
from hullcert.marginals.bins import run_starts
from hullcert.marginals.curve import DEGREE, panel_rule

_TABLE_TOL = 1e-9  # the default of `calibrate`, so that both cut a law's tails alike
_STEP_SECONDS = 1e-8  # for one level in one pair
_MOST_EDGES = 400  # in the common grid of a group of curves


def correlation_bounds(
    marginals: MarginalsLike, measure: Measure = "pearson"
) -> tuple[Array, Array]:
    """The least and the greatest correlation that each pair of marginals can have.

    With quantile functions F and G and one uniform U, the greatest is that of F(U) and G(U), and
    the least that of F(U) and G(1 - U). Correlations that each lie in their range may still be
    impossible together.

    Parameters
    ----------
    marginals : sequence, mapping or table
        A `Marginal` or a SciPy distribution, discrete or continuous, for each variable. Or a table
        of data, whose columns' frequencies are the marginals: a pandas, polars or Arrow table, a
        `hullcert.io.Table` or a 2-D array.
    measure : {"pearson", "spearman", "kendall"}, default "pearson"
        The kind of correlation. Spearman's is Pearson's of the mid-ranks, and needs no variance.
        Kendall's tau takes only marginals without ties, for which it runs from -1 to 1.

    Returns
    -------
    low, high : (d, d) ndarray
        The ends of each pair's range, in floating point. Both diagonals hold 1.

    Raises
    ------
    ValueError
        If a marginal is constant, has missing values, lacks the variance that Pearson's
        correlation needs, or has ties under Kendall's.
    TypeError
        If a marginal is not a distribution.

    See Also
    --------
    calibrate : Finds a distribution with a whole matrix of correlations.

    References
    ----------
    - W. Whitt, "Bivariate Distributions with Given Marginals", Annals of Statistics 4, 1976, which
      proves these bounds of Hoeffding and Fréchet.

    Examples
    --------
    >>> from scipy import stats
    >>> low, high = correlation_bounds([stats.poisson(1), stats.poisson(3)])
    >>> print(f"{low[0, 1]:.7f} {high[0, 1]:.7f}")
    -0.8462237 0.9318635
    """
    checked = as_marginals(marginals, _TABLE_TOL, measure)
    if measure == "kendall":
        return 2 * np.eye(len(checked)) - 1, np.ones((len(checked),) * 2)
    return score_ranges([standardise(marginal, measure) for marginal in checked])


def score_ranges(variables: Sequence[Variable]) -> tuple[Array, Array]:
    """The matrices of the least and the greatest correlation of each pair of these scores."""
    d = len(variables)
    require_memory(48 * d**2, f"a table of {d} by {d} correlations", "use fewer variables")
    # Equal variables have equal ranges, so each kind is worked out once.
    keys = [v if isinstance(v, Curve) else fingerprint(v) for v in variables]
    kinds = dict(zip(keys, variables, strict=True))
    levels = {key: v for key, v in kinds.items() if not isinstance(v, Curve)}
    curves = [v for v in kinds.values() if isinstance(v, Curve)]
    n, ends = len(levels), np.zeros((2, len(kinds), len(kinds)))
    if levels:
        _level_ranges([*levels.values()], ends[:, :n, :n])
    if curves:
        _curve_ranges(curves, ends[:, n:, n:])
    if levels and curves:
        ends[:, n:, :n] = _mixed_ranges(curves, [*levels.values()])
        ends[:, :n, n:] = ends[:, n:, :n].transpose(0, 2, 1)
    numbers = {key: number for number, key in enumerate([*levels, *curves])}
    alike = np.array([numbers[key] for key in keys], np.intp)
    if not np.array_equal(alike, np.arange(d)):
        ends = ends.take(alike, axis=1)
        ends = ends.take(alike, axis=2)
    ends[:, np.arange(d), np.arange(d)] = 1
    low, high = np.clip(ends, -1, 1, out=ends)
    return low, high


def range_seconds(variables: Sequence[Variable]) -> float:
    """Roughly the time that `score_ranges` spends on levels, from a count of its steps."""
    sizes = {id(v[1]): len(v[1]) for v in variables if not isinstance(v, Curve)}
    return _STEP_SECONDS * len(sizes) * sum(sizes.values())


def fingerprint(variable: Levels) -> bytes:
    return np.concatenate(variable, dtype=np.float64).tobytes()


def _level_ranges(variables: Sequence[Levels], ends: Array) -> None:
    masses, scores = (np.concatenate(part) for part in zip(*variables, strict=True))
    starts, d = run_starts([len(part) for part, _ in variables]), len(variables)
    rows = np.zeros((2, d), np.longdouble)
    for k in range(d):
        extreme_correlations(masses, scores, starts, k, rows[0], rows[1])
        ends[:, k, k:] = ends[:, k:, k] = rows[:, k:]


def _curve_ranges(curves: Sequence[Curve], ends: Array) -> None:
    """Fill in `ends` by Gauss's rule, which is exact on a grid that has both curves' edges.

    The curves are taken in groups, to keep those grids small.
    """
    grids, firsts = [set[float]()], [0]
    for k, curve in enumerate(curves):
        own = {*curve.lower.edges.tolist(), *curve.upper.edges.tolist()}
        if len(joined := grids[-1] | own) > _MOST_EDGES and k > 0:
            grids.append(own)
            firsts.append(k)
        else:
            grids[-1] = joined
    groups = [slice(*span) for span in itertools.pairwise([*firsts, len(curves)])]
    for i, j in itertools.combinations_with_replacement(range(len(groups)), 2):
        nodes, weights = panel_rule(np.sort([*grids[i] | grids[j]]), DEGREE + 1)
        values = {
            g: np.array([[half.values(nodes) for half in c.halves] for c in curves[groups[g]]])
            for g in {i, j}
        }
        left = (values[i] * weights).reshape(len(values[i]), -1)
        for end, right in zip(ends, (values[j][:, ::-1], values[j]), strict=True):
            np.matmul(left, right.reshape(len(right), -1).T, end[groups[i], groups[j]])
    for k in range(1, len(curves)):
        ends[:, k, :k] = ends[:, :k, k]


def _mixed_ranges(curves: Sequence[Curve], variables: Sequence[Levels]) -> Array:
    """Each level's score, times the curve's integral over that level's probabilities."""
    starts = run_starts([len(masses) for masses, _ in variables])[:-1]
    ends = np.zeros((2, len(curves), len(variables)), np.longdouble)
    for side, step in enumerate((1, -1)):
        scores = np.concatenate([own[::step] for _, own in variables])
        reached = np.concatenate([masses[::step].cumsum() for masses, _ in variables])
        reached = np.minimum(reached, 0.5).astype(np.float64)
        for k, curve in enumerate(curves):
            for end, half in zip(ends, (curve.halves[1 - side], curve.halves[side]), strict=True):
                integrals = half.integrals(reached).astype(np.longdouble)
                parts = np.diff(integrals, prepend=0)
                parts[starts] = integrals[starts]
                end[k] += np.add.reduceat(parts * scores, starts)
    return ends.astype(np.float64)
