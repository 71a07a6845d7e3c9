"""Finds the latent matrix of a Gaussian copula, or shows that there is none."""

import dataclasses

import numpy as np

from hullcert.calibration.algorithms.incumbent import Incumbent
from hullcert.calibration.algorithms.structure import tie_variables
from hullcert.calibration.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.gaussian.distribution import GaussianDistribution
from hullcert.calibration.families.gaussian.integrals import (
    NEARLY_ONE,
    PairIntegrals,
    WorkLimit,
    least_seconds,
)
from hullcert.calibration.families.gaussian.intervals import most_definite, negative_directions
from hullcert.calibration.inequalities import InequalityTest, negative_direction
from hullcert.calibration.problem import TOL_SHARE, Problem
from hullcert.core import Array, Budget, read_only

SINGULAR = 1e-10  # a least eigenvalue that a Gaussian copula's correlations have only by a fluke
_QUICK_SECONDS = 0.7  # about what swaps take on a long table
_SECONDS_PER_PAIR = 2e-4  # and what they take more for each pair
_OVERRUN_SECONDS = 0.3  # past the time limit, to evaluate a copula that is already found
_WIDE = 100  # variables, from which a singular target is not worth a try
_LOOSE_TOL = 1e-7  # a tol above this is worth a try of its own
_COPY = 1e-12  # a correlation this near to 1 or -1 is that of a copy
# All of tol is used, less this share of it and this much for rounding.
_USABLE_SHARE, _PROOF_ROUNDING = 0.99, 3e-12
# A limit on a latent value aims this far beyond tol, and must be seen to lie this far beyond it.
_LIMIT_AIM, _LIMIT_MARGIN = 1e-11, 1e-12
_TIE_ERROR = 1e-6  # by which merging the variables at 1 or -1 may move another pair
_PROVABLE = 2e-14  # a least eigenvalue that the checker can prove, over the largest and root d


class GaussianSearch:
    """Each pair fixes its own latent correlation. A copula exists if they are semidefinite.

    This is the NORTA method of Cario and Nelson (1997).
    """

    def __init__(self, problem: Problem, tol: float, budget: Budget) -> None:
        self._problem, self._tol, self._budget = problem, tol, budget
        self.gave_up = False  # on a target that it may yet reach
        self.latent = np.eye(problem.d)  # pair by pair, semidefinite or not
        independent = problem.distribution(GaussianDistribution, read_only(np.eye(problem.d)))
        self.closest = Incumbent[JointDistribution](independent, problem.error(independent), tol)

    def run(self, thorough: bool) -> None:
        """Unless `thorough`, leave to the other families what would take long."""
        problem = self._problem
        quick = min(_QUICK_SECONDS, self._budget.seconds_left / 4)
        patience = np.inf if thorough else quick + _SECONDS_PER_PAIR * problem.d**2 / 2
        work = WorkLimit(self._budget, patience)
        self.gave_up = least_seconds(problem.variables) > patience
        if self.gave_up or (not thorough and self._has_relations()):
            return
        integrals = PairIntegrals(problem.variables, problem.ranges)
        for target in self._targets():
            if self.closest.solved or self._budget.exhausted:
                return
            latent = integrals.latents(target, work)
            if np.isnan(latent).any():
                self.gave_up = True
                return
            self.latent = latent
            if not self._offer(latent, integrals, patience):
                return

    def _targets(self) -> list[Array]:
        """The target, and then others within tol that are likelier to have a copula."""
        problem, (low, high) = self._problem, self._problem.ranges
        # Next to a bound, many latent values are within tol. The mildest is the likeliest to fit.
        margin = np.minimum(self._tol / 2, np.minimum(high, -low))
        inward = np.clip(problem.target, low + margin, high - margin)
        np.fill_diagonal(inward, 1)
        targets = [problem.target] + [inward] * bool(np.any(inward != problem.target))
        if self._tol > _LOOSE_TOL:  # a rounded target may have a copula only nearer to independence
            largest = np.abs(problem.target - np.eye(problem.d)).max()
            share = TOL_SHARE * self._tol / max(largest, self._tol)
            targets.append(problem.target + share * (np.eye(problem.d) - problem.target))
        return targets

    def use_tolerance(self) -> None:
        """Choose among all the latent values that are within tol, which is slower."""
        problem = self._problem
        if self.closest.solved or self._budget.exhausted:
            return
        integrals = PairIntegrals(problem.variables, problem.ranges)
        room, work = max(_USABLE_SHARE * self._tol - _PROOF_ROUNDING, 0), WorkLimit(self._budget)
        low, high = (integrals.latents(problem.target + x, work) for x in (-room, room))
        if np.isnan(low + high).any():
            return
        # Variables that can only be equal or opposite are one, within all their intervals.
        leaders, place, flips = tie_variables(np.clip(0, low, high), 0)
        ends = np.sort([low * np.outer(flips, flips), high * np.outer(flips, flips)], axis=0)
        least, most = np.full((2, len(leaders), len(leaders)), [[[-NEARLY_ONE]], [[NEARLY_ONE]]])
        np.maximum.at(least, (place[:, None], place), ends[0])
        np.minimum.at(most, (place[:, None], place), ends[1])
        np.fill_diagonal(most, 1)
        start = self.latent[np.ix_(leaders, leaders)]
        core = most_definite(least, np.maximum(least, most), start, self._budget)
        self._offer(core[np.ix_(place, place)] * np.outer(flips, flips), integrals, np.inf)

    def _offer(self, latent: Array, integrals: PairIntegrals, patience: float) -> bool:
        """False if there is no time to evaluate it."""
        problem = self._problem
        found = problem.distribution(GaussianDistribution, read_only(_made_definite(latent)))
        if integrals.seconds(found.latent) > min(
            patience, self._budget.seconds_left + _OVERRUN_SECONDS
        ):
            return False
        self.closest.offer(found, problem.error(found))
        self._budget.spend(1, self.closest.error)
        return True

    def _has_relations(self) -> bool:
        """Whether a wide target is singular even without its copies, as a copula's hardly is."""
        target = self._problem.target
        if len(target) < _WIDE or self._tol > _LOOSE_TOL:
            return False
        leaders = tie_variables(target, _COPY)[0]
        return bool(abs(np.linalg.eigvalsh(target[np.ix_(leaders, leaders)])[0]) < SINGULAR)

    def refute(self) -> Certificate | None:
        """A negative direction that survives moving each correlation by more than tol."""
        problem, d = self._problem, self._problem.d
        test = InequalityTest(
            self.latent, np.full((d, d), ROUNDING_SLACK), "gaussian", problem.labels
        )
        found = negative_direction(test)
        if found is None:
            return None
        variables, (b,) = np.array(found.variables), found.witness
        limits = self._limits(problem.subset(variables), np.where(np.outer(b, b) > 0, 1, -1))
        if not b @ limits @ b < -ROUNDING_SLACK * d:
            return None
        return dataclasses.replace(found, witness=(b, limits))

    def refute_intervals(self) -> Certificate | None:
        """Several directions, for when no single one is negative for all the latent values."""
        problem, ones = self._problem, np.ones_like(self.latent)
        low, high = (self._limits(problem, side * ones) for side in (-1, 1))
        if np.isnan(low + high).any():
            return None
        b = negative_directions(most_definite(low, high, self.latent, self._budget))
        used = np.flatnonzero(b.any(axis=0))
        b, block = b[:, used], np.ix_(used, used)
        limits = np.where(b.T @ b > 0, high[block], low[block])
        slacks = np.full(limits.shape, ROUNDING_SLACK)
        fault = "have no latent correlations within tol that are positive semidefinite"
        test = InequalityTest(limits, slacks, "gaussian", [problem.labels[k] for k in used])
        if len(used) < 2:
            return None
        bound = (b * b).sum() / 2 * (1 + 1e-15)
        found = test.certificate_if_violated(
            "direction", range(len(used)), -b.T @ b, bound, fault, (b, limits)
        )
        return found and dataclasses.replace(found, variables=tuple(used.tolist()))

    def _limits(self, problem: Problem, sides: Array) -> Array:
        """Latent values beyond all within tol: above where `sides` is 1, and otherwise below."""
        integrals, beyond = PairIntegrals(problem.variables), self._tol + _LIMIT_AIM
        limits = integrals.latents(problem.target + sides * beyond, WorkLimit(self._budget))
        if np.isnan(limits).any():
            return limits
        # A value that was rounded to 1 or -1 on the wrong side is still beyond the next one in.
        limits = np.where(limits == -sides, -sides * NEARLY_ONE, limits)
        np.fill_diagonal(limits, 1)
        reached = sides * (integrals.correlations(limits) - problem.target)
        unsafe = (
            reached < self._tol + _LIMIT_MARGIN + 2 * integrals.remainder + problem.curve_rounding
        )
        np.fill_diagonal(unsafe, False)
        return np.where(unsafe, sides, limits)


def _made_definite(latent: Array) -> Array:
    """A near matrix that is provably definite, once variables at exactly 1 or -1 are merged."""
    leaders, place, flips = tie_variables(latent, 0)
    tied = latent[np.ix_(leaders, leaders)][np.ix_(place, place)] * np.outer(flips, flips)
    if np.abs(tied - latent).max() > _TIE_ERROR:  # the ties contradict the other pairs
        leaders = place = np.arange(len(latent))
        flips = np.ones_like(flips)
    core = latent[np.ix_(leaders, leaders)]
    values = np.linalg.eigvalsh(core)
    floor = _PROVABLE * np.sqrt(len(core)) * values[-1]
    if values[0] < floor:
        values, vectors = np.linalg.eigh(core)
        factor = vectors * np.sqrt(np.maximum(values, 0))
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        core = np.triu(factor @ factor.T, 1)
        shrink = min(1 - 2 * floor, NEARLY_ONE / max(np.abs(core).max(), 0.5))
        core = np.clip(shrink * (core + core.T), -NEARLY_ONE, NEARLY_ONE) + np.eye(len(core))
    return np.asarray(core[np.ix_(place, place)] * np.outer(flips, flips))
