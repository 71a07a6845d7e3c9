"""For the checker: the terms of a total, as intervals around their quantiles and integrals.

Probabilities are multiples of 2**-53, so their sums and complements are exact in doubles.
"""

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray
from hullcert.joint.verify.curves import table_pieces

UNIT = 2.0**-53  # the relative error of one operation
# De Casteljau's algorithm on 14 controls errs by under 45 units of the largest. Rounding the place
# adds under 60, and rounding the controls, the edges and the weight under 20.
_ERROR = 256 * UNIT
_MOST_SLACK = Fraction(1e-9)


class Statement(NamedTuple):
    """What was asked. `at` is `given_at`, less the slack for rounding where there are atoms."""

    marginals: tuple[Any, ...]
    low: Array
    high: Array
    measure: str
    weights: Array
    risk: str
    given_at: float
    at: float


def require_grains(probabilities: Array, what: str) -> None:
    inside = np.all((probabilities >= 0) & (probabilities <= 1))
    require(inside and not np.any(probabilities / UNIT % 1), f"{what} is not a multiple of 2**-53")


class _Tail:
    """Pieces from one end to the median. `masses` may run on past it."""

    def __init__(self, masses: RationalArray, rows: Array) -> None:
        total, ends = masses.numerators.sum(), masses.numerators.cumsum()
        count = int(np.searchsorted(2 * ends, total)) + 1
        doubled = np.append(np.append(0, 2 * ends[: count - 1]), total).astype(object)
        widths, self.rows = RationalArray(np.diff(doubled), 2 * total), rows[:count]
        self.edges = RationalArray(doubled, 2 * total).to_floats()
        # The integral from a point to the median has these controls, which are summed exactly.
        order = rows.shape[1]
        steps = RationalArray.of(self.rows) * widths[:, None] / order
        sums = np.append(steps.numerators.ravel()[::-1].cumsum()[::-1], 0)
        flat = RationalArray(sums, steps.denominator).to_floats()
        self.integrals = flat[order * np.arange(count)[:, None] + np.arange(order + 1)]
        self.rows = self.rows.astype(np.float64)
        self.sizes = np.abs(self.rows).max(axis=1)
        # A rounded edge shifts a piece, or lets its outer neighbour in, by a unit of the edge.
        self.scales = np.abs(self.integrals).max(axis=1) + self.edges[1:] * self.sizes
        self.scales[1:] += self.edges[1:-1] * self.sizes[:-1]

    def evaluate(self, controls: Array, sizes: Array, tails: Array) -> Array:
        """The values at these tail probabilities, and bounds on their errors."""
        pieces = np.searchsorted(self.edges[1:-1], tails, "right")
        start, end = self.edges[pieces], self.edges[pieces + 1]
        along, points = (tails - start) / np.maximum(end - start, 1e-320), controls.T[:, pieces]
        while len(points) > 1:
            points = points[:-1] * (1 - along) + points[1:] * along
        return np.array([points[0], _ERROR * sizes[pieces]])


class _Quantiles:
    def __init__(self, marginal: Any) -> None:
        self.is_discrete = hasattr(marginal, "values")
        masses = RationalArray.of(marginal.probabilities if self.is_discrete else marginal.masses)
        rows = marginal.values[:, None] if self.is_discrete else table_pieces(marginal.controls)
        self._tails = _Tail(masses, rows), _Tail(masses[::-1], rows[::-1, ::-1])
        self._values, ends = rows[:, 0].astype(np.float64), masses.numerators.cumsum()
        self._steps = RationalArray(ends[:-1], ends[-1]).to_floats()

    def around(self, u: Array) -> Array:
        if self.is_discrete:
            return self._values[np.searchsorted(self._steps, [u - 4 * UNIT, u + 4 * UNIT])]
        value, error = self._evaluate(u, "rows", "sizes")
        return np.array([value - error, value + error])

    def from_median(self, u: Array) -> tuple[Array, Array]:
        value, error = self._evaluate(u, "integrals", "scales")
        return np.where(u < 0.5, -value, value), error

    def _evaluate(self, u: Array, controls: str, sizes: str) -> Array:
        out = np.empty((2, len(u)))
        for tail, chosen in zip(self._tails, (u <= 0.5, u > 0.5), strict=True):
            tails = np.minimum(u, 1 - u)[chosen]
            out[:, chosen] = tail.evaluate(getattr(tail, controls), getattr(tail, sizes), tails)
        return out


class Summand(NamedTuple):
    """A variable times its weight. If `falls`, its quantiles are the variable's in reverse."""

    quantiles: _Quantiles
    weight: float
    falls: bool

    def around(self, u: Array) -> Array:
        """A lower bound on the quantile just below u, and an upper bound on that just above.

        For a discrete variable each may be off by a relative 2 * UNIT.
        """
        limits = self.weight * self.quantiles.around(1 - u if self.falls else u)
        return limits[::-1] if self.falls else limits

    def integrals(self, edges: Array) -> Array:
        """Lower and upper bounds on the integral between each two of `edges`."""
        values, errors = self.quantiles.from_median(1 - edges if self.falls else edges)
        errors = (errors[:-1] + errors[1:]) * (np.diff(edges) > 0)
        return np.asarray(abs(self.weight) * (np.diff(values) + np.array([-errors, errors])))


class Total:
    """The terms, and the lattice that holds every total if there is one."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.at = statement, Fraction(statement.at)
        self._pairs = list(zip(statement.marginals, statement.weights.tolist(), strict=True))
        self._quantiles = functools.cache(_Quantiles)

    def summands(self, side: int) -> list[Summand]:
        """Those of the total, or for the side -1 those of its negative."""
        return [
            Summand(self._quantiles(marginal), side * weight, (weight < 0) == (side > 0))
            for marginal, weight in self._pairs
        ]

    def require_given_question(self) -> None:
        """Require `at` to differ from the given one by no more than the slack for rounding."""
        risk, given = self.statement.risk, Fraction(self.statement.given_at)
        used = [(marginal, weight) for marginal, weight in self._pairs if weight]
        discrete = [w * marginal.values for marginal, w in used if hasattr(marginal, "values")]
        allowed = Fraction(0)
        if discrete and risk == "var":
            allowed = min(_MOST_SLACK, min(given, 1 - given) / 10**6 + Fraction(UNIT))
        if discrete and risk == "exceedance":
            amounts, unit = np.concatenate(discrete), abs(given)
            if len(discrete) == len(used) and amounts.min() < 0 < amounts.max():  # they can cancel
                unit = max(unit, Fraction(np.abs(amounts[amounts != 0]).min()))
            allowed = _MOST_SLACK * unit
        limits = [given - allowed, self.at, given]
        if risk == "exceedance":  # what matters is the first total that counts
            limits = [-self.floor(-limit) for limit in limits]
        require(limits == sorted(limits), "the proofs are about another level or threshold")

    @functools.cached_property
    def scale(self) -> Fraction:
        """The size beside which a measure counts as 0.

        It is 1 for a probability. Otherwise each term adds its largest absolute value, or if it is
        continuous its larger absolute quartile.
        """
        if self.statement.risk == "exceedance":
            return Fraction(1)
        sizes = [
            abs(weight) * np.abs(marginal.values).max()
            if hasattr(marginal, "values")
            else np.abs(summand.around(np.array([0.25, 0.75]))).max()
            for (marginal, weight), summand in zip(self._pairs, self.summands(1), strict=True)
        ]
        return exact_sum(sizes, 1)

    @functools.cached_property
    def measures_nothing(self) -> bool:
        """Whether the measure is of what passes a threshold, and no total does."""
        top, risk = Fraction(0), self.statement.risk
        for marginal, weight in self._pairs:
            values = marginal.values if hasattr(marginal, "values") else marginal.controls
            top += (RationalArray.of(values[[0, -1]]) * weight).max()
        return (risk == "stop_loss" and top <= self.at) or (risk == "exceedance" and top < self.at)

    def floor(self, limit: Fraction) -> Fraction:
        """`limit`, rounded down to the lattice of the totals if there is one."""
        return limit // self._step * self._step if self._step else limit

    @functools.cached_property
    def _step(self) -> Fraction:
        used = {pair for pair in self._pairs if pair[1]}
        if not all(hasattr(marginal, "values") for marginal, _ in used):
            return Fraction(0)
        parts = [RationalArray.of(marginal.values) * weight for marginal, weight in used]
        common = math.lcm(*(part.denominator for part in parts))
        tops = (math.gcd(*part.numerators) * (common // part.denominator) for part in parts)
        return Fraction(math.gcd(*tops), common)


def exact_sum(values: Any, toward: int) -> Fraction:
    """A bound on a sum of doubles, each with a relative error of 3 * UNIT; upper for 1."""
    exact = RationalArray.of(np.array(values, np.float64))
    return exact.sum().item() + toward * 3 * Fraction(UNIT) * abs(exact).sum().item()
