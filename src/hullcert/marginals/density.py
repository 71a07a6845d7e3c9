"""Quantiles from a density alone, for laws whose own are slow or lose their tails.

The density is interpolated on panels, which are summed from each end. So a small tail probability
keeps its digits.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from hullcert.core import Array
from hullcert.marginals.curve import gauss_rule
from hullcert.marginals.interpolation import TabulationError

_NODES = 20  # of Gauss's rule on a panel
_TOLERANCE = 1e-13  # on a panel's part of the probability and of the variance
_NOISE = 1e-10  # a smaller error that halving a panel barely lowers is noise in the density
_MOST_PANELS = 4000  # or a noisy density would be split without end
_MOST_DOUBLINGS = 400  # of the panels' width, which reach 1e120 scales from the centre
_MISSING_MASS = 1e-6  # a density that lacks more is wrong, or has a mode that was missed

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * gauss_rule(_NODES)[0] - 1, _NODES - 1)).T


class InvertedDensity:
    """`centre` and `scale` say roughly where the probability is, within [low, high]."""

    def __init__(
        self,
        density: Callable[[Array], Array],
        low: float,
        high: float,
        centre: float,
        scale: float,
    ) -> None:
        self._density, self._centre, self._scale = density, centre, scale
        # Whether the variance is infinite; far tails then need less accuracy.
        self._diverges = False
        below, above = self._panels_toward(low), self._panels_toward(high)
        starts, ends, series = self._refine(*map(np.concatenate, zip(below, above, strict=True)))
        total = series[:, 0].sum()
        if not abs(total - 1) <= _MISSING_MASS:
            raise TabulationError(f"a density whose integral over its support came to {total:.7g}")
        order = np.argsort(starts)
        self._starts, self._ends, self._series = starts[order], ends[order], series[order] / total

    def lower(self, tails: Array) -> Array:
        return _invert(self._starts, self._ends, self._series, tails)

    def upper(self, tails: Array) -> Array:
        mirrored = self._series[::-1] * (-1.0) ** np.arange(_NODES)
        return _invert(self._ends[::-1], self._starts[::-1], mirrored, tails)

    def _expand(self, starts: Array, ends: Array) -> Array:
        """Legendre series of the density times the panel's width. The first term is its mass."""
        widths = (ends - starts)[:, None]
        places = starts[:, None] + widths * gauss_rule(_NODES)[0]
        values = self._density(places.ravel()).reshape(places.shape)
        return np.asarray(np.where(np.isfinite(values), values, 0) * widths @ _TO_LEGENDRE)

    def _importance(self, starts: Array, ends: Array) -> Array:
        return np.asarray(1 + (((starts + ends) / 2 - self._centre) / self._scale) ** 2)

    def _panels_toward(self, end: float) -> tuple[Array, Array, Array]:
        """Panels that double in width from the centre, to `end` or to where nothing is left."""
        panels, near = list[tuple[Array, Array, Array]](), self._centre
        step, total, last_share = np.copysign(self._scale, end - near), 0.0, np.inf
        while near != end and len(panels) < _MOST_DOUBLINGS and total < 2:
            far = near + step if abs(step) < abs(end - near) else end
            starts, ends = np.array([[min(near, far)], [max(near, far)]])
            panels.append((starts, ends, self._expand(starts, ends)))
            mass = abs(panels[-1][2][0, 0])
            share = mass * self._importance(starts, ends)[0]
            self._diverges |= bool(mass < 1e-9 and share > max(last_share, 1e-3))
            # A share that no longer falls is a divergent variance, or noise.
            if len(panels) > 4 and (share < 1e-16 or (mass < 1e-18 and share > last_share)):
                break
            near, step, total, last_share = far, 2 * step, total + mass, share
        panels.append((np.empty(0), np.empty(0), np.empty((0, _NODES))))
        starts, ends, series = map(np.concatenate, zip(*panels, strict=True))
        return starts, ends, series

    def _refine(self, starts: Array, ends: Array, series: Array) -> tuple[Array, Array, Array]:
        done, count, inherited = [], len(starts), np.full(len(starts), np.inf)
        while len(starts):
            errors = np.abs(series[:, -2:]).sum(axis=1)
            middles, weights = (starts + ends) / 2, self._importance(starts, ends)
            rough = errors * (1 if self._diverges else weights) > _TOLERANCE
            rough &= errors > 1e-13 * series[:, 0]
            rough &= (errors > _NOISE) | (errors < inherited / 16)
            rough &= (starts < middles) & (middles < ends) & (count < _MOST_PANELS)
            done.append((starts[~rough], ends[~rough], series[~rough]))
            count, inherited = count + rough.sum(), np.tile(errors[rough], 2)
            starts, ends = (
                np.append(starts[rough], middles[rough]),
                np.append(middles[rough], ends[rough]),
            )
            series = self._expand(starts, ends) if len(starts) else series
        starts, ends, series = map(np.concatenate, zip(*done, strict=True))
        return starts, ends, series


def _invert(starts: Array, ends: Array, series: Array, tails: Array) -> Array:
    """Where the mass from the first panel on reaches each of `tails`, by bisection."""
    reached = np.append(0, np.maximum(series[:, 0], 0).cumsum())
    rows = np.searchsorted(reached[1:-1], tails)
    integrals = legendre.legint(series[rows].T, lbnd=-1, scl=0.5)
    places, wanted = np.zeros(len(tails)), tails - reached[rows]
    for bit in range(1, 54):
        short = legendre.legval(places, integrals, tensor=False) < wanted
        places += np.where(short, 2.0**-bit, -(2.0**-bit))
    return np.asarray(starts[rows] + (ends - starts)[rows] * (places + 1) / 2)
