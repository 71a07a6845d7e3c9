"""A table as its columns' marginals and its own correlation matrix."""

from collections.abc import Hashable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from hullcert.core import Array, column_keys, require_memory
from hullcert.marginals.columns import (
    ORDERED,
    Column,
    library_of,
    read_column,
)
from hullcert.marginals.discrete import Marginal, frequencies, level_scores

_SHORT_SUM = 4096  # rows; short sums keep the rounding error independent of their number


class Frame(Protocol):
    """A pandas, polars or Arrow table, or a `hullcert.io.Table`."""

    @property
    def columns(self) -> Any: ...


TableLike: TypeAlias = Frame | Array


def is_table(given: Any) -> bool:
    """Whether `given` holds rows of data, and not one distribution for each variable."""
    if library_of(given):
        return hasattr(type(given), "columns")
    if isinstance(given, np.ndarray):
        return given.ndim == 2 or given.dtype.names is not None
    return hasattr(given, "columns") and hasattr(given, "__array__")


class Observations:
    """A table, as each column's marginal and each row's level of it.

    `keys` holds the columns' names as the table has them, or None if they are only positions.
    """

    def __init__(self, table: Any, only: Sequence[str] | None = None) -> None:
        """A table that has names is read `only` in those columns, if they are given."""
        if hasattr(table, "collect") and library_of(table) == "polars":
            raise TypeError("the table is lazy; call its collect() first")
        self.keys, columns = _split(table)
        if only and self.keys and list(map(str, self.keys)) != list(only):
            places = {str(key): k for k, key in enumerate(self.keys)}
            if absent := [name for name in only if name not in places]:
                raise ValueError(f"the table has no column {absent[0]}")
            self.keys, columns = only, [columns[places[name]] for name in only]
        if not columns:
            raise ValueError("the table has no columns")
        if (n := len(columns[0])) < 2:
            raise ValueError(f"a correlation needs at least two rows, and the table has {n}")
        require_memory(24 * n * len(columns), "this table", "choose fewer columns or rows")
        self.marginals: list[Marginal] = []
        self._levels: list[Array] = []
        for k, entries in enumerate(columns):
            name = None if self.keys is None else str(self.keys[k])
            place = f"column {name or k}"
            column = read_column(entries, place)
            if not library_of(table) and (labels := getattr(table, "labels", {}).get(name)):
                column = Column(column.values, labels, ORDERED)
            marginal, levels = frequencies(column, name, place)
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
        z = np.empty((d, len(self._levels[0])))
        for row, marginal, levels in zip(z, self.marginals, self._levels, strict=True):
            row[:] = level_scores(marginal, measure)[1].astype(np.float64)[levels]
        blocks = np.array_split(z, 1 + z.shape[1] // _SHORT_SUM, axis=1)
        moments = sum((block @ block.T).astype(np.longdouble) for block in blocks)
        scales = np.sqrt(np.diagonal(moments))
        upper = np.triu(np.clip(moments / np.outer(scales, scales), -1, 1), 1).astype(np.float64)
        return np.asarray(upper + upper.T + np.eye(d))


def _split(table: Any) -> tuple[Sequence[Hashable] | None, list[Any]]:
    keys, library = column_keys(table), library_of(table)
    if library == "pandas":
        return keys, [column for _, column in table.items()]
    if library == "polars":
        return keys, table.get_columns()
    if library:
        index = (table.schema.pandas_metadata or {}).get("index_columns", ())  # of a pandas frame
        kept = [k for k, name in enumerate(table.column_names) if name not in index]
        return [table.column_names[k] for k in kept], [table.column(k) for k in kept]
    array = table if np.ma.isMaskedArray(table) else np.asarray(table)
    if array.dtype.names:
        return array.dtype.names, [array[name] for name in array.dtype.names]
    return keys, list(array.T)
