"""The cell search, which has a row for each bin, and can show that a target is impossible."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from hullcert.calibration.algorithms.cell_space import CellSpace
from hullcert.calibration.algorithms.column_generation import generate_columns
from hullcert.calibration.algorithms.enumeration import is_enumerable, level_maxima, tight_subsets
from hullcert.calibration.algorithms.least_squares import LeastSquares
from hullcert.calibration.algorithms.population import pool_size, tilted_pools
from hullcert.calibration.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.families.cells.binning import Binning, choose_bins
from hullcert.calibration.families.cells.incumbent import CellIncumbent
from hullcert.calibration.problem import Problem
from hullcert.core import Array, Budget

_SHARES = (2e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, ROUNDING_SLACK)  # of each variance, lost within bins
_LEVEL_WEIGHT = 0.2  # of the levels' rows against the products'
_MANY_BINS = 16  # a variable with more gets less weight, or it would drown out the products
_MOST_START_CELLS = 2500  # from the last mixture, which leaves room for new columns
_CELLS_PER_BIN = 10  # that the rarest bin should get in a sampled pool
# A coarse binning is tried if it has this many times fewer rows than the finest, and this many
# times more than the last one tried.
_COARSER, _FINER = 1.2, 1.3
_SUBSET_TOL = 1e-10  # a subset that comes this near has no proof to give
_PATIENCE = 40  # rounds in which the distance must fall by a third
_COARSE_PATIENCE = 12  # while finer bins are still to come


class ColumnSearch:
    """Offers its mixtures to `incumbent`, and holds the certificate once there is one.

    Attributes
    ----------
    certificate : Certificate or None
        An inequality that the target breaks, though perhaps by less than `tol`.
    """

    def __init__(
        self, problem: Problem, incumbent: CellIncumbent, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._incumbent, self._budget, self._rng = problem, incumbent, budget, rng
        self._tol, self._latest = incumbent.tol, incumbent.answer
        self.certificate: Certificate | None = None

    @functools.cached_property
    def finest(self) -> Binning:
        problem = self._problem
        return choose_bins(problem.levels, problem.clipped, max(self._tol / 100, _SHARES[-1]))

    def run(self, warm: bool) -> None:
        """Least squares, from the closest mixture if `warm`; then on the dual's main variables."""
        self._latest = self._incumbent.answer if warm else self._incumbent.independent
        coupling = None if self._finished else self.solve_on_bins()
        if coupling is None or self._finished:
            return
        for variables in tight_subsets(coupling, self._problem.least_sizes):
            if not self._finished:
                self.certificate = refute_subset(
                    self._problem, variables, self._tol, self._budget, self._rng
                )

    def solve_on_bins(self) -> Array | None:
        """Least squares on ever finer bins. Returns the coupling of the last dual."""
        coupling = None
        for binning, last in self._binnings():
            sizes = np.array([len(cuts) for cuts in binning.cuts])
            space = self._space(binning, _LEVEL_WEIGHT * np.minimum(1, _MANY_BINS / sizes))
            search = LeastSquares(space, self._rng)
            start = self._latest.heaviest_points(min(space.n_rows, _MOST_START_CELLS), self._rng)
            search.advance(self._budget, space.tiling(*start))
            refute = functools.partial(self._refute, space)
            self.certificate = generate_columns(
                search,
                functools.partial(self._offer, space),
                functools.partial(refute, self._tol),
                _PATIENCE if last else _COARSE_PATIENCE,
                self._budget,
                thorough=last,
            )
            if self._finished:
                break
            dual = search.separator()
            self.certificate = refute(0 if last else self._tol, dual)
            if self.certificate:
                break
            coupling = space.split(dual)[0]
        return coupling

    @property
    def _finished(self) -> bool:
        return self._incumbent.solved or self.certificate is not None or self._budget.exhausted

    def maximise_entropy(self) -> None:
        """Approach the law of greatest entropy, if the target leaves room for it."""
        problem = self._problem
        least_mass = _CELLS_PER_BIN / pool_size(problem.d * (problem.d + 9) // 2)
        binning = choose_bins(problem.levels, problem.clipped, _SHARES[0], least_mass)
        if self._finished or not binning.is_interior(problem.clipped, self._tol / 10):
            return
        space = self._space(binning, level_weight=1)
        for cells, weights in tilted_pools(space, self._tol / 2, self._budget, self._rng):
            if self._offer(space, cells, weights):
                return

    def _binnings(self) -> Iterator[tuple[Binning, bool]]:
        problem, finest = self._problem, self.finest
        tried, worthwhile = 0, finest.n_rows / _COARSER
        for share in _SHARES[:-1] if problem.d**2 / 2 < worthwhile else ():
            binning = choose_bins(problem.levels, problem.clipped, share)
            if _FINER * tried < binning.n_rows < worthwhile:
                tried = binning.n_rows
                yield binning, False
        yield finest, True

    def _space(self, binning: Binning, level_weight: float | Array) -> CellSpace:
        target = np.clip(self._problem.clipped, binning.low, binning.high)
        conflicts = binning.conflicts(target, min(self._tol, 1e-9) / 10)
        return CellSpace(binning.variables, target, level_weight, conflicts)

    def _offer(self, space: CellSpace, cells: Array, weights: Array) -> bool:
        self._latest = self._incumbent.offer_cells(cells - space.starts[:-1], weights, "entropy")
        return self._incumbent.solved

    def _refute(self, space: CellSpace, slack: float, dual: Array) -> Certificate | None:
        coupling, potentials = space.split(dual)
        squares = coupling.diagonal().repeat(np.diff(space.starts)) * space.scores**2 / 2
        potentials, coupling = potentials + squares, coupling - np.diag(coupling.diagonal())
        scores = space.by_variable(space.scores)
        return refute_by_dual(self._problem, coupling, scores, space.by_variable(potentials), slack)


def refute_by_dual(
    problem: Problem, coupling: Array, scores: list[Array], potentials: list[Array], slack: float
) -> Certificate | None:
    """Extend a dual from bins to all levels, one variable at a time, and test it."""
    size = np.abs(coupling).max()
    if size == 0 or not is_enumerable(problem.sizes):
        return None
    variables, bins = zip(*problem.corners, strict=True)
    coupling, scores, potentials = coupling / size, list(scores), [own / size for own in potentials]
    reach = np.abs(coupling).sum(axis=1)

    def rounding(k: int) -> Array:
        return np.asarray(ROUNDING_SLACK * (np.abs(potentials[k]) + reach[k] * scores[k] ** 2))

    for k, (_, levels) in enumerate(variables):
        if k:  # or the rounding far out in a heavy tail would be charged to a common level here
            potentials[k - 1] = potentials[k - 1] - rounding(k - 1)
        scores[k], potentials[k] = levels.astype(np.float64), np.zeros(len(levels))
        potentials[k] = -level_maxima(coupling, scores, potentials, k)
    # Now no cell has positive energy. The margin covers the rounding of any check of that.
    ceilings = [rounding(k) - potentials[k] for k in range(problem.d)]
    bound = sum(masses @ ceilings[k] for k, (masses, _) in enumerate(variables))
    bound += (ROUNDING_SLACK + problem.curve_rounding) * (abs(bound) + reach.sum())
    fault = "break an inequality that every combination of their levels meets"
    witness = tuple(
        own if masses is None else np.array([np.append(0, masses), own])
        for own, masses in zip(ceilings, bins, strict=True)
    )
    return problem.inequality_test(slack).certificate_if_violated(
        "enumeration", range(problem.d), coupling, bound, fault, witness
    )


def refute_subset(
    problem: Problem, variables: Array, tol: float, budget: Budget, rng: np.random.Generator
) -> Certificate | None:
    """A proof that these few variables alone are impossible, if there is one."""
    part = problem.subset(variables)
    if not is_enumerable(part.sizes):
        return None
    search = ColumnSearch(part, CellIncumbent(part, max(tol, _SUBSET_TOL)), budget, rng)
    search.solve_on_bins()
    if search.certificate is None:
        return None
    return dataclasses.replace(search.certificate, variables=tuple(map(int, variables)))
