"""For the checker: what each kind of proof shows of every distribution that fits.

Each function gives a bound on the side that is asked for, or None if its proof gives none.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core import Array, Fields, require
from hullcert.exact import RationalArray, sqrt_bounds
from hullcert.joint.verify.moments import Exact, ExactMarginal, exact_marginals
from hullcert.risk.verify.total import UNIT, Total, exact_sum, require_grains

_ZERO = Fraction(0)
_MOST_CELLS = 2**24
_SPREAD_ERROR = Fraction(1, 2**80)  # relative, in a product of two standard deviations


def proved_bound(proofs: list[Fields], total: Total, side: int) -> Fraction | float:
    """The upper bound for the side 1, and the lower for -1."""
    risk, bound = total.statement.risk, None
    kinds = [proof.choice("kind", ("prices", *_SINGLE)) for proof in proofs]
    if set(kinds) == {"prices"}:
        bound = _Cells(total).bound(proofs, side)
    elif proofs:
        require(len(proofs) == 1, "only prices make a proof together")
        bound = _SINGLE[kinds[0]](proofs[0], total, side)
    require(bound is not None or not proofs, "a proof is not about this end of this measure")
    if total.measures_nothing:
        return Fraction(0)
    if bound is None:
        is_limited = risk == "exceedance" or (risk == "stop_loss" and side < 0)
        return Fraction(side > 0) if is_limited else side * math.inf
    return side * total.floor(side * bound) if risk == "var" else bound


def _by_windows(proof: Fields, total: Total, side: int) -> Fraction | None:
    """The convolution bound.

    An event of probability `whole` has a part, of probability `width`, that avoids the top
    ``skips[k]`` of each term. There the term's mean is at most that of the window just below.
    """
    risk, at, numbers = total.statement.risk, total.at, proof.sequence("numbers", 2)
    (width,), skips = numbers.doubles(0, (1,)), numbers.doubles(1, total.statement.weights.shape)
    require_grains(np.append(skips, width), "a window's end")
    whole = RationalArray.of(np.append(skips, width)).sum().item()
    require(width > 0 and whole <= 1, "the windows do not fit in a probability")
    edges = [np.array([0, 1 - skip - width, 1 - skip, 1]) for skip in skips]
    if risk in ("es", "stop_loss") and side < 0 and whole == 1:
        # The lowest `width` of the total has at most the windows' mean, which bounds the rest.
        parts = [s.integrals(own)[0] for s, own in zip(total.summands(1), edges, strict=True)]
        below, within, above = (exact_sum(part, -1) for part in np.transpose(parts))
        if risk == "stop_loss":
            return below + above - at * (1 - Fraction(width))
        return (
            (below + above + within * (1 - at / Fraction(width))) / (1 - at)
            if width >= at
            else None
        )
    means = [
        min(summand.integrals(own[1:3])[1, 0] / width, summand.around(own[2:3])[1, 0])
        for summand, own in zip(total.summands(side), edges, strict=True)
    ]
    ceiling = total.floor(exact_sum(means, 1))  # it is passed with a probability below `whole`
    if risk == "exceedance":
        return (whole if side > 0 else 1 - whole) if ceiling < side * at else None
    is_about_quantile = risk == "var" or (risk == "es" and side < 0)
    return side * ceiling if is_about_quantile and whole <= (1 - at if side > 0 else at) else None


def _by_comonotone(proof: Fields, total: Total, side: int) -> Fraction | None:
    """On an event of probability p, a term's mean is at most that of its own top p."""
    risk, at, cut = total.statement.risk, total.at, proof.sequence("numbers", 1).doubles(0, (2,))
    require_grains(cut, "a cut")
    first, second, summands = Fraction(float(cut[0])), Fraction(float(cut[1])), total.summands(1)
    if side < 0 or risk not in ("es", "stop_loss") or first > second:
        return None
    tail = exact_sum([s.integrals(np.array([cut[1], 1]))[1, 0] for s in summands], 1)
    floors, ceilings = np.transpose([summand.around(cut) for summand in summands], (1, 2, 0))
    if risk == "es":
        return (
            (tail + (second - at) * exact_sum(ceilings[1], 1)) / (1 - at) if at <= second else None
        )
    # The premium is the most, over u, of the integral from u of the quantiles' sum less `at`.
    return (
        tail
        - at * (1 - second)
        + first * max(exact_sum(ceilings[0], 1) - at, _ZERO)
        + (second - first) * max(exact_sum(ceilings[1], 1) - at, _ZERO)
        + (1 - second) * max(at - exact_sum(floors[1], -1), _ZERO)
    )


def _by_variance(proof: Fields, total: Total, side: int) -> Fraction | None:
    """Cantelli's inequality, and its counterparts for the two convex measures."""
    statement, risk, at = total.statement, total.statement.risk, total.at
    proof.sequence("numbers", 0)
    require(statement.measure == "pearson", "rank correlations do not limit a variance")
    pairs = zip(statement.marginals, exact_marginals(statement.marginals, "pearson"), strict=True)
    spreads = RationalArray.of([_deviation(*pair) for pair in pairs]) * statement.weights
    signs = np.sign(statement.weights)
    ends = RationalArray.of(np.where(np.outer(signs, signs) > 0, statement.high, statement.low))
    variance = max((spreads @ ends @ spreads).item(), _ZERO)
    variance += _SPREAD_ERROR * abs(spreads).sum().item() ** 2
    mean = exact_sum([s.integrals(np.array([0.0, 1]))[1, 0] for s in total.summands(side)], 1)
    distance = side * at - mean
    if risk == "var" or (risk == "es" and side > 0):
        return side * (mean + sqrt_bounds(variance * (at / (1 - at)) ** side)[1])
    if risk == "exceedance" and distance > 0:
        share = variance / (variance + distance**2)
        return share if side > 0 else 1 - share
    if risk == "stop_loss" and side > 0:
        return (sqrt_bounds(variance + distance**2)[1] - distance) / 2
    return None


def _deviation(marginal: Any, exact: Exact) -> Fraction:
    """The range of the values over that of their scores, to about 100 bits."""
    if isinstance(exact, ExactMarginal):
        values, scores = marginal.values, exact.deviations[-1] - exact.deviations[0]
    else:
        values, scores = marginal.controls, exact.rows[-1, -1] - exact.rows[0, 0]
    low, high = RationalArray.of(values[[0, -1]]).to_fractions()
    ratio: Fraction = (high - low) / (scores * exact.unit)
    unit = Fraction(2) ** (ratio.numerator.bit_length() - ratio.denominator.bit_length() - 100)
    return ratio // unit * unit


_SINGLE = {"windows": _by_windows, "comonotone": _by_comonotone, "variance": _by_variance}


class _Cells:
    """Every combination of levels, as an array with one axis for each variable."""

    def __init__(self, total: Total) -> None:
        self._total, statement = total, total.statement
        discrete = all(hasattr(marginal, "values") for marginal in statement.marginals)
        require(discrete, "prices prove nothing about a continuous variable")
        self._sizes = [len(marginal.values) for marginal in statement.marginals]
        require(math.prod(self._sizes) <= _MOST_CELLS, "there are too many cells to visit")
        exact = exact_marginals(statement.marginals, statement.measure)
        self._marginals = [own for own in exact if isinstance(own, ExactMarginal)]
        amounts = [
            w * m.values for m, w in zip(statement.marginals, statement.weights, strict=True)
        ]
        self._totals = _outer_sum(amounts)
        self._size = sum(np.abs(own).max() for own in amounts)
        self._errors = 2 * UNIT * (len(amounts) + 2) * _outer_sum(list(map(np.abs, amounts)))
        self._error = self._errors.max()  # of any total

    def bound(self, proofs: list[Fields], side: int) -> Fraction | None:
        risk, at, totals = self._total.statement.risk, self._total.at, self._totals
        numbers = [proof.sequence("numbers", 3) for proof in proofs]
        spans = np.array([own.doubles(0, (2,)) for own in numbers])
        if risk == "es" and side < 0:
            return self._least_shortfall(numbers, spans)
        require(len(proofs) == 1, "this bound takes one set of prices")
        threshold = spans[0, 1] if risk in ("var", "es") else float(at)
        if risk in ("es", "stop_loss"):
            payoffs = side * np.maximum(totals - threshold, 0)
            most = self._payoff_bound(numbers[0], payoffs, self._size + abs(threshold))
            return Fraction(threshold) + most / (1 - at) if risk == "es" else side * most
        # A total within rounding of the threshold counts against the bound.
        passes = totals >= threshold - side * (self._errors + 4 * UNIT * abs(threshold))
        share = side * self._payoff_bound(numbers[0], side * passes.astype(np.float64), 1)
        if risk == "exceedance":
            return share
        others = side * totals[passes == (side < 0)]
        if len(others) == 0 or not (share <= 1 - at if side > 0 else share > 1 - at):
            return None
        return side * (Fraction(others.max()) + Fraction(self._error))

    def _least_shortfall(self, numbers: list[Fields], spans: Array) -> Fraction:
        """The shortfall is the mean of ``t + max(S - t, 0) / (1 - at)`` at some total t.

        Each span bounds that for all the t within it, and together they must hold every total.
        """
        totals, slope = self._totals, float(1 / (1 - self._total.at))
        starts, ends = spans[np.argsort(spans[:, 0])].T
        places = np.searchsorted(starts, totals - self._error, "right") - 1
        covered = (places >= 0) & (totals + self._error <= ends[places])
        require(covered.all(), "the spans of the prices leave out a total")
        bounds = []
        for own, (start, end) in zip(numbers, spans, strict=True):
            payoffs = np.where(
                totals > end, slope * (end - totals), end - np.maximum(totals, start)
            )
            size = slope * (self._size + abs(end))
            bounds.append(Fraction(end) - self._payoff_bound(own, payoffs, size))
        return min(bounds)

    def _payoff_bound(self, numbers: Fields, payoffs: Array, size: float) -> Fraction:
        """Weak duality: the greatest sum of payoff and prices, less the mean of the prices.

        The payoffs are off by at most (d + 8) * UNIT * size.
        """
        statement, d = self._total.statement, len(self._sizes)
        pairs = np.triu(numbers.doubles(1, (d, d)), 1)
        potentials = np.split(numbers.doubles(2, (sum(self._sizes),)), np.cumsum(self._sizes)[:-1])
        scores, energies = [marginal.scores for marginal in self._marginals], np.zeros(1)
        for k in range(d):
            fields = _outer_sum([pairs[l, k] * scores[l] for l in range(k)])
            energies = (energies[:, None] + (fields[:, None] * scores[k] + potentials[k])).ravel()
        far = np.array([np.abs(own).max() for own in scores])
        size += far @ np.abs(pairs) @ far + sum(np.abs(own).max() for own in potentials)
        most = Fraction((energies + payoffs).max()) + Fraction(4 * UNIT * (d + 8) * size)
        for marginal, own in zip(self._marginals, potentials, strict=True):
            most -= (RationalArray.of(own) @ marginal.counts).item() / marginal.total
        ends = np.where(pairs > 0, statement.low, statement.high)
        return most - (RationalArray.of(pairs) * ends).sum().item()


def _outer_sum(parts: list[Array]) -> Array:
    sums = np.zeros(1)
    for part in parts:
        sums = np.add.outer(sums, part).ravel()
    return sums
