"""Fits monotone piecewise polynomials to quantile functions.

The pieces begin as octaves of the tail probability, on which powers and logarithms are smooth.
Octaves are added until the tail beyond them has no weight in the variance, and a piece is halved
while its interpolant's last Chebyshev coefficients show an error. Many functions are fitted at
once, since for each alone the calls would cost more than the arithmetic.

The error is measured in probability, as by Derflinger, Hörmann and Leydold (2010).
"""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from hullcert._kernels.bezier import fit_monotone
from hullcert.core import Array
from hullcert.marginals.continuous import LARGEST_VALUE
from hullcert.marginals.curve import DEGREE, bernstein_basis

# Takes the numbers of some laws and a row of tail probabilities for each, and gives quantiles.
Quantile: TypeAlias = Callable[[Array, Array], Array]

_TOLERANCE = 3e-10  # on estimates for one piece, which are about ten times the true errors
_NEGLIGIBLE_SHARE = 1e-12  # of the variance
# Sampled at first, for a bounded and an unbounded tail.
_OCTAVES_TO_AN_END, _OCTAVES_TO_INFINITY = 32, 45
_LEAST_OCTAVES, _MOST_OCTAVES = 26, 256  # the least leave a tail of under 1e-8 to a straight piece
_OCTAVES_AT_ONCE = 64  # an unbounded tail that has not begun to decay by then never will
# If an octave's share of the variance is above this times the last one's, it counts as divergent.
_SLOWEST_DECAY = 0.97
_LEAST_VALUE = 1e-305  # a smaller value becomes 0
_MOST_PIECES = 2**13  # in a half, or a noisy function would be split without end

_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_TO_VALUES = np.ascontiguousarray(bernstein_basis(_NODES).T)
_TO_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, DEGREE))[-2:] * [[0.25], [1]]
_INTERPOLATION = _NODES, np.linalg.inv(_TO_VALUES), _TO_VALUES, _TO_LAST_TERMS


class TabulationError(Exception):
    """The function does not behave as a quantile function. The text completes "the law has ..."."""


@dataclasses.dataclass(frozen=True)
class Interpolant:
    """A table as `ContinuousMarginal` holds it.

    `lost` estimates the share of the variance beyond its ends, and `cdf_error` its largest error
    in probability.
    """

    masses: Array
    controls: Array
    lost: float
    cdf_error: float


def interpolate(lower: Quantile, upper: Quantile, low: Array, high: Array) -> list[Interpolant]:
    """A table for each law on [low, high], from its quantiles at t and at 1 - t."""
    below, above = _Tails(lower, low), _Tails(lambda laws, t: -upper(laws, t), -high)
    medians = below.edges[:, 0]
    medians[np.abs(medians) < _LEAST_VALUE] = 0
    above.edges[:, 0] = -medians
    spreads = np.hypot(below.spreads(), above.spreads())
    if not np.all(spreads > np.maximum(1e-13 * np.abs(medians), 1e-290)):
        raise TabulationError("a spread that floating point loses; shift or rescale it")
    lost = below.deepen(spreads) + above.deepen(spreads)
    (firsts, one), (seconds, other) = below.refined(spreads), above.refined(spreads)
    return [
        Interpolant(
            np.concatenate([first, second[::-1]]),
            np.concatenate([rising, medians[k : k + 1], -falling[::-1]]),
            float(lost[k]),
            float(max(one[k], other[k])),
        )
        for k, ((first, rising), (second, falling)) in enumerate(zip(firsts, seconds, strict=True))
    ]


class _Tails:
    """Samples functions that rise from `ends` at 0 to their medians at 1/2.

    Octave j runs from ``2**-(j + 2)`` to twice that. For each function, `edges` holds the median
    and then the value at the outer end of each octave.
    """

    def __init__(self, function: Quantile, ends: Array) -> None:
        self._function, self._ends, self._laws = function, ends, np.arange(len(ends))
        self.edges = np.zeros((len(ends), _MOST_OCTAVES + 1))
        self._depths, self._exhausted = np.zeros(len(ends), np.intp), np.zeros(len(ends), bool)
        self._sampled: list[tuple[Array, Array, Array]] = []  # laws, widths and values of octaves
        self._add_octaves(np.where(np.isfinite(ends), _OCTAVES_TO_AN_END, _OCTAVES_TO_INFINITY))
        if (depth := self._depths.min()) < _LEAST_OCTAVES:
            raise TabulationError(
                f"a quantile that is not a number below {LARGEST_VALUE:g} in size, or is out of "
                f"order, at a tail probability near {2.0 ** -(depth + 1):.1g}"
            )

    def spreads(self) -> Array:
        """Roughly the root of each half's mean square about the median."""
        octaves = np.arange(self._depths.max())
        distances = (self.edges[:, :1] - self.edges[:, octaves + 1]) * (
            octaves < self._depths[:, None]
        )
        return np.asarray(np.hypot.reduce(distances * np.sqrt(_widths(octaves + 1)), axis=1))

    def deepen(self, spreads: Array) -> Array:
        """Add octaves while they matter. Returns the share of each variance that is lost."""
        while True:
            octaves = self._depths[:, None] + np.arange(-8, 0)
            inner, outer = (np.take_along_axis(self.edges, octaves + i, axis=1) for i in (0, 1))
            # What the mean square gains as the tail moves out over one octave.
            roots = np.sqrt(_widths(octaves)) / spreads[:, None]
            shares = 2 * ((self.edges[:, :1] - outer) * roots) * ((inner - outer) * roots)
            earlier, last = np.maximum(shares.reshape(-1, 2, 4).max(axis=2).T, 1e-300)
            decay = np.where(last < _NEGLIGIBLE_SHARE / 1e3, 0.5, (last / earlier) ** 0.25)
            converges = decay < _SLOWEST_DECAY
            lost = np.where(converges, last * decay**4 / (1 - decay), np.inf)
            needed = np.where(
                converges, np.log(_NEGLIGIBLE_SHARE / lost) / np.log(decay) + 2, _OCTAVES_AT_ONCE
            )
            hopeless = ~converges & np.isinf(self._ends) & (self._depths > _OCTAVES_AT_ONCE)
            needed[(lost <= _NEGLIGIBLE_SHARE) | self._exhausted | hopeless] = 0
            counts = np.minimum(needed, np.minimum(_MOST_OCTAVES - self._depths, _OCTAVES_AT_ONCE))
            if not counts.any():
                return lost
            self._add_octaves(counts.astype(np.intp))

    def refined(self, spreads: Array) -> tuple[list[tuple[Array, Array]], Array]:
        """Each law's masses and controls from the tail inward, less the median; its worst error."""
        laws, widths, values = map(np.concatenate, zip(*self._sampled, strict=True))
        starts, medians, counts = widths, self.edges[:, 0], self._depths + 1
        done, worst = [self._closing_pieces()], _widths(self._depths - 1)
        while len(laws):
            central = starts + widths == 0.5
            values[central, -1] = medians[laws[central]]
            controls, errors, shifts = fit_monotone(values, *_INTERPOLATION, _rounding(values))
            _avoid_underflow(controls)
            misplaced, distances = shifts * widths, errors * np.sqrt(widths) / spreads[laws]
            rough = np.maximum(misplaced, distances) > _TOLERANCE
            # A function that computes 1 - t is no more accurate than this.
            rough &= (misplaced > 1e-15) & (widths > starts * 2.0**-40)
            counts += np.bincount(laws[rough], minlength=len(counts))
            rough &= counts[laws] <= _MOST_PIECES
            done.append((laws[~rough], starts[~rough], widths[~rough], controls[~rough]))
            np.maximum.at(worst, laws[~rough], misplaced[~rough])
            laws, widths = np.tile(laws[rough], 2), np.tile(widths[rough] / 2, 2)
            starts = np.append(starts[rough], starts[rough] + widths[: rough.sum()])
            values = self._sample(laws, starts, widths)
            if np.isnan(values).any():
                raise TabulationError("a quantile that is not a number")
        laws, starts, widths, controls = map(np.concatenate, zip(*done, strict=True))
        order, firsts = np.lexsort([starts, laws]), np.bincount(laws).cumsum()[:-1]
        controls = np.minimum(controls[order, :-1], medians[laws[order], None])
        runs = (np.maximum.accumulate(own.ravel()) for own in np.split(controls, firsts))
        return list(zip(np.split(widths[order], firsts), runs, strict=True)), worst

    def _closing_pieces(self) -> tuple[Array, Array, Array, Array]:
        """A straight piece takes the last of the probability, so that no value is an atom."""
        inner, outer = (self.edges[self._laws, self._depths - i] for i in (1, 0))
        rises = np.clip(inner - outer, 0, outer - np.maximum(self._ends, -LARGEST_VALUE))
        controls = outer[:, None] - rises[:, None] * np.linspace(1, 0, DEGREE + 1)
        controls = np.maximum(controls, self._ends[:, None])
        return self._laws, np.zeros(len(outer)), _widths(self._depths - 1), controls

    def _add_octaves(self, counts: Array) -> None:
        laws = self._laws.repeat(counts)
        octaves = np.arange(len(laws)) + (self._depths + counts - counts.cumsum())[laws]
        widths = _widths(octaves)
        values = self._sample(laws, widths, widths)
        # Far out, many functions end in infinities, steps or noise. Only rounding may be a step.
        whole, noise = values[:, -1] - values[:, 0], _rounding(values)
        smooth = (np.diff(values) > 0).all(axis=1) | (whole <= 100 * noise) | (widths > 1e-10)
        broken = np.isnan(values).any(axis=1) | ~smooth | (whole < -noise)
        self._depths += counts
        np.minimum.at(self._depths, laws[broken], octaves[broken])
        self._exhausted[laws[broken]] = True
        self.edges[laws, octaves + 1] = values[:, 0]
        self.edges[laws[octaves == 0], 0] = values[octaves == 0, -1]
        kept = octaves < self._depths[laws]
        self._sampled.append((laws[kept], widths[kept], values[kept]))

    def _sample(self, laws: Array, starts: Array, widths: Array) -> Array:
        """At the nodes of these pieces, with NaN for what is too large."""
        tails = starts[:, None] + widths[:, None] * _NODES
        values = np.maximum(
            self._function(laws, tails) if len(laws) else tails, self._ends[laws, None]
        )
        return np.where(np.abs(values) <= LARGEST_VALUE, values, np.nan)


def _avoid_underflow(controls: Array) -> None:
    """Make a piece next to underflow straight, or 0, since its draws would be out of order."""
    tiny = np.abs(controls[:, ::DEGREE]).max(axis=1) < 1e-299
    if tiny.any():
        ends = np.where(
            np.abs(controls[tiny, ::DEGREE]) < _LEAST_VALUE, 0, controls[tiny, ::DEGREE]
        )
        controls[tiny] = ends[:, :1] + np.diff(ends) * np.linspace(0, 1, DEGREE + 1)


def _widths(octaves: Array) -> Array:
    return np.ldexp(0.25, -octaves)


def _rounding(values: Array) -> Array:
    return np.asarray(4e-15 * np.maximum(np.abs(values[:, 0]), np.abs(values[:, -1])) + 1e-300)
