"""A calibration problem, checked."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.bounds import score_ranges
from hullcert.calibration.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.extreme.problem import SignProblem
from hullcert.calibration.inequalities import Suspect, broken_pair
from hullcert.calibration.marginals import Marginal, as_marginals, standardise
from hullcert.core import Array, as_symmetric_matrix, column_names, read_only

# How far a distribution's own correlation matrix may be from what `verify` can prove of it.
_ALLOWANCE = {"gaussian": 5e-13, "cells": 5e-14, "extreme": 2e-15}
_FARTHEST_SCORE = 1e8  # its probability is at most 1e-16, the step of a uniform draw


@dataclasses.dataclass(frozen=True)
class Problem:
    marginals: tuple[Marginal, ...]
    target: Array
    labels: tuple[str, ...]

    @staticmethod
    def check(marginals: Any, correlation: ArrayLike, tol: float) -> "Problem":
        target = np.array(as_symmetric_matrix("correlation", correlation))
        checked = as_marginals(marginals, tol, column_names(correlation))
        if len(checked) != len(target):
            raise ValueError(
                f"there are {len(checked)} marginals, but correlation has {len(target)} rows"
            )
        labels = tuple(marginal.name or str(k) for k, marginal in enumerate(checked))
        columns = column_names(correlation) or labels
        if sorted(columns) == sorted(labels) and columns != labels:
            raise ValueError("the marginals and the columns of correlation are in different orders")
        for k in np.flatnonzero(np.abs(target.diagonal() - 1) > 1e-6)[:1]:
            raise ValueError(
                f"correlation[{k}, {k}] is {target[k, k]}, but the diagonal must hold 1; "
                "is this a covariance matrix?"
            )
        for k, l in np.argwhere(np.abs(target) > 1 + 1e-6)[:1]:
            raise ValueError(f"correlation[{k}, {l}] is {target[k, l]}, outside [-1, 1]")
        np.fill_diagonal(target, 1)
        problem = Problem(checked, read_only(target), labels)
        for k, (_, scores) in enumerate(problem.variables):
            if np.abs(scores).max() > _FARTHEST_SCORE:
                raise ValueError(
                    f"marginals[{k}] has a value over {_FARTHEST_SCORE:g} standard deviations from "
                    "its mean, which is too rare ever to be drawn; leave that value out"
                )
        return problem

    @property
    def d(self) -> int:
        return len(self.marginals)

    @functools.cached_property
    def variables(self) -> list[tuple[Array, Array]]:
        """Each marginal as (masses, scores)."""
        return [standardise(marginal) for marginal in self.marginals]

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
        return Problem(marginals, self.target[np.ix_(variables, variables)], labels)

    def error(self, distribution: JointDistribution) -> float:
        miss = float(np.abs(distribution.correlation - self.target).max())
        return miss + _ALLOWANCE[distribution.family] if self.d > 1 else 0.0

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
