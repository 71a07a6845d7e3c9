"""Calibration: tries the families in turn."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.algorithms.drive import Closest
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.diagnosis import obstacle
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.cells.fit import CellsSearch
from hullcert.calibration.families.extreme.distribution import ExtremeDistribution
from hullcert.calibration.families.extreme.fit import MixtureSearch
from hullcert.calibration.families.extreme.problem import SignProblem, on_grid
from hullcert.calibration.families.extreme.tableau import PRICING_RULES
from hullcert.calibration.families.gaussian.fit import GaussianSearch
from hullcert.calibration.inequalities import name_list
from hullcert.calibration.problem import Problem
from hullcert.calibration.result import CalibrationResult, conclude
from hullcert.calibration.screens import Screens
from hullcert.core import (
    Budget,
    Progress,
    Seed,
    Status,
    check_choice,
    check_positive,
    precision_ladder,
    read_only,
    solver_rng,
)

_METHODS = {
    "gaussian": ("hermite",),
    "cells": ("swaps", "entropy"),
    "extreme": ("entropy", "tableau"),
}


def calibrate(
    marginals: Any,
    correlation: ArrayLike | None = None,
    *,
    measure: str = "pearson",
    family: str = "auto",
    tol: float = 1e-9,
    method: str = "auto",
    pricing: str = "flip",
    precision: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CalibrationResult:
    """Find a joint distribution with these marginals and this correlation matrix.

    Parameters
    ----------
    marginals : sequence, mapping or table
        A `Marginal` or a SciPy distribution, discrete or continuous, for each variable. Or a table
        of data, whose columns' frequencies are the marginals: a pandas, polars or Arrow table, a
        `hullcert.io.Table` or a 2-D array.
    correlation : (d, d) array_like, optional
        By default, the table's own. If it has column names, a mapping, a Series or a table is
        matched to them by name, and the result follows the order of `marginals`.
    measure : {"pearson", "spearman"}
        Spearman's correlation is Pearson's of the mid-ranks, and needs no variance.
    family : {"auto", "gaussian", "cells", "extreme"}
        "gaussian" is a Gaussian copula. "cells" mixes combinations of levels, and can reach every
        attainable target. In "extreme" all variables follow one uniform, so their tails move
        together. "auto" tries them in that order.
    tol : float
        The largest error allowed in any correlation. The search may use all of it, so give a
        rounded target a `tol` above its rounding.
    method : {"auto", "hermite", "swaps", "entropy", "tableau"}
        Runs that method alone, on the families that have it: "hermite" for the Gaussian copula,
        "swaps" for cells, "entropy" for cells and extreme measures, and "tableau" for extreme
        measures.
    pricing, precision
        For the extreme family, as in `extreme_mixture`. The others run in double.
    max_iter, time_limit, rng, progress
        As for every solver.

    Examples
    --------
    >>> from scipy import stats
    >>> fit = calibrate([stats.poisson(1), stats.poisson(3)], [[1, -0.5], [-0.5, 1]])
    >>> fit.family, fit.verify().ok, fit.sample(1000, rng=0).shape
    ('gaussian', True, (1000, 2))
    """
    check_choice("family", family, ("auto", *_METHODS))
    check_choice("method", method, ("auto", "hermite", "swaps", "entropy", "tableau"))
    check_choice("pricing", pricing, PRICING_RULES)
    families = [
        name
        for name, methods in _METHODS.items()
        if family in ("auto", name) and method in ("auto", *methods)
    ]
    if not families:
        raise ValueError(f"family={family!r} has no method {method!r}; it has {_METHODS[family]}")
    tol, precisions = check_positive("tol", tol), precision_ladder(precision)
    with Budget(max_iter, time_limit, progress) as budget:
        problem = Problem.check(marginals, correlation, tol, measure)
        search = _Search(problem, tol, budget, solver_rng(rng))
        search.run(families, method, pricing, precisions)
    distribution, method_used, precision_used = search.closest.answer
    status, message = conclude(search.closest.error, tol, search.certificate, budget, search.proof)
    if status in (Status.STALLED, Status.LIMIT_REACHED) and search.proof is None:
        message += obstacle(problem, distribution.correlation, tol)
    return CalibrationResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=method_used,
        precision=precision_used,
        tol=tol,
        family=distribution.family,
        measure=measure,
        error=search.closest.error,
        distribution=distribution,
        certificate=search.certificate,
        marginals=problem.marginals,
        target=problem.target,
        _input=(problem.marginals, problem.target, measure),
    )


class _Search:
    """Keeps the closest distribution over all families, with its method and precision."""

    closest: Closest[tuple[JointDistribution, str, str]]

    def __init__(
        self, problem: Problem, tol: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._tol, self._budget, self._rng = problem, tol, budget, rng
        self._screens = Screens(problem, tol, budget, rng)
        self._own: Certificate | None = None  # for the one family that was asked for
        self._tried_extreme = False

    def run(
        self, families: list[str], method: str, pricing: str, precisions: tuple[str, ...]
    ) -> None:
        alone = len(families) == 1
        if "gaussian" in families:
            self._gaussian.run(thorough=alone)
            self._keep(self._gaussian.closest.answer, "hermite")
            if self.closest.solved:
                return
        if families == ["gaussian"]:
            self._settle_gaussian()
        if "cells" in families:
            self._cells(families, method, pricing, precisions)
        retry = "gaussian" in families and self._gaussian.gave_up and not self._settled
        # Only by a fluke does a Gaussian copula have a singular correlation matrix.
        if retry and not self.proof and np.linalg.eigvalsh(self._problem.target)[0] > 1e-10:
            self._gaussian.run(thorough=True)
            self._keep(self._gaussian.closest.answer, "hermite")
        if "extreme" in families and (alone or not (self._settled or self.proof)):
            self._extreme(method, pricing, precisions, alone)

    @functools.cached_property
    def _gaussian(self) -> GaussianSearch:
        return GaussianSearch(self._problem, self._tol, self._budget)

    def _settle_gaussian(self) -> None:
        """With no other family to turn to: refute the target, or reach it by using all of tol."""
        gaussian = self._gaussian
        self._screens.run()
        self._screens.try_triples()
        self._own = None if self.certificate else gaussian.refute()
        if not self._settled:
            gaussian.use_tolerance()
            self._keep(gaussian.closest.answer, "hermite")
        if not self._settled:
            self._own = gaussian.refute_intervals()

    def _cells(
        self, families: list[str], method: str, pricing: str, precisions: tuple[str, ...]
    ) -> None:
        problem, after_gaussian = self._problem, "gaussian" in families
        cells = CellsSearch(problem, self._screens, method, self._tol, self._budget, self._rng)
        if not cells.weigh_every_cell():
            self._screens.run()
            # No finite mixture of cells holds all of a continuous variable's variance, so they only
            # creep toward a target on the boundary.
            early = "extreme" in families and after_gaussian and problem.continuous.any()
            rival = functools.partial(self._extreme, method, pricing, precisions, alone=False)
            cells.run(self.closest.error if after_gaussian else np.inf, rival if early else None)
        self._keep(cells.closest.answer, cells.closest.method)

    @property
    def certificate(self) -> Certificate | None:
        return self._own or self._screens.certificate

    @property
    def proof(self) -> Certificate | None:
        return self._screens.proof

    @property
    def _settled(self) -> bool:
        return self.certificate is not None or self.closest.solved or self._budget.exhausted

    def _keep(
        self, distribution: JointDistribution, method: str, precision: str = "double"
    ) -> None:
        answer, error = (distribution, method, precision), self._problem.error(distribution)
        if hasattr(self, "closest"):
            self.closest.offer(answer, error)
        else:
            self.closest = Closest(answer, error, self._tol)

    def _extreme(self, method: str, pricing: str, precisions: tuple[str, ...], alone: bool) -> bool:
        """Search once. Returns whether the target is now met."""
        if not self._tried_extreme:
            self._tried_extreme = True
            self._mix_or_refute(method, pricing, precisions, alone)
        return self.closest.solved

    def _mix_or_refute(
        self, method: str, pricing: str, precisions: tuple[str, ...], alone: bool
    ) -> None:
        problem = self._problem
        if not alone and problem.signs.screen(self._tol, self._budget):
            return
        search = self._mix(problem.signs, self._tol, method, pricing, precisions)
        own = search.certificate
        if own and not problem.signs.suspect(self._tol).breaks(own):
            own, part = None, 0.9 * self._tol
            self._mix(
                problem.signs.toward_centre(part), self._tol - part, method, pricing, precisions
            )
        if not alone or self.closest.solved:
            return
        self._screens.run()
        if own is None:
            return
        self._screens.try_triples()
        general = self._screens.certificate
        self._own = general or own
        named = general is None or general.kind == "pair" or own.variables == general.variables
        if general and not named and len(own.variables) == 3:
            names = name_list([problem.labels[k] for k in own.variables])
            reason = f"{general.reason}; also, variables {names} have no extreme mixture"
            self._own = dataclasses.replace(general, reason=reason)

    def _mix(
        self, signs: SignProblem, tol: float, method: str, pricing: str, precisions: tuple[str, ...]
    ) -> MixtureSearch:
        # The margin leaves room for the rounding of the ranges.
        margin = 4e-15 + self._problem.allowance
        search = MixtureSearch(signs, max(tol - margin, 1e-16), self._budget, self._rng)
        search.run(method, pricing, precisions)
        mixture = search.closest.answer
        vectors, weights = on_grid(mixture.signs, mixture.weights.astype(np.float64))
        found = self._problem.distribution(
            ExtremeDistribution, read_only(vectors), read_only(weights)
        )
        self._keep(found, mixture.method, mixture.precision)
        return search
