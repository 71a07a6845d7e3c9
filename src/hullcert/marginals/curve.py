"""A quantile function as a rising piecewise polynomial.

Each half is held from its own tail, as a function of the tail probability t in [0, 1/2], so that
both tails keep their digits. Pieces are in Bernstein form, where control points in order make a
monotone polynomial.
"""

import dataclasses
import functools
import math
from typing import Self

import numpy as np
from scipy import special

from hullcert._kernels import bezier
from hullcert.core import Array

DEGREE = 12  # part of the saved format; one piece then holds an octave of a smooth tail


@functools.cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """The nodes and weights of Gauss-Legendre quadrature on [0, 1]."""
    nodes: Array = np.polynomial.legendre.leggauss(count)[0].astype(np.longdouble)
    for _ in range(2):  # Newton's method, as NumPy's weights are good to only 14 digits
        before, value = np.ones_like(nodes), nodes
        for n in range(2, count + 1):
            before, value = value, ((2 * n - 1) * nodes * value - (n - 1) * before) / n
        slope = count * (before - nodes * value) / (1 - nodes**2)
        nodes = nodes - value / slope
    return ((nodes + 1) / 2).astype(np.float64), (1 / ((1 - nodes**2) * slope**2)).astype(float)


def panel_rule(edges: Array, count: int) -> tuple[Array, Array]:
    """`gauss_rule` on each interval between `edges`."""
    (nodes, weights), widths = gauss_rule(count), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def bernstein_basis(places: Array) -> Array:
    """One column a place: control points times this are the values there."""
    i = np.arange(DEGREE + 1)[:, None]
    return np.asarray(special.comb(DEGREE, i) * places**i * (1 - places) ** (DEGREE - i))


_AT_GAUSS_NODES = bernstein_basis(gauss_rule(DEGREE + 1)[0])


@dataclasses.dataclass(frozen=True, eq=False)
class Half:
    """Row i of `controls` is the polynomial from ``edges[i]`` to ``edges[i + 1]``."""

    edges: Array
    widths: Array
    controls: Array

    def values(self, tails: Array) -> Array:
        return bezier.evaluate(self.edges, self.controls, tails)

    def slopes(self, tails: Array) -> Array:
        rises = self.controls[:, 1:] - self.controls[:, :-1]
        return bezier.evaluate(self.edges, rises * (DEGREE / self.widths[:, None]), tails)

    def integrals(self, tails: Array) -> Array:
        """From 0 to each of `tails`."""
        return bezier.evaluate(self.edges, self._antiderivative, tails)

    def square_beyond(self, tail: float) -> float:
        """The integral of the square over the pieces that lie within `tail`."""
        count = self.edges.searchsorted(tail, "right") - 1
        return float(_mean_squares(self.controls[:count]) @ self.widths[:count]) if count else 0.0

    @functools.cached_property
    def _antiderivative(self) -> Array:
        steps = (self.controls * (self.widths[:, None] / (DEGREE + 1))).ravel()
        sums = np.append(0, steps.cumsum(dtype=np.longdouble)).astype(np.float64)
        return as_pieces(sums, DEGREE + 1)


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """`lower` is the quantile at t, and `upper` the quantile at 1 - t."""

    lower: Half
    upper: Half

    @classmethod
    def from_table(cls, masses: Array, controls: Array) -> Self:
        """From each piece's probability, and all control points in ascending order."""
        halves = []
        for step in (1, -1):
            ends = masses[::step].cumsum()
            count = ends.searchsorted(0.5) + 1
            pieces = as_pieces(controls[::step][: count * DEGREE + 1], DEGREE)
            halves.append(Half(np.concatenate([[0], ends[:count]]), masses[::step][:count], pieces))
        return cls(*halves)

    @property
    def halves(self) -> tuple[Half, Half]:
        return self.lower, self.upper

    @functools.cached_property
    def masses(self) -> Array:
        """Each piece's probability, from low to high."""
        return np.concatenate([self.lower.widths, self.upper.widths[::-1]]).astype(np.longdouble)

    def standardised(self) -> tuple["Curve", float, float]:
        """The curve at mean 0 and variance 1, and its original mean and standard deviation."""
        median, both = self.lower.controls[-1, -1], self.halves
        widths = np.concatenate([half.widths for half in both])
        offsets = np.concatenate([half.controls for half in both]) - median
        # A power of two near the spread scales exactly, and keeps the squares in range.
        size = 2.0 ** math.frexp((np.abs(offsets[:, 0]) * np.sqrt(widths)).max())[1]
        offsets /= size
        mean = (widths @ offsets).sum() / (DEGREE + 1)
        offsets -= mean
        std = math.sqrt(_mean_squares(offsets) @ widths)
        offsets /= std
        count = len(self.lower.widths)
        parts = zip(both, (offsets[:count], offsets[count:]), strict=True)
        scores = Curve(*(Half(half.edges, half.widths, own) for half, own in parts))
        return scores, float(median + size * mean), size * std

    def quantiles(self, below: Array, above: Array) -> Array:
        """The values with these probabilities below and above them, by the smaller of the two."""
        below, above = below.astype(np.float64), above.astype(np.float64)
        return np.where(below <= above, self.lower.values(below), self.upper.values(above))

    def bin_means(self, bins: Array) -> Array:
        """The mean in each bin, when bins of these masses lie in order along the quantiles."""
        sums = np.zeros(len(bins), np.longdouble)
        for half, step in zip(self.halves, (1, -1), strict=True):
            ends = np.minimum(bins[::step].cumsum(dtype=np.longdouble), 0.5).astype(np.float64)
            sums[::step] += np.diff(half.integrals(ends), prepend=0)
        return np.asarray(sums / np.maximum(bins, 1e-300))


def _mean_squares(controls: Array) -> Array:
    return np.asarray((controls @ _AT_GAUSS_NODES) ** 2 @ gauss_rule(DEGREE + 1)[1])


def as_pieces(controls: Array, degree: int) -> Array:
    """One row a piece, from a run of control points in which neighbours share an end."""
    pieces = np.empty((len(controls) // degree, degree + 1))
    pieces[:, :-1], pieces[:, -1] = controls[:-1].reshape(-1, degree), controls[degree::degree]
    return pieces


UNIFORM = Curve.from_table(np.full(2, 0.5), np.linspace(0, 1, 2 * DEGREE + 1)).standardised()[0]
