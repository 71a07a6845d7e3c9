"""All that a calibration knows while it searches. A stage is a function of it."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hullcert.calibration.base.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.base.options import DEFAULT_TOL, METHODS, Options
from hullcert.calibration.base.problem import Problem
from hullcert.core import Array, Budget, read_only
from hullcert.joint import JointDistribution
from hullcert.joint.copulas import FAMILIES, Copula

NEAR_ENOUGH = 1.03  # an error within this factor of another is about as close
_FINAL_SHARE = 0.1  # of a time limit


@dataclasses.dataclass(frozen=True)
class Stage:
    """One step of a calibration's search, as ``CalibrationResult.stages`` records it.

    Attributes
    ----------
    name : str
        What was tried.
    iterations : int
        Those that it took.
    error : float
        That of the closest distribution so far, when it ended.
    """

    name: str
    iterations: int
    error: float


class Answer(NamedTuple):
    """A distribution, its error, what found it, and whether another seed would find another."""

    distribution: JointDistribution
    error: float
    method: str
    precision: str
    seeded: bool


class SearchState:
    """The closest answer of each family, the certificates, the budget, and what has run.

    Attributes
    ----------
    tol, route_tol : float
        The search stops once it is within `tol`. It makes its choices for `route_tol`, the lesser
        of `tol` and the default, so a wider `tol` retraces the default call.
    pairwise_latent : ndarray or None
        The latent correlation that each pair needs on its own, once that is known.
    gaussian_error : float
        The least error of a Gaussian copula that was tried, other than independence.
    left_indefinite : bool
        Whether `pairwise_latent` is not definite, and the time limit left no room to mend it.
    resume : callable or None
        Goes on with the search that stalled last.
    """

    def __init__(
        self, problem: Problem, options: Options, tol: float, budget: Budget, seed: int
    ) -> None:
        self.problem, self.options, self.budget, self._seed = problem, options, budget, seed
        self.tol, self.route_tol = tol, min(tol, DEFAULT_TOL)
        self.closest: dict[str, Answer] = {}
        self.certificates: list[Certificate] = []
        self.stages: list[Stage] = []
        self.pairwise_latent: Array | None = None
        self.gaussian_error, self.left_indefinite = np.inf, False
        self.resume: Callable[[], None] | None = None
        family = options.families[0]
        if family in ("gaussian", "t"):
            self.offer_latent(read_only(np.eye(problem.d)))
        else:
            self.offer(FAMILIES[family].simplest(problem.d), METHODS[family][0], seeded=False)

    def run(self, name: str, stage: Callable[["SearchState"], object]) -> None:
        before = self.budget.iterations
        stage(self)
        self.stages.append(Stage(name, self.budget.iterations - before, self.best.error))

    def aim_at(self, matrix: Array) -> None:
        """The searches will steer for the nearest matrix that is within the target's intervals."""
        target = self.problem.target
        self.problem = self.problem.with_target(
            dataclasses.replace(target, aim=target.nearest(matrix))
        )

    def has_run(self, name: str) -> bool:
        return any(stage.name == name for stage in self.stages)

    def new_rng(self) -> np.random.Generator:
        """A new stream, which does not depend on how much the earlier ones were used."""
        self._seed += 1
        return np.random.default_rng(self._seed)

    def part(self, problem: Problem, options: Options, tol: float) -> "SearchState":
        """The state of a smaller search, on the same budget."""
        return SearchState(problem, options, tol, self.budget, int(self.new_rng().integers(2**62)))

    @property
    def best(self) -> Answer:
        """The answer of the first family that is within tol, or else about as close as any."""
        answers = [self.closest[family] for family in FAMILIES if family in self.closest]
        least = min(answer.error for answer in answers)
        enough = self.tol if least <= self.tol else NEAR_ENOUGH * least
        return next(answer for answer in answers if answer.error <= enough)

    @property
    def solved(self) -> bool:
        return self.best.error <= self.tol

    @property
    def ended(self) -> bool:
        return self.solved or self.budget.exhausted

    @property
    def is_late(self) -> bool:
        """Whether a time limit is in its last part, which is kept for the closest distribution."""
        return self.budget.seconds_left * (1 - _FINAL_SHARE) < self.budget.elapsed * _FINAL_SHARE

    def offer(
        self,
        copula: Copula,
        method: str,
        precision: str = "double",
        *,
        seeded: bool = True,
        if_solved: bool = False,
    ) -> float:
        """Keep it if it is its family's closest, and return its error.

        With `if_solved` it is kept only if it is within `tol`. That is for a copula that depends on
        `tol`, which must not change what the later stages do.
        """
        distribution = self.problem.distribution(copula)
        error = self.budget.wait_for(self.problem.error, distribution)
        if copula.family == "gaussian" and self.pairwise_latent is not None:
            self.gaussian_error = min(self.gaussian_error, error)
        held = self.closest.get(copula.family)
        # If both meet the target, as they can with intervals, the later one wins: the first may be
        # only the starting copula.
        is_better = held is None or error < held.error or error <= self.route_tol >= held.error
        if is_better and (error <= self.tol or not if_solved):
            method = method if self.options.method == "auto" else self.options.method
            self.closest[copula.family] = Answer(distribution, error, method, precision, seeded)
        return error

    def offer_latent(self, latent: Array, *, if_solved: bool = False) -> float:
        """The same for the Gaussian or t copula with this provably semidefinite matrix."""
        copula, method = self.problem.elliptical(latent), self.problem.latent_method
        return self.offer(copula, method, seeded=False, if_solved=if_solved)

    def add(self, certificate: Certificate | None) -> None:
        """Keep a certificate, if there is one.

        With the scope "all" it must refute the exact target, and with any other, all within `tol`.
        """
        if certificate:
            self.certificates.append(certificate)

    def refuting(self, tol: float) -> Certificate | None:
        """The shortest proof that no distribution at all comes within `tol` of the target."""
        general = (each for each in self.certificates if each.scope == "all")
        enough = (c for c in general if self.problem.target.distance(c) > tol + ROUNDING_SLACK / 2)
        return min(enough, key=lambda certificate: len(certificate.variables), default=None)

    @property
    def certificate(self) -> Certificate | None:
        """The one that makes the result infeasible."""
        own = (each for each in self.certificates if each.scope != "all")
        return self.refuting(self.tol) or next(own, None)

    @property
    def least_error(self) -> float:
        """A proved lower bound on the error of any distribution."""
        general = (each for each in self.certificates if each.scope == "all")
        return max(map(self.problem.target.distance, general), default=0.0)
