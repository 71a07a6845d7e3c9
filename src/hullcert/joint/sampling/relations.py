"""Stratified rows for discrete variables in a linear relation, such as the dummies of a factor.

Rounding each column's counts on its own would break the relation in some rows. So whole cells of
the related variables are counted out together, which is controlled rounding (Cox and Ernst 1982).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hullcert.core import Array
from hullcert.marginals import Levels

_MOST_CELLS = 1500  # with more, the integer program is slow and seldom has a solution
_SPARE_CELLS = 100  # the commonest, which may each gain or lose a row to make the counts whole
_MOST_NODES = 50  # of the search for those counts
_WHOLE = 1e-7  # a count this near an integer is one


def whole_cells(
    variables: Sequence[Levels], pool: Array, n: int, fixed: Mapping[int, Array]
) -> Array | None:
    """n stratified rows, each of which occurs in `pool`, or None if there are none.

    As few as possible of the first n rows of `pool` are changed. Column k has exactly the counts
    ``fixed[k]``, where that is given.
    """
    cells, kinds = np.unique(pool, axis=0, return_inverse=True)
    if (m := len(cells)) > _MOST_CELLS:
        return None
    kinds = kinds[:n]
    drawn = np.bincount(kinds, minlength=m)
    counts = _nearest_counts(drawn, *_strata(variables, cells, n, fixed))
    if counts is None:
        return None
    order = np.argsort(kinds, kind="stable")
    place = np.arange(n) - (drawn.cumsum() - drawn)[kinds[order]]
    kinds[order[place >= counts[kinds[order]]]] = np.arange(m).repeat(np.maximum(counts - drawn, 0))
    return np.asarray(cells[kinds])


def _nearest_counts(drawn: Array, counted: Any, low: Array, high: Array) -> Array | None:
    """Counts near `drawn` with ``low <= counted @ counts <= high``, or None.

    The unknowns are the rows that each cell gains and loses. The linear program is solved first,
    and integers are sought only next to its solution, which is far quicker than a full search.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    m, held = len(drawn), counted @ drawn
    rows = LinearConstraint(sparse.hstack([counted, -counted]), low - held, high - held)
    most = np.append(np.full(m, np.inf), drawn)
    moves = milp(np.ones(2 * m), bounds=Bounds(0, most), constraints=rows).x
    if moves is not None and np.abs(moves - np.rint(moves)).max() > _WHOLE:
        common = np.argsort(np.argsort(-drawn)) < _SPARE_CELLS
        free = (moves > 0) | np.tile(common, 2)
        near = Bounds(np.maximum(np.floor(moves) - 1, 0), np.minimum(np.ceil(moves) + free, most))
        whole = np.ones(2 * m, np.intc)
        moves = milp(
            0 * whole,
            integrality=whole,
            bounds=near,
            constraints=rows,
            options={"node_limit": _MOST_NODES},
        ).x
    return None if moves is None else drawn + np.rint(moves[:m] - moves[m:]).astype(np.intp)


def _strata(
    variables: Sequence[Levels], cells: Array, n: int, fixed: Mapping[int, Array]
) -> tuple[Any, Array, Array]:
    """Rows that count each level, and all levels up to it; and the least and the most of each."""
    rows, due = [], []
    for k, (masses, _) in enumerate(variables):
        levels, counts = np.arange(len(masses))[:, None], fixed.get(k, n * masses)
        rows += [
            sparse.csr_array(1.0 * test(cells[:, k], levels)) for test in (np.equal, np.less_equal)
        ]
        due += [counts, counts.cumsum()]
    wanted = np.concatenate(due).astype(np.float64)
    return sparse.vstack(rows), np.floor(wanted + _WHOLE), np.ceil(wanted - _WHOLE)
