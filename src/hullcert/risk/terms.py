"""The terms of a total: weighted quantile functions, with room for their rounding.

Every probability here is a multiple of `GRAIN`, so sums and complements of them are exact.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert._kernels import bezier
from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.continuous import quantile_curve
from hullcert.marginals.discrete import level_scores

GRAIN = 2.0**-53
# These margins are a few times the checker's, so that it can prove whatever the search claims.
ROUNDING = 2.0**-43  # of a quantile or an integral, relative to the sizes that went into it
# The probability at the edge of a bin that rounding may give to the neighbouring level of a
# discrete variable.
SLIVER = 2.0**-44
_STEP_ERROR = 2.0**-50  # in the probability at which a discrete variable steps


def grains(probabilities: Any) -> Any:
    """Rounded down to multiples of `GRAIN`."""
    return np.floor(probabilities / GRAIN) * GRAIN


def running_sums(terms: Array) -> Array:
    """A cumulative sum that adds back what each addition rounds off, by Knuth's two-sum."""
    sums = terms.cumsum()
    before = np.append(0, sums[:-1])
    added = sums - before
    return np.asarray(sums + ((before - (sums - added)) + (terms - added)).cumsum())


class _Half:
    """Half of a quantile function, by the tail probability t.

    Integrals run outward from the median. From the far end, a heavy tail would swamp the rest.
    """

    def __init__(self, edges: Array, controls: Array) -> None:
        self.edges, self.controls, count = edges, np.ascontiguousarray(controls), controls.shape[1]
        widths, self.sizes = np.diff(edges), np.abs(controls).max(axis=1)
        steps = (controls * (widths[:, None] / count)).ravel()[::-1]
        sums = np.append(0, running_sums(steps))
        self.inward = sums[::-1][count * np.arange(len(widths))[:, None] + np.arange(count + 1)]
        self.error_scales = (widths * self.sizes)[::-1].cumsum()[::-1] + edges[1:] * self.sizes
        self.error_scales += edges[:-1] * np.roll(self.sizes, 1) + self.sizes[-1]

    def pieces(self, tails: Array) -> Array:
        return np.asarray(np.searchsorted(self.edges[1:-1], tails, "right"))


class Law:
    """One marginal's quantile function."""

    def __init__(self, marginal: AnyMarginal) -> None:
        self.values: Array | None = None
        if not isinstance(marginal, Marginal):
            self.sides = [_Half(h.edges, h.controls) for h in quantile_curve(marginal).halves]
            return
        self.values, self.masses = marginal.values.astype(np.float64), level_masses(marginal)
        sums = (running_sums(marginal.probabilities[::step]) for step in (1, -1))
        upward, downward = (own / own[-1] for own in sums)
        self.steps, self.sides = upward[:-1], []
        for step, ends in ((1, upward), (-1, downward)):
            count = ends.searchsorted(0.5) + 1
            edges = np.concatenate([[0], ends[: count - 1], [0.5]])
            self.sides.append(_Half(edges, self.values[::step][:count, None]))

    def quantile_bounds(self, u: Array) -> tuple[Array, Array]:
        """A lower bound on the quantile just below u, and an upper bound on that just above."""
        if self.values is not None:
            low, high = (
                self.values[self.steps.searchsorted(u + by)] for by in (-_STEP_ERROR, _STEP_ERROR)
            )
            return low, high
        values = self._by_side(u, lambda side, t: bezier.evaluate(side.edges, side.controls, t))
        error = ROUNDING * self._by_side(u, lambda side, t: side.sizes[side.pieces(t)])
        return values - error, values + error

    def integral(self, u: Array) -> Array:
        """The integral of the quantile function from 1/2 to u."""
        inward = self._by_side(u, lambda side, t: bezier.evaluate(side.edges, side.inward, t))
        return np.where(u < 0.5, -inward, inward)

    def integral_error(self, u: Array) -> Array:
        """At least the rounding error of `integral`."""
        return ROUNDING * self._by_side(u, lambda side, t: side.error_scales[side.pieces(t)])

    def _by_side(self, u: Array, function: Any) -> Array:
        out, is_low = np.empty(u.shape), u <= 0.5
        out[is_low] = function(self.sides[0], u[is_low])
        out[~is_low] = function(self.sides[1], 1 - u[~is_low])
        return out


def level_masses(marginal: Marginal) -> Array:
    return level_scores(marginal, "pearson")[0]


class Term:
    """The quantile function of a variable times its weight. The methods are those of `Law`."""

    def __init__(self, law: Law, weight: float, is_reversed: bool) -> None:
        self.law, self.weight, self.is_reversed = law, weight, is_reversed
        self.is_discrete = law.values is not None

    @functools.cached_property
    def negated(self) -> "Term":
        return Term(self.law, -self.weight, not self.is_reversed)

    def quantile_bounds(self, u: Array) -> tuple[Array, Array]:
        low, high = self.law.quantile_bounds(self._own(u))[:: -1 if self.is_reversed else 1]
        return self.weight * low, self.weight * high

    def integral(self, u: Array) -> Array:
        return abs(self.weight) * self.law.integral(self._own(u))

    def integral_bounds(self, edges: Array) -> tuple[Array, Array]:
        """Lower and upper bounds on the integral between each two of `edges`."""
        errors = abs(self.weight) * self.law.integral_error(self._own(edges))
        integrals, errors = np.diff(self.integral(edges)), errors[..., :-1] + errors[..., 1:]
        errors[np.diff(edges) == 0] = 0
        return integrals - errors, integrals + errors

    def _own(self, u: Array) -> Array:
        return 1 - u if self.is_reversed else u


def terms_of(marginals: Sequence[AnyMarginal], weights: Array) -> list[Term]:
    """Equal marginals with equal weights give one object."""
    law = functools.cache(Law)
    term = functools.cache(lambda marginal, weight: Term(law(marginal), weight, weight < 0))
    return list(map(term, marginals, weights.tolist()))


def distinct_terms(terms: Sequence[Term]) -> tuple[list[Term], Array]:
    """The distinct terms, and the place among them of each term."""
    places = {term: place for place, term in enumerate(dict.fromkeys(terms))}
    return list(places), np.array([places[term] for term in terms], np.intp)
