"""The linear program over listed cells, for HiGHS."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from hullcert.core import Array, Budget
from hullcert.marginals.bins import run_starts
from hullcert.swaps.rows import Variables

_SCALE = 1e3  # HiGHS's tolerances are absolute, so the total weight is this
# Where weights are held, the error comes first by far, and then the weight that is moved.
_ERROR_COST, _MOVE_COST = 1e5, 1e-4
_MOST_PIVOTS = 10_000  # so that a call without a time limit ends soon, and repeats


@dataclasses.dataclass(frozen=True)
class Optimum:
    """Weights, their largest error in a correlation, and the dual as `CellSpace` has it."""

    weights: Array
    error: float
    interactions: Array
    potentials: Array


def nearest_mixture(
    variables: Variables,
    target: Array,
    cells: Array,
    budget: Budget,
    held: Array | None = None,
    half_widths: Array | None = None,
) -> Optimum | None:
    """The weights with the right marginals and the least largest error in a correlation.

    If that leaves a choice, they keep as much as they can of the weights `held`.
    Each pair's error counts only beyond its entry of `half_widths`.
    None if these cells cannot carry the marginals, or time runs out.
    """
    from scipy.optimize import linprog  # slow to import, and most calls do without

    if budget.poll():
        return None
    n, d = cells.shape
    masses, scores = (
        np.concatenate(part).astype(np.float64) for part in zip(*variables, strict=True)
    )
    levels = cells + run_starts([len(part) for part, _ in variables])[:-1]
    entries = np.ones(cells.size), levels.ravel(), np.arange(0, cells.size + 1, d)
    marginals = sparse.csc_array(entries, shape=(len(masses), n))
    # Measured from each variable's commonest level, most products are zero.
    origins = np.array([own[part.argmax()] for part, own in variables], np.float64)
    z, (k, l) = scores[levels] - origins, np.triu_indices(d, 1)
    products = sparse.csc_array((z[:, k] * z[:, l]).T)
    wanted = _SCALE * (target[k, l] + origins[k] * origins[l])
    room = 0 if half_widths is None else _SCALE * half_widths[k, l]

    columns, costs, limits = _columns(n, held)
    slack, products = sparse.csc_array(np.full((len(k), 1), -1.0)), products[:, columns]
    errors: Any = sparse.block_array([[products, slack], [-products, slack]])
    sums: Any = sparse.hstack([marginals[:, columns], sparse.csc_array((len(masses), 1))])
    bounds: Any = np.column_stack([np.zeros(len(columns) + 1), np.append(limits, np.inf)])
    options: Any = {"time_limit": np.clip(budget.seconds_left, 0, 1e6), "maxiter": _MOST_PIVOTS}
    found = budget.wait_for(
        linprog,
        np.append(costs, 1 if held is None else _ERROR_COST) * _SCALE,
        A_ub=errors,
        b_ub=np.append(room + wanted, room - wanted),
        A_eq=sums,
        b_eq=_SCALE * masses,
        bounds=bounds,
        options=options,
    )
    if found.status != 0 or found.x is None:
        return None
    interactions, (above, below) = np.zeros((d, d)), np.split(found.ineqlin.marginals / _SCALE, 2)
    interactions[k, l] = interactions[l, k] = above - below
    potentials = found.eqlin.marginals / _SCALE - _shift_terms(
        variables, scores, origins, interactions
    )
    weights = np.bincount(columns, np.maximum(found.x[:-1], 0)) / _SCALE
    return Optimum(weights, float(found.x[-1] / _SCALE), interactions, potentials)


def _columns(n: int, held: Array | None) -> tuple[Array, Array, Array]:
    """Each column's cell, cost and upper limit.

    A held cell has a second column, which is free of charge up to the weight that it holds.
    """
    if held is None:
        return np.arange(n), np.zeros(n), np.full(n, np.inf)
    kept = np.flatnonzero(held)
    return (
        np.append(np.arange(n), kept),
        np.append(np.full(n, _MOVE_COST), np.zeros(len(kept))),
        np.append(np.full(n, np.inf), _SCALE * held[kept]),
    )


def _shift_terms(variables: Variables, scores: Array, origins: Array, interactions: Array) -> Array:
    """For each level, the linear and constant terms that come of measuring from `origins`."""
    sizes = [len(masses) for masses, _ in variables]
    return np.asarray((interactions @ origins).repeat(sizes) * (scores - origins.repeat(sizes) / 2))
