"""The Hermite series of a continuous variable, and how much lies beyond its last term."""

import functools
import weakref

import numpy as np
from scipy import special

from hullcert._kernels import hermite
from hullcert.core import Array
from hullcert.marginals.curve import Curve, Half, panel_rule

_NODES = 16  # of Gauss's rule on a panel
_MARGIN = 1.05  # on a remainder, so that the checker's own bound lies below it
_ROUNDING = 6e-14  # of a sum of squares; above the checker's, so that it proves what is claimed
# The checker does not integrate the slope on a piece narrower than this share of its tail.
_RESOLVED = 2.0**-30
# A fit asks for each curve's series several times.
_KNOWN: weakref.WeakKeyDictionary[Curve, dict[int, tuple[Array, float]]] = (
    weakref.WeakKeyDictionary()
)


def curve_series(curve: Curve, n_terms: int) -> tuple[Array, float]:
    """The first Hermite coefficients, and a bound on the norm of all further ones.

    Quadrature of the slope turns the curve into a sum of small steps. By Parseval's identity the
    sum of n a_n^2 is the mean square of the slope, which gives the better bound for a smooth curve.
    """
    known = _KNOWN.setdefault(curve, {})
    if n_terms not in known:
        places, breaks = _breaks(curve)
        (cuts, jumps, one), (turned, falls, other) = (
            _steps(h, n_terms, len(breaks) > 0) for h in curve.halves
        )
        steps = np.concatenate([cuts, -turned, places]), np.concatenate([jumps, -falls, breaks])
        series = hermite.step_series(*steps, n_terms)
        left = (one + other) * (1 + _ROUNDING) - series**2 @ np.arange(1, n_terms + 1)
        known[n_terms] = series, min(remainder(series), _MARGIN * np.sqrt(abs(left) / n_terms))
    return known[n_terms]


def remainder(series: Array) -> float:
    """A bound on the norm of the coefficients after these, for a variable of variance 1."""
    return float(_MARGIN * np.sqrt(abs(1 - series @ series) + _ROUNDING))


def _breaks(curve: Curve) -> tuple[Array, Array]:
    """Where on the normal scale the curve itself jumps, and by how much."""
    rows = np.vstack([curve.lower.controls, curve.upper.controls[::-1, ::-1]])
    sizes = rows[1:, 0] - rows[:-1, -1]
    if not sizes.any():
        return sizes[:0], sizes[:0]
    places = np.append(
        special.ndtri(curve.lower.edges[1:]), -special.ndtri(curve.upper.edges[-2:0:-1])
    )
    return places[sizes != 0], sizes[sizes != 0]


def _steps(half: Half, n_terms: int, broken: bool) -> tuple[Array, Array, float]:
    """Normal quantiles, the jumps at them, and the mean square of the slope on the normal scale."""
    edges, tails, weights, cuts, bells, narrow = _panels(half.edges.tobytes(), n_terms)
    slopes = half.slopes(tails)
    jumps = (slopes * weights).reshape(-1, _NODES)
    if broken:
        return cuts, jumps.ravel(), np.inf
    # On a very narrow piece the nodes are rounded, so make its steps add up to its rise.
    if len(narrow):
        totals, rises = jumps[narrow].sum(axis=1), np.diff(half.values(edges))[narrow]
        jumps[narrow] *= np.divide(rises, totals, np.ones(len(rises)), where=totals != 0)[:, None]
        if np.any(half.widths < _RESOLVED * half.edges[1:]):
            return cuts, jumps.ravel(), np.inf
    return cuts, jumps.ravel(), float(weights @ (slopes * bells) ** 2)


@functools.lru_cache(64)  # the laws of one family have few layouts
def _panels(layout: bytes, n_terms: int) -> tuple[Array, ...]:
    """Edges; nodes, weights, normal quantiles and densities; and the panels that are narrow."""
    pieces, step = np.frombuffer(layout), 4 / np.sqrt(n_terms)
    depth = max(32, round(-np.log2(pieces[1])))
    # Each panel is within an octave, and within a wave of the last Hermite function.
    octaves = np.ldexp(1.0, -np.append(np.arange(1, depth), depth + 2 * np.arange(13)))
    waves = special.ndtr(-np.arange(0, min(0.7 / step, -special.ndtri(octaves[-1])), step))
    edges = np.unique(np.concatenate([pieces, octaves, waves]))
    tails, weights = panel_rule(edges, _NODES)
    cuts, narrow = special.ndtri(tails), np.flatnonzero(np.diff(edges) < 1e-3 * edges[1:])
    return edges, tails, weights, cuts, np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi), narrow
