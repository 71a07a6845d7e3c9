"""Reads a table's columns, from any library, into one plain form."""

import dataclasses
import graphlib
import itertools
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from hullcert.core import Array, as_array, column_keys
from hullcert.core.frames import is_frame, is_pandas, open_frame, open_series, series_items

if TYPE_CHECKING:
    import narwhals as nw

ORDERED, UNORDERED = "ordered", "category"  # the dtypes of categories
OBJECTS = "O"  # of Python objects from outside pandas, which need not come back as objects


class Frame(Protocol):
    """A pandas, polars or Arrow table, or a `hullcert.io.Table`."""

    @property
    def columns(self) -> Any: ...


TableLike: TypeAlias = Frame | Array


@dataclasses.dataclass(frozen=True)
class Column:
    """`entries` are those that are `present`: numbers, times, objects, or places in `labels`.

    `dtype` is pandas' name for the column's type.
    """

    entries: Array
    present: Array
    labels: tuple[Any, ...] | None
    dtype: str


class Columns(NamedTuple):
    """A table that has been read. `keys` are its names, or None if it has only positions."""

    keys: Sequence[Hashable] | None
    columns: list[Column]


def is_table(given: Any) -> bool:
    """Whether `given` holds rows of data, and not one distribution for each variable."""
    if isinstance(given, np.ndarray):
        return given.ndim == 2 or given.dtype.names is not None
    if isinstance(given, Columns) or is_frame(given):
        return True
    return hasattr(given, "columns") and hasattr(given, "__array__") and not is_pandas(given)


def read_columns(table: Any) -> Columns:
    """Read anything for which `is_table` is true."""
    if isinstance(table, Columns):
        return table
    keys = column_keys(table)
    if is_frame(table):
        return Columns(keys, list(map(_from_series, open_frame(table)[1].iter_columns())))
    array = table if np.ma.isMaskedArray(table) else np.asarray(table)
    if names := array.dtype.names:
        return Columns(names, [read_column(array[name], f"column {name}") for name in names])
    columns = [read_column(entries, "a column") for entries in array.T]
    for name, labels in getattr(table, "labels", {}).items():  # of a `hullcert.io.Table`
        own = columns[k := (keys or ()).index(name)]
        columns[k] = Column(own.entries.astype(np.intp), own.present, labels, ORDERED)
    return Columns(keys, columns)


def read_column(column: Any, place: str) -> Column:
    """A Series, an array or a list. Errors call it `place`."""
    if (series := open_series(column)) is not None:
        return _from_series(series)
    is_masked = np.ma.isMaskedArray(column)
    entries = as_array(place, column.data if is_masked else column, exactly=True)
    if entries.ndim != 1:
        raise ValueError(f"{place} must be a vector, but its shape is {entries.shape}")
    if isinstance(column, list | tuple) and entries.dtype.kind not in "biuf":
        # Or NumPy would turn numbers beside text into text.
        entries = np.array(column, dtype=object)
    present = ~np.ma.getmaskarray(column) if is_masked else np.ones(len(entries), bool)
    return _from_entries(entries[present], present, None)


def encoded(items: Sequence[Hashable], labels: Sequence[Hashable]) -> Array:
    """Each item's place among `labels`."""
    places = {label: place for place, label in enumerate(labels)}
    return np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def _from_series(series: "nw.Series[Any]") -> Column:
    import narwhals as nw

    present, kind, native = ~series.is_null().to_numpy(), series.dtype, series.to_native()
    if isinstance(kind, nw.Enum | nw.Categorical):
        labels, is_ordered = _categories(series)
        if is_pandas(native) and native.dtype == UNORDERED:
            codes = native.array.codes[present].astype(np.intp)
        else:  # an Arrow dictionary can have a gap among its labels
            present = np.fromiter(map(_is_known, items := series_items(series)), bool)
            codes = encoded(items[present].tolist(), labels)
        return Column(codes, present, tuple(labels), ORDERED if is_ordered else UNORDERED)
    held = series if present.all() else series.drop_nulls()
    if kind == nw.String and getattr(getattr(native, "dtype", None), "storage", "") == "pyarrow":
        # Arrow finds the labels without making a Python string of each entry.
        codes, found = held.to_native().factorize()
        if labels := sorted(found := found.tolist()):
            return Column(encoded(found, labels)[codes], present, tuple(labels), str(native.dtype))
    if kind.is_nested() or kind in (nw.String, nw.Int128, nw.UInt128):
        entries = series_items(held)
    else:
        entries = held.to_numpy()
    dtype = None
    if is_pandas(native):
        dtype = str(native.dtype.subtype if "Sparse" in str(native.dtype) else native.dtype)
    elif isinstance(kind, nw.Datetime) and kind.time_zone:
        dtype = f"datetime64[{kind.time_unit}, {kind.time_zone}]"
    return _from_entries(entries, present, dtype)


def _categories(series: "nw.Series[Any]") -> tuple[list[Any], bool]:
    """A column's categories, and whether they are ordered. Narwhals gives them only for an Enum."""
    import narwhals as nw

    native = series.to_native()
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories), True
    if is_pandas(native):
        if hasattr(native.dtype, "categories"):
            return native.dtype.categories.tolist(), native.dtype.ordered
        native = native.array.__arrow_array__()
    if not hasattr(native, "chunks"):
        return sorted(series.drop_nulls().unique().to_list()), False
    lists = [[*filter(_is_known, chunk.dictionary.to_pylist())] for chunk in native.chunks]
    if native.type.ordered:
        return _common_order(lists), True
    # Sorted as text is, since Arrow's order is only that of first appearance.
    return sorted(set().union(*lists)), False


def _common_order(lists: list[list[Any]]) -> list[Any]:
    """The one order that agrees with every list."""
    order = graphlib.TopologicalSorter[Any]({label: () for own in lists for label in own})
    pairs = {pair for own in lists for pair in itertools.pairwise(dict.fromkeys(own))}
    for lower, higher in pairs:
        order.add(higher, lower)
    try:
        labels = list(order.static_order())
        unsettled = next((pair for pair in itertools.pairwise(labels) if pair not in pairs), None)
    except graphlib.CycleError as error:
        unsettled = error.args[1]
    if unsettled:
        raise ValueError(
            f"the chunks of an ordered Arrow column do not settle whether {unsettled[0]!r} comes "
            f"before {unsettled[1]!r}; give every chunk the same dictionary"
        )
    return labels


def _from_entries(entries: Array, present: Array, dtype: str | None) -> Column:
    """NaN, NaT and None are gaps too, and text becomes labels. `dtype` is None outside pandas."""
    if entries.dtype.kind in "UST":
        entries = entries.astype(object)
    kinds = set(map(type, entries)) if entries.dtype == object else set()
    if entries.dtype.kind in "fmM" or kinds - {str}:
        known = np.array(list(map(_is_known, entries)), bool) if kinds else ~np.isnan(entries)
        if not known.all():
            present = present.copy()
            present[present] = known
            return _from_entries(entries[known], present, dtype)
    if kinds and all(issubclass(kind, str) for kind in kinds):
        labels = sorted(set(items := entries.tolist()))
        return Column(encoded(items, labels), present, tuple(map(str, labels)), dtype or "str")
    if kinds and kinds <= {bool, np.bool_}:
        entries = entries.astype(bool)
    own = OBJECTS if entries.dtype == object else entries.dtype.name
    return Column(entries, present, None, dtype or own)


def _is_known(item: object) -> bool:
    return item is not None and not (isinstance(item, float) and item != item)
