"""Tries the families in turn, and keeps the closest distribution and the best proof."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert.calibration.algorithms.incumbent import Incumbent
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.cells.fit import CellsSearch
from hullcert.calibration.families.extreme.distribution import ExtremeDistribution
from hullcert.calibration.families.extreme.fit import MixtureSearch
from hullcert.calibration.families.extreme.problem import SignProblem, on_grid
from hullcert.calibration.families.gaussian.distribution import GaussianDistribution
from hullcert.calibration.families.gaussian.fit import SINGULAR, GaussianSearch
from hullcert.calibration.inequalities import name_list
from hullcert.calibration.problem import TOL_SHARE, Problem
from hullcert.calibration.screens import Screens
from hullcert.core import Budget, read_only

_RANGE_ROUNDING = 4e-15  # of the ends of a pair's range, which a mixture's error inherits
_LEAST_TOL = 1e-16  # that a mixture is asked for, where that rounding takes all of tol


@dataclasses.dataclass(frozen=True)
class Plan:
    """The options that say what may be tried."""

    families: Sequence[str]
    method: str
    pricing: str
    precisions: tuple[str, ...]


class Found(NamedTuple):
    """A distribution, and what found it."""

    distribution: JointDistribution
    method: str
    precision: str = "double"


class FamilySearch:
    """One calibration, over all the families of `plan`."""

    def __init__(
        self, problem: Problem, plan: Plan, tol: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._plan, self._alone = problem, plan, len(plan.families) == 1
        self._tol, self._budget, self._rng = tol, budget, rng
        self._screens = Screens(problem, tol, budget, rng)
        self._family_certificate: Certificate | None = None  # if one family was asked for
        self._tried_extreme = False
        # Each family offers an answer, and any answer replaces this one.
        independent = problem.distribution(GaussianDistribution, read_only(np.eye(problem.d)))
        self.closest = Incumbent(Found(independent, "hermite"), np.inf, tol)

    @property
    def certificate(self) -> Certificate | None:
        return self._family_certificate or self._screens.certificate

    @property
    def proof(self) -> Certificate | None:
        """Refutes the exact target, though perhaps not all that lies within tol of it."""
        return self._screens.proof

    def run(self) -> None:
        families = self._plan.families
        if "gaussian" in families:
            self._try_gaussian(thorough=self._alone)
            if self.closest.solved:
                return
            if self._alone:
                self._settle_gaussian()
        if "cells" in families:
            self._try_cells()
        if "gaussian" in families and self._gaussian_is_worth_more_time():
            self._try_gaussian(thorough=True)
        if "extreme" in families and (self._alone or not (self._settled or self.proof)):
            self._try_extreme()

    @property
    def _settled(self) -> bool:
        return self.certificate is not None or self.closest.solved or self._budget.exhausted

    def _keep(self, found: Found) -> None:
        self.closest.offer(found, self._problem.error(found.distribution))

    @functools.cached_property
    def _gaussian(self) -> GaussianSearch:
        return GaussianSearch(self._problem, self._tol, self._budget)

    def _try_gaussian(self, thorough: bool) -> None:
        self._gaussian.run(thorough)
        self._keep(Found(self._gaussian.closest.answer, "hermite"))

    def _gaussian_is_worth_more_time(self) -> bool:
        if not self._gaussian.gave_up or self._settled or self.proof:
            return False
        return bool(np.linalg.eigvalsh(self._problem.target)[0] > SINGULAR)

    def _settle_gaussian(self) -> None:
        """With no other family to turn to: refute the target, or reach it by using all of tol."""
        gaussian = self._gaussian
        self._screens.run()
        self._screens.try_triples()
        self._family_certificate = None if self.certificate else gaussian.refute()
        if not self._settled:
            gaussian.use_tolerance()
            self._keep(Found(gaussian.closest.answer, "hermite"))
        if not self._settled:
            self._family_certificate = gaussian.refute_intervals()

    def _try_cells(self) -> None:
        problem, plan = self._problem, self._plan
        cells = CellsSearch(problem, self._screens, plan.method, self._tol, self._budget, self._rng)
        if not cells.weigh_every_cell():
            self._screens.run()
            # No finite mixture of cells holds all of a continuous variable's variance, so they only
            # creep toward a target on the boundary.
            early = {"gaussian", "extreme"} <= {*plan.families} and problem.continuous.any()
            cells.run(self.closest.error, self._try_extreme if early else None)
        self._keep(Found(cells.closest.answer, cells.closest.method))

    def _try_extreme(self) -> bool:
        """Search at most once. Returns whether the target is now met."""
        tried, self._tried_extreme = self._tried_extreme, True
        signs, tol = self._problem.signs, self._tol
        if tried or (not self._alone and signs.screen(tol, self._budget)):
            return self.closest.solved
        certificate = self._mix(signs, tol)
        if certificate and not signs.inequality_test(tol).is_violated(certificate):
            certificate, step = None, TOL_SHARE * tol
            self._mix(signs.toward_centre(step), tol - step)
        if self._alone and not self.closest.solved:
            self._screens.run()
            if certificate:
                self._family_certificate = self._most_general(certificate)
        return self.closest.solved

    def _mix(self, signs: SignProblem, tol: float) -> Certificate | None:
        margin, plan = _RANGE_ROUNDING + self._problem.curve_rounding, self._plan
        search = MixtureSearch(signs, max(tol - margin, _LEAST_TOL), self._budget, self._rng)
        search.run(plan.method, plan.pricing, plan.precisions)
        mixture = search.closest.answer
        parameters = map(read_only, on_grid(mixture.signs, mixture.weights.astype(np.float64)))
        distribution = self._problem.distribution(ExtremeDistribution, *parameters)
        self._keep(Found(distribution, mixture.method, mixture.precision))
        return search.certificate

    def _most_general(self, extreme: Certificate) -> Certificate:
        """A proof for all distributions if there is a quick one, and otherwise `extreme`."""
        self._screens.try_triples()
        general = self._screens.certificate
        if general is None:
            return extreme
        triple = extreme.variables
        if general.kind == "pair" or len(triple) != 3 or triple == general.variables:
            return general
        names = name_list([self._problem.labels[k] for k in triple])
        reason = f"{general.reason}; also, variables {names} have no extreme mixture"
        return dataclasses.replace(general, reason=reason)
