"""The entropy method for extreme measures: tilted pools of sign vectors, then least squares."""

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.columns.generation import generate_columns
from hullcert.calibration.columns.least_squares import LeastSquares
from hullcert.calibration.columns.population import thinned, tilted_pools
from hullcert.calibration.columns.space import CellSpace
from hullcert.calibration.columns.tilting import Pool, tilt
from hullcert.calibration.extreme.design import DesignPool, design_degree
from hullcert.calibration.extreme.faces import signs_in_range
from hullcert.calibration.extreme.pool import SignPool, gaussian_signs, latent_factor
from hullcert.calibration.extreme.problem import SignProblem
from hullcert.calibration.extreme.tableau import Offer
from hullcert.core import DTYPES, Array, Budget, OutOfBudgetError, require_memory
from hullcert.core.memory import usable_memory
from hullcert.swaps.structure import merge_variables

FEW_VARIABLES = 12  # up to this many, least squares is quicker than renewing a pool
_POOL_PER_PAIR, _SPARE_VECTORS = 4, 500  # so that a pool's hull likely holds an interior target
_BYTES_PER_SIGN = 5  # of a pool, at the peak
_MAX_DIVERGENCE = 1.5  # nats, past which the Gaussian pool is too thin for the target
_DISTINCT = 0.9  # of a pool's size; strong correlations give fewer vectors, and need more draws
_NEAR = 1e-6  # a pool that misses by more is thinned before its error is found
_MOST_LISTED = 2000  # the most sign vectors that are listed for a target of low rank
_MERGE_TOL = 1e-9  # a wider tol merges no more pairs, since their errors would add up
_PATIENCE = 40  # rounds in which the distance must fall by a third


class EntropyMethod:
    """Offers its mixtures to `offer`, which says whether they meet `tol`.

    Pairs on a bound are merged first, so the search is on their leaders alone.
    """

    def __init__(
        self,
        problem: SignProblem,
        tol: float,
        precision: str,
        offer: Offer,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._tol, self._dtype = problem, tol, DTYPES[precision]
        self._offer_whole, self._budget, self._rng = offer, budget, rng
        slack = min(tol, _MERGE_TOL) / 8 / problem.half_range
        self._leaders, self._place, self._flips = merge_variables(problem.products, slack)
        self._products = np.clip(problem.subset(self._leaders).products, -1, 1)
        self._d, self._half_range = len(self._leaders), float(problem.half_range.max())
        self._least_squares: tuple[CellSpace, LeastSquares] | None = None

    def run(self) -> Certificate | None:
        """Try ever dearer stages, until one meets the target or least squares ends."""
        if self._d == 1 or self._tilt_design():
            return None
        listed = signs_in_range(self._products.astype(np.float64), _MOST_LISTED)
        if listed is None and self._tilt_gaussian_pools():
            return None
        space = sign_space(self._products)
        if listed is None and self._tilt_renewed_pools(space):
            return None
        return self._solve_least_squares(space, listed)

    def last_interactions(self) -> Array | None:
        """The dual of least squares, if that has run, as coefficients on all the variables."""
        if self._least_squares is None:
            return None
        space, search = self._least_squares
        return self._interactions(space, search.separator())

    def _interactions(self, space: CellSpace, dual: Array) -> Array:
        interactions = np.zeros((self._problem.d,) * 2)
        interactions[np.ix_(self._leaders, self._leaders)] = space.split(dual)[0]
        return interactions

    def polish(self) -> None:
        """Gain more digits on the columns that least squares ended with."""
        if self._least_squares and len((search := self._least_squares[1]).cells):
            self._tilt(signs_of(search.cells), search.weights / search.weights.sum())

    def _tilt_design(self) -> bool:
        """Returns whether an orthogonal design met the target."""
        degree = design_degree(self._products) if self._dtype is np.float64 else None
        if not degree or self._d <= FEW_VARIABLES:
            return False
        if _BYTES_PER_SIGN * 4**degree * self._problem.d >= usable_memory():
            return False
        design = DesignPool(degree, self._products, self._half_range)
        return self._tilt(design.signs(), np.full(4**degree, 4.0**-degree), design)

    def _tilt_gaussian_pools(self) -> bool:
        """Returns whether the search has ended."""
        n = _POOL_PER_PAIR * self._d * (self._d - 1) // 2 + _SPARE_VECTORS
        n_bytes = _BYTES_PER_SIGN * n * self._problem.d
        require_memory(n_bytes, f"a pool of {n} sign vectors", "use fewer variables")
        factor = latent_factor(self._products)[0]
        for draws in (n, 8 * n, 64 * n):
            signs, base = gaussian_signs(factor, draws, self._budget, self._rng)
            if self._tilt(signs, base) or self._budget.exhausted:
                return True
            if len(signs) > _DISTINCT * n or self._d <= FEW_VARIABLES:
                break
        return False

    def _tilt_renewed_pools(self, space: CellSpace) -> bool:
        if self._d <= FEW_VARIABLES:
            return False
        pools = tilted_pools(space, self._tol / 2 / self._half_range, self._budget, self._rng)
        return any(self._offer_cells(*pool) for pool in pools)

    def _solve_least_squares(self, space: CellSpace, listed: Array | None) -> Certificate | None:
        budget, search = self._budget, LeastSquares(space, self._rng)
        self._least_squares = space, search
        if listed is not None and not budget.exhausted:
            search.advance(budget, (space.starts[:-1] + (listed > 0)).astype(np.intc))

        def refute(dual: Array) -> Certificate | None:
            return self._problem.refute(self._interactions(space, dual), self._tol)

        return generate_columns(search, self._offer_cells, refute, _PATIENCE, budget, thorough=True)

    def _tilt(self, signs: Array, base: Array, pool: Pool | None = None) -> bool:
        dtype, budget = self._dtype, self._budget
        pool = pool or SignPool(signs, self._products.astype(dtype), self._half_range, budget)
        try:
            found = tilt(pool, base.astype(dtype), self._tol / 2, _MAX_DIVERGENCE, budget)
        except OutOfBudgetError:
            return self._offer(*thinned(signs, base))
        if found.error > max(self._tol, _NEAR):
            return self._offer(*thinned(signs, found.weights))
        return self._offer(signs, found.weights)

    def _offer(self, signs: Array, weights: Array) -> bool:
        merged = self._d < self._problem.d
        return self._offer_whole(signs[:, self._place] * self._flips if merged else signs, weights)

    def _offer_cells(self, cells: Array, weights: Array) -> bool:
        return self._offer(signs_of(cells), weights)


def sign_space(products: Array, whiten: bool = True) -> CellSpace:
    """The cells of fair coins, which are sign vectors."""
    coins = [(np.full(2, 0.5), np.array([-1.0, 1.0]))] * len(products)
    return CellSpace(coins, products, level_weight=0, whiten=whiten)


def signs_of(cells: Array) -> Array:
    return np.asarray(2 * (cells & 1) - 1, np.int8)
