"""Chooses and chains the methods that find a mixture of extreme measures."""

import dataclasses
import math

import numpy as np

from hullcert.calibration.algorithms.cell_space import CellSpace
from hullcert.calibration.algorithms.drive import Closest, drive
from hullcert.calibration.algorithms.entropy import Pool, tilt
from hullcert.calibration.algorithms.enumeration import tight_subsets
from hullcert.calibration.algorithms.least_squares import LeastSquares
from hullcert.calibration.algorithms.listed import (
    greatest_entropy,
    is_listable,
    pair_surpluses,
)
from hullcert.calibration.algorithms.population import thinned, tilted_pools
from hullcert.calibration.algorithms.structure import tie_variables
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.families.extreme.design import DesignPool, design_degree
from hullcert.calibration.families.extreme.faces import signs_in_range
from hullcert.calibration.families.extreme.pool import (
    OutOfTimeError,
    SignPool,
    every_sign_vector,
    gaussian_signs,
    latent_factor,
)
from hullcert.calibration.families.extreme.problem import SignProblem, on_grid
from hullcert.calibration.families.extreme.tableau import Offer, SignTableau, run_exactly
from hullcert.core import DTYPES, Array, Budget, precision_ladder, require_memory
from hullcert.core.memory import usable_memory
from hullcert.exact import RationalArray

_POOL_PER_PAIR = 4
_MAX_DIVERGENCE = 1.5  # nats, past which the Gaussian pool is too thin for the target
_FEW_VARIABLES = 12  # least squares is then quicker than renewing a pool
_NARROW = 1e-3  # of the widest range
_PATIENCE = 40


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
        self.closest = Closest(nothing, np.inf, tol)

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
            self._coupling = run_exactly(problem, self._offer, self._budget, self._rng)
            # Rounding can put a narrow range's product far outside, though the target is within
            # tol. Floating point weighs the pairs by their ranges, and its weights are rationals.
            if not (self._finished or self._coupling is None):
                self.certificate = problem.refute(self._coupling, self._tol)
            precisions = precision_ladder("auto")
        for precision in precisions:
            for name in methods:
                # Only a search that rounding stopped can gain from more digits.
                hopeless = precision != precisions[0] and self.closest.error > 1e-8
                too_large = name != methods[0] and 32 * problem.d**4 > usable_memory()
                if not (self._finished or hopeless or too_large):
                    self._stage = (name, precision)
                    self._tableau(pricing) if name == "tableau" else self._entropy()
                    self._refute()
        if not self._finished and problem.d <= _FEW_VARIABLES:
            self._stage = ("tableau", "double")
            self._weigh_by_range()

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

    def _weigh_by_range(self) -> None:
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
        misses = (half_range * (signs[:, k] * signs[:, l] - problem.products[k, l])).T.astype(float)
        rows = np.column_stack([np.vstack([misses, -misses]), np.full(2 * len(k), -1)])
        error = np.eye(1, len(signs) + 1, len(signs))
        found = linprog(error[0], rows, np.zeros(len(rows)), 1 - error, [1])
        if found.status == 0 and found.x is not None:
            self._offer(signs, np.maximum(found.x[:-1], 0))

    def _approach(self) -> None:
        """Find a near mixture quickly, for a target that is known to be out of reach."""
        problem = self._problem
        products = np.clip(problem.products, -1, 1).astype(np.float64)
        self._offer(*gaussian_signs(latent_factor(products)[0], 2048, self._budget, self._rng))
        if self._stage[0] == "entropy" and problem.d <= 2 * _FEW_VARIABLES:
            search = LeastSquares(_sign_space(products, whiten=False), self._rng, dilate=False)
            drive(search, _as_cells(self._offer), lambda _: None, 3, self._budget)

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

    def _tableau(self, pricing: str) -> None:
        tableau = SignTableau(self._problem, DTYPES[self._stage[1]], self._rng)
        tableau.run(pricing, self._tol, self._offer, self._budget)
        self._coupling = tableau.coupling

    def _entropy(self) -> None:
        problem, budget, rng = self._problem, self._budget, self._rng
        dtype, tol = DTYPES[self._stage[1]], min(self._tol, 1e-9)
        leaders, place, flips = tie_variables(problem.products, tol / 8 / problem.half_range)
        if len(leaders) == 1:
            return
        part = problem.subset(leaders)
        products, half_range = np.clip(part.products, -1, 1), float(problem.half_range.max())

        def offer(signs: Array, weights: Array) -> bool:
            return self._offer(signs if part.d == problem.d else signs[:, place] * flips, weights)

        def tilt_pool(signs: Array, base: Array, pool: Pool | None = None) -> bool:
            pool = pool or SignPool(signs, products.astype(dtype), half_range, budget)
            try:
                found = tilt(pool, base.astype(dtype), self._tol / 2, _MAX_DIVERGENCE, budget)
            except OutOfTimeError:
                return offer(*thinned(signs, base))
            if found.error > max(self._tol, 1e-6):
                return offer(*thinned(signs, found.weights))
            return offer(signs, found.weights)

        degree = design_degree(products) if dtype is np.float64 else None
        if degree and part.d > _FEW_VARIABLES and 5 * 4**degree * problem.d < usable_memory():
            design = DesignPool(degree, products, half_range)
            if tilt_pool(design.signs(), np.full(4**degree, 4.0**-degree), design):
                return
        known = signs_in_range(products.astype(np.float64), 2000)
        if known is None:
            n = _POOL_PER_PAIR * part.d * (part.d - 1) // 2 + 500
            require_memory(5 * n * problem.d, f"a pool of {n} sign vectors", "use fewer variables")
            factor = latent_factor(products)[0]
            for draws in (n, 8 * n, 64 * n):
                signs, base = gaussian_signs(factor, draws, budget, rng)
                if tilt_pool(signs, base) or budget.exhausted:
                    return
                # Strong correlations repeat a few vectors, and more draws then reach the rest.
                if len(signs) > 0.9 * n or part.d <= _FEW_VARIABLES:
                    break
        space = _sign_space(products)
        if known is None and part.d > _FEW_VARIABLES:
            goal = self._tol / 2 / half_range
            if any(_as_cells(offer)(*pool) for pool in tilted_pools(space, goal, budget, rng)):
                return

        def coupling(dual: Array) -> Array:
            full = np.zeros((problem.d, problem.d))
            full[np.ix_(leaders, leaders)] = space.split(dual)[0]
            return full

        search = LeastSquares(space, rng)
        if known is not None and not budget.exhausted:
            search.advance(budget, (space.starts[:-1] + (known > 0)).astype(np.intc))
        self.certificate = drive(
            search,
            _as_cells(offer),
            lambda dual: problem.refute(coupling(dual), self._tol),
            _PATIENCE,
            budget,
            thorough=True,
        )
        if not self._finished:
            self._coupling = coupling(search.separator())
        if not self._finished and self.closest.error < 1e-8:  # more digits, on the same columns
            tilt_pool(_signs_of(search.cells), search.weights / search.weights.sum())

    def _refute(self) -> None:
        """After a failed search: its own dual, then the screens, then the variables it blames."""
        problem = self._problem
        if self._finished or self._coupling is None:
            return
        self.certificate = problem.refute(self._coupling, 0) or problem.screen(0, self._budget)
        for variables in tight_subsets(self._coupling, [2] * problem.d):
            if self._finished:
                break
            part = problem.subset(variables)
            space = _sign_space(np.clip(part.products, -1, 1))
            search = LeastSquares(space, self._rng)
            drive(search, lambda *_: search.distance < 1e-9, lambda _: None, 10, self._budget)  # noqa: B023
            coupling = np.zeros_like(self._coupling)
            coupling[np.ix_(variables, variables)] = space.split(search.separator())[0]
            self.certificate = problem.refute(coupling, self._tol)


def _sign_space(products: Array, whiten: bool = True) -> CellSpace:
    variables = [(np.full(2, 0.5), np.array([-1.0, 1.0]))] * len(products)
    return CellSpace(variables, products, level_weight=0, whiten=whiten)


def _signs_of(cells: Array) -> Array:
    return np.asarray(2 * (cells & 1) - 1, np.int8)


def _as_cells(offer: Offer) -> Offer:
    return lambda cells, weights: offer(_signs_of(cells), weights)
