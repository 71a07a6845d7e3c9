"""A calibration problem, checked."""

import dataclasses
import functools
import math
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.algorithms.enumeration import MAX_CELLS
from hullcert.calibration.bounds import score_ranges
from hullcert.calibration.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.cells.discretise import contracted, dilated
from hullcert.calibration.families.extreme.problem import SignProblem
from hullcert.calibration.families.gaussian.distribution import series_remainder
from hullcert.calibration.inequalities import InequalityTest, violated_pair
from hullcert.calibration.marginals import (
    AnyMarginal,
    Curve,
    Levels,
    MarginalsLike,
    Variable,
    standardise,
)
from hullcert.calibration.options import Measure
from hullcert.calibration.targets import read_problem
from hullcert.core import Array

TOL_SHARE = 0.9  # of tol, by which a search may move the target; the rest is for its own error
# How far a distribution's own correlation matrix may be from what `verify` can prove of it.
_ROUNDING = {"gaussian": 5e-13, "cells": 5e-14, "extreme": 2e-15}
_CURVE_ROUNDING = 2e-12  # more, where a variable is continuous
_FARTHEST_SCORE = 1e8  # its probability is at most 1e-16, the step of a uniform draw
_BINS = 512  # of a continuous variable in the cell search; they lose about 1e-5 of its variance
_LEAST_KNOTS, _MOST_KNOTS = 12, 512  # of a continuous variable in an enumeration
_KNOT_CELLS = MAX_CELLS / 8  # that knots fill; heavy tails add a few knots more

Distribution = TypeVar("Distribution", bound=JointDistribution)


@dataclasses.dataclass(frozen=True)
class Problem:
    """`keys` holds the variables' names as they were given, if some are not text."""

    marginals: tuple[AnyMarginal, ...]
    target: Array
    labels: tuple[str, ...]
    measure: Measure = "pearson"
    keys: tuple[Hashable, ...] | None = None

    @staticmethod
    def check(
        marginals: MarginalsLike,
        correlation: ArrayLike | None,
        tol: float,
        measure: Measure = "pearson",
    ) -> "Problem":
        checked, target, keys = read_problem(marginals, correlation, tol, measure)
        labels = tuple(marginal.name or str(k) for k, marginal in enumerate(checked))
        problem = Problem(checked, target, labels, measure, keys)
        for k, variable in enumerate(problem.variables):
            if not isinstance(variable, Curve) and np.abs(variable[1]).max() > _FARTHEST_SCORE:
                raise ValueError(
                    f"marginals[{k}] has a value over {_FARTHEST_SCORE:g} standard deviations from "
                    "its mean, which is too rare ever to be drawn; leave that value out"
                )
        return problem

    @property
    def d(self) -> int:
        return len(self.marginals)

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [standardise(marginal, self.measure) for marginal in self.marginals]

    @functools.cached_property
    def continuous(self) -> Array:
        return np.array([isinstance(variable, Curve) for variable in self.variables])

    @property
    def curve_rounding(self) -> float:
        """What continuous variables add to the rounding of a correlation."""
        return _CURVE_ROUNDING if self.continuous.any() else 0.0

    @functools.cached_property
    def levels(self) -> list[Levels]:
        """The variables, with fine bins for the continuous ones."""
        return [contracted(v, _BINS) if isinstance(v, Curve) else v for v in self.variables]

    @functools.cached_property
    def least_sizes(self) -> list[int]:
        """The fewest levels that an enumeration visits, for each variable."""
        return [_LEAST_KNOTS if isinstance(v, Curve) else len(v[0]) for v in self.variables]

    @functools.cached_property
    def corners(self) -> list[tuple[Levels, Array | None]]:
        """The levels that an enumeration visits, and for a continuous variable the bins between."""
        room = math.log(_KNOT_CELLS) - sum(map(math.log, self.least_sizes))
        factor = math.exp(max(room, 0) / max(self.continuous.sum(), 1))
        count = int(min(_LEAST_KNOTS * factor, _MOST_KNOTS)) - 1
        return [dilated(v, count) if isinstance(v, Curve) else (v, None) for v in self.variables]

    @property
    def sizes(self) -> list[int]:
        return [len(masses) for (masses, _), _ in self.corners]

    @functools.cached_property
    def ranges(self) -> tuple[Array, Array]:
        return score_ranges(self.variables)

    @functools.cached_property
    def clipped(self) -> Array:
        """The target, with each pair moved into its range."""
        return np.asarray(np.clip(self.target, *self.ranges))

    @functools.cached_property
    def signs(self) -> SignProblem:
        """The same target for the extreme family."""
        low, high = self.ranges
        return SignProblem(low, np.maximum(high, low + 1e-100), self.target, self.labels)

    def subset(self, variables: Array) -> "Problem":
        marginals, labels = zip(
            *((self.marginals[k], self.labels[k]) for k in variables), strict=True
        )
        return Problem(marginals, self.target[np.ix_(variables, variables)], labels, self.measure)

    def distribution(self, family: type[Distribution], *parameters: Any) -> Distribution:
        return family(self.marginals, *parameters, measure=self.measure, _keys=self.keys)

    def error(self, distribution: JointDistribution) -> float:
        """The largest miss, rounded up to what the checker can prove."""
        miss = float(np.abs(distribution.correlation - self.target).max())
        doubt = (
            _ROUNDING[distribution.family] + self.curve_rounding + series_remainder(distribution)
        )
        return miss + doubt if self.d > 1 else 0.0

    def inequality_test(self, slack: float) -> InequalityTest:
        """For the target, when each entry may be off by `slack`."""
        slacks = np.full(self.target.shape, slack + ROUNDING_SLACK)
        return InequalityTest(self.target, slacks, "all", self.labels)

    def pair_out_of_range(self, slack: float) -> Certificate | None:
        return violated_pair(self.inequality_test(slack), *self.ranges, (*self.ranges, self.target))

    def least_error(self, certificate: Certificate | None) -> float:
        """An error that no distribution can be below, given a certificate of scope "all"."""
        if certificate is None:
            return 0.0
        variables, coefficients = np.array(certificate.variables), certificate.coefficients
        reached = (coefficients * self.target[np.ix_(variables, variables)]).sum()
        return float((reached - 2 * certificate.bound) / np.abs(coefficients).sum())
