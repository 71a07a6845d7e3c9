"""The closest distribution there is, for variables with few combinations of levels."""

import math
from functools import partial

import numpy as np

from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.cells.column_search import refute_by_dual, start_points
from hullcert.calibration.columns.enumeration import best_completions
from hullcert.calibration.columns.program import nearest_mixture
from hullcert.calibration.columns.space import CellSpace
from hullcert.joint.copulas import CellCopula

_MOST_CELLS = 2**20  # all are priced in each round
_MOST_ROWS = 300  # of the linear program, which is solved afresh in each round
_START_CELLS = 1000  # taken from the closest mixture, heaviest first
_GAP, _LEAST_GAP = 1e-3, 1e-12  # the relative and absolute duality gaps that end the search
_MOST_ROUNDS = 60  # a backstop, as the duality gap ends the search sooner
_NEW_CELLS = 200  # in a round


def suits(state: SearchState) -> bool:
    problem, sizes = state.problem, state.problem.least_sizes
    few = math.prod(sizes) <= _MOST_CELLS and sum(sizes) + math.comb(problem.d, 2) <= _MOST_ROWS
    return few and not problem.continuous.any()


def solve_program(state: SearchState) -> None:
    """Minimise the largest error by column generation. The dual bounds it from below."""
    problem, budget, error = state.problem, state.budget, state.best.error
    space = CellSpace(problem.levels, problem.clipped, level_weight=1, whiten=False)
    scores, found = space.by_variable(space.scores), None
    cells = space.tiling(*start_points(state, _START_CELLS)) - space.starts[:-1]
    target = problem.target
    solve = partial(nearest_mixture, problem.levels, target.centre, half_widths=target.half_widths)
    for _ in range(_MOST_ROUNDS):
        cells = np.unique(cells, axis=0)
        if budget.exhausted or not (optimum := solve(cells, budget)):
            break
        found, used = optimum, cells
        budget.spend(1, found.error)
        potentials = space.by_variable(found.potentials)
        energies, priced = best_completions(found.interactions, scores, potentials, 0)
        least = found.error - energies.max()
        if least > state.tol and error < NEAR_ENOUGH * least:
            break
        if energies.max() < max(_GAP * found.error, _LEAST_GAP):
            break
        cells = np.vstack([cells, priced[np.argsort(-energies)[:_NEW_CELLS]]])
    if found is None:
        return
    # A vertex has few cells, so a spread-out answer that is nearly as close is the better one.
    nearly_as_close = error <= NEAR_ENOUGH * found.error
    state.offer(CellCopula.of_rows(used, found.weights), "simplex", if_solved=nearly_as_close)
    state.add(refute_by_dual(problem, found.interactions, scores, potentials, 0))
