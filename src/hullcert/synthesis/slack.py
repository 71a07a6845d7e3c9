"""How far the search may miss each cell, so that it fits the table's shape and not its noise.

A cell's slack is the rows by which it may miss for each unit of its multiplier. That is the
precision of a normal prior on the multiplier, as in ridge regression.
"""

from collections.abc import Sequence

import numpy as np

from hullcert.core import Array

_LEAST, _OF_TRIPLES, _MOST = 0.1, 1.5, 12.0
_STRONG = 10.0  # in a strong pair, the logarithms of the ratios spread far more than the ratios
_REMOTE = 0.02  # of the slack of an empty cell, for one with no rows beside it either


def slack_of(table: Array, is_ordered: Sequence[bool]) -> Array:
    """For each cell of a table of counts, whose axes may have an order. A marginal has none."""
    if table.ndim == 1:
        return np.zeros(len(table))
    slack, filled = _of_pair(table) if table.ndim == 2 else _OF_TRIPLES, table > 0
    if filled.all():
        return np.full(table.size, slack)
    # Good and Turing: the empty cells together are about as likely as those with one row.
    unseen = min(1, (np.count_nonzero(table == 1) + 0.5) / (np.count_nonzero(~filled) + 0.5))
    near = filled.copy()
    for axis in np.flatnonzero(is_ordered):
        lines = np.moveaxis(near, axis, 0)
        before = lines.copy()
        lines[1:] |= before[:-1]
        lines[:-1] |= before[1:]
    beside = np.where(near | (not any(is_ordered)), 1, _REMOTE)
    return np.ravel(slack * np.where(filled, 1, unseen * beside))


def _of_pair(table: Array) -> float:
    """The mean square contingency beyond chance estimates the prior's variance."""
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / (n_rows := table.sum())
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    excess = ((table - expected) ** 2 / expected).sum() - freedom
    contingency = max(excess / n_rows, 1e-9)
    return float(np.clip(1 / (contingency * (1 + _STRONG * contingency)), _LEAST, _MOST))
