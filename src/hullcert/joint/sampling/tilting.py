"""Normal and t vectors in a box, by minimax tilting (Botev 2017; Botev and L'Ecuyer 2015).

The vector is L x, for a triangular L and independent normals x. Given the earlier ones, each x[k]
has an interval, in which it is proposed from a normal with the mean tilt[k]. The log of the
likelihood ratio is concave in x, so its tangent plane bounds it, and rejection is exact. The tilt
that makes the bound least keeps most tries, however rare the box is.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from hullcert.core import Array
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.student_scores import StudentScores, draw_log_gamma
from hullcert.joint.sampling.truncated import Truncated

_MOST_STEPS, _MOST_HALVINGS = 60, 30
_SOLVED, _NEARLY_SOLVED = 1e-10, 1e-6  # gradients, relative to the tilt
_FLAT = 1e-10  # the density is taken as constant across a narrower range


class _UnsolvedError(Exception):
    """No saddle was found, as when the variables in the box nearly determine one another."""


@dataclasses.dataclass(frozen=True)
class _Tangent:
    """The log ratio at the x whose entries are the means of their own proposals."""

    tilt: Array
    value: float
    gradient: Array
    variances: Array
    slope: float  # the derivative of `value` by log(size), as the box is scaled about the origin

    @property
    def residual(self) -> float:
        return float(np.abs(self.gradient).max(initial=0) / (1 + np.abs(self.tilt).max(initial=0)))


@dataclasses.dataclass(frozen=True)
class _Intervals:
    """x[k] + ``lower[k] @ x`` lies from ``low[k]`` to ``high[k]``, each times a size."""

    lower: Array
    low: Array
    high: Array
    widths: Array

    def propose(self, tilt: Array, sizes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """An x for each size, as columns, and the logs of their likelihood ratios."""
        x, ratios = np.empty((len(tilt), len(sizes))), np.zeros(len(sizes))
        for k, mean in enumerate(tilt):
            shift = self.lower[k, :k] @ x[:k] + mean
            law = self._law(k, sizes, shift)
            x[k] = mean + law.draw(rng)
            ratios += law.log_mass + mean * (mean / 2 - x[k])
        return x, ratios

    def saddle(self, size: float) -> _Tangent:
        """Newton's method for the highest tangent, whose gradient is 0."""
        at, identity = self._tangent(np.zeros(len(self.low)), size), np.eye(len(self.low))
        for _ in range(_MOST_STEPS):
            if not at.residual > _SOLVED:
                break
            lost = (1 - at.variances)[:, None]
            moves = linalg.solve_triangular(
                identity + lost * self.lower, np.diag(at.variances), lower=True
            )
            jacobian = identity + self.lower.T @ (lost * (self.lower @ moves + identity))
            step = np.linalg.lstsq(jacobian, at.gradient, rcond=1e-30)[0]
            if (better := self._advance(at, step, size)) is None:
                break
            at = better
        if not at.residual <= _NEARLY_SOLVED:
            raise _UnsolvedError
        return at

    def untilted(self, size: float) -> _Tangent:
        """With no tilt the ratio is a probability, so that 1 bounds it."""
        zeros = np.zeros(len(self.low))
        return _Tangent(zeros, 0.0, zeros, zeros, 0.0)

    def _law(self, k: int | slice, size: Array | float, shift: Array) -> Truncated:
        low, high, width = (own[k] * size for own in (self.low, self.high, self.widths))
        return Truncated(low - shift, high - shift, width)

    def _advance(self, at: _Tangent, step: Array, size: float) -> _Tangent | None:
        rounding = 1e-6 * (1 + abs(at.value))
        for halvings in range(_MOST_HALVINGS):
            trial = self._tangent(at.tilt + step / 2**halvings, size)
            is_level = trial.value > at.value - rounding and trial.residual < at.residual / 2
            if is_level or (trial.value > at.value and at.residual > _NEARLY_SOLVED):
                return trial
        return None

    def _tangent(self, tilt: Array, size: float) -> _Tangent:
        low, high, x = self.low * size, self.high * size, np.zeros(len(tilt))
        for k, mean in enumerate(tilt):
            shift = self.lower[k] @ x + mean
            x[k] = mean + self._law(k, size, shift).moments()[0]
        shifts = self.lower @ x + tilt
        laws = self._law(slice(None), size, shifts)
        means, variances, at_low, at_high = laws.moments()
        with np.errstate(all="ignore"):
            # Written so that the two ends of a narrow interval do not cancel.
            slopes = np.where(
                np.isinf(high), -low * at_low, self.widths * size * at_high - low * means
            )
            slope = np.where(np.isinf(low), high * at_high, slopes).sum()
            value = laws.log_mass.sum() + tilt @ (tilt / 2 - x)
            return _Tangent(tilt, value, self.lower.T @ means - tilt, variances, slope)


class NormalInBox(Conditional):
    """Normals with the correlations `latent`, some of which are pinned or kept to ranges.

    The points have ``signs[k]`` times the normal ``places[k]`` as their variable k.
    """

    def __init__(self, latent: Array, places: Array, signs: Array, box: Box) -> None:
        box = box.on_leaders(places, signs, len(latent))
        low, high = self._ends(box)
        order, factor = _ordered_factor(latent, box)
        p, r = box.is_pinned.sum(), box.is_limited.sum()
        pinned = linalg.solve_triangular(factor[:p, :p], low[order[:p]], lower=True)
        centre, ranged, scales = factor[:, :p] @ pinned, order[p:r], factor.diagonal()[p:r]
        self._intervals = _Intervals(
            np.tril(factor[p:r, p:r] / scales[:, None], -1),
            (low[ranged] - centre[p:r]) / scales,
            (high[ranged] - centre[p:r]) / scales,
            (high[ranged] - low[ranged]) / scales,
        )
        self._centre, self._factor = centre, factor[:, p:].T
        self._columns, self._signs = np.argsort(order)[places], signs
        self._limits = low[order[:r]], high[order[:r]]
        self.n_pinned, self._distance = int(p), float(pinned @ pinned)
        try:
            self._at, log_mass = self._bound(self._intervals.saddle)
        except _UnsolvedError:
            self._at, log_mass = self._bound(self._intervals.untilted)
        scores = box.low[order[:p]]
        self.log_bound = log_mass + scores @ scores / 2 - np.log(factor.diagonal()[:p]).sum()

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        return self._kept(np.ones(tries), self._at.value, rng)[1]

    def _ends(self, box: Box) -> tuple[Array, Array]:
        return box.low, box.high

    def _bound(self, tangent: Callable[[float], _Tangent]) -> tuple[_Tangent, float]:
        """The tangent to draw by, and the log of the bound that it gives."""
        at = tangent(1.0)
        return at, at.value - self._distance / 2

    def _kept(
        self, sizes: Array, bounds: Array | float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Which tries are kept, and their normals. Only those get the free variables."""
        x, ratios = self._intervals.propose(self._at.tilt, sizes, rng)
        kept = np.flatnonzero(rng.standard_exponential(len(sizes)) >= bounds - ratios)
        free = rng.standard_normal((len(kept), len(self._factor) - len(x)))
        normals = np.hstack([x.T[kept], free]) @ self._factor
        normals += sizes[kept, None] * self._centre
        # The sums above can lose a narrow range, across which the density is flat.
        for k, (low, high) in enumerate(zip(*self._limits, strict=True)):
            rows = np.flatnonzero((high - low) * sizes[kept] < _FLAT)
            normals[rows, k] = sizes[kept[rows]] * (low + (high - low) * rng.random(len(rows)))
        return kept, normals[:, self._columns] * self._signs


class StudentInBox(NormalInBox):
    """A t vector in a box. It is the normals divided by a size s = sqrt(W / df).

    Given the pinned values, s has the density s^(shape - 1) exp(-curvature s² / 2). The log ratio
    is concave in x and s together, so one tangent plane leaves a gamma law to propose s from.
    """

    def __init__(
        self, latent: Array, places: Array, signs: Array, box: Box, df: float, scores: StudentScores
    ) -> None:
        self._df, self._scores = df, scores
        super().__init__(latent, places, signs, box)

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        rate = self._rate(self._at, self._size) / self._size
        log_sizes = draw_log_gamma(self._shape, tries, rng) - math.log(rate)
        sizes = np.exp(log_sizes.clip(-690))  # not 0, as it multiplies infinite ends
        gaps = sizes - self._size
        bounds = self._at.value + self._at.slope * gaps / self._size + self._curvature * gaps**2 / 2
        kept, normals = self._kept(sizes, bounds, rng)
        return self._scores.of_ratios(normals, 2 * log_sizes[kept] + math.log(self._df))

    def _ends(self, box: Box) -> tuple[Array, Array]:
        scores = np.array([box.low, box.high])
        values = self._scores.values(scores)
        if np.any(np.isfinite(values) != np.isfinite(scores)):
            raise ValueError(
                f"with {self._df:g} degrees of freedom, the condition lies too far in the tail of "
                "the t distribution for doubles"
            )
        return values[0], values[1]

    def _rate(self, at: _Tangent, size: float) -> float:
        """`size` times the rate of the gamma proposal that the tangent at `size` gives."""
        return self._curvature * size**2 - at.slope

    def _bound(self, tangent: Callable[[float], _Tangent]) -> tuple[_Tangent, float]:
        """The bound is least when the tangent touches at the mean of its own gamma proposal."""
        from scipy import optimize

        self._shape, self._curvature = self._df + self.n_pinned, self._df + self._distance

        @functools.cache
        def excess(log_size: float) -> float:
            size = math.exp(log_size)
            return self._rate(tangent(size), size) / self._shape - 1

        farthest = np.maximum(self._intervals.low, -self._intervals.high).max(initial=0)
        near = math.log(self._shape / (self._curvature + farthest**2)) / 2
        step = -0.5 if excess(near) > 0 else 0.5
        while excess(near + step) * step < 0:
            near, step = near + step, min(2 * step, 1)
            if abs(near) > 300:
                raise _UnsolvedError
        precision = 1e-4 * min(self._shape, 1 / self._shape)
        best = optimize.brentq(excess, near, near + step, xtol=precision)
        self._size = math.exp(best)
        at = tangent(self._size)
        return at, at.value  # not the full bound, which only a mixture needs, and t is never in one


def _ordered_factor(latent: Array, box: Box) -> tuple[Array, Array]:
    """An order of the variables, and Cholesky's factor in it.

    Pinned ones come first and free ones last. Between them, the range that is least likely given
    the means of those before comes next (Gibson, Glasbey and Elston 1994).
    """
    left, order = np.flatnonzero(box.is_limited), []
    rest, means = latent[np.ix_(left, left)], np.zeros(len(left))
    while len(left):
        scales = np.sqrt(np.maximum(rest.diagonal(), 1e-16))
        low, high = (box.low[left] - means) / scales, (box.high[left] - means) / scales
        k = int(np.lexsort([Truncated(low, high).log_mass, low < high])[0])
        column, others = rest[k] / scales[k], np.arange(len(left)) != k
        means = (means + column * Truncated(low[k], high[k]).moments()[0])[others]
        order.append(left[k])
        left, rest = left[others], (rest - np.outer(column, column))[np.ix_(others, others)]
    whole = np.array([*order, *np.flatnonzero(~box.is_limited)], np.intp)
    # A matrix that is only just definite in one order can fail in another, by rounding.
    rounding = 1e-15 * len(whole) * np.eye(len(whole))
    return whole, np.linalg.cholesky(latent[np.ix_(whole, whole)] + rounding)
