"""Pairs two inputs by their names, where both have names."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from hullcert.core.checks import as_array
from hullcert.core.frames import column_names, is_pandas

Names: TypeAlias = Sequence[str] | None


def coordinate_names(value: Any) -> tuple[str, ...] | None:
    """A table's column names, or the index of a Series, which is taken as one row.

    Unlike in `column_names`, pandas' default labels 0, 1, 2, ... count as names.
    """
    if isinstance(value, np.ndarray | list | tuple):  # a fast path for small calls
        return None
    return tuple(map(str, value.axes[-1])) if is_pandas(value) else column_names(value)


def row_names(value: Any) -> tuple[str, ...] | None:
    """The index of a pandas frame or Series, unless it only numbers the rows."""
    if is_pandas(value) and value.index.inferred_type != "integer":
        return tuple(map(str, value.index))
    return None


def order_by_name(name: str, given: Names, owner: str, wanted: Names) -> list[int] | None:
    """Where each `wanted` name is among those `given`, or None to pair them by position.

    Names that differ, as after a renaming, are paired by position. It is an error if a name that
    both sides have is then in two different places. The caller checks the lengths.
    """
    if given is None or wanted is None or len(given) != len(wanted) or [*given] == [*wanted]:
        return None
    places = {own: place for place, own in enumerate(given)}
    if len(places) == len(given) and places.keys() == set(wanted):
        return [places[own] for own in wanted]
    if list(map(str, range(len(given)))) in ([*given], [*wanted]):
        return None
    known = set(map(_folded, wanted))
    for place, (own, other) in enumerate(zip(given, wanted, strict=True)):
        if _folded(own) != _folded(other) and _folded(own) in known:
            raise ValueError(
                f"{name} has {own!r} at position {place}, where {owner} has {other!r}; give both "
                f"the same distinct names, or to pair them by position, pass an array"
            )
    return None


def rows_by_name(name: str, value: Any, owner: str, wanted: Names) -> Any:
    """`value`, with the rows of a frame or the entries of a Series in the `wanted` order."""
    order = order_by_name(name, None if wanted is None else row_names(value), owner, wanted)
    return value if order is None else value.iloc[order]


def square_by_name(name: str, value: Any, owner: str, wanted: Names) -> Any:
    """A square matrix, with both its rows and its columns in the `wanted` order."""
    value = rows_by_name(f"the index of {name}", value, "its header", column_names(value))
    order = order_by_name(name, coordinate_names(value), owner, wanted)
    if order is None or (matrix := as_array(name, value, exactly=True)).shape != (len(order),) * 2:
        return value
    return matrix[order][:, order]


def _folded(name: str) -> str:
    return name.strip().casefold()
