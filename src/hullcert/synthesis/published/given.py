"""A published table as it was given: a list of combinations of labels, each with a number."""

import dataclasses
import numbers
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from hullcert.core import Array
from hullcert.core.frames import is_frame, is_pandas
from hullcert.marginals.column_types import ColumnType, Entries, typed
from hullcert.marginals.columns import Column, Columns, read_column, read_columns
from hullcert.synthesis.published.long_form import amount_column, label_columns, names_amount

_FORMS = "a Series whose index is named for the variables, or a frame whose index and columns are"


class Axis(NamedTuple):
    """A variable in one table or in the prior. `codes` has each row's place in `labels`.

    The label None is a gap. `entries` has the labels as numbers of this `type`.
    """

    key: Hashable
    labels: list[Any]
    codes: Array
    entries: Entries
    type: ColumnType

    @classmethod
    def of(cls, key: Hashable, column: Column) -> Self:
        (values, present), kind = typed(column, f"variable {key!r}", "")
        distinct = np.unique(values[present])
        items = kind.items(distinct)
        labels = list(items) if items.dtype.kind in "mM" else items.tolist()
        labels += [None] * (not present.all())
        codes = np.where(present, distinct.searchsorted(values), len(distinct))
        is_present = np.arange(len(labels)) < len(distinct)
        return cls(key, labels, codes, Entries(np.resize(distinct, len(labels)), is_present), kind)

    @classmethod
    def of_items(cls, key: Hashable, items: Sequence[Any]) -> Self:
        """An axis of these Python objects, whose type is inferred from them."""
        known = [item for item in items if item is not None]
        kinds, present = set(map(type, known)), np.array([item is not None for item in items])
        is_plain = kinds <= {int, float} or kinds in ({bool}, {np.datetime64}, {np.timedelta64})
        held = np.array(known) if is_plain else np.fromiter(known, object, len(known))
        return cls.of(key, dataclasses.replace(read_column(held, str(key)), present=present))

    def at(self, rows: Array) -> "Axis":
        """The axis restricted to these rows, without the labels that they do not use."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        if len(used) == len(self.labels):
            return self._replace(codes=codes)
        own = self.of_items(self.key, [self.labels[k] for k in used])
        return own._replace(codes=own.codes[codes])


class Given(NamedTuple):
    """`values` are counts or shares, and NaN where unknown. Messages call the table `name`."""

    name: str
    axes: list[Axis]
    values: Array

    def cell(self, row: int) -> str:
        return cell_name([(own.key, own.labels[own.codes[row]]) for own in self.axes])


def cell_name(labels: Sequence[tuple[Hashable, Any]]) -> str:
    return ", ".join(f"{key} {label_name(label)}" for key, label in labels)


def label_name(label: Any) -> str:
    return "blank" if label is None else repr(label) if isinstance(label, str) else str(label)


def read_given(tables: Any, from_file: Callable[[Any], Given], notes: list[str]) -> list[Given]:
    """From one table, a list of them, or a mapping from their names."""
    if is_pandas(tables) or is_frame(tables) or isinstance(tables, str | os.PathLike):
        tables = [tables]
    if isinstance(tables, bytes | np.ndarray) or not hasattr(tables, "__iter__"):
        raise TypeError(f"tables must be a list of tables, each {_FORMS}")
    found = [
        as_given(
            from_file(own) if isinstance(own, str | os.PathLike) else own, f"tables[{key!r}]", notes
        )
        for key, own in (tables.items() if isinstance(tables, Mapping) else enumerate(tables))
    ]
    if not found:
        raise ValueError("tables is empty; give at least one")
    return found


def as_given(table: Any, name: str, notes: list[str]) -> Given:
    """From a Series, a crosstab, or a frame with a column for each variable and one of counts."""
    if isinstance(table, Given):
        found = table
    elif not (is_pandas(table) or is_frame(table)):
        raise TypeError(f"{name} must be {_FORMS}, not {type(table).__name__}")
    elif 0 in table.shape:
        raise ValueError(f"{name} is empty")
    elif not is_pandas(table):
        found = from_long(read_columns(table), name, notes)
    elif table.ndim == 1 or _has_names(table.columns):
        found = _from_indexed(table, name)
    elif not _has_names(table.index):
        found = from_long(read_columns(table), name, notes)
    elif table.shape[1] > 1 and None not in table.index.names and _has_counts(table.columns):
        found = from_long(read_columns(table.reset_index()), name, notes)
    else:
        found = _from_indexed(table, name)
    keys = [own.key for own in found.axes]
    if twice := [key for key in keys if key is not None and keys.count(key) > 1]:
        raise ValueError(f"{found.name} has the variable {twice[0]!r} twice")
    if len(bad := np.flatnonzero((found.values < 0) | np.isinf(found.values))):
        raise ValueError(
            f"{found.name} has {found.values[bad[0]]:g} for {found.cell(bad[0])}, which is no "
            "count or share; an unknown one is NaN, or blank in a file"
        )
    order = np.lexsort(codes := np.array([own.codes for own in found.axes]))
    if len(repeats := order[1:][~np.diff(codes[:, order]).any(axis=0)]):
        raise ValueError(
            f"{found.name} lists {found.cell(repeats[0])} twice; a table has one count for each "
            "combination, as value_counts gives"
        )
    return found


def _has_names(index: Any) -> bool:
    return any(name is not None for name in index.names)


def _has_counts(keys: Sequence[Hashable]) -> bool:
    """Whether a column is named like counts. A single letter is no evidence: n may mean no."""
    return any(len(name) > 1 and names_amount(name) for name in map(str, keys))


def _from_indexed(table: Any, name: str) -> Given:
    n_columns = 1 if table.ndim == 1 else table.shape[1]
    axes = _axes_of(table.index, np.repeat(np.arange(len(table)), n_columns))
    if table.ndim == 2:  # a level without a name may only say what was counted
        across = _axes_of(table.columns, np.tile(np.arange(n_columns), len(table)))
        axes += [own for own in across if own.key is not None or len(own.labels) > 1]
    if any(own.key is None for own in axes):
        way = "index=" if None in table.index.names else "columns="
        raise ValueError(
            f"{name} has labels without the name of their variable; give it with rename_axis({way})"
        )
    columns = read_columns(table.to_frame() if table.ndim == 1 else table).columns
    return Given(name, axes, np.column_stack([amounts(own, name) for own in columns]).ravel())


def _axes_of(index: Any, rows: Array) -> list[Axis]:
    unnamed = index.set_names([None] * index.nlevels)  # or a name could be taken for a position
    levels = (unnamed.get_level_values(k).array for k in range(index.nlevels))
    axes = map(Axis.of, index.names, (read_column(own, "an index") for own in levels))
    return [own._replace(codes=own.codes[rows]) for own in axes]


def from_long(table: Columns, name: str, notes: list[str]) -> Given:
    """From long form: a column for each variable, and one that is named like counts."""
    keys, columns = list(table.keys or ()), table.columns
    names, axes = list(map(str, keys)), list(map(Axis.of, keys, columns))
    codes = [own.codes.tolist() for own in axes]
    numeric = [
        k
        for k, own in enumerate(axes)
        if any(isinstance(x, numbers.Real | Decimal) for x in own.labels)
    ]
    if len(keys) < 2 or (amount := amount_column(names, codes, numeric)) is None:
        raise ValueError(
            f"{name} must be {_FORMS}, or have a column for each variable and one of numbers "
            "called count; to count rows of data, use value_counts"
        )
    kept, rest = label_columns(names, codes, amount)
    notes += [f"{name}: left out the column {keys[k]!r}" for k in rest]
    return Given(name, [axes[k] for k in kept], amounts(columns[amount], name))


def amounts(column: Column, name: str) -> Array:
    """A column of counts, shares or weights as doubles, with NaN for a missing entry."""
    entries, values = column.entries, np.full(len(column.present), np.nan)
    if column.labels is not None:
        entries = np.array(column.labels, object)[entries]
    for item in entries if entries.dtype.kind not in "biuf" else ():
        if not isinstance(item, numbers.Real | Decimal):
            raise TypeError(f"{name} holds {item!r}, which is no number; an unknown one is NaN")
    values[column.present] = entries
    return values
