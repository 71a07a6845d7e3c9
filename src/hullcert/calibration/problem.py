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
from hullcert.calibration.inequalities import Suspect, broken_pair
from hullcert.calibration.marginals import AnyMarginal, Curve, Levels, Variable, standardise
from hullcert.calibration.targets import read_problem
from hullcert.core import Array

# How far a distribution's own correlation matrix may be from what `verify` can prove of it.
_ALLOWANCE = {"gaussian": 5e-13, "cells": 5e-14, "extreme": 2e-15}
_CURVE_ALLOWANCE = 2e-12  # more, where a variable is continuous
_FARTHEST_SCORE = 1e8  # its probability is at most 1e-16, the step of a uniform draw
_BINS = 512  # of a continuous variable in the cell search; they lose about 1e-5 of its variance
_LEAST_KNOTS, _MOST_KNOTS = 12, 512  # of a continuous variable in an enumeration

Family = TypeVar("Family", bound=JointDistribution)


@dataclasses.dataclass(frozen=True)
class Problem:
    """`keys` holds the variables' names as they were given, if some are not text."""

    marginals: tuple[AnyMarginal, ...]
    target: Array
    labels: tuple[str, ...]
    measure: str = "pearson"
    keys: tuple[Hashable, ...] | None = None

    @staticmethod
    def check(
        marginals: Any, correlation: ArrayLike | None, tol: float, measure: str = "pearson"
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
    def allowance(self) -> float:
        """What continuous variables add to the rounding of a correlation."""
        return _CURVE_ALLOWANCE if self.continuous.any() else 0.0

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
        room = math.log(MAX_CELLS / 8) - sum(map(math.log, self.least_sizes))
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

    def distribution(self, family: type[Family], *parameters: Any) -> Family:
        return family(self.marginals, *parameters, measure=self.measure, _keys=self.keys)

    def error(self, distribution: JointDistribution) -> float:
        miss = float(np.abs(distribution.correlation - self.target).max())
        doubt = _ALLOWANCE[distribution.family] + self.allowance + series_remainder(distribution)
        return miss + doubt if self.d > 1 else 0.0

    def suspect(self, slack: float) -> Suspect:
        slacks = np.full(self.target.shape, slack + ROUNDING_SLACK)
        return Suspect(self.target, slacks, "all", self.labels)

    def pair_out_of_range(self, slack: float) -> Certificate | None:
        return broken_pair(self.suspect(slack), *self.ranges, (*self.ranges, self.target))

    def least_error(self, certificate: Certificate | None) -> float:
        """An error that no distribution can be below, given a certificate of scope "all"."""
        if certificate is None:
            return 0.0
        variables, coefficients = np.array(certificate.variables), certificate.coefficients
        reached = (coefficients * self.target[np.ix_(variables, variables)]).sum()
        return float((reached - 2 * certificate.bound) / np.abs(coefficients).sum())
