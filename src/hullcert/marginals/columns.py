"""Reads the columns of pandas, polars, Arrow and NumPy as numbers, and writes them for pandas.

None of those libraries is imported here: their objects are known by their modules.
"""

import dataclasses
import itertools
import numbers
from collections.abc import Sequence
from decimal import Decimal
from types import ModuleType
from typing import Any

import numpy as np

from hullcert.core import Array, as_array

ORDERED, UNORDERED = "ordered", "category"  # the dtypes of categories


@dataclasses.dataclass(frozen=True)
class Column:
    """The number that stands for each entry, and what turns it back, as `Marginal` has those."""

    values: Array
    labels: tuple[Any, ...] | None
    dtype: str


def library_of(item: object) -> str:
    """'pandas', 'polars' or 'pyarrow' for their objects, subclasses included, and otherwise ''."""
    roots = {kind.__module__.partition(".")[0] for kind in type(item).__mro__}
    return next((name for name in ("pandas", "polars", "pyarrow") if name in roots), "")


def label_scores(labels: Sequence[Any]) -> Array:
    """0, 1, 2, ..., unless the labels are themselves numbers in ascending order."""
    plain = all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in labels)
    if plain and all(a < b for a, b in itertools.pairwise(labels)):
        return np.array(labels)
    return np.arange(len(labels))


def read_column(column: Any, place: str, by_value: bool = False) -> Column:
    """Numbers, booleans, ordered categories or two labels. Errors call the column `place`.

    With `by_value`, categories that are numbers are taken as those, whatever their order.
    """
    readers = {"pandas": _from_pandas, "polars": _from_polars, "pyarrow": _from_arrow}
    entries, categories, dtype = readers.get(library_of(column), _from_numpy)(column, place)
    if by_value and categories and all(isinstance(x, numbers.Real) for x in categories):
        if label_scores(categories).tolist() == categories:
            return Column(np.array(categories)[entries], tuple(categories), dtype)
        entries, categories, dtype = _from_numpy([categories[code] for code in entries], place)
    if categories is None and entries.dtype.kind in "OUST":
        entries, categories = _encode_text(entries, place)
    if categories is None:
        if entries.dtype.kind not in "biufO":
            raise TypeError(f"{place} holds {dtype}; turn it into numbers, or leave it out")
        if entries.dtype.kind == "f":
            _require_complete(np.isnan(entries), place)
        return Column(entries, None, dtype)
    if dtype != ORDERED and (count := len(np.unique(entries))) > 2:
        shown = ", ".join(repr(categories[code]) for code in np.unique(entries)[:3])
        raise ValueError(
            f"{place} has {count} labels in no order ({shown}{', ...' * (count > 3)}); make it an "
            "ordered category, turn it into dummy columns, or leave it out"
        )
    return Column(label_scores(categories)[entries], tuple(categories), dtype)


def as_series(
    pandas: ModuleType, values: Array, labels: tuple[Any, ...] | None, dtype: str | None
) -> Any:
    """The inverse of `read_column`."""
    if labels is None:
        return pandas.Series(values) if dtype is None else pandas.Series(values).astype(dtype)
    codes = np.searchsorted(label_scores(labels), values)
    series = pandas.Series(pandas.Categorical.from_codes(codes, list(labels), dtype != UNORDERED))
    return series if dtype in (None, ORDERED, UNORDERED) else series.astype(dtype)


_Read = tuple[Array, list[Any] | None, str]  # entries or their codes; the categories; the dtype


def _from_pandas(column: Any, place: str) -> _Read:
    _require_complete(np.asarray(column.isna()), place)
    if hasattr(column.dtype, "pyarrow_dtype") and {"(", "<"} & set(str(column.dtype)):
        # pandas cannot make a type with parameters from its name.
        return _from_arrow(getattr(column, "array", column).__arrow_array__(), place)
    if column.dtype.name != "category":
        return np.asarray(column.to_numpy()), None, str(column.dtype)
    codes = getattr(column, "array", column).codes
    dtype = ORDERED if column.dtype.ordered else UNORDERED
    return np.asarray(codes), column.dtype.categories.tolist(), dtype


def _from_polars(column: Any, place: str) -> _Read:
    _require_complete(column.is_null().to_numpy(), place)
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        return column.to_physical().to_numpy(), column.dtype.categories.to_list(), ORDERED
    entries, _, dtype = _from_numpy(column.to_numpy(), place)
    return entries, None, UNORDERED if kind == "Categorical" else dtype


def _from_arrow(column: Any, place: str) -> _Read:
    _require_complete(column.is_null().to_numpy(zero_copy_only=False), place)
    if not hasattr(column.type, "ordered"):
        return _from_numpy(column.to_numpy(zero_copy_only=False), place)
    whole = column.combine_chunks() if hasattr(column, "chunks") else column
    dtype = ORDERED if column.type.ordered else UNORDERED
    return whole.indices.to_numpy(), whole.dictionary.to_pylist(), dtype


def _from_numpy(column: Any, place: str) -> _Read:
    if np.ma.isMaskedArray(column):
        _require_complete(np.ma.getmaskarray(column), place)
    entries = as_array(place, column, exactly=True)
    if entries.ndim != 1:
        raise ValueError(f"{place} must be a vector, but its shape is {entries.shape}")
    if isinstance(column, list | tuple) and entries.dtype.kind not in "biuf":
        entries = np.array(column, dtype=object)  # NumPy spells the numbers that stand beside text
    if entries.dtype.kind not in "OUST":
        return entries, None, entries.dtype.name
    is_text = len(entries) > 0 and isinstance(entries[0], str)
    is_logical = all(isinstance(x, bool | np.bool_) for x in entries)
    return entries, None, "str" if is_text else "bool" if is_logical else "float64"


def _encode_text(entries: Array, place: str) -> tuple[Array, list[Any] | None]:
    """Text as codes into its sorted labels. Numbers stay as they are."""
    items = entries.tolist()
    _require_complete(
        np.array([x is None or (isinstance(x, float) and x != x) for x in items]), place
    )
    kinds = set(map(type, items))
    if all(issubclass(kind, bool | np.bool_) for kind in kinds):
        return entries.astype(bool), None
    if all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in kinds):
        return entries, None
    if not all(issubclass(kind, str) for kind in kinds):
        held = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(f"{place} holds {held}; make it all numbers or all text, or leave it out")
    codes = {label: code for code, label in enumerate(sorted(set(items)))}
    return np.array([codes[item] for item in items]), list(map(str, codes))


def _require_complete(missing: Array, place: str) -> None:
    if missing.any():
        raise ValueError(
            f"{place} has missing values in {missing.sum():,} of {len(missing):,} rows (the first "
            f"at position {missing.argmax()}); drop those rows or fill them in"
        )
