"""For the checker: correlations in integer arithmetic.

Covariances are exact. Dividing by a standard deviation needs a square root, so a correlation is
known only to within `SLACK`.
"""

import bisect
import functools
import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from hullcert.core import Array, require
from hullcert.exact import RationalArray, sqrt_bounds
from hullcert.exact.products import split_limbs
from hullcert.joint.verify.curves import ExactCurve, curve_ranges

BITS = 96  # after the point, in a correlation
_FEW_PAIRS_OF_BINS = 1500**2  # below this, summing by pairs of bins is quicker than by cells
SLACK = Fraction(1, 2**90)


class ExactMarginal:
    """Level i has the probability ``counts[i] / total`` and the score ``deviations[i] * unit``."""

    def __init__(self, values: Array, probabilities: Array, ranked: bool = False) -> None:
        """If `ranked`, mid-ranks take the place of the values."""
        integers = RationalArray.of(values).numerators.tolist()
        self.counts: list[int] = RationalArray.of(probabilities).numerators.tolist()
        require(min(self.counts) > 0, "a probability is not positive")
        require(all(a < b for a, b in itertools.pairwise(integers)), "values are not ascending")
        self.total = sum(self.counts)
        self.cumulative = [0, *itertools.accumulate(self.counts)]
        if ranked:
            integers = [below + through for below, through in itertools.pairwise(self.cumulative)]
        mean = sum(count * value for count, value in zip(self.counts, integers, strict=True))
        self.deviations: list[int] = [value * self.total - mean for value in integers]
        self.key = (tuple(self.counts), tuple(self.deviations))
        moments = [n * x for n, x in zip(self.counts, self.deviations, strict=True)]
        squares = sum(moment * x for moment, x in zip(moments, self.deviations, strict=True))
        root = sqrt_bounds(Fraction(self.total, squares))[0]
        shift = max(0, 130 + root.denominator.bit_length() - root.numerator.bit_length())
        self.unit = Fraction((root.numerator << shift) // root.denominator, 1 << shift)
        self._partial: list[int] = [0, *itertools.accumulate(moments)]

    @functools.cached_property
    def scores(self) -> Array:
        """The nearest doubles."""
        top, bottom = self.unit.as_integer_ratio()
        return np.array([x * top / bottom for x in self.deviations])

    @functools.cached_property
    def thresholds(self) -> Array:
        """The normal quantiles between the levels."""
        total, inner = self.total, self.cumulative[1:-1]
        nearer = special.ndtri([min(reached, total - reached) / total for reached in inner])
        return np.sort(np.where([2 * reached < total for reached in inner], nearer, -nearer))

    def integral(self, reached: int, whole: int) -> int:
        """``whole * total`` times the integral of the deviations up to reached / whole."""
        scaled = reached * self.total
        level = min(bisect.bisect_right(self.cumulative, scaled // whole), len(self.counts)) - 1
        overshoot = scaled - self.cumulative[level] * whole
        return self._partial[level] * whole + overshoot * self.deviations[level]


Exact: TypeAlias = ExactMarginal | ExactCurve


def exact_marginals(marginals: Sequence[Any], measure: str) -> list[Exact]:
    """What `measure` correlates. For Kendall's tau, the ranks. Equal marginals give one object."""
    require(measure in ("pearson", "spearman", "kendall"), "the measure is not a known one")
    ranked, known, kinds = measure != "pearson", {}, dict[tuple[object, ...], Exact]()
    for marginal in dict.fromkeys(marginals):
        if hasattr(marginal, "values"):
            exact: Exact = ExactMarginal(marginal.values, marginal.probabilities, ranked)
        else:
            exact = ExactCurve(marginal.masses, marginal.controls, ranked)
        known[marginal] = kinds.setdefault((type(exact), *exact.key), exact)
    return [known[marginal] for marginal in marginals]


def pair_range(first: Exact, second: Exact) -> tuple[int, int]:
    """The least and greatest correlation, times 2**96, by summation by parts."""
    if isinstance(first, ExactMarginal) and (
        isinstance(second, ExactCurve) or len(first.counts) < len(second.counts)
    ):
        return pair_range(second, first)
    if isinstance(second, ExactCurve):
        least, most = exact_ranges([first, second])
        return least.numerators[0, 1], most.numerators[0, 1]
    low = high = 0
    steps = itertools.pairwise(second.deviations)
    for reached, (below, above) in zip(second.cumulative[1:-1], steps, strict=True):
        high -= (above - below) * first.integral(reached, second.total)
        low += (above - below) * first.integral(second.total - reached, second.total)
    top = first.unit.numerator * second.unit.numerator << BITS
    bottom = first.unit.denominator * second.unit.denominator * first.total * second.total
    return low * top // bottom, high * top // bottom


def exact_ranges(marginals: Sequence[Exact]) -> tuple[RationalArray, RationalArray]:
    """The matrices of least and greatest correlations."""
    d = len(marginals)
    ends = np.full((2, d, d), 1 << BITS, dtype=object)
    kinds: dict[tuple[object, ...], int] = {}
    alike = [kinds.setdefault((type(m), *m.key), k) for k, m in enumerate(marginals)]
    curves = {k: m for k in kinds.values() if isinstance(m := marginals[k], ExactCurve)}
    known: dict[tuple[int, int], tuple[int, int]] = {}
    for group in itertools.combinations_with_replacement(_batches([*curves]), 2):
        members = sorted({*group[0], *group[1]})
        low, high = curve_ranges([curves[k] for k in members], BITS)
        pairs = itertools.product(members, members)
        known.update(zip(pairs, zip(low.ravel(), high.ravel(), strict=True), strict=True))
    for k, l in itertools.combinations(range(d), 2):
        if (alike[k], alike[l]) not in known:
            known[alike[k], alike[l]] = pair_range(marginals[k], marginals[l])
        ends[:, k, l] = ends[:, l, k] = known[alike[k], alike[l]]
    return RationalArray(ends[0], 1 << BITS), RationalArray(ends[1], 1 << BITS)


def _batches(items: list[int]) -> list[list[int]]:
    """Batches of so few curves that the common grid of two batches stays small."""
    return [items[first : first + 32] for first in range(0, len(items), 32)]


def mixture_correlations(
    signs: Array, weights: Array, low: RationalArray, high: RationalArray
) -> RationalArray:
    """The correlations of a mixture of extreme measures."""
    shares = RationalArray.of(weights)
    require(np.all(shares.numerators > 0), "a weight is negative or zero")
    require(shares.sum().item() == 1, "the weights do not sum to 1")
    products = RationalArray(np.zeros(low.shape, dtype=object))
    for first in range(0, len(signs), 4096):
        block, part = signs[first : first + 4096].astype(np.float64), shares[first : first + 4096]
        if shares.denominator <= 2**53:
            # Every partial sum is an integer that a double holds, so BLAS makes no error.
            sums = (block.T * part.numerators.astype(np.float64)) @ block
            products += RationalArray(sums.astype(np.int64), shares.denominator)
        else:
            products += (part * block.T) @ block
    return low + (high - low) * (products + 1) / 2


def cell_correlations(marginals: Sequence[Exact], cells: Array, weights: Array) -> RationalArray:
    """The correlations of a mixture of cells, which depend only on the mean of each bin."""
    shares = RationalArray.of(weights)
    require(np.all(shares.numerators > 0), "a weight is not positive")
    require(abs(shares.sum().item() - 1) < 1e-12, "the weights do not sum to 1")
    whole = shares.numerators.sum()
    bins = np.array([np.unique(column, return_inverse=True)[1] for column in cells.T]).T
    starts = np.append(0, np.cumsum(bins.max(axis=0) + 1))
    bins += starts[:-1]  # all variables' bins, numbered in one run
    limbs = split_limbs(shares.numerators)
    masses = _join_limbs(np.bincount(bins.ravel(), limb.repeat(len(marginals))) for limb in limbs)
    means = np.empty(len(masses), dtype=object)
    for marginal, first, end in zip(marginals, starts, starts[1:], strict=False):
        own = masses[first:end]
        integrals = [marginal.integral(reached, whole) for reached in [0, *own.cumsum()]]
        top, bottom = marginal.unit.numerator << BITS, marginal.unit.denominator * marginal.total
        means[first:end] = np.diff(np.array(integrals, dtype=object)) * top // (own * bottom)

    if len(means) ** 2 < min(_FEW_PAIRS_OF_BINS, cells.size):
        joint = _join_limbs(_joint_masses(bins, limb, len(means)) for limb in limbs)
        sums = np.add.reduceat(joint * means, starts[:-1], axis=1) * means[:, None]
        return RationalArray(np.add.reduceat(sums, starts[:-1]), whole << 2 * BITS)
    total = RationalArray(np.zeros((len(marginals),) * 2, dtype=object))
    for first in range(0, len(cells), 4096):
        block = RationalArray(means[bins[first : first + 4096]], 1 << BITS)
        total += (block.T * RationalArray(shares.numerators[first : first + 4096], whole)) @ block
    return total


def follower_correlations(
    marginals: Sequence[Exact], cells: Array, weights: Array, leaders: Array, signs: Array
) -> RationalArray:
    """`cell_correlations`, where each variable takes its leader's uniform U, or 1 - U."""
    d, settled = len(marginals), (leaders[leaders] == leaders) & (signs[leaders] == 1)
    require(settled.all(), "a leader does not lead itself with the sign 1")
    between = cell_correlations(marginals, cells[:, leaders] * signs.astype(np.int64), weights)
    shift = np.zeros((d, d), dtype=object)
    for leader in np.flatnonzero(np.bincount(leaders) > 1):
        group = np.flatnonzero(leaders == leader)
        members = [marginals[k] for k in group.tolist()]
        require(
            all(isinstance(m, ExactCurve) for m in members), "a discrete variable leads or follows"
        )
        low, high = exact_ranges(members)
        agree, block = np.equal.outer(signs[group], signs[group]), np.ix_(group, group)
        shift[block] = np.where(agree, high.to_fractions(), low.to_fractions())
    apart = np.not_equal.outer(leaders, leaders).astype(np.int64)
    return between * apart + RationalArray.of(shift)


def _joint_masses(bins: Array, limb: Array, count: int) -> Array:
    """For each two bins, the sum of `limb` over the cells with both.

    A limb is below 2**16, so every partial sum is an integer that a double holds.
    """
    joint = np.zeros((count, count))
    for rows in np.array_split(np.flatnonzero(limb), 1 + len(limb) // 4096):
        held = np.zeros((len(rows), count))
        np.put_along_axis(held, bins[rows], 1, axis=1)
        joint += (held.T * limb[rows]) @ held
    return joint


def _join_limbs(sums: Iterable[Array]) -> Array:
    parts = (part.astype(np.int64).astype(object) << 16 * i for i, part in enumerate(sums))
    return np.asarray(sum(parts))
