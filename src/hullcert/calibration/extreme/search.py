"""Chooses and chains the methods that find a mixture of extreme measures."""

import dataclasses
import itertools

import numpy as np

from hullcert.calibration.base.certificate import ROUNDING_ERROR, Certificate
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.cells.column_search import refute
from hullcert.calibration.columns.enumeration import tight_subsets
from hullcert.calibration.columns.generation import generate_columns
from hullcert.calibration.columns.least_squares import LeastSquares
from hullcert.calibration.columns.listed import centring_weights
from hullcert.calibration.columns.master import minimax_weights, nearest_weights
from hullcert.calibration.extreme.entropy import FEW_VARIABLES, EntropyMethod, sign_space, signs_of
from hullcert.calibration.extreme.pool import every_sign_vector, gaussian_signs, latent_factor
from hullcert.calibration.extreme.problem import SignProblem, on_grid
from hullcert.calibration.extreme.tableau import SignTableau, run_exactly
from hullcert.core import DTYPES, Array, Budget, precision_ladder
from hullcert.core.memory import usable_memory
from hullcert.core.products import inner
from hullcert.exact import RationalArray

_ROUNDING_LIMITED = 1e-8  # only a search that has come this near can gain from more digits
_TABLEAU_BYTES = 32  # times d^4, which leaves room for long double and for a refactorisation
_LISTED_VARIABLES = 11  # with more, a pool of sign vectors is quicker than listing them all
_APPROACH_DRAWS, _APPROACH_PATIENCE = 2048, 3  # few, since the verdict is already known


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Signs and weights, their error, and what found them."""

    signs: Array
    weights: Array
    error: float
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
        self._interactions: Array | None = None  # the dual of the last search that failed
        self.certificate: Certificate | None = None
        self.closest = Mixture(np.zeros((0, problem.d), np.int8), np.zeros(0), np.inf, *self._stage)

    def run(self, method: str, pricing: str, precisions: tuple[str, ...]) -> None:
        """Search until the target is met or refuted, or nothing is left to try."""
        problem = self._problem
        methods = ("entropy", "tableau") if method == "auto" else (method,)
        self._exact = precisions == ("exact",)
        self._stage = ("tableau" if self._exact else methods[0], precisions[0])
        listed = self._stage == ("entropy", "double") and 1 < problem.d <= _LISTED_VARIABLES
        if listed and not self._budget.exhausted:
            self._weigh_every_vector()
        if not self._solved and not self.certificate:
            self._offer(np.where(problem.products[:1] < 0, -1, 1).astype(np.int8), np.ones(1))
            if not (self._solved or latent_factor(problem.products)[1]):
                self.certificate = problem.screen(self._tol, self._budget)
            if self.certificate:
                self._approach()
        if self._exact and not self._finished:
            self._run_exactly()
            # A tiny change in the target moves the sign product of a narrow range far, so the exact
            # tableau may fail on a target within tol. Floating point weighs each pair by its range,
            # and its weights are rationals too.
            precisions = precision_ladder("auto")
        self._run_in_floating_point(methods, pricing, precisions)
        # Those methods do not minimise the largest error. They can even stall far from a target
        # that is within tol, if some ranges are very narrow.
        is_far = self.closest.error > max(self._tol, ROUNDING_ERROR)
        if is_far and not (listed or self._budget.exhausted) and 1 < problem.d <= FEW_VARIABLES:
            signs = every_sign_vector(problem.d)
            self._minimise_largest_error(signs, np.eye(1, len(signs))[0])

    def _run_exactly(self) -> None:
        self._interactions = run_exactly(self._problem, self._offer, self._budget, self._rng)
        if not self._finished:
            self.certificate = self._problem.refute(self._interactions, self._tol)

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
        """The mixture of greatest entropy; or else the closest mixture, and a certificate."""
        problem, budget = self._problem, self._budget
        signs, (k, l) = every_sign_vector(problem.d), problem.pairs
        products = np.clip(problem.products[k, l], -1, 1).astype(np.float64)
        misses = signs[:, k] * signs[:, l] - products
        weights = centring_weights(misses, budget)
        if (weights is not None and self._offer(signs, weights)) or budget.exhausted:
            return
        # Least squares meets a target on the boundary, however narrow some ranges are.
        if self._offer(signs, weights := nearest_weights(misses, budget)):
            return
        dual = self._minimise_largest_error(signs, weights)
        if self._solved:
            return
        self.certificate = problem.screen(self._tol, budget)
        for coefficients in (inner(misses.T, weights), dual):
            interactions = np.zeros((problem.d,) * 2)
            interactions[k, l] = interactions[l, k] = -coefficients
            self.certificate = self.certificate or problem.refute(interactions, self._tol)

    def _minimise_largest_error(self, signs: Array, start: Array) -> Array:
        """Offer the closest mixture of these signs. Returns the dual, on the sign products."""
        problem, (k, l) = self._problem, self._problem.pairs
        half_range = problem.half_range[k, l]
        errors = (signs[:, k] * signs[:, l] - problem.products[k, l]) * half_range
        weights, dual = minimax_weights(errors.astype(np.float64), start, self._budget)
        self._offer(signs, weights)
        return np.asarray(dual * half_range)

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
    def _solved(self) -> bool:
        return self.closest.error <= self._tol

    @property
    def _finished(self) -> bool:
        return self._solved or self.certificate is not None or self._budget.exhausted

    def _offer(self, signs: Array, weights: Array) -> bool:
        if weights.dtype != object:
            signs, weights = on_grid(signs, weights.astype(DTYPES.get(self._stage[1], np.float64)))
        method, precision = self._stage
        if self._exact:
            weights, precision = RationalArray.of(weights).to_fractions(), "exact"
        error = self._problem.error(signs, weights)
        if error < self.closest.error:
            self.closest = Mixture(signs, weights, error, method, precision)
        return self._solved

    def _offer_cells(self, cells: Array, weights: Array) -> bool:
        return self._offer(signs_of(cells), weights)

    def _run_tableau(self, pricing: str) -> None:
        tableau = SignTableau(self._problem, DTYPES[self._stage[1]], self._rng)
        tableau.run(pricing, self._tol, self._offer, self._budget)
        self._interactions = tableau.interactions

    def _run_entropy(self) -> None:
        precision = self._stage[1]
        method = EntropyMethod(
            self._problem, self._tol, precision, self._offer, self._budget, self._rng
        )
        self.certificate = method.run()
        if self._finished or (interactions := method.last_interactions()) is None:
            return
        self._interactions = interactions
        if self.closest.error < _ROUNDING_LIMITED:
            method.polish()

    def _refute(self) -> None:
        """After a failed search: its own dual, then the screens, then the dual's main variables."""
        problem = self._problem
        if self._finished or self._interactions is None:
            return
        self.certificate = problem.refute(self._interactions, 0) or problem.screen(0, self._budget)
        for variables in tight_subsets(self._interactions, [2] * problem.d):
            if self._finished:
                break
            self.certificate = self._refute_subset(variables)

    def _refute_subset(self, variables: Array) -> Certificate | None:
        problem, interactions = self._problem, np.zeros((self._problem.d,) * 2)
        coins = Problem.of_coins(np.clip(problem.subset(variables).products, -1, 1))
        if found := refute(coins, self._tol, self._budget, self._rng):
            interactions[np.ix_(variables, variables)] = found.coefficients
        return problem.refute(interactions, self._tol)
