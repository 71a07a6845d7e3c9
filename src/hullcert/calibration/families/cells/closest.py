"""The closest distribution there is, for variables with few combinations of levels."""

import math

import numpy as np

from hullcert.calibration.algorithms.cell_program import nearest_mixture
from hullcert.calibration.algorithms.cell_space import CellSpace
from hullcert.calibration.algorithms.enumeration import best_completions
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.families.cells.columns import refute_by_dual
from hullcert.calibration.families.cells.incumbent import CellIncumbent
from hullcert.calibration.problem import Problem
from hullcert.core import Budget

NEAR_ENOUGH = 1.03  # times the least error that is possible
_MOST_CELLS = 2**20  # all are priced in each round
_MOST_ROWS = 300  # of the linear program, which is solved afresh in each round
_START_CELLS = 1000  # the heaviest of the closest mixture
_GAP, _LEAST_GAP = 1e-3, 1e-12  # of duality, relative and absolute, at which the program is solved
_MOST_ROUNDS = 60  # a backstop, as the duality gap ends the search sooner
_NEW_CELLS = 200  # in a round


def has_few_cells(problem: Problem) -> bool:
    if problem.continuous.any():
        return False
    sizes = [len(masses) for masses, _ in problem.levels]
    return math.prod(sizes) <= _MOST_CELLS and sum(sizes) + math.comb(problem.d, 2) <= _MOST_ROWS


def solve_closest(
    problem: Problem, incumbent: CellIncumbent, budget: Budget, rng: np.random.Generator
) -> Certificate | None:
    """Minimise the largest error by column generation. The dual bounds it from below."""
    space = CellSpace(problem.levels, problem.clipped, level_weight=1, whiten=False)
    scores, found = space.by_variable(space.scores), None
    cells = space.tiling(*incumbent.answer.heaviest_points(_START_CELLS, rng)) - space.starts[:-1]
    for _ in range(_MOST_ROUNDS):
        cells = np.unique(cells, axis=0)
        optimum = (
            None
            if budget.exhausted
            else nearest_mixture(problem.levels, problem.target, cells, budget)
        )
        if optimum is None:
            break
        found, used = optimum, cells
        budget.spend(1, found.error)
        potentials = space.by_variable(found.potentials)
        energies, priced = best_completions(found.coupling, scores, potentials, 0)
        least = found.error - energies.max()
        if least > incumbent.tol and incumbent.error < NEAR_ENOUGH * least:
            break
        if energies.max() < max(_GAP * found.error, _LEAST_GAP):
            break
        cells = np.vstack([cells, priced[np.argsort(-energies)[:_NEW_CELLS]]])
    if found is None:
        return None
    # A vertex has few cells, so a spread-out answer that is nearly as close is the better one.
    if NEAR_ENOUGH * found.error < incumbent.error or found.error < incumbent.tol:
        incumbent.offer_cells(used, found.weights, "simplex")
    return refute_by_dual(problem, found.coupling, scores, potentials, 0)
