"""Quick ways to prove that no distribution at all has the target."""

import dataclasses
import math

import numpy as np

from hullcert.calibration.base.inequalities import (
    negative_direction,
    triangle_vectors,
    violated_pair,
)
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.cells.column_search import refute_subset

_TRIPLES_TRIED = 3  # each costs a search of its own, so only the likeliest
_CHEAP_CELLS = 1000  # the most cells of a triple that is searched before swaps have failed
# The numbers of variables at which triples come before swaps. With fewer, swaps are quicker on an
# attainable target; with more, the scan of d^3 triples is slow.
_EARLY_TRIPLES = range(25, 300)


def screen(state: SearchState) -> None:
    """Look for a pair out of its range, a negative eigenvalue, or an impossible triple."""
    problem, exact = state.problem, state.problem.inequality_test(0)
    state.add(
        violated_pair(
            exact, *problem.ranges, (*problem.ranges, problem.target.nearest(problem.clipped))
        )
    )
    if state.budget.poll():
        return
    if widest := negative_direction(exact, fewest=False):
        state.add(negative_direction(problem.inequality_test(state.route_tol)))
        state.add(widest)
    elif problem.d in _EARLY_TRIPLES and not state.certificates:
        refute_triples(state, _CHEAP_CELLS)


def refute_triples(state: SearchState, most_cells: float = math.inf) -> None:
    """Search the likeliest few triples on their own."""
    problem, (low, high) = state.problem, state.problem.ranges
    if problem.measure == "kendall":  # tau is not a mean product of scores, so cells do not apply
        return
    # Three variables that meet the triangle inequalities have a mixture of extreme measures, so
    # only the other triples can be impossible.
    products = 2 * (problem.clipped - low) / np.maximum(high - low, 1e-100) - 1
    np.fill_diagonal(products, 1)
    triples = [np.flatnonzero(b) for b in triangle_vectors(products, state.budget)]
    triples = [triple for triple in triples if not problem.target.subset(triple).unknown.any()]
    triples.sort(key=lambda triple: np.linalg.det(problem.target.subset(triple).aim))
    for triple in triples[:_TRIPLES_TRIED]:
        few = math.prod(problem.least_sizes[k] for k in triple) <= most_cells
        if few and (found := refute_subset(state, triple)):
            # An earlier certificate names more variables but is easier to read, so keep its reason.
            wider = state.refuting(state.route_tol)
            also = f"{wider.reason}; also, " if wider else ""
            return state.add(dataclasses.replace(found, reason=also + found.reason))
