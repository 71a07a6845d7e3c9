"""For the checker: a t copula's correlations, by integrating the scores against its density.

The solver sums steps by Plackett's identity, and never forms the density. Here the plane is cut
into squares that are no wider than their distance from the density's ridges, and on each the
density is replaced by its interpolant. The scores' moments against that are integrated piece by
piece.

- Many pairs share the integral of f(X) g(Y) at a few latent values, for `interpolation`. Its bound
  holds, because a t copula is a mixture of Gaussian ones.
- One pair falls short of its greatest correlation by half the mean of
  (f(X) - f(Y)) (g(X) - g(Y)). That vanishes on most of the ridge, which then needs no squares.

The interpolants converge geometrically, but the bound on their error is an estimate.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from hullcert.core import Array, require
from hullcert.exact import as_fraction
from hullcert.joint.verify.interpolation import interpolate, shared_latents
from hullcert.joint.verify.moments import BITS, Exact, pair_range
from hullcert.joint.verify.student_scale import Score, log_cosh

_ERROR = 2e-11  # over ten times the largest difference from a closed form or from the solver
# Beyond this latent value, rounding it could move a correlation by over 1e-12.
_LARGEST_SHARED = 0.999
_ORDER = 16
_NODES = (special.roots_legendre(_ORDER)[0] + 1) / 2
_TO_LAGRANGE = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _ORDER - 1))
_MOST_SQUARES = 2**16  # along the ridge
_RATIOS = 2 ** (np.arange(5) / 4)  # of the angles from which a narrower one is extrapolated
_NEGLIGIBLE = 1e-17  # as the integral over a square
_CHUNK = 512  # squares at once


class _Squares(NamedTuple):
    """Square k is the panel ``rows[k]`` by the panel ``columns[k]``, which is not before it."""

    width: float
    rows: Array
    columns: Array


def copula_correlations(
    marginals: Sequence[Exact], latent: Array, df: float
) -> tuple[Array, Fraction]:
    """Each pair's correlation, and an estimate of the largest error."""
    require(np.all(np.abs(latent) <= 1), "a latent correlation is outside [-1, 1]")
    require(1e-8 <= df < np.inf, "df is not a number that can be integrated")
    df = min(df, 1e15)  # more change nothing in double precision
    numbers = {marginal: k for k, marginal in enumerate(dict.fromkeys(marginals))}
    kinds, scores = list(numbers), [Score(marginal, df) for marginal in numbers]
    kind_of, (rows, columns) = (
        np.array([*map(numbers.get, marginals)]),
        np.triu_indices(len(latent), 1),
    )
    listed = np.array([*np.sort([kind_of[rows], kind_of[columns]], axis=0), latent[rows, columns]])
    (*pairs, values), repeats = np.unique(listed, axis=1, return_inverse=True)
    (first, second), found, error = np.array(pairs, np.intp), np.empty(len(values)), 0.0

    shared = _worth_sharing(np.abs(values), df)
    if shared.any():
        tables = _all_pairs(scores, shared_latents(np.abs(values[shared]).max()), df)
        found[shared] = interpolate(first[shared], second[shared], values[shared], tables)
    ranges = functools.cache(pair_range)
    for i in np.flatnonzero(~shared):
        k, l, is_positive = first[i], second[i], bool(values[i] >= 0)
        other = scores[l] if is_positive else scores[l].mirrored()
        shortfall, estimate = _shortfall(scores[k], other, np.arccos(abs(values[i])), df)
        end = ranges(kinds[k], kinds[l])[is_positive] / 2**BITS
        found[i], error = end - shortfall if is_positive else end + shortfall, max(error, estimate)
    correlations = np.eye(len(latent))
    correlations[rows, columns] = correlations[columns, rows] = found[repeats.ravel()]
    return correlations, as_fraction(_ERROR + error)


def _worth_sharing(sizes: Array, df: float) -> Array:
    """Which pairs to interpolate: those up to the size of latent value that saves the most work.

    Three shared latent values are taken to cost as much as one pair alone.
    """
    ordered = np.sort(sizes[sizes <= min(_LARGEST_SHARED, np.cos(min(0.01 / df, 2)))])
    savings = np.arange(len(ordered)) - (32 * np.arctanh(ordered) + 8) / 3
    return sizes <= (ordered[savings.argmax()] if np.any(savings > 0) else -1)


def _all_pairs(scores: Sequence[Score], sizes: Array, df: float) -> Iterator[Array]:
    """For each of these ascending r, the matrices of correlations at r and at -r."""
    reach, angles = max(score.reach for score in scores), np.arccos(sizes)
    finest = _tiling(reach, angles[-1], df)
    count = int(finest[0].columns.max()) + 1  # of the widest panels, on each side
    moments = {s.width: list[Array]() for s in finest}
    for score in scores:
        end = count * 2 ** (len(finest) - 1)
        x, weights = _rule(np.arange(-end, end), finest[-1].width, [score])
        weighted = (score.at(x) * weights)[None]
        for level, (width, listed) in enumerate(moments.items()):
            listed.append(_moments(x, weighted, np.arange(-count << level, count << level), width))
    stacked = {width: np.concatenate(listed, axis=2) for width, listed in moments.items()}
    for angle in angles:
        table = np.zeros((2, len(scores), len(scores)))
        for squares in _tiling(reach, angle, df):
            own = stacked[squares.width]
            middle, applied = len(own) // 2, np.zeros(own.shape)
            for rows, columns, density in _densities(squares, angle, df):
                # Each square stands for its mirror image in the diagonal too.
                for panels, others, matrix in (rows, columns, density), (columns, rows, density.mT):
                    _add_by_panel(applied, panels + middle, matrix @ own[others + middle])
            left = applied.reshape(-1, len(scores)).T
            table += [left @ side.reshape(left.T.shape) for side in (own, own[::-1, ::-1])]
        yield table


def _add_by_panel(totals: Array, panels: Array, parts: Array) -> None:
    order = np.argsort(panels, kind="stable")
    distinct, firsts = np.unique(panels[order], return_index=True)
    totals[distinct] += np.add.reduceat(parts[order], firsts)


def _shortfall(f: Score, g: Score, angle: float, df: float) -> tuple[float, float]:
    """By how much the correlation is below its greatest, and the error of extrapolating that."""
    if angle == 0:
        return 0.0, 0.0

    def matters(squares: _Squares) -> Array:
        ends = np.array([squares.rows, squares.columns + 1]) * squares.width
        rises = np.diff(f.at(ends), axis=0)[0] * np.diff(g.at(ends), axis=0)[0]
        inner = np.maximum(np.maximum(ends[0], -ends[1]), 0)
        # The density of x is below sqrt(df) cosh(x)^-df.
        masses = squares.width * np.sqrt(df) * np.exp(-df * log_cosh(inner))
        return np.asarray(rises * masses > _NEGLIGIBLE)

    tiling = _tiling(max(f.reach, g.reach), angle, df, matters)
    resolved = tiling[-1].width / _finest_width(1, df)
    is_reached = resolved <= angle or len(tiling[-1].rows) <= _MOST_SQUARES
    angles = np.array([angle]) if is_reached else resolved * _RATIOS
    shortfalls = np.zeros(len(angles))
    for squares in filter(lambda own: len(own.rows), tiling):
        panels = np.union1d(squares.rows, squares.columns)
        x, weights = _rule(panels, squares.width, [f, g])
        one, other = f.at(x) * weights, g.at(x)
        own = _moments(
            x, np.array([one * other, one, other * weights, weights]), panels, squares.width
        )
        partners = own[:, :, ::-1] * [1, -1, -1, 1]
        for k, each in enumerate(angles):
            for rows, columns, density in _densities(squares, each, df):
                applied = density @ partners[panels.searchsorted(columns)]
                shortfalls[k] += (own[panels.searchsorted(rows)] * applied).sum()
    if is_reached:
        return float(shortfalls[0]), 0.0
    return _extrapolated(shortfalls, angle / resolved, df, f.is_curve or g.is_curve)


def _extrapolated(shortfalls: Array, ratio: float, df: float, smooth: bool) -> tuple[float, float]:
    """The shortfall at a `ratio` below 1, and an estimate of its error.

    The shortfalls at `_RATIOS` are fitted by the powers 1, 2, 4 and 1 + df of the angle.
    """
    logs, power = np.log(np.append(_RATIOS, ratio)), 1 + min(df, 5)
    terms = np.exp(np.outer(logs, [1, 2, 4, nearest := 2 if power < 3 else 4]))
    terms[:, 3] *= logs * special.exprel((power - nearest) * logs)  # keeps the two powers apart
    near, far = (
        terms[-1] @ np.linalg.solve(terms[i : i + 4], shortfalls[i : i + 4]) for i in (0, 1)
    )
    most = abs(shortfalls[0])  # the shortfall falls with the angle
    return float(np.clip(near, 0, most)), float(min(3 * abs(near - far), most) if smooth else most)


def _finest_width(angle: float, df: float) -> float:
    """A ridge is as wide as the angle, or for many degrees of freedom as that over their root."""
    return float(angle / np.sqrt(1.5 + df / 4))


def _tiling(
    reach: float, angle: float, df: float, matters: Callable[[_Squares], Array] | None = None
) -> list[_Squares]:
    """Ever narrower squares that cover one side of the diagonal, less those that do not matter.

    It ends early if the ridge has too many.
    """
    width = 3.5 / max(df * np.tanh(reach), 3 * np.sqrt(df))  # the tail falls at most 33-fold
    count, tiling = int(reach / width) + 1, list[_Squares]()
    rows, columns = np.array(np.triu_indices(2 * count)) - count
    while True:
        if matters and tiling:
            rows, columns = np.array([rows, columns])[:, matters(_Squares(width, rows, columns))]
        split = (columns - rows < 2) & (width > _finest_width(angle, df))
        split |= (np.abs(rows + columns + 1) < 2) & (width > _finest_width(np.pi / 2, df))
        if not split.any() or np.count_nonzero(split) > _MOST_SQUARES:
            require(
                not split.any() or width < _finest_width(0.5, df), "df is too small to integrate"
            )
            return [*tiling, _Squares(width, rows, columns)]
        tiling.append(_Squares(width, rows[~split], columns[~split]))
        rows, columns = (
            2 * rows[split, None] + [0, 0, 1, 1],
            2 * columns[split, None] + [0, 1, 0, 1],
        )
        rows, columns, width = rows[rows <= columns], columns[rows <= columns], width / 2


def _densities(squares: _Squares, angle: float, df: float) -> Iterator[tuple[Array, Array, Array]]:
    """Some squares' panels, and the density at their nodes. On the diagonal it is halved.

    With r the cosine of the angle, 1 + (s^2 - 2 r s t + t^2) / (df (1 - r^2)) is the product of
    (cosh(x - y) - r) / (1 - r) and (cosh(x + y) + r) / (1 + r).
    """

    def log_factor(starts: Array, nodes: Array, scale: float) -> Array:
        starts, repeats = np.unique(starts, return_inverse=True)
        halves = np.abs(starts[:, None, None] + nodes) * (squares.width / 2)
        near = np.minimum(halves, 30)
        return np.asarray(np.log1p((np.sinh(near) / scale) ** 2) + 2 * (halves - near))[repeats]

    for start in range(0, len(squares.rows), _CHUNK):
        rows, columns = (own[start : start + _CHUNK] for own in squares[1:])
        logs = log_factor(rows - columns, _NODES[:, None] - _NODES, np.sin(angle / 2))
        logs += log_factor(rows + columns, _NODES[:, None] + _NODES, np.cos(angle / 2))
        logs *= -(df / 2 + 1)
        x, y = (np.abs(own[:, None] + _NODES) * squares.width for own in (rows, columns))
        heights = np.log(df / (2 * np.pi * np.sin(angle)) / (1 + (rows == columns)))
        logs += (log_cosh(x) + heights[:, None])[:, :, None]
        logs += log_cosh(y)[:, None, :]
        yield rows, columns, np.exp(logs, out=logs)


def _rule(panels: Array, width: float, scores: Sequence[Score]) -> tuple[Array, Array]:
    """Gauss's rule on these panels, parted where a score breaks: one row of nodes for each part."""
    doublings = 0.5 * 2.0 ** np.arange(max(0, np.log2(2 * width)))  # a tail bends most near 0
    ends = [panels * width, (panels + 1) * width, doublings, -doublings]
    edges = np.unique(np.concatenate([*ends, *(score.breaks for score in scores)]))
    inside = np.isin(np.floor((edges[:-1] + edges[1:]) / (2 * width)), panels)
    nodes, weights = _gauss(18 if any(score.is_curve for score in scores) else _ORDER // 2)
    radii = np.diff(edges)[inside, None] / 2
    return edges[:-1][inside, None] + radii * (1 + nodes), radii * weights


_gauss = functools.cache(special.roots_legendre)


def _moments(x: Array, weighted: Array, panels: Array, width: float) -> Array:
    """By panel, node and function: the integral of the function times Lagrange's polynomial."""
    numbers = panels.searchsorted(np.floor(x.mean(axis=1) / width)).clip(0, len(panels) - 1)
    moments = np.zeros((len(panels), _ORDER, len(weighted)))
    for part in np.array_split(np.arange(len(x)), 1 + len(x) // 4096):
        along = 2 * (x[part] / width - panels[numbers[part], None]) - 1
        sums = legendre.legvander(along, _ORDER - 1).mT @ weighted[:, part].transpose(1, 2, 0)
        _add_by_panel(moments, numbers[part], sums)
    return np.asarray(_TO_LAGRANGE.T @ moments)
