"""Factors, and their settings as a matrix of doubles with a run in each row.

A number is held in its own units, and a label as its place among the factor's labels.
"""

import dataclasses
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, Result
from hullcert.core.checks import refuse_path
from hullcert.core.frames import is_frame, open_frame, series_items
from hullcert.core.phrases import listed

BLOCK = "block"  # the column of a plan that names each run's block
RANGE_LEVELS = 21  # evenly spaced, at which `verify` tries a range


class Column(NamedTuple):
    """A column of numbers, or with `labels` a column of indices into those."""

    values: Array
    labels: tuple[Any, ...] | None = None

    def items(self) -> list[Any]:
        """Its entries as they were given."""
        values: list[Any] = self.values.tolist()
        return values if self.labels is None else [self.labels[int(code)] for code in values]


class Columns(dict[Hashable, Column]):
    """A table that needs no library of frames."""


@dataclasses.dataclass(frozen=True, eq=False)
class Factor:
    """A factor with its ascending `levels`. A range may also take any value between them."""

    key: Hashable
    levels: Array
    labels: tuple[Any, ...] | None = None
    is_range: bool = False
    is_whole: bool = False  # its levels were given as integers

    @property
    def name(self) -> str:
        """The key as text, for formulas and messages."""
        return str(self.key)

    @property
    def step(self) -> float:
        """The finest move along a range: the power of ten that cuts it into 1,000 to 10,000."""
        return float(10.0 ** math.floor(math.log10(self.levels[-1] - self.levels[0]) - 3 + 1e-9))

    def admits(self, values: Array) -> Array:
        """Which of `values` it can take."""
        if self.is_range:
            return np.asarray((self.levels[0] <= values) & (values <= self.levels[-1]))
        return np.isin(values, self.levels)

    def shown(self, values: Array) -> Any:
        """`values` as a column of a frame."""
        if self.labels is not None:
            return Column(values, self.labels).items()
        return values.astype(np.int64) if self.is_whole else values


def tidy(values: Array, size: float) -> Array:
    """`values` rounded to 14 digits of `size`, so that 0.1 + 0.2 becomes 0.3."""
    decimals = 13 - math.floor(math.log10(size))
    return np.round(values, decimals) + 0.0 if abs(decimals) < 300 else values


def range_factor(key: Hashable, low: float, high: float) -> Factor:
    """The factor that takes any value from `low` to `high`, which must be larger."""
    shares = np.linspace(0, 1, RANGE_LEVELS)
    levels = tidy(low * (1 - shares) + high * shares, max(abs(low), abs(high))).clip(low, high)
    levels[0], levels[-1] = low, high
    return Factor(key, levels, is_range=True)


def column_factor(key: Hashable, column: Column) -> Factor:
    """The factor whose levels are the entries of `column`."""
    if column.labels is not None:
        return Factor(key, np.arange(len(column.labels), dtype=float), column.labels)
    levels = np.unique(column.values.astype(float))
    return Factor(key, levels, is_whole=column.values.dtype.kind in "iu")


def read_factor(key: Hashable, given: Any) -> Factor:
    """A pair of numbers in a tuple is a range, and any other collection lists levels."""
    where = f"factors[{key!r}]"
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"{where} must be a list of levels or a (low, high) tuple, not {given!r}")
    items = sorted(given, key=repr) if isinstance(given, set | frozenset) else list(given)
    if not items:
        raise ValueError(f"{where} has no levels")
    column = _read_items(where, items, str(getattr(given, "dtype", "")) == "category")
    if not (isinstance(given, tuple) and len(items) == 2 and column.labels is None):
        return column_factor(key, column)
    low, high = column.values.astype(float).tolist()
    if not 0 < high - low < math.inf:
        raise ValueError(f"{where} is the range {given}, whose low end must be below its high end")
    return range_factor(key, low, high)


def column_keys_of(name: str, table: Any) -> list[Hashable]:
    """The labels of a table's columns."""
    if not (is_frame(table) or isinstance(table, Mapping)):
        refuse_path(name, table, "pandas.read_csv")
        is_plan = isinstance(table, Result) and hasattr(table, "table")
        hint = "; pass its runs, plan.table" if is_plan else ""
        raise TypeError(
            f"{name} must be a table with named columns, not {type(table).__name__}{hint}"
        )
    keys = list(table) if isinstance(table, Mapping) else open_frame(table)[0]
    if len(set(map(str, keys))) < len(keys):
        raise ValueError(f"{name} has two columns of one name among {listed([*map(str, keys)])}")
    return keys


def read_columns(name: str, table: Any, wanted: Sequence[Hashable]) -> Columns:
    """The `wanted` columns of a frame, or of a mapping from names to columns."""
    keys, columns = column_keys_of(name, table), Columns()
    frame = None if isinstance(table, Mapping) else open_frame(table)[1]
    for key in wanted:
        if key not in keys:
            raise ValueError(f"{name} has no column {key!r}, only {listed([*map(str, keys)])}")
        where = f"column {key} of {name}"
        if isinstance(table, Columns):
            columns[key] = table[key]
        elif frame is None:
            columns[key] = _read_items(where, list(table[key]), False)
        else:
            series = frame[:, keys.index(key)]
            if series.null_count():
                raise ValueError(f"{where} has no value in row {series.is_null().arg_true()[0]}")
            items = series.to_numpy() if series.dtype.is_numeric() else series_items(series)
            is_label = type(series.dtype).__name__ in ("Categorical", "Enum")
            columns[key] = _read_items(where, items, is_label)
    if len({len(column.values) for column in columns.values()}) > 1:
        raise ValueError(f"the columns of {name} differ in length")
    return columns


def read_settings(name: str, table: Any, factors: Sequence[Factor]) -> Array:
    """The runs in `table`, whose other columns are ignored. A number need not be a level."""
    columns = read_columns(name, table, [factor.key for factor in factors])
    return np.column_stack([_recoded(name, columns[f.key], f) for f in factors]).astype(float)


def _recoded(name: str, column: Column, factor: Factor) -> Array:
    if factor.labels is None:
        numeric = column if column.labels is None else _read_items(name, column.items(), False)
        if numeric.labels is not None:
            raise ValueError(
                f"column {factor.name} of {name} must hold numbers, as the factor does"
            )
        return numeric.values
    if column.labels == factor.labels:
        return column.values
    codes = {label: code for code, label in enumerate(factor.labels)}
    try:
        return np.array([codes[item] for item in column.items()])
    except KeyError as error:
        raise ValueError(
            f"column {factor.name} of {name} has the label {error.args[0]!r}, which is none of "
            f"the factor's: {listed([*map(repr, factor.labels)])}"
        ) from None


def _read_items(where: str, items: Any, is_label: bool) -> Column:
    if not (isinstance(items, np.ndarray) and items.dtype.kind in "iuf"):
        items = [
            item.item() if isinstance(item, np.number | np.bool_ | np.str_) else item
            for item in items
        ]
        if any(item is None or (isinstance(item, float) and math.isnan(item)) for item in items):
            raise ValueError(f"{where} has a missing value")
        kinds = set(map(type, items))
        if (
            is_label
            or bool in kinds
            or not all(issubclass(k, numbers.Real | Decimal) for k in kinds)
        ):
            try:
                codes = {label: code for code, label in enumerate(dict.fromkeys(items))}
            except TypeError:
                raise TypeError(f"{where} must hold numbers or labels, not collections") from None
            return Column(np.array([codes[item] for item in items], float), tuple(codes))
        is_whole = kinds == {int} and max(map(abs, items)) < 2**53
        items = np.array(items, np.int64 if is_whole else float)
    if not np.isfinite(items).all():
        raise ValueError(f"{where} has a number that is missing or not finite")
    return Column(items)
