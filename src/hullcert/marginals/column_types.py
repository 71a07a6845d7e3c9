"""Any column as numbers, and the type that turns the numbers back."""

import dataclasses
import datetime
import importlib
import numbers
import re
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from hullcert.core import Array, check_choice
from hullcert.marginals.columns import OBJECTS, ORDERED, UNORDERED, Column, encoded
from hullcert.marginals.frames import as_categories, import_pandas
from hullcert.marginals.saved_labels import label_from_plain, plain_label
from hullcert.marginals.spellings import DAY, SECOND, read_ticks, spellings_of, write_ticks

INFINITE = float(np.finfo(np.float64).max)  # stands for infinity, which no marginal holds
KINDS = ("number", "label", "datetime", "date", "time", "duration")

_OBJECT_KINDS = {datetime.datetime: "M", datetime.date: "M", datetime.timedelta: "m"}
_EXACT_DIGITS = 15  # that a double keeps


class Entries(NamedTuple):
    """A column's number in each row, which means nothing where it is not `present`."""

    values: Array
    present: Array


@dataclasses.dataclass(frozen=True)
class ColumnType:
    """What a column's numbers stand for.

    A label is its place in `labels`. Times and durations are microseconds, or nanoseconds if
    `dtype` says so; with a `spelling` they are text. With `decimals`, a number is a `Decimal`.
    """

    kind: str
    dtype: str
    labels: tuple[Any, ...] | None = None
    spelling: str | None = None
    decimals: int | None = None

    @property
    def unit(self) -> str:
        return "ns" if "[ns" in self.dtype and self.kind in ("datetime", "duration") else "us"

    @property
    def zone(self) -> str:
        """The time zone that `dtype` names, if any. The numbers are in UTC."""
        named = self.dtype.partition(",")[2].partition("]")[0].strip().removeprefix("tz=")
        return named if self.kind == "datetime" else ""

    @property
    def is_flag(self) -> bool:
        return self.kind == "number" and self.dtype.startswith("bool")

    def items(self, values: Array) -> Array:
        """What these numbers stand for, as NumPy holds it."""
        if self.labels is not None:
            return np.fromiter(self.labels, object, len(self.labels))[values]
        if self.spelling:
            distinct, places = np.unique(values, return_inverse=True)
            return np.array(write_ticks(distinct, self.spelling), object)[places]
        if self.decimals is not None:
            return np.array([Decimal(f"{x:.{self.decimals}f}") for x in values.tolist()], object)
        if self.is_flag:
            return values.astype(bool)
        if self.kind == "number":
            is_float = values.dtype.kind == "f" or re.search("(?i)float|double", self.dtype)
            infinite = np.abs(values) == INFINITE
            return np.where(infinite, np.copysign(np.inf, values), values) if is_float else values
        times = values.astype(f"{'m' if self.kind == 'duration' else 'M'}8[{self.unit}]")
        if self.kind == "time":
            return np.array([moment.time() for moment in times.tolist()], object)
        return times.astype("M8[D]").astype(object) if self.kind == "date" else times

    def texts(self, values: Array) -> list[str]:
        """What these numbers stand for, as text for a file or a message."""
        items = self.items(values)
        if items.dtype.kind == "M":
            steps = {"D": DAY, "s": SECOND, "ms": 1000}
            finer = 1000 if self.unit == "ns" else 1
            unit = next(
                (u for u, s in steps.items() if not (values % (s * finer)).any()), self.unit
            )
            zone = "Z" * ("," in self.dtype)
            texts = np.datetime_as_string(items, "s" if zone and unit == "D" else unit)  # type: ignore[call-overload]
            return [text.replace("T", " ") + zone for text in texts.tolist()]
        if items.dtype.kind == "m":
            return list(map(str, items.astype("m8[us]").tolist()))
        if "32" in self.dtype and items.dtype.kind == "f":
            return list(map(str, items.astype(np.float32)))
        return list(map(str, items.tolist()))

    def series(self, entries: Entries) -> Any:
        """The pandas column."""
        pandas, (values, present) = import_pandas(), entries
        if self.labels is not None and self.dtype in (ORDERED, UNORDERED):
            return as_categories(np.where(present, values, -1), self.labels, self.dtype == ORDERED)
        items, places = self.items(values[present]), np.where(present, present.cumsum() - 1, -1)
        if self.labels is not None:  # converting each label once is far quicker
            items, places = self.items(np.arange(len(self.labels))), np.where(present, values, -1)
        if self.dtype in ("object", OBJECTS):
            return pandas.Series(
                np.append(items.astype(object), np.empty(1, object))[places], dtype=object
            )
        held = pandas.Series(items, dtype=items.dtype)
        if items.dtype.kind == "M" and "," in self.dtype:
            held = held.dt.tz_localize("UTC")
        array = held.astype(self._pandas_dtype(items)).array
        return pandas.Series(array.take(places, allow_fill=not present.all()))

    def _pandas_dtype(self, items: Array) -> Any:
        if found := re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)\[pyarrow]", self.dtype):
            pyarrow = importlib.import_module("pyarrow")
            return import_pandas().ArrowDtype(
                getattr(pyarrow, found[1])(*map(int, found.groups()[1:]))
            )
        if (found := re.match(r"(?i)u?int\d+", self.dtype)) and len(items):
            limits = np.iinfo(found[0].lower())
            if not limits.min <= int(items.min()) <= int(items.max()) <= limits.max:
                return "int64" if found[0] == self.dtype.lower() == self.dtype else "Int64"
        # The first name would mean pandas' own string type.
        return self.dtype.replace("string[pyarrow]", "utf8[pyarrow]")

    def to_dict(self) -> dict[str, Any]:
        labels = None if self.labels is None else list(map(plain_label, self.labels))
        return {k: v for k, v in (vars(self) | {"labels": labels}).items() if v is not None}

    @classmethod
    def from_saved(cls, kind: str, dtype: str, labels: Any = None, **rest: Any) -> Self:
        own = None if labels is None else tuple(map(label_from_plain, labels))
        found = cls(check_choice("kind", kind, KINDS), dtype, own, **rest)
        is_sound = isinstance(dtype, str) and isinstance(found.spelling, str | None)
        if (
            not is_sound
            or (kind == "label") == (own is None)
            or found.decimals not in (None, *range(99))
        ):
            raise ValueError("a column's type is malformed")
        return found


def typed(column: Column, place: str, spelling: str | None = None) -> tuple[Entries, ColumnType]:
    """The column as numbers, and their type. Errors call it `place`.

    Text is read as dates if it fits `spelling`. With None every spelling is tried, and with ""
    none.
    """
    values, kind = _typed_entries(column, place, spelling)
    if column.present.all():
        return Entries(values, column.present), kind
    spread = np.zeros(len(column.present), values.dtype)
    spread[column.present] = values
    if re.fullmatch(r"bool|u?int\d+", kind.dtype):  # pandas has other types for them with gaps
        kind = dataclasses.replace(kind, dtype=nullable(kind.dtype))
    return Entries(spread, column.present), kind


def nullable(dtype: str) -> str:
    return {"bool": "boolean"}.get(dtype) or re.sub(r"^(u?i)nt(\d+)$", _capitals, dtype)


def _capitals(found: re.Match[str]) -> str:
    return f"{found[1].upper()}nt{found[2]}"


def _typed_entries(column: Column, place: str, spelling: str | None) -> tuple[Array, ColumnType]:
    entries, labels, dtype = column.entries, column.labels, column.dtype
    if labels is not None:
        is_text = dtype not in (ORDERED, UNORDERED)
        tried = spellings_of(labels[0]) if is_text and spelling is None else [spelling]
        for own in filter(None, tried if is_text else ()):
            if (ticks := read_ticks(labels, own)) is not None:
                kind = "datetime" if "m" in own or "b" in own else "time"
                return ticks[entries], ColumnType(kind, dtype, spelling=own)
        return entries, ColumnType("label", dtype, labels)
    if len(entries) == 0:
        return np.zeros(0, np.int64), ColumnType("label", dtype, ())
    if entries.dtype.kind in "mM":
        return _ticks(entries, dtype)
    if entries.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return entries.astype(np.float64).clip(-INFINITE, INFINITE), ColumnType("number", dtype)
    if entries.dtype.kind in "biu" and int(entries.max()) < 2**63:
        if entries.dtype == bool and dtype == "object":
            return entries.astype(np.int64), ColumnType("label", dtype, (False, True))
        return entries.astype(np.int64), ColumnType("number", dtype)
    return _typed_objects(entries.tolist(), dtype, place)


def _ticks(times: Array, dtype: str) -> tuple[Array, ColumnType]:
    kind = "duration" if times.dtype.kind == "m" else "datetime"
    if dtype == "datetime64[D]" or dtype.startswith(("date32", "date64")):
        kind, dtype = "date", OBJECTS if dtype.startswith("datetime") else dtype
    # pandas has no coarser unit than a second, and no finer one than a nanosecond.
    dtype = re.sub(r"64\[[YMWDhm]]", "64[s]", re.sub(r"64\[[pfa]s]", "64[ns]", dtype))
    found = ColumnType(kind, dtype)
    return times.astype(f"{times.dtype.kind}8[{found.unit}]").view(np.int64), found


def _typed_objects(items: list[Any], dtype: str, place: str) -> tuple[Array, ColumnType]:
    kinds = set(map(type, items))
    only = next(iter(kinds)) if len(kinds) == 1 else None
    is_naive = not any(getattr(item, "tzinfo", None) for item in items)
    if only in _OBJECT_KINDS and is_naive:
        ticks, found = _ticks(np.array(items, f"{_OBJECT_KINDS[only]}8[us]"), dtype)
        return ticks, dataclasses.replace(found, kind="date") if only is datetime.date else found
    if only is datetime.time and is_naive:
        seconds = np.array([t.hour * 3600 + t.minute * 60 + t.second for t in items], np.int64)
        return seconds * SECOND + [t.microsecond for t in items], ColumnType("time", dtype)
    if only is Decimal and all(item.is_finite() for item in items):
        decimals = max(0, -min(item.as_tuple().exponent for item in items))
        if max(map(abs, items)) < Decimal(10) ** (_EXACT_DIGITS - decimals) and decimals < 99:
            return np.array(items, np.float64), ColumnType("number", dtype, decimals=decimals)
    if all(issubclass(kind, int | float | np.integer | np.floating) for kind in kinds - {bool}):
        held = np.array(items)
        if bool not in kinds and held.dtype.kind in "if" and held.tolist() == items:
            return _typed_entries(Column(held, held == held, None, dtype), place, None)
    try:
        labels = sorted_labels(set(items))
    except TypeError:
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(
            f"{place} holds {names}, which is no single value; split it into columns, turn it into "
            "text, or leave it out"
        ) from None
    return encoded(items, labels), ColumnType("label", dtype, labels)


def sorted_labels(labels: set[Any]) -> tuple[Any, ...]:
    """Sorted, or if they cannot be compared, in an order that is the same in every run."""
    try:
        return tuple(sorted(labels))
    except (TypeError, ArithmeticError):
        return tuple(sorted(labels, key=lambda label: (type(label).__name__, repr(label))))


def has_order(label: Any) -> bool:
    """Whether such labels are amounts or times, and not names."""
    known = numbers.Real | Decimal | datetime.date | datetime.time | datetime.timedelta
    return isinstance(label, known) or type(label).__name__ in ("Period", "Interval")
