"""The column search, which has a row for each bin, and can show that a target is impossible."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from hullcert.calibration.base.binning import Binning, choose_bins
from hullcert.calibration.base.certificate import FLOAT32, ROUNDING_SLACK, Certificate, renumbered
from hullcert.calibration.base.options import Options
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.columns.enumeration import is_enumerable, level_maxima, tight_subsets
from hullcert.calibration.columns.generation import generate_columns
from hullcert.calibration.columns.least_squares import LeastSquares
from hullcert.calibration.columns.population import pool_size, tilted_pools
from hullcert.calibration.columns.space import CellSpace
from hullcert.core import Array, Budget
from hullcert.joint.copulas import CellCopula

_SHARES = (2e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, ROUNDING_SLACK)  # of each variance, lost within bins
_LEVEL_WEIGHT = 0.2  # of the levels' rows against the products'
_MANY_BINS = 16  # a variable with more gets less weight, or it would drown out the products
_MOST_START_CELLS = 2500  # taken from the last mixture; few enough to leave space for new columns
_CELLS_PER_BIN = 10  # that the rarest bin should get in a sampled pool
# A coarse binning is tried if it has this many times fewer rows than the finest, and this many
# times more than the last one tried.
_COARSER, _FINER = 1.2, 1.3
_SUBSET_TOL = 1e-10  # a subset that is met within this is taken to be attainable
_PATIENCE = 40  # rounds in which the distance must fall by a third
_COARSE_PATIENCE = 12  # while finer bins are still to come
_SECONDS_PER_LEVEL = 2e-5  # to choose bins several times, which cannot be interrupted
# With so many bins it is slow, and worth running only on a target that swaps left far off.
_MANY_BINS_IN_ALL, _FAR = 1000, 1e-4
_MOST_ROWS = 4000  # least squares holds at most this many columns, and needs one for each row


def is_asked_for(state: SearchState) -> bool:
    return state.options.method == "entropy"


def suits(state: SearchState) -> bool:
    problem = state.problem
    if is_asked_for(state) or math.comb(problem.d, 2) > _MOST_ROWS:
        return is_asked_for(state)
    levels = sum(len(masses) for masses, _ in problem.levels)
    if levels * _SECONDS_PER_LEVEL > state.budget.seconds_left + 0.5:
        return False
    finest, error = _finest(state), state.best.error
    if sum(map(len, finest.cuts)) > _MANY_BINS_IN_ALL and error < _FAR:
        return False
    return finest.n_rows <= _MOST_ROWS and finest.reaches(problem.clipped, error)


def tilt_pools(state: SearchState) -> None:
    """Approach the law of greatest entropy, if the target leaves room for it."""
    problem = state.problem
    least_mass = _CELLS_PER_BIN / pool_size(problem.d * (problem.d + 9) // 2)
    binning = choose_bins(problem.levels, problem.clipped, _SHARES[0], least_mass)
    if not binning.is_interior(problem.clipped, state.route_tol / 10):
        return
    space = _space(state, binning, level_weight=1)
    for cells, weights in tilted_pools(space, state.route_tol / 2, state.budget, state.new_rng()):
        state.offer(CellCopula.of_rows(cells - space.starts[:-1], weights), "entropy")
        if state.solved:
            return


def search(state: SearchState) -> None:
    """Least squares on all the variables, and then on those with the largest prices."""
    interactions = _solve_on_bins(state)
    for variables in (
        [] if interactions is None else tight_subsets(interactions, state.problem.least_sizes)
    ):
        if not state.certificates:
            state.add(refute_subset(state, variables))


def refute_subset(state: SearchState, variables: Array) -> Certificate | None:
    """A proof that these few variables alone are impossible, if there is one."""
    found = refute(state.problem.subset(variables), state.route_tol, state.budget, state.new_rng())
    return found and renumbered(found, variables)


def refute(
    problem: Problem, tol: float, budget: Budget, rng: np.random.Generator
) -> Certificate | None:
    """Search a small problem for nothing but its certificate."""
    if budget.exhausted or not is_enumerable(problem.sizes):
        return None
    tol, seed = max(tol, _SUBSET_TOL), int(rng.integers(2**62))
    _solve_on_bins(state := SearchState(problem, Options("cells"), tol, budget, seed))
    return state.refuting(0)


def start_points(state: SearchState, count: int) -> tuple[Array, Array]:
    """Weighted points of the unit cube, from the heaviest cells of the closest mixture."""
    held = state.closest.get("cells")
    # Swaps stop at the rounding between a column and its rescaled copy. From their answer least
    # squares would stay there too, whereas from independence it often gets past.
    if held and isinstance(copula := held.distribution.copula, CellCopula) and held.error > FLOAT32:
        return copula.heaviest_points(count, state.new_rng())
    return np.zeros((1, state.problem.d)), np.ones(1)


def _solve_on_bins(state: SearchState) -> Array | None:
    """Least squares on ever finer bins.

    If the target is neither met nor refuted, it returns the pairs' prices in the last dual.
    """
    rng, interactions, latest = state.new_rng(), None, None

    def offer(cells: Array, weights: Array) -> bool:
        nonlocal latest
        latest = CellCopula.of_rows(cells - space.starts[:-1], weights)
        state.offer(latest, "least squares")
        return state.solved

    for binning, last in _binnings(state):
        sizes = np.array([len(cuts) for cuts in binning.cuts])
        space = _space(state, binning, _LEVEL_WEIGHT * np.minimum(1, _MANY_BINS / sizes))
        squares, count = LeastSquares(space, rng), min(space.n_rows, _MOST_START_CELLS)
        start = latest.heaviest_points(count, rng) if latest else start_points(state, count)
        squares.advance(state.budget, space.tiling(*start))
        test = functools.partial(_refute_on_levels, state.problem, space)
        patience, strict = (
            _PATIENCE if last else _COARSE_PATIENCE,
            functools.partial(test, state.route_tol),
        )
        state.add(generate_columns(squares, offer, strict, patience, state.budget, thorough=last))
        if not (state.ended or state.certificates):
            dual = squares.separator()
            state.add(test(0 if last else state.route_tol, dual))
        if state.ended or state.certificates:
            return None
        interactions = space.split(dual)[0]
    return interactions


def _finest(state: SearchState) -> Binning:
    share = max(state.route_tol / 100, _SHARES[-1])
    return choose_bins(state.problem.levels, state.problem.clipped, share)


def _binnings(state: SearchState) -> Iterator[tuple[Binning, bool]]:
    """Ever finer bins, each with whether it is the last."""
    problem, finest = state.problem, _finest(state)
    tried, worthwhile = 0, finest.n_rows / _COARSER
    for share in _SHARES[:-1] if problem.d**2 / 2 < worthwhile else ():
        binning = choose_bins(problem.levels, problem.clipped, share)
        if _FINER * tried < binning.n_rows < worthwhile:
            tried = binning.n_rows
            yield binning, False
    yield finest, True


def _space(state: SearchState, binning: Binning, level_weight: float | Array) -> CellSpace:
    target = np.clip(state.problem.clipped, binning.low, binning.high)
    conflicts = binning.conflicts(target, state.route_tol / 10)
    return CellSpace(binning.variables, target, level_weight, conflicts)


def _refute_on_levels(
    problem: Problem, space: CellSpace, slack: float, dual: Array
) -> Certificate | None:
    interactions, potentials = space.split(dual)
    own = interactions.diagonal()
    potentials = potentials + own.repeat(np.diff(space.starts)) * space.scores**2 / 2
    scores, between = space.by_variable(space.scores), interactions - np.diag(own)
    return refute_by_dual(problem, between, scores, space.by_variable(potentials), slack)


def refute_by_dual(
    problem: Problem,
    interactions: Array,
    scores: list[Array],
    potentials: list[Array],
    slack: float,
) -> Certificate | None:
    """Extend a dual from bins to all levels, one variable at a time, and test it."""
    size = np.abs(interactions).max()
    if size == 0 or not is_enumerable(problem.sizes):
        return None
    variables, bins = zip(*problem.corners, strict=True)
    interactions, scores, potentials = (
        interactions / size,
        list(scores),
        [own / size for own in potentials],
    )
    row_sums = np.abs(interactions).sum(axis=1)

    def rounding(k: int) -> Array:
        return np.asarray(ROUNDING_SLACK * (np.abs(potentials[k]) + row_sums[k] * scores[k] ** 2))

    for k, (_, levels) in enumerate(variables):
        # Lower the last variable's potentials by their rounding first. Otherwise the large rounding
        # in a heavy tail would be charged to a common level of this one.
        if k:
            potentials[k - 1] = potentials[k - 1] - rounding(k - 1)
        scores[k], potentials[k] = levels.astype(np.float64), np.zeros(len(levels))
        potentials[k] = -level_maxima(interactions, scores, potentials, k)
    # Now no cell has positive energy. The margin covers the rounding of any check of that.
    ceilings = [rounding(k) - potentials[k] for k in range(problem.d)]
    bound = sum(masses @ ceilings[k] for k, (masses, _) in enumerate(variables))
    bound += (ROUNDING_SLACK + problem.curve_rounding) * (abs(bound) + row_sums.sum())
    fault = "break an inequality that every combination of their levels meets"
    witness = tuple(
        own if masses is None else np.array([np.append(0, masses), own])
        for own, masses in zip(ceilings, bins, strict=True)
    )
    return problem.inequality_test(slack).certificate_if_violated(
        "enumeration", range(problem.d), interactions, bound, fault, witness
    )
