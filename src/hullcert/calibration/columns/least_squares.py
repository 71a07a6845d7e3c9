"""Least squares with column generation, for targets on or near the boundary."""

import numpy as np
from scipy.linalg import lapack

from hullcert.calibration.columns.enumeration import best_completions, is_enumerable
from hullcert.calibration.columns.master import reweigh
from hullcert.calibration.columns.space import CellPool, CellSpace
from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul

_MAX_COLUMNS = 4000  # factoring more would keep Ctrl-C waiting
_LEAST_RIDGE, _MOST_RIDGE = 1e-11, 1e-4  # on unit columns; with more, a step gains nothing
_RIDGE_RISE, _RIDGE_FALL = 100, 10  # after a solve that fails, and after one that succeeds
_ACCURACY = 1e-8  # of a solve, as a share of the residual's length
_LEAST_GAIN = 1e-6  # a round that takes less of the residual has not moved
_SLOW_ROUND = 0.85  # of the residual; a round that leaves more dilates the space
_DILATION = 4.0  # a dilation adds this multiple of the residual's squared length to it
_MAX_DILATIONS, _MAX_DISTORTION = 80, 1e3  # past which the metric begins afresh
_REFINEMENTS = 3  # of the separator, each of which gains several digits
_LEAST_NEW = 150  # cells in a round, so that a factorisation is worth its cost
_MOST_ENUMERATED = 300  # cells that exhaustive pricing adds in a round
_CLIMB_SWEEPS = 30  # over the variables, in one local search
_NO_GAIN = 1e-9  # of the residual's length: an energy below it is rounding


class LeastSquares:
    """Each round adds cells that point along the residual, and solves for all weights again.

    Near a thin face the residual keeps to a few directions, and progress crawls. So Shor's space
    dilation (1970) is applied along the residual when progress slows.

    Attributes
    ----------
    cells, weights : ndarray
    distance : float
        The length of the residual in the space's own metric.
    """

    def __init__(self, space: CellSpace, rng: np.random.Generator, dilate: bool = True) -> None:
        self._space, self._rng, self._dilate = space, rng, dilate
        self._hashes = rng.integers(2**63, size=len(space.masses), dtype=np.uint64)
        self.cells, self.weights = np.zeros((0, space.d), np.intc), np.zeros(0)
        self._gram = np.zeros((0, 0))
        self._dilations: list[Array] = []  # the metric has the outer product of each added
        self._along = np.zeros((0, 0))  # each cell's energy under each dilation
        self._ridge = _LEAST_RIDGE
        self._exhaustive = False
        self._measure()

    @property
    def can_span_rows(self) -> bool:
        """Whether it holds about a column a row. If not, only sparse solutions are in reach."""
        return self._space.n_rows <= 1.5 * _MAX_COLUMNS

    def price_exhaustively(self) -> bool:
        """From now on look at every cell too. False if there are too many, or it already does."""
        if self._exhaustive or not is_enumerable(np.diff(self._space.starts).tolist()):
            return False
        self._exhaustive = True
        return True

    def advance(self, budget: Budget, offered: Array | None = None) -> bool:
        """One round, on the `offered` cells or on those it finds. False if there is no progress."""
        new = self._price(budget) if offered is None else self._usable(offered)
        if self._exhaustive:
            new = np.vstack([self._usable(self._best_of_all()), new])
        new = new[: _MAX_COLUMNS - len(self.cells)]
        before, n_old = self._length, len(self.cells)
        if before == 0 or len(new) + n_old == 0:
            return False
        cells, weights = np.vstack([self.cells, new]), np.append(self.weights, np.zeros(len(new)))
        along = np.vstack([self._along, self._energies_along(new)])
        border = self._space.gram(new, cells) + matmul(along[n_old:], along.T)
        gram = np.block([[self._gram, border[:, :n_old].T], [border]])
        pool = CellPool(self._space, cells)
        slopes = pool.energies(self._dual)
        while True:
            better = reweigh(gram, weights, slopes, self._ridge, _ACCURACY * before, budget)
            if better is not None and self._dual_of(pool.residual(better))[1] < before:
                break
            if self._ridge > _MOST_RIDGE or budget.poll():
                return False
            self._ridge *= _RIDGE_RISE
        self._ridge = max(self._ridge / _RIDGE_FALL, _LEAST_RIDGE)
        kept = np.flatnonzero(better)
        self.cells, self.weights, self._along = cells[kept], better[kept], along[kept]
        self._gram = gram[np.ix_(kept, kept)]
        self._measure()
        moved = self._length < before * (1 - _LEAST_GAIN)
        if self._dilate and len(new) and self._length > _SLOW_ROUND * before:
            self._dilate_space()
        return moved

    def separator(self) -> Array:
        """The dual, corrected so that the cells in use have zero energy to full precision.

        If no cell has positive energy under it, it separates the target from them all. A short
        residual alone has too few correct digits to show that.
        """
        dual = self._dual / (self._length or 1)
        factor, failed = lapack.dpotrf(self._gram + np.diag(1e-10 * self._gram.diagonal()))
        pool = CellPool(self._space, self.cells)
        for _ in range(0 if failed or not len(self.cells) else _REFINEMENTS):
            excess = lapack.dpotrs(factor, pool.energies(dual))[0]
            dual -= self._dual_of(self._space.target - pool.residual(excess))[0]
        return dual

    def _dual_of(self, residual: Array) -> tuple[Array, float]:
        """The dual of a residual in the dilated metric, and the residual's length in it."""
        dual = self._space.precondition(residual)
        for dilation in self._dilations:
            dual += inner(dilation, residual) * dilation
        return dual, float(np.sqrt(abs(inner(dual, residual))))

    def _measure(self) -> None:
        residual = CellPool(self._space, self.cells).residual(self.weights)
        self._dual, self._length = self._dual_of(residual)
        self.distance = float(np.sqrt(abs(inner(self._space.precondition(residual), residual))))

    def _energies_along(self, cells: Array) -> Array:
        pool = CellPool(self._space, cells)
        energies = [pool.energies(dilation) for dilation in self._dilations]
        return np.reshape(energies, (len(energies), len(cells))).T

    def _dilate_space(self) -> None:
        if len(self._dilations) == _MAX_DILATIONS or self._length > _MAX_DISTORTION * self.distance:
            self._dilations, self._along = [], self._along[:, :0]
            self._gram = self._space.gram(self.cells, self.cells)
        else:
            self._dilations.append(self._dual * np.sqrt(_DILATION) / self._length)
            energies = CellPool(self._space, self.cells).energies(self._dilations[-1])
            self._along = np.column_stack([self._along, energies])
            self._gram += np.outer(energies, energies)
        self._measure()

    def _price(self, budget: Budget) -> Array:
        """Distinct new cells with positive energy. Those in use have zero, so start near them."""
        space, rng = self._space, self._rng
        wanted = max(_LEAST_NEW, len(self.cells) // 5)
        known = self._fingerprints(self.cells)
        found = [self.cells[:0]]
        # Iterated local search: climbs, single moves, and then ever larger random perturbations.
        perturbed = [(kicks, _CLIMB_SWEEPS) for kicks in (2, *[space.d // 3 + 1] * 5)]
        for kicks, sweeps in [(0, _CLIMB_SWEEPS), (0, 0), *perturbed]:
            starts = space.independent_cells(wanted // 3, rng)
            if len(self.cells):
                parents = rng.permutation(len(self.cells))[: 2 * wanted]
                starts = np.vstack([starts, self.cells[np.resize(parents, 2 * wanted)]])
            seed = int(rng.integers(2**63))
            if sweeps == 0:
                space.search.nudge(*space.split(self._dual), starts, max(2, space.d // 2), seed)
            ratios = space.search.price(*space.split(self._dual), starts, kicks, sweeps, seed)
            prints, first = np.unique(self._fingerprints(starts), return_index=True)
            fresh = (ratios[first] > _NO_GAIN * self._length) & ~np.isin(prints, known)
            found.append(starts[first[fresh]])
            known = np.append(known, prints[fresh])
            count = len(known) - len(self.cells)
            if count >= wanted or (count and kicks > 1) or budget.poll():
                break
        # A random choice is more varied than the best, and more of it stays in use.
        return rng.permutation(np.vstack(found))[:wanted]

    def _best_of_all(self) -> Array:
        space = self._space
        interactions, potentials = space.split(self._dual)
        scores = space.by_variable(space.scores)
        energies, levels = best_completions(interactions, scores, space.by_variable(potentials), 0)
        cells = levels[np.argsort(-energies)[:_MOST_ENUMERATED]] + space.starts[:-1].astype(np.intc)
        return np.asarray(
            cells[~np.isin(self._fingerprints(cells), self._fingerprints(self.cells))]
        )

    def _usable(self, cells: Array) -> Array:
        """The distinct cells among these that have no conflict."""
        ratios = self._space.search.price(*self._space.split(self._dual), cells, 0, 0, 0)
        cells = cells[np.isfinite(ratios)]
        return np.asarray(cells[np.unique(self._fingerprints(cells), return_index=True)[1]])

    def _fingerprints(self, cells: Array) -> Array:
        if self._space.symmetric:
            cells = cells ^ (cells[:, :1] & 1)  # s and -s have one column
        return np.asarray(self._hashes[cells].sum(axis=1))
