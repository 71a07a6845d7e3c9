"""For the checker: what a mixture of cells surely reaches, however its bins are filled."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Fields, require
from hullcert.risk.verify.total import UNIT, Summand, Total, require_grains

_TRIM = 2.0**-44  # the probability that is given up at the edge of each bin of a discrete variable
_SPARE_BINS = 2**22


class Mixture:
    """The cells of a copula, which is checked to be well formed."""

    def __init__(self, copula: Fields, total: Total) -> None:
        require(copula.is_instance("CellCopula"), "a distribution is not a mixture of cells")
        self._total, self.weights = total, copula.doubles("weights", (None,))
        require_grains(self.weights, "a weight")
        whole = sum((self.weights / UNIT).astype(np.int64).tolist())
        require(whole == 2**53 and self.weights.all(), "the weights are not a distribution")
        n, d = len(self.weights), len(total.statement.marginals)
        self._cells = copula.integers("cells", (n, d), 0, n + _SPARE_BINS)
        self._leaders, self._signs = np.arange(d), np.ones(d)
        if not (copula.is_absent("leaders") and copula.is_absent("signs")):
            leaders, signs = copula.integers("leaders", (d,), 0, d), copula.signs("signs", (d,))
            settled = (leaders[leaders] == leaders) & (signs[leaders] == 1)
            require(settled.all(), "a leader does not lead itself with the sign 1")
            self._leaders, self._signs = leaders, signs
        self._trimmed = 0.0

    def reached(self, side: int) -> Fraction | float:
        """A lower bound on its measure for the side 1, and an upper bound for -1."""
        risk, at = self._total.statement.risk, self._total.at
        if self._total.measures_nothing:
            return Fraction(0)
        if risk in ("es", "stop_loss") and side > 0:  # a cell's mean is below it in convex order
            (means,) = self._sums(1, lambda summand, edges: [_mean_floors(summand, edges)])
            return self._convex(means, self.weights, -1)
        if risk in ("es", "stop_loss"):
            return min(self._dilated(pin=False), self._dilated(pin=True))
        (floors,) = self._sums(side, _trimmed_floors)
        if risk == "exceedance":
            share = max(self.weights[floors > side * float(at)].sum() - self._trimmed, 0)
            return Fraction(share if side > 0 else 1 - share)
        order = np.argsort(floors)[::-1]
        shares = self.weights[order].cumsum() - self._trimmed
        enough = 1 - shares < float(at) if side > 0 else shares >= float(at)
        if not enough.any():
            return -side * math.inf
        return -side * self._total.floor(-Fraction(floors[order[enough.argmax()]]))

    def _dilated(self, pin: bool) -> Fraction:
        """An upper bound from each cell's two corners, by Edmundson and Madansky's inequality.

        With `pin`, a discrete term is split into a constant for each bin and an excess, whose mean
        is added in full. A continuous term is then raised to the top of its lowest bin.
        """

        def limits(negated: Summand, edges: Array) -> list[Array]:
            low, high = negated.around(edges)
            if not (pin and negated.quantiles.is_discrete):
                corners, means = [-high[1:], low[:-1]], _mean_floors(negated, edges)
                if pin:
                    corners[0][-1], means[-1] = -low[-2], low[-2]
                return [*corners, means, 0 * means]
            middles = edges[:-1] + np.diff(edges) / 2 // UNIT * UNIT
            pins = negated.around(middles)[0]
            # Beyond its middle, a bin is at least its pin. Before, it passes that only in a sliver.
            above, lengths = negated.around(middles)[1], middles - edges[:-1]
            before = negated.integrals(np.sort(np.append(edges, middles)))[0, ::2]
            excess = before - pins * lengths - (above - pins) * np.minimum(lengths, 16 * UNIT)
            # Where the bin is one level but for a sliver, that is all its excess.
            is_level = _trimmed_floors(negated, edges)[0] >= pins
            excess[is_level] = np.maximum(excess, (low[:-1] - pins) * _TRIM)[is_level]
            return [-pins, pins, pins, np.minimum(excess, 0) / np.diff(edges)]

        low, high, means, excess = self._sums(-1, limits) * [[1], [-1], [-1], [-1]]
        low = np.minimum(low, means)
        high = np.maximum(high, low)
        spans = np.where(high > low, high - low, np.inf)
        up = np.minimum((means - low) / spans, 1)
        down = np.where(high > low, np.maximum((high - means) / spans, 0), 1)
        shares = np.append(down * self.weights, up * self.weights)
        tail = 1 - self._total.at if self._total.statement.risk == "es" else 1
        extra = Fraction(math.fsum(excess * self.weights) * (1 + 8 * UNIT)) / tail
        return self._convex(np.append(low, high), shares, 1) + extra

    def _convex(self, totals: Array, shares: Array, toward: int) -> Fraction:
        """The measure of a discrete total, whose shares may be off by a few units."""
        at, slack = self._total.at, 1 + toward * 16 * Fraction(UNIT)

        def premium(threshold: float) -> Fraction:
            return Fraction(math.fsum(np.maximum(totals - threshold, 0) * shares)) * slack

        if self._total.statement.risk == "stop_loss":
            return premium(float(at))
        # t + premium(t) / (1 - at) is at least the shortfall for every t, and equals it at the
        # quantile. Where a lower bound is wanted, the shares are exact, so this is the true
        # quantile.
        order = np.argsort(totals)
        place = (1 - shares[order][::-1].cumsum()[::-1] <= float(at)).sum() - 1
        quantile = totals[order[max(place, 0)]]
        return Fraction(quantile) + premium(quantile) / (1 - at)

    def _sums(self, side: int, limits: Callable[[Summand, Array], list[Array]]) -> Array:
        """Lower bounds on each cell's sum over the terms of each array that `limits` gives."""
        summands = self._total.summands(side)

        @functools.lru_cache(8)
        def lowered(summand: Summand, masses: bytes) -> Array:
            values = np.array(limits(summand, np.append(0, np.frombuffer(masses).cumsum())))
            return np.asarray(values - 2 * UNIT * (len(summands) + 4) * np.abs(values))

        sums, self._trimmed = np.zeros(()), 0.0
        for summand, leader, sign in zip(summands, self._leaders, self._signs, strict=True):
            bins = self._cells[:, leader].copy()
            if summand.falls == (sign > 0):
                bins = bins.max() - bins
            masses = np.bincount(bins, self.weights)
            used = masses > 0
            self._trimmed += _TRIM * used.sum() * summand.quantiles.is_discrete
            sums = sums + lowered(summand, masses[used].tobytes())[:, (used.cumsum() - 1)[bins]]
        return sums


def _trimmed_floors(summand: Summand, edges: Array) -> list[Array]:
    return [summand.around(np.minimum(edges[:-1] + _TRIM * summand.quantiles.is_discrete, 1))[0]]


def _mean_floors(summand: Summand, edges: Array) -> Array:
    (trimmed,), widths = _trimmed_floors(summand, edges), np.diff(edges)
    loss = (trimmed - summand.around(edges[:-1])[0]) * np.minimum(_TRIM / widths, 1)
    means: Array = np.maximum(summand.integrals(edges)[0] / widths, trimmed - loss * (1 + 8 * UNIT))
    return means
