"""Reads the argument `given`, and tests which of a variable's values meet it."""

import datetime
import difflib
import math
import numbers
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hullcert.core import Array
from hullcert.marginals.column_types import INFINITE, ColumnType, Entries, has_order
from hullcert.marginals.columns import ORDERED, UNORDERED
from hullcert.marginals.frames import import_pandas
from hullcert.marginals.spellings import read_ticks

Conditions: TypeAlias = Mapping[Any, Any] | None
Test: TypeAlias = Callable[[Entries], Array]

SIGNS = {">=": operator.ge, "<=": operator.le, "=": operator.eq, ">": operator.gt, "<": operator.lt}


class Comparison(NamedTuple):
    """One of `SIGNS`, and a value. The value None stands for a gap."""

    sign: str
    value: Any


class Written(dict[int, list[Comparison]]):
    """Comparisons by position, from the command line."""


class Text(str):
    """A value from the command line, whose type is its variable's."""


def read_given(
    given: Conditions, keys: Sequence[Hashable], kinds: Sequence[ColumnType]
) -> dict[int, list[Comparison]]:
    """Each given variable's position, and its comparisons."""
    if given is None or isinstance(given, Written):
        return given or {}
    if not hasattr(given, "items"):
        raise TypeError(
            'given must map variables to values or ranges, as {"a": 1, "b": (0, None)} does, '
            f"and not be {type(given).__name__}"
        )
    found = {}
    for key, value in given.items():
        if (k := _position(key, keys)) in found:
            raise ValueError(f"given has the variable {keys[k]!r} twice")
        is_label = isinstance(value, tuple) and value in (kinds[k].labels or ())
        if isinstance(value, tuple) and len(value) == 2 and not is_label:
            ends = zip((">=", "<="), value, strict=True)
            found[k] = [Comparison(sign, end) for sign, end in ends if end is not None]
        elif not is_label and (isinstance(value, tuple | list | set | range) or np.ndim(value)):
            raise TypeError(f"given[{key!r}] must be a value or a tuple (low, high), not {value!r}")
        else:
            found[k] = [Comparison("=", None if _is_gap(value) else value)]
    return dict(sorted(found.items()))


def asks_for_gap(comparisons: Sequence[Comparison]) -> bool:
    return any(value is None for _, value in comparisons)


def as_test(comparisons: Sequence[Comparison], kind: ColumnType, key: Hashable) -> Test:
    """A test of which entries meet all the comparisons. A missing value is in no range."""
    if asks_for_gap(comparisons):
        return lambda entries: ~entries.present & (len(comparisons) == 1)
    if kind.labels is not None:
        met = np.ones(len(kind.labels) + 1, bool)
        for comparison in comparisons:
            met[:-1] &= _labels_meeting(comparison, kind, key)
        return lambda entries: entries.present & met.take(entries.values, mode="clip")
    ends = [(SIGNS[sign], as_number(value, kind, key)) for sign, value in comparisons]
    return lambda entries: np.all([entries.present, *(f(entries.values, x) for f, x in ends)], 0)


def span_of(
    comparisons: Sequence[Comparison], kind: ColumnType, key: Hashable
) -> tuple[float, float]:
    """The least and the greatest double that meet all the comparisons, which must be numerical."""
    least, most = -math.inf, math.inf
    for sign, value in comparisons:
        end = float(as_number(value, kind, key))
        if "<" not in sign:
            least = max(least, end if "=" in sign else math.nextafter(end, math.inf))
        if ">" not in sign:
            most = min(most, end if "=" in sign else math.nextafter(end, -math.inf))
    return least, most


def as_number(value: Any, kind: ColumnType, key: Hashable) -> float:
    """The number that stands for `value` in a column of this kind."""
    try:
        if _is_gap(value):
            raise ValueError
        return _number(value, kind) if kind.kind == "number" else _ticks(value, kind)
    except (TypeError, ValueError, OverflowError) as error:
        noun = {"datetime": "date", "time": "time of day"}.get(kind.kind, kind.kind)
        zone = " with no time zone" * (kind.kind == "datetime" and not kind.zone)
        wanted = "True or False" if kind.is_flag else f"a {noun}{zone}"
        fault = TypeError if isinstance(error, TypeError) else ValueError
        raise fault(f"given: variable {key!r} takes {wanted}, not {value!r}") from None


def never(key: Hashable, comparisons: Sequence[Comparison], hint: str = "") -> ValueError:
    """The error for a variable that cannot meet its comparisons."""
    asked = " and ".join(
        "missing" if value is None else f"{sign} {value}".removeprefix("= ")
        for sign, value in comparisons
    )
    return ValueError(
        f"the condition has probability 0: variable {key!r} is never {asked or 'present'}{hint}"
    )


def nearest_values(
    values: Array, comparisons: Sequence[Comparison], kind: ColumnType, key: Hashable
) -> str:
    """A hint for `never`, from the variable's ascending values."""
    if kind.labels is not None or not comparisons or asks_for_gap(comparisons):
        return ""
    least, most = span_of(comparisons, kind, key)
    if least <= most and 0 < (place := int(np.searchsorted(values, least))) < len(values):
        return "; its nearest values are {} and {}".format(*kind.texts(values[[place - 1, place]]))
    return "; its values run from {} to {}".format(*kind.texts(values[[0, -1]]))


def _position(key: Any, keys: Sequence[Hashable]) -> int:
    if (count := keys.count(key)) > 1:
        raise ValueError(f"given has {key!r}, the name of {count} variables; give a position")
    if count:
        return keys.index(key)
    # Among the names 1, 2 and 3, a 0 is more likely a slip than another word for 1.
    has_positions = all(own == k for k, own in enumerate(keys) if _is_position(own, len(keys)))
    if has_positions and _is_position(key, len(keys)):
        return int(key) % len(keys)
    raise ValueError(
        f"given has {key!r}, which is not the name{' or the position' * has_positions} of any of "
        f"the {len(keys)} variables{suggestion(key, keys)}"
    )


def _is_position(key: Any, count: int) -> bool:
    return isinstance(key, int | np.integer) and bool(-count <= key < count)


def suggestion(word: Any, known: Sequence[Any]) -> str:
    """The end of an error about an unknown `word`: the nearest of `known`, or the first few."""
    by_text = {str(own): own for own in known[:10_000]}
    close = [by_text[text] for text in difflib.get_close_matches(str(word), by_text, n=1)]
    shown = ", ".join(map(repr, known[:6])) + ", ..." * (len(known) > 6)
    return f"; did you mean {close[0]!r}?" if close and isinstance(word, str) else f" ({shown})"


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _labels_meeting(comparison: Comparison, kind: ColumnType, key: Hashable) -> Array:
    (sign, value), labels = comparison, kind.labels or ()
    are_amounts = all(map(has_order, labels))
    is_spelled = isinstance(value, Text) or (are_amounts and isinstance(value, str))
    known = tuple(map(str, labels)) if is_spelled else labels
    is_ordered = kind.dtype == ORDERED or (are_amounts and kind.dtype != UNORDERED)
    if value in known and (sign == "=" or is_ordered):
        return np.asarray(SIGNS[sign](np.arange(len(labels)), known.index(value)))
    if scale := _scale_of(labels):
        end = as_number(value, scale, key)
        return np.array([SIGNS[sign](as_number(own, scale, key), end) for own in labels], bool)
    if sign != "=" and not is_ordered:
        raise ValueError(f"given: the labels of variable {key!r} have no order, and so no range")
    start = "the condition has probability 0" if sign == "=" else "given"
    raise ValueError(
        f"{start}: {value!r} is not a label of variable {key!r}{suggestion(value, labels)}"
    )


def _scale_of(labels: Sequence[Any]) -> ColumnType | None:
    """If the labels are all numbers, dates, times or durations, a type that compares them."""
    zone = getattr(next(iter(labels), None), "tzinfo", None)
    scales = (
        (numbers.Real | Decimal, ColumnType("number", "float64")),
        (datetime.date, ColumnType("datetime", f"datetime64[us, {zone or ''}]")),
        (datetime.time, ColumnType("time", "object")),
        (datetime.timedelta, ColumnType("duration", "timedelta64[us]")),
    )
    return next((own for types, own in scales if all(isinstance(x, types) for x in labels)), None)


def _number(value: Any, kind: ColumnType) -> float:
    if isinstance(value, Text):
        value = {"true": 1, "false": 0}.get(value.lower(), value)
        value = int(value) if str(value).lstrip("+-").isdigit() else float(value)
    if isinstance(value, numbers.Integral | np.bool_):
        return max(-INFINITE, min(int(value), INFINITE))
    if not isinstance(value, numbers.Real | Decimal):
        raise TypeError
    number = float(value)
    if math.isnan(number):
        raise ValueError
    if "float32" in kind.dtype.lower() and abs(number) < 1e38:  # round as the column's values were
        return float(np.float32(number))
    return max(-INFINITE, min(number, INFINITE))


def _ticks(value: Any, kind: ColumnType) -> int:
    """A date, time or duration as a count of the column's unit of time."""
    if isinstance(value, str):
        if kind.spelling and (ticks := read_ticks([value], kind.spelling)) is not None:
            return int(ticks[0])
        if kind.kind == "duration":
            value = import_pandas().Timedelta(str(value))
        else:
            value = (datetime.time if kind.kind == "time" else datetime.datetime).fromisoformat(
                value
            )
    if kind.kind == "time":
        value = datetime.datetime.combine(datetime.date(1970, 1, 1), value)
    letter = "m" if kind.kind == "duration" else "M"
    types = (
        (datetime.timedelta, np.timedelta64) if letter == "m" else (datetime.date, np.datetime64)
    )
    if not isinstance(value, types):
        raise TypeError
    if kind.zone:  # a time without a zone is taken to be in the column's
        if getattr(value, "tzinfo", None) is None:
            value = import_pandas().Timestamp(value).tz_localize(kind.zone)
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    elif getattr(value, "tzinfo", None) is not None:
        raise ValueError
    value = value.to_numpy() if hasattr(value, "to_numpy") else value  # with its nanoseconds
    return int(np.array(value, f"{letter}8[{kind.unit}]").view(np.int64))
