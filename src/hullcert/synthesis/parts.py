"""A table's rows where they lie: in memory, or in parts on Dask's workers.

Rows stay where they are. Functions go to them, and only what those return comes back.
"""

import functools
import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import numpy as np

from hullcert.core import Array, count_cores
from hullcert.marginals.column_types import Entries
from hullcert.marginals.columns import Column, is_table, read_columns

Part = TypeVar("Part")
Value = TypeVar("Value")
Block = list[Entries]  # some rows, by column

_WORTH_A_THREAD = 2**15  # rows
_FAN_IN = 4  # parts in one merge, which bounds what a worker holds at once


class Parts(Generic[Part]):
    """Parts in memory. `starts` has the position of each one's first row, and then the total."""

    def __init__(self, parts: Sequence[Any], starts: Sequence[int]) -> None:
        self._parts, self.starts = parts, starts

    @property
    def n_rows(self) -> int:
        return self.starts[-1]

    def map(self, change: Callable[..., Value], *args: Any) -> "Parts[Value]":
        """``change(part, *args)`` for each, kept where it is made."""
        changed: Parts[Any] = type(self)(self._keep(self._each(change, args)), self.starts)
        return changed

    def reduce(
        self, visit: Callable[..., Value], merge: Callable[[list[Value]], Value], *args: Any
    ) -> Value:
        """Merge ``visit(part, *args)`` over the parts, in their order."""
        return self._merged(self._each(visit, args), merge)

    def run(self, visit: Callable[..., Value], *args: Any) -> Value:
        """``visit(part, *args)``, where there is one part."""
        return self.reduce(visit, lambda values: values[0], *args)

    def where(self, test: Callable[..., Array], most: int, *args: Any) -> Array:
        """The positions of the first rows in the mask ``test(part, *args)``."""
        job = self._share((test, args))
        found = [
            self._call(_positions, job, *own) for own in zip(self._parts, self.starts, strict=False)
        ]
        return self._merged(found, lambda values: np.concatenate(values)[:most])

    def rows(self: "Parts[Block]", positions: Array) -> "Parts[Block]":
        """The rows at these ascending positions, as one part."""
        if len(positions) == self.n_rows and len(self._parts) == 1:
            return self
        own = np.split(positions, np.searchsorted(positions, self.starts[1:-1]))
        places = zip(self._parts, own, self.starts, strict=False)
        taken = [self._call(take_rows, part, chosen - start) for part, chosen, start in places]
        return type(self)(self._keep([self._call(_stacked, taken)]), [0, len(positions)])

    def _each(self, function: Callable[..., Any], args: tuple[Any, ...]) -> list[Any]:
        job = self._share((function, args))
        return [self._call(_apply, job, part) for part in self._parts]

    def _merged(self, values: list[Any], merge: Callable[[list[Value]], Value]) -> Value:
        while True:
            groups = [values[at : at + _FAN_IN] for at in range(0, len(values), _FAN_IN)]
            if len(values := [self._call(merge, group) for group in groups]) == 1:
                merged: Value = self._fetch(values[0])
                return merged

    def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        return function(*args)

    def _share(self, value: Any) -> Any:
        return value

    def _keep(self, parts: list[Any]) -> Sequence[Any]:
        return parts

    def _fetch(self, value: Any) -> Any:
        return value


class DaskParts(Parts[Part]):
    """Each part is a delayed value."""

    def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        from dask.delayed import delayed

        return delayed(function)(*args)

    def _share(self, value: Any) -> Any:
        """Send it once, and not with every part. The partial stops Dask from looking inside."""
        from dask.base import get_scheduler
        from dask.delayed import delayed

        held = functools.partial(tuple, value)
        client = getattr(get_scheduler(), "__self__", None)  # type: ignore[no-untyped-call]
        if client is not None and hasattr(client, "scatter"):
            return delayed(operator.call)(client.scatter(held, hash=False))
        return delayed(held)()

    def _keep(self, parts: list[Any]) -> Sequence[Any]:
        from dask.base import persist

        return list(persist(*parts))  # type: ignore[no-untyped-call]

    def _fetch(self, value: Any) -> Any:
        return value.compute()


def open_table(table: Any) -> tuple[tuple[Hashable, ...], Parts[list[Column]]]:
    """The columns' names or positions, and their rows."""
    if hasattr(table, "__dask_graph__") and hasattr(table, "columns"):
        keys = tuple(table.columns)
        parts = DaskParts[Any](table.to_delayed(), []).map(_columns_of)
    elif is_table(table):
        names, columns = read_columns(table)
        keys, parts = tuple(names or range(len(columns))), Parts([columns], [])
    else:
        raise TypeError(
            "table must be a pandas, polars, Arrow or Dask frame, a 2-D array or a file, "
            f"not {type(table).__name__}"
        )
    lengths = parts.reduce(_length, lambda lists: [n for own in lists for n in own])
    parts.starts = np.cumsum([0, *lengths]).tolist()
    if parts.n_rows == 0:
        raise ValueError("the table has no rows")
    return keys, parts


def by_column(
    function: Callable[[Part], Value], columns: Iterable[Part], n_rows: int
) -> list[Value]:
    """`function` of each, on two threads if they are long."""
    return on_two_threads(function, columns, n_rows >= _WORTH_A_THREAD)


def on_two_threads(
    function: Callable[[Part], Value], items: Iterable[Part], is_worth_it: bool
) -> list[Value]:
    """`function` of each. It keeps to one thread for little work, or on one core."""
    if not is_worth_it or count_cores() == 1:
        return list(map(function, items))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, items))


def take_rows(block: Block, chosen: Array | slice) -> Block:
    return [Entries(values[chosen], present[chosen]) for values, present in block]


def _stacked(blocks: list[Block]) -> Block:
    return [
        Entries(*map(np.concatenate, zip(*own, strict=True))) for own in zip(*blocks, strict=True)
    ]


def _columns_of(frame: Any) -> list[Column]:
    return read_columns(frame).columns


def _length(columns: list[Column]) -> list[int]:
    if not columns:
        raise ValueError("the table has no columns")
    return [len(columns[0].present)]


def _apply(job: Any, part: Any) -> Any:
    return job[0](part, *job[1])


def _positions(job: Any, part: Any, start: int) -> Array:
    return np.asarray(start + np.flatnonzero(_apply(job, part)))
