"""How far the search may miss each cell, so that it fits the table's shape and not its noise.

A cell's slack is the rows by which it may miss for each unit of its multiplier. That is the
precision of a normal prior on the multiplier, as in ridge regression.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.groups import Grouping
from hullcert.synthesis.tables import Axes

_LEAST, _OF_TRIPLES, _MOST = 0.1, 1.5, 12.0
_STRONG = 10.0  # in a strong pair, the logarithms of the ratios spread far more than the ratios
_REMOTE = 0.02  # of the slack of an empty cell, for one with no rows beside it either


def slacks_of(counts: Mapping[Axes, Array], groupings: Sequence[Grouping]) -> dict[Axes, Array]:
    """The slack of each cell of each table. Tables of one shape are taken together, for speed."""
    alike: dict[tuple[tuple[int, bool], ...], list[Axes]] = {}
    for axes in counts:
        form = tuple((groupings[g].size, groupings[g].is_ordered) for g in axes)
        alike.setdefault(form, []).append(axes)
    slacks: dict[Axes, Array] = {}
    for form, members in alike.items():
        shape, is_ordered = zip(*form, strict=True)
        tables = np.array([counts[axes] for axes in members]).reshape(-1, *shape)
        slacks |= zip(members, _slacks(tables, is_ordered).reshape(len(members), -1), strict=True)
    return slacks


def _slacks(tables: Array, is_ordered: Sequence[bool]) -> Array:
    """The slacks of a stack of tables. A marginal gets no slack."""
    if len(is_ordered) == 1:
        return np.zeros(tables.shape)
    slack, filled = _of_pairs(tables) if len(is_ordered) == 2 else _OF_TRIPLES, tables > 0
    # Good and Turing: the empty cells together are about as likely as those with one row.
    single, empty = (
        np.sum(tables == n, tuple(range(1, tables.ndim)), keepdims=True) for n in (1, 0)
    )
    unseen, near = np.minimum(1, (single + 0.5) / (empty + 0.5)), filled | (not any(is_ordered))
    for axis in np.flatnonzero(is_ordered):
        lines = np.moveaxis(near, axis + 1, 0)
        before = lines.copy()
        lines[1:] |= before[:-1]
        lines[:-1] |= before[1:]
    return np.asarray(slack * np.where(filled, 1, unseen * np.where(near, 1, _REMOTE)))


def _of_pairs(tables: Array) -> Array:
    """The mean square contingency beyond chance estimates the prior's variance."""
    n_rows, freedom = tables[0].sum(), (tables.shape[1] - 1) * (tables.shape[2] - 1)
    expected = tables.sum(axis=1, keepdims=True) * (tables.sum(axis=2, keepdims=True) / n_rows)
    squares = np.sum((tables - expected) ** 2 / expected, (1, 2), keepdims=True)
    contingency = np.maximum((squares - freedom) / n_rows, 1e-9)
    return np.asarray(np.clip(1 / (contingency * (1 + _STRONG * contingency)), _LEAST, _MOST))
