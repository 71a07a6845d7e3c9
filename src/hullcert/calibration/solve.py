"""Calibration: tries the families in turn."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.algorithms.drive import Closest
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.cells.fit import CellsSearch, refute_subset
from hullcert.calibration.families.extreme.distribution import ExtremeDistribution
from hullcert.calibration.families.extreme.fit import MixtureSearch
from hullcert.calibration.families.extreme.problem import on_grid
from hullcert.calibration.families.extreme.tableau import PRICING_RULES
from hullcert.calibration.families.gaussian.fit import GaussianSearch
from hullcert.calibration.inequalities import name_list, negative_direction, triangle_vectors
from hullcert.calibration.problem import Problem
from hullcert.calibration.result import CalibrationResult, conclude
from hullcert.core import (
    Budget,
    Progress,
    Seed,
    check_choice,
    check_positive,
    precision_ladder,
    read_only,
    solver_rng,
)

_METHODS = {"gaussian": ("hermite",), "cells": ("entropy",), "extreme": ("entropy", "tableau")}
_TRIPLES_TRIED = 3


def calibrate(
    marginals: Any,
    correlation: ArrayLike,
    *,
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
    """Find a joint distribution with these marginals and this Pearson correlation matrix.

    Parameters
    ----------
    marginals : sequence
        A `Marginal` or a SciPy discrete distribution for each variable.
    correlation : (d, d) array_like
        The column names of a pandas frame name the variables.
    family : {"auto", "gaussian", "cells", "extreme"}
        "gaussian" is a Gaussian copula. "cells" mixes combinations of levels, and can reach every
        attainable target. In "extreme" all variables follow one uniform, so their tails move
        together. "auto" tries them in that order.
    tol : float
        The largest error allowed in any correlation.
    method : {"auto", "hermite", "entropy", "tableau"}
        Runs that method alone, on the families that have it: "hermite" for the Gaussian copula,
        "entropy" for cells and extreme measures, and "tableau" for extreme measures.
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
    check_choice("method", method, ("auto", "hermite", "entropy", "tableau"))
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
        problem = Problem.check(marginals, correlation, tol)
        search = _Search(problem, tol, budget, solver_rng(rng))
        search.run(families, method, pricing, precisions)
    distribution, method_used, precision_used = search.closest.answer
    status, message = conclude(search.closest.error, tol, search.certificate, budget)
    return CalibrationResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=method_used,
        precision=precision_used,
        tol=tol,
        family=distribution.family,
        error=search.closest.error,
        distribution=distribution,
        certificate=search.certificate,
        marginals=problem.marginals,
        target=problem.target,
        _input=(problem.marginals, problem.target),
    )


class _Search:
    """Keeps the closest distribution over all families, with its method and precision."""

    closest: Closest[tuple[JointDistribution, str, str]]

    def __init__(
        self, problem: Problem, tol: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._tol, self._budget, self._rng = problem, tol, budget, rng
        self.certificate: Certificate | None = None

    def run(
        self, families: list[str], method: str, pricing: str, precisions: tuple[str, ...]
    ) -> None:
        problem, alone = self._problem, len(families) == 1
        self.certificate = problem.pair_out_of_range(self._tol)
        if "gaussian" in families:
            gaussian = GaussianSearch(problem, self._tol, self._budget)
            gaussian.run()
            self._keep(gaussian.closest.answer, "hermite")
            if not self._settled:
                self.certificate = self._impossible() or (gaussian.refute() if alone else None)
        if "cells" in families and (families[0] == "cells" or not self.closest.solved):
            self._cells(screened="gaussian" in families)
        if "extreme" in families and (alone or not (self._settled or self._budget.exhausted)):
            self._extreme(method, pricing, precisions, alone)
        if not (self._settled or self._budget.exhausted):
            # Within tol of the boundary, a search can fail where the screens saw nothing.
            self.certificate = problem.pair_out_of_range(0) or negative_direction(
                problem.suspect(0)
            )

    @property
    def _settled(self) -> bool:
        return self.certificate is not None or self.closest.solved

    def _keep(
        self, distribution: JointDistribution, method: str, precision: str = "double"
    ) -> None:
        answer, error = (distribution, method, precision), self._problem.error(distribution)
        if hasattr(self, "closest"):
            self.closest.offer(answer, error)
        else:
            self.closest = Closest(answer, error, self._tol)

    def _impossible(self) -> Certificate | None:
        """A quick proof for every family: three variables alone, or a negative direction."""
        problem, budget = self._problem, self._budget
        direction = negative_direction(problem.suspect(self._tol))
        if direction and len(direction.variables) == 3:
            return direction
        # Three variables that break no triangle are a mixture of extreme measures.
        products = np.clip(problem.signs.products, -1, 1).astype(np.float64)
        triples = [np.flatnonzero(b) for b in triangle_vectors(products, budget)]
        triples.sort(key=lambda triple: np.linalg.det(problem.target[np.ix_(triple, triple)]))
        for triple in triples[:_TRIPLES_TRIED]:
            if found := refute_subset(problem, triple, self._tol, budget, self._rng):
                return found
        return direction

    def _cells(self, screened: bool) -> None:
        search = CellsSearch(self._problem, self._tol, self._budget, self._rng)
        if not (screened or self.certificate or search.closest.solved):
            self.certificate = self._impossible()
        if self.certificate:
            search.approach()
        else:
            search.run()
            self.certificate = search.certificate
        self._keep(search.closest.answer, "entropy")

    def _extreme(self, method: str, pricing: str, precisions: tuple[str, ...], alone: bool) -> None:
        problem = self._problem
        # The margin leaves room for the rounding of the ranges.
        search = MixtureSearch(
            problem.signs, max(self._tol - 4e-15, 1e-16), self._budget, self._rng
        )
        search.run(method, pricing, precisions)
        mixture = search.closest.answer
        signs, weights = on_grid(mixture.signs, mixture.weights.astype(np.float64))
        distribution = ExtremeDistribution(problem.marginals, read_only(signs), read_only(weights))
        self._keep(distribution, mixture.method, mixture.precision)
        if alone and search.certificate and not self.certificate:
            own, general = search.certificate, self._impossible()
            self.certificate = general or own
            if general and len(own.variables) == 3 and own.variables != general.variables:
                names = name_list([problem.labels[k] for k in own.variables])
                reason = f"{general.reason}; also, variables {names} have no extreme mixture"
                self.certificate = dataclasses.replace(general, reason=reason)
