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
_MOST_NODES, _GAP = 50, 0.5  # of its search, which needs only a good solution
_WHOLE = 1e-7  # a count this near an integer is one
_ERROR_COST = 1  # of one row's error in a correlation, against moving one row to another cell


def whole_cells(
    variables: Sequence[Levels], aim: Array, pool: Array, n: int, fixed: Mapping[int, Array]
) -> Array | None:
    """n rows of levels that all occur in `pool`, and mostly are its first n. None if none fit.

    Each column is stratified, those in `fixed` with just these counts of their levels, and the
    correlations are near `aim`.
    """
    cells, kinds = np.unique(pool, axis=0, return_inverse=True)
    if (m := len(cells)) > _MOST_CELLS:
        return None
    drawn, (k, l) = np.bincount(kinds[:n], minlength=m), np.triu_indices(len(variables), 1)
    z = np.array([scores[own] for (_, scores), own in zip(variables, cells.T, strict=True)], float)
    strata = _strata(variables, cells, n, fixed)
    # First fractions of rows with the right correlations, and then whole rows near those.
    ideal = _nearest_counts(strata, drawn, z[k] * z[l] - aim[k, l, None], whole=False)
    whole = None if ideal is None else _nearest_counts(strata, ideal, z[:0], whole=True)
    if whole is None:
        return None
    counts, kinds = np.rint(whole).astype(np.intp), kinds[:n]
    order = np.argsort(kinds, kind="stable")
    place = np.arange(n) - (drawn.cumsum() - drawn)[kinds[order]]
    kinds[order[place >= counts[kinds[order]]]] = np.arange(m).repeat(np.maximum(counts - drawn, 0))
    return np.asarray(cells[kinds])


def _nearest_counts(
    strata: tuple[Any, Array, Array], wanted: Array, errors: Array, whole: bool
) -> Array | None:
    """The unknowns are the counts, their surpluses over `wanted`, and the largest of `errors`."""
    from scipy.optimize import LinearConstraint, milp

    (counted, low, high), m = strata, len(wanted)
    identity, largest = sparse.eye_array(m), sparse.csr_array(np.full((2 * len(errors), 1), -1.0))
    both = sparse.csr_array(np.vstack([errors, -errors]))
    rows: Any = [[counted, None, None], [identity, -identity, None], [both, None, largest]]
    most = np.concatenate([high, np.rint(wanted) if whole else wanted, np.zeros(2 * len(errors))])
    least = np.append(low, np.full(len(most) - len(low), -np.inf))
    found = milp(
        np.concatenate([np.zeros(m), np.ones(m), [_ERROR_COST]]),
        integrality=whole * (np.arange(2 * m + 1) < m).astype(np.intc),
        constraints=LinearConstraint(sparse.block_array(rows), least, most),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": _GAP},
    )
    return None if found.x is None else np.asarray(found.x[:m])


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
