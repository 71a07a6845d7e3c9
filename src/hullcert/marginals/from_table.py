"""A table as its columns' marginals and its own correlation matrix."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.marginals.columns import Column, read_columns
from hullcert.marginals.discrete import Marginal, frequencies, level_scores
from hullcert.marginals.scoring import scored

_SHORT_SUM = 4096  # rows; short sums keep the rounding error independent of their number

_FEW_ROWS = 2000  # up to here, products over all pairs of rows beat a sort for each two columns


class Observations:
    """A table, as each column's marginal and each row's level of it.

    `keys` holds the columns' names as the table has them, or None if they are only positions.
    """

    def __init__(self, table: Any) -> None:
        self.keys, columns = read_columns(table)
        if not columns:
            raise ValueError("the table has no columns")
        if (n := len(columns[0].present)) < 2:
            raise ValueError(f"a correlation needs at least two rows, and the table has {n}")
        require_memory(24 * n * len(columns), "this table", "choose fewer columns or rows")
        self.n_rows = n
        self.marginals: list[Marginal] = []
        self._levels: list[Array] = []
        faults: list[Exception] = []
        for k, column in enumerate(columns):
            try:
                self._add(column, k)
            except (ValueError, TypeError) as fault:
                faults.append(fault)
        if faults:
            raise type(faults[0])(_all_faults(faults))

    def _add(self, column: Column, k: int) -> None:
        name = None if self.keys is None else str(self.keys[k])
        place = f"column {name or k}"
        marginal, levels = frequencies(scored(column, place), name, place)
        if len(marginal.values) == 1:
            raise ValueError(f"{place} is constant, so it has no correlation; leave it out")
        self.marginals.append(marginal)
        self._levels.append(levels)

    def column(self, k: int) -> Array:
        """As numbers."""
        return np.asarray(self.marginals[k].values[self._levels[k]])

    def correlation(self, measure: str) -> Array:
        d = len(self.marginals)
        require_memory(32 * d**2, f"a matrix of {d} by {d} correlations", "use fewer columns")
        moments = self._concordance() if measure == "kendall" else self._moments(measure)
        scales = np.sqrt(np.diagonal(moments))
        upper = np.triu(np.clip(moments / np.outer(scales, scales), -1, 1), 1).astype(np.float64)
        return np.asarray(upper + upper.T + np.eye(d))

    def _moments(self, measure: str) -> Array:
        z = np.empty((len(self.marginals), self.n_rows))
        for row, marginal, levels in zip(z, self.marginals, self._levels, strict=True):
            row[:] = level_scores(marginal, measure)[1].astype(np.float64)[levels]
        blocks = np.array_split(z, 1 + z.shape[1] // _SHORT_SUM, axis=1)
        return np.asarray(sum((block @ block.T).astype(np.longdouble) for block in blocks))

    def _concordance(self) -> Array:
        """Above the diagonal: tau-b, times the roots of the diagonal."""
        levels = np.array(self._levels, np.float64)
        if self.n_rows <= _FEW_ROWS:
            signs = (np.sign(levels[:, k + 1 :] - levels[:, k, None]) for k in range(self.n_rows))
            return np.asarray(sum(block @ block.T for block in signs), np.longdouble)
        from scipy.stats import kendalltau

        taus = np.eye(len(levels))
        for k, l in itertools.combinations(range(len(levels)), 2):
            taus[k, l] = kendalltau(levels[k], levels[l], method="asymptotic").statistic
        return taus


def _all_faults(faults: Sequence[Exception]) -> str:
    if len(faults) == 1:
        return f"{faults[0]}. Or use imitate, which takes a table as it is."
    return (
        f"{len(faults)} columns can have no correlation as they are. Use imitate, which takes any "
        "table, or mend them:" + "".join(f"\n- {fault}" for fault in faults)
    )
