"""For the checker: a marginal's score as a function of x, where sqrt(df) sinh(x) has the t law."""

import copy
import functools
from typing import Self

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.joint.verify.curves import ExactCurve
from hullcert.joint.verify.moments import Exact

_FAR = 30.0  # beyond it, the density is an exponential
_LEFT_OUT = 1e-13  # of the variance, in each tail


def log_cosh(x: Array) -> Array:
    """For x >= 0, with all its digits next to 0."""
    near = np.minimum(x, _FAR)
    return np.asarray(np.log1p(np.sinh(near) ** 2) / 2 + (x - near))


def _tail(x: Array, df: float) -> Array:
    near = np.minimum(x, _FAR)
    return np.asarray(special.stdtr(df, -np.sqrt(df) * np.sinh(near)) * np.exp(df * (near - x)))


@functools.lru_cache(64)  # the laws of one family have few layouts
def _places(layout: bytes, df: float) -> Array:
    """The x that has each of these tail probabilities, which `layout` holds as bytes.

    The logarithm of the tail is concave, so Newton's method cannot overshoot.
    """
    tails = np.maximum(np.frombuffer(layout), 1e-250)
    depths = -np.log(2 * tails) / df
    x = depths + np.log1p(np.sqrt(-np.expm1(-2 * depths)))  # twice the tail is below cosh^-df
    for _ in range(12):
        reached, density = _tail(x, df), np.exp(-df * log_cosh(x) - special.betaln(df / 2, 0.5))
        x = np.maximum(x + np.log(reached / tails) * reached / density, 0)
    return np.asarray(x)


class Score:
    """The score as a rising function of x. Its pieces meet at `breaks`.

    What lies beyond `reach` has a negligible share of the variance.
    """

    def __init__(self, marginal: Exact, df: float) -> None:
        self._df, self.is_curve = df, isinstance(marginal, ExactCurve)
        halves = [_half(marginal, step) for step in (1, -1)]
        lower, upper = (_places(edges[1:].tobytes(), df) for edges, _ in halves)
        self.breaks = np.maximum.accumulate(np.append(-lower, upper[-2::-1]))
        # For each piece: the tail probability at its outer end, its probability, and its controls.
        parts = [(edges[:-1], np.diff(edges), controls) for edges, controls in halves]
        self._pieces = [np.concatenate([a, b[::-1]]) for a, b in zip(*parts, strict=True)]
        rarest = min(_rarest(*half) for half in halves)
        self.reach = float(_places(np.float64(rarest).tobytes(), df)[0])

    def mirrored(self) -> Self:
        """The score of minus the variable."""
        other, (starts, masses, controls) = copy.copy(self), self._pieces
        other.breaks = -self.breaks[::-1]
        other._pieces = [starts[::-1], masses[::-1], -controls[::-1]]
        return other

    def at(self, x: Array) -> Array:
        (starts, masses, controls), pieces = self._pieces, self.breaks.searchsorted(x)
        if not self.is_curve:
            return np.asarray(controls[pieces, 0])
        offsets = _tail(np.abs(x), self._df) - starts[pieces]
        along = (offsets / np.maximum(masses[pieces], 1e-300)).clip(0, 1)
        values, power, degree = np.zeros(x.shape), np.ones(x.shape), controls.shape[1] - 1
        for i, column in enumerate(controls.T):
            values = values * (1 - along) + special.binom(degree, i) * column[pieces] * power
            power *= along
        return values


def _half(marginal: Exact, step: int) -> tuple[Array, Array]:
    """From one tail to the median: the edges of the pieces, and their controls."""
    if isinstance(marginal, ExactCurve):
        return marginal.halves()[step < 0][:2]
    total, reached = marginal.total, marginal.cumulative
    reached = reached if step > 0 else [total - count for count in reached[::-1]]
    inner = [count / total for count in reached if 2 * count < total]
    return np.array([*inner, 0.5]), marginal.scores[::step][: len(inner), None]


def _rarest(edges: Array, controls: Array) -> float:
    """A tail probability within which at most `_LEFT_OUT` of the variance lies."""
    squares = np.maximum((controls**2).max(axis=1), 1)
    sums = np.append(0, (squares * np.diff(edges)).cumsum())
    piece = sums.searchsorted(_LEFT_OUT) - 1
    return float(edges[piece] + (_LEFT_OUT - sums[piece]) / squares[piece])
