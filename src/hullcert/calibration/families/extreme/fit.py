"""Chooses and chains the methods that find a mixture of extreme measures."""

import dataclasses
import itertools
import math

import numpy as np

from hullcert.calibration.algorithms.column_generation import generate_columns
from hullcert.calibration.algorithms.enumeration import tight_subsets
from hullcert.calibration.algorithms.incumbent import Incumbent
from hullcert.calibration.algorithms.least_squares import LeastSquares
from hullcert.calibration.algorithms.listed import greatest_entropy, is_listable, pair_surpluses
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.families.extreme.entropy import (
    FEW_VARIABLES,
    EntropyMethod,
    coupling_of,
    sign_space,
    signs_of,
)
from hullcert.calibration.families.extreme.pool import (
    every_sign_vector,
    gaussian_signs,
    latent_factor,
)
from hullcert.calibration.families.extreme.problem import SignProblem, on_grid
from hullcert.calibration.families.extreme.tableau import SignTableau, run_exactly
from hullcert.core import DTYPES, Array, Budget, precision_ladder
from hullcert.core.memory import usable_memory
from hullcert.exact import RationalArray

_ROUNDING_LIMITED = 1e-8  # only a search that has come this near can gain from more digits
_TABLEAU_BYTES = 32  # times d^4, which leaves room for long double and for a refactorisation
_NARROW = 1e-3  # of the widest range
_APPROACH_DRAWS, _APPROACH_PATIENCE = 2048, 3  # few, since the verdict is already known
_SUBSET_PATIENCE = 10  # rounds in which a subset's distance must fall by a third
_SUBSET_DISTANCE = 1e-9  # a subset that comes this near has no proof to give


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Signs and weights, and what found them."""

    signs: Array
    weights: Array
    method: str
    precision: str


class MixtureSearch:
    """Holds the closest mixture found, and the certificate once there is one."""

    def __init__(
        self, problem: SignProblem, tol: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._tol, self._budget, self._rng = problem, tol, budget, rng
        self._stage = ("entropy", "double")
        self._exact = False
        self._coupling: Array | None = None  # the dual of the last search that failed
        self.certificate: Certificate | None = None
        nothing = Mixture(np.zeros((0, problem.d), np.int8), np.zeros(0), *self._stage)
        self.closest = Incumbent(nothing, np.inf, tol)

    def run(self, method: str, pricing: str, precisions: tuple[str, ...]) -> None:
        """Search until the target is met or refuted, or nothing is left to try."""
        problem = self._problem
        methods = ("entropy", "tableau") if method == "auto" else (method,)
        self._exact = precisions == ("exact",)
        self._stage = ("tableau" if self._exact else methods[0], precisions[0])
        self._offer(np.where(problem.products[:1] < 0, -1, 1).astype(np.int8), np.ones(1))
        if self._stage == ("entropy", "double") and not self._finished:
            self._weigh_every_vector()
        if not (self.closest.solved or latent_factor(problem.products)[1]):
            self.certificate = problem.screen(self._tol, self._budget)
        if self.certificate:
            self._approach()
        if self._exact and not self._finished:
            self._run_exactly()
            # Rounding can put a narrow range's product far outside, though the target is within
            # tol. Floating point weighs the pairs by their ranges, and its weights are rationals.
            precisions = precision_ladder("auto")
        self._run_in_floating_point(methods, pricing, precisions)
        if not self._finished and problem.d <= FEW_VARIABLES:
            self._stage = ("tableau", "double")
            self._minimise_largest_error()

    def _run_exactly(self) -> None:
        self._coupling = run_exactly(self._problem, self._offer, self._budget, self._rng)
        if not self._finished:
            self.certificate = self._problem.refute(self._coupling, self._tol)

    def _run_in_floating_point(
        self, methods: tuple[str, ...], pricing: str, precisions: tuple[str, ...]
    ) -> None:
        for precision, method in itertools.product(precisions, methods):
            if self._finished:
                return
            if precision != precisions[0] and self.closest.error > _ROUNDING_LIMITED:
                return
            if method != methods[0] and _TABLEAU_BYTES * self._problem.d**4 > usable_memory():
                continue
            self._stage = (method, precision)
            if method == "tableau":
                self._run_tableau(pricing)
            else:
                self._run_entropy()
            self._refute()

    def _weigh_every_vector(self) -> None:
        """The mixture of greatest entropy, if the sign vectors are few."""
        d = self._problem.d
        if not is_listable(2 ** (d - 1), math.comb(d, 2)):
            return
        signs = every_sign_vector(d)
        products = np.clip(self._problem.products, -1, 1).astype(np.float64)
        base = np.full(len(signs), 1 / len(signs))
        weights = greatest_entropy(pair_surpluses(signs.T, products), base, self._budget)
        if weights is not None:
            self._offer(signs, weights)

    def _minimise_largest_error(self) -> None:
        """Minimise the largest error over all sign vectors.

        The searches give each pair's product the same weight, so a pair whose whole range is within
        tol can pull them far from the rest.
        """
        from scipy.optimize import linprog

        problem, (k, l) = self._problem, np.triu_indices(self._problem.d, 1)
        half_range = problem.half_range[k, l].astype(np.float64)
        if not half_range.min(initial=1) < _NARROW * half_range.max(initial=0):
            return
        signs = every_sign_vector(problem.d)
        misses = (half_range[:, None] * pair_surpluses(signs.T, problem.products)).astype(float)
        rows = np.column_stack([np.vstack([misses, -misses]), np.full(2 * len(k), -1)])
        error = np.eye(1, len(signs) + 1, len(signs))
        found = linprog(error[0], rows, np.zeros(len(rows)), 1 - error, [1])
        if found.status == 0 and found.x is not None:
            self._offer(signs, np.maximum(found.x[:-1], 0))

    def _approach(self) -> None:
        """Find a near mixture quickly, for a target that is known to be out of reach."""
        problem = self._problem
        products = np.clip(problem.products, -1, 1).astype(np.float64)
        self._offer(
            *gaussian_signs(latent_factor(products)[0], _APPROACH_DRAWS, self._budget, self._rng)
        )
        if self._stage[0] == "entropy" and problem.d <= 2 * FEW_VARIABLES:
            search = LeastSquares(sign_space(products, whiten=False), self._rng, dilate=False)
            generate_columns(
                search, self._offer_cells, lambda _: None, _APPROACH_PATIENCE, self._budget
            )

    @property
    def _finished(self) -> bool:
        return self.closest.solved or self.certificate is not None or self._budget.exhausted

    def _offer(self, signs: Array, weights: Array) -> bool:
        if weights.dtype != object:
            signs, weights = on_grid(signs, weights.astype(DTYPES.get(self._stage[1], np.float64)))
        method, precision = self._stage
        if self._exact:
            weights, precision = RationalArray.of(weights).to_fractions(), "exact"
        error = self._problem.error(signs, weights)
        self.closest.offer(Mixture(signs, weights, method, precision), error)
        return self.closest.solved

    def _offer_cells(self, cells: Array, weights: Array) -> bool:
        return self._offer(signs_of(cells), weights)

    def _run_tableau(self, pricing: str) -> None:
        tableau = SignTableau(self._problem, DTYPES[self._stage[1]], self._rng)
        tableau.run(pricing, self._tol, self._offer, self._budget)
        self._coupling = tableau.coupling

    def _run_entropy(self) -> None:
        precision = self._stage[1]
        method = EntropyMethod(
            self._problem, self._tol, precision, self._offer, self._budget, self._rng
        )
        self.certificate = method.run()
        if self._finished or (coupling := method.last_coupling()) is None:
            return
        self._coupling = coupling
        if self.closest.error < _ROUNDING_LIMITED:
            method.polish()

    def _refute(self) -> None:
        """After a failed search: its own dual, then the screens, then the dual's main variables."""
        problem = self._problem
        if self._finished or self._coupling is None:
            return
        self.certificate = problem.refute(self._coupling, 0) or problem.screen(0, self._budget)
        for variables in tight_subsets(self._coupling, [2] * problem.d):
            if self._finished:
                break
            self.certificate = self._refute_subset(variables)

    def _refute_subset(self, variables: Array) -> Certificate | None:
        problem = self._problem
        space = sign_space(np.clip(problem.subset(variables).products, -1, 1))
        search = LeastSquares(space, self._rng)

        def is_met(*_: Array) -> bool:
            return search.distance < _SUBSET_DISTANCE

        generate_columns(search, is_met, lambda _: None, _SUBSET_PATIENCE, self._budget)
        return problem.refute(
            coupling_of(space, search.separator(), variables, problem.d), self._tol
        )
