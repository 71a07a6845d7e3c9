"""A target as a point that may lie in the convex hull of the matrices s s^T."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from hullcert.calibration.base.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.base.inequalities import (
    InequalityTest,
    negative_direction,
    odd_vectors,
    triangle_vectors,
    violated_pair,
    violated_parity,
)
from hullcert.calibration.columns.enumeration import is_enumerable, level_maxima
from hullcert.calibration.columns.listed import pairs_of
from hullcert.core import Array, Budget
from hullcert.exact import RationalArray, round_up
from hullcert.joint.copulas.sign_table import sign_moments

ENUMERATION_FAULT = "break an inequality that all their extreme measures meet"
_UNUSED = 1e-11  # of the largest coefficient: a variable with none above it is left out
_FEW_PRODUCTS = 30_000  # up to this many, a matrix product is quicker than table look-up


@dataclasses.dataclass(frozen=True)
class SignProblem:
    """Symmetric matrices with ``low < high`` off the diagonal; the diagonals are ignored."""

    low: Array
    high: Array
    target: Array
    labels: Sequence[str]

    @property
    def d(self) -> int:
        return len(self.target)

    @functools.cached_property
    def pairs(self) -> tuple[Array, ...]:
        return pairs_of(self.d)

    @functools.cached_property
    def half_range(self) -> Array:
        """``(high - low) / 2`` in long double, with ones on the diagonal."""
        half = self.high.astype(np.longdouble) / 2 - self.low.astype(np.longdouble) / 2
        np.fill_diagonal(half, 1)
        return np.asarray(half)

    @functools.cached_property
    def products(self) -> Array:
        """The mean of ``s s^T`` that the target asks for, in long double."""
        above_low = self.target.astype(np.longdouble) - self.low.astype(np.longdouble)
        products = above_low / self.half_range - 1
        np.fill_diagonal(products, 1)
        return np.asarray(products)

    def subset(self, variables: Array) -> "SignProblem":
        block, labels = np.ix_(variables, variables), [self.labels[k] for k in variables]
        return SignProblem(self.low[block], self.high[block], self.target[block], labels)

    def toward_centre(self, distance: float) -> "SignProblem":
        """The target moved toward the middle of the ranges, by at most `distance` in any entry."""
        offsets = self.target - (self.low + self.high) / 2
        share = distance / max(np.abs(np.triu(offsets, 1)).max(), distance)
        return dataclasses.replace(self, target=self.target - share * offsets)

    def error(self, signs: Array, weights: Array) -> float:
        """A bound on the error of weights that are `Fraction` objects or come from `on_grid`."""
        pairs = self.pairs
        if weights.dtype == object:
            low, high, target = (RationalArray.of(m[pairs]) for m in self._matrices)
            mean = ((RationalArray.of(weights) * signs.T) @ signs)[pairs]
            return round_up((low + (high - low) * (mean + 1) / 2 - target).max_abs())
        few = signs.size * self.d <= _FEW_PRODUCTS
        moments = (signs.T * weights) @ signs if few else sign_moments(signs, weights)
        misses = np.abs(moments - self.products) * self.half_range
        rounding = 16 * np.finfo(np.longdouble).eps * self._size
        return float((misses + rounding)[pairs].max(initial=0)) * (1 + 2**-50)

    def inequality_test(self, slack: float | Array) -> InequalityTest:
        """The products under test, when each entry of the target may be off by `slack`."""
        slacks = np.maximum(slack, ROUNDING_SLACK * np.maximum(self._size, 1)) / self.half_range
        products = np.clip(self.products, -1e100, 1e100).astype(np.float64)
        return InequalityTest(
            products, np.minimum(slacks, 1e100).astype(np.float64), "extreme", self.labels
        )

    def screen(self, slack: float, budget: Budget) -> Certificate | None:
        """A violated inequality of a kind that needs no search."""
        test, ones = self.inequality_test(slack), np.ones((self.d, self.d))
        return (
            violated_pair(test, -ones, ones, self._matrices)
            or violated_parity(test, triangle_vectors(test.matrix, budget))
            or negative_direction(test)
            or violated_parity(test, odd_vectors(test.matrix, budget))
        )

    def refute(self, interactions: Array, slack: float) -> Certificate | None:
        """The inequality with these coefficients, if its bound can be found and is violated."""
        interactions = np.array(interactions, np.float64)
        np.fill_diagonal(interactions, 0)
        size = np.abs(interactions).max()
        used = np.flatnonzero(np.abs(interactions).max(axis=1) > _UNUSED * size)
        if len(used) < 2 or not is_enumerable([2] * len(used)):
            return None
        interactions = interactions[np.ix_(used, used)] / size
        signs, zeros = [np.array([1.0, -1.0])] * len(used), [np.zeros(2)] * len(used)
        bound = (
            level_maxima(interactions, signs, zeros, 0).max()
            + ROUNDING_SLACK * np.abs(interactions).sum()
        )
        return self.inequality_test(slack).certificate_if_violated(
            "enumeration", used, interactions, bound, ENUMERATION_FAULT
        )

    @property
    def _matrices(self) -> tuple[Array, Array, Array]:
        return self.low, self.high, self.target

    @functools.cached_property
    def _size(self) -> Array:
        return np.asarray(np.max([np.abs(m.astype(np.longdouble)) for m in self._matrices], axis=0))


def on_grid(signs: Array, weights: Array) -> tuple[Array, Array]:
    """Round weights to multiples of epsilon that sum to exactly 1, and drop those that vanish.

    Every signed sum of such weights is exact in floating point.
    """
    unit = np.finfo(weights.dtype).eps
    counts = np.rint(weights / weights.sum() / unit)
    counts[counts.argmax()] += 1 / unit - counts.sum()
    used = np.flatnonzero(counts)
    return signs[used] * signs[used, :1], counts[used] * unit
