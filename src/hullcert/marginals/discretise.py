"""Discrete stand-ins for a continuous variable, for the searches that work on levels.

Replacing each bin by its mean gives a variable below it in convex order, so the variable can have
any covariances that this stand-in can. Moving each bin's probability to its two ends gives one
above it, so covariances that are impossible for that stand-in are impossible for the variable.
"""

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.marginals import Curve, Levels

_GRID = 2048  # points in each half, on the normal scale, from which the edges are interpolated
_RAREST_BIN = 1e-13  # a rarer one would be lost in the rounding of the weights
_EDGE_BITS = 24  # so few that the differences of edges are exact


def contracted(curve: Curve, count: int) -> Levels:
    """About `count` bins, with their means."""
    edges = [own[(own == 0) | (own >= _RAREST_BIN)] for own in _edges(curve, count)]
    masses = _masses(edges)
    return masses, np.maximum.accumulate(curve.bin_means(masses))


def dilated(curve: Curve, count: int) -> tuple[Levels, Array]:
    """The ends of about `count` bins, with masses that keep each bin's mean; the bins' masses."""
    lower, upper = edges = _edges(curve, count)
    bins = _masses(edges)
    knots = np.append(curve.lower.values(lower), curve.upper.values(upper)[-2::-1])
    gaps = np.maximum(np.diff(knots), 1e-300)
    means = curve.bin_means(bins)
    up, down = (np.clip(part / gaps, 0, 1) for part in (means - knots[:-1], knots[1:] - means))
    # Of the two shares, the smaller is the accurate one.
    up, down = np.where(up < down, [up, 1 - up], [1 - down, down])
    masses = np.append(bins * down, 0) + np.append(0, bins * up)
    return (masses, knots.astype(np.longdouble)), bins.astype(np.float64)


def _masses(edges: list[Array]) -> Array:
    return np.append(np.diff(edges[0]), np.diff(edges[1])[::-1]).astype(np.longdouble)


def _edges(curve: Curve, count: int) -> list[Array]:
    """For each half, tail probabilities between which about equal variances lie."""
    grids, spent, scores = [], [], []
    for half in curve.halves:
        grid = special.ndtr(np.linspace(special.ndtri(min(half.edges[1], 1e-9)), 0, _GRID))
        grids.append(grid)
        scores.append(half.values(grid))
        spent.append(np.append(0, np.cbrt(np.diff(grid) * np.diff(scores[-1]) ** 2).cumsum()))
    share, edges = (spent[0][-1] + spent[1][-1]) / count, []
    for grid, own, values in zip(grids, spent, scores, strict=True):
        even = np.interp(np.arange(own[-1] - share, share / 2, -share), own, grid)
        # A heavy tail also gets an edge each time that its score grows fourfold.
        far = grid[1:][np.diff(np.floor(np.log(np.maximum(np.abs(values), 4)) / np.log(4))) != 0]
        far = far[far < even.min(initial=0.5)]
        digits, exponents = np.frexp(np.append(even, far))
        inner = np.ldexp(np.rint(np.ldexp(digits, _EDGE_BITS)), exponents - _EDGE_BITS)
        edges.append(np.union1d(inner, [0, 0.5]))
    return edges
