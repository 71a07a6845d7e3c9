"""The forms that a target may have, each read as a low and a high end for every pair."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hullcert.calibration.base.inequalities import name_list
from hullcert.core import Array, as_array, as_real_array, as_symmetric_matrix, column_keys
from hullcert.core.frames import is_pandas
from hullcert.core.names import square_by_name

_ENTRY_ERROR = 1e-6  # by which a correlation may miss 1, as in single precision


class Ends(NamedTuple):
    """Symmetric, with ones on the diagonal. For an exact target both are one array."""

    low: Array
    high: Array
    columns: Sequence[Hashable] | None = None  # a labelled matrix's

    def reordered(self, order: Sequence[int]) -> "Ends":
        low = self.low[np.ix_(order, order)]
        return Ends(low, low if self.high is self.low else self.high[np.ix_(order, order)])


def is_by_pair(value: Any) -> bool:
    """Whether it is a mapping of pairs, or a Series such as ``frame.corr().stack()``."""
    if is_pandas(value):
        return not hasattr(value, "columns") and value.index.nlevels == 2
    return isinstance(value, Mapping)


def is_common(value: Any) -> bool:
    """Whether it is one number, or one interval, for every pair."""
    ends = value if isinstance(value, tuple) and len(value) == 2 else [value]
    return all(end is None or isinstance(end, numbers.Number) or _ndim(end) == 0 for end in ends)


def read_common(name: str, value: Any, d: int) -> Ends:
    ends = _interval(name, value)
    if not isinstance(value, tuple) and ends[0] < ends[1]:
        raise ValueError(f"{name} is {value}; to leave every pair unknown, pass an empty mapping")
    low = np.full((d, d), ends[0])
    return _joined(low, low if ends[0] == ends[1] else np.full((d, d), ends[1]))


def read_pairs(name: str, pairs: Any, keys: Sequence[Hashable | None]) -> Ends:
    """`keys` has each variable's name, if it has one. A pair that is not listed is unknown."""
    low, high, seen = -np.ones((len(keys),) * 2), np.ones((len(keys),) * 2), set()
    places: dict[Hashable, list[int]] = {}
    for k, key in enumerate(keys):
        for spelling in {key, str(key)} if key is not None else ():
            places.setdefault(spelling, []).append(k)
    for pair, value in pairs.items():
        if not (isinstance(pair, tuple | frozenset) and len(pair) == 2):
            raise TypeError(f"{name} has the key {pair!r}; each must be a pair, such as ('a', 'b')")
        k, l = sorted(_position(name, key, places, keys) for key in pair)
        ends = _interval(f"{name}[{pair!r}]", value)
        if k == l and not ends[1] >= 1 - _ENTRY_ERROR:
            raise ValueError(f"{name}[{pair!r}] is {value}, but a variable has 1 with itself")
        if (k, l) in seen and not np.allclose(ends, (low[k, l], high[k, l]), 0, 1e-12):
            raise ValueError(f"{name} gives the pair {pair!r} twice, with different values")
        if ends != (-1, 1):
            seen.add((k, l))
            low[k, l], high[k, l] = low[l, k], high[l, k] = ends
    return _joined(low, high)


def read_matrix(name: str, value: Any, bounded: bool = True) -> Ends:
    """A matrix, whole or a triangle, of numbers or intervals; or the pair of its two ends.

    Unless `bounded`, a number may lie beyond 1 or -1.
    """
    if isinstance(value, tuple) and len(value) == 2 and all(map(_is_matrix, value)):
        columns = column_keys(value[0]) or column_keys(value[1])
        labels = None if columns is None else list(map(str, columns))
        lows = _entry_ends(name, rows_as_columns(value[0]))[0]
        highs = _entry_ends(name, square_by_name(f"{name}[1]", value[1], f"{name}[0]", labels))[1]
        if lows.shape != highs.shape:
            raise ValueError(f"{name} has two ends of the shapes {lows.shape} and {highs.shape}")
    else:
        columns, (lows, highs) = column_keys(value), _entry_ends(name, rows_as_columns(value))
    low = _symmetric(name, lows, -1)
    high = low if highs is lows and not np.isnan(lows).any() else _symmetric(name, highs, 1)
    off_one = np.abs(np.clip(1, low.diagonal(), high.diagonal()) - 1) > _ENTRY_ERROR
    for faulty, fault in (
        (low > high, "but its low end is above its high end"),
        (np.diag(off_one), "but the diagonal must hold 1; is this a covariance matrix?"),
        (_is_beyond(low, high) & bounded, "outside [-1, 1]"),
    ):
        if faulty.any():
            k, l = np.argwhere(faulty)[0]
            shown = low[k, l] if low[k, l] == high[k, l] else f"({low[k, l]}, {high[k, l]})"
            raise ValueError(f"{name}[{k}, {l}] is {shown}, {fault}")
    return _joined(low, high)._replace(columns=columns)


def _is_beyond(low: Any, high: Any) -> Any:
    """An interval may reach past 1 or -1, as a value with a margin does, but not by much."""
    return (low > 1 + _ENTRY_ERROR) | (high < -1 - _ENTRY_ERROR) | (low < -2) | (high > 2)


def _joined(low: Array, high: Array) -> Ends:
    """The two ends with a unit diagonal, and with each interval cut to [-1, 1]."""
    for end in (low, high):
        np.fill_diagonal(end, 1)
    if low is high or np.array_equal(low, high):
        return Ends(low, low)
    return Ends(np.maximum(low, np.minimum(high, -1)), np.minimum(high, np.maximum(low, 1)))


def _position(
    name: str, key: Hashable, places: dict[Hashable, list[int]], keys: Sequence[Hashable | None]
) -> int:
    """A whole number is a position, unless some of the names are whole numbers too."""
    if len(found := places.get(key, [])) > 1:
        raise ValueError(f"{name} names {key!r}, which is the name of several variables")
    numbered = any(str(own).isdigit() for own in keys)
    if not (found or numbered) and isinstance(key, int | np.integer) and 0 <= key < len(keys):
        return int(key)
    if not found:
        known = [repr(k if own is None else own) for k, own in enumerate(keys)]
        raise ValueError(f"{name} names {key!r}, but the variables are {name_list(known)}")
    return found[0]


def _interval(place: str, value: Any, bounded: bool = True) -> tuple[float, float]:
    """The ends of a number, or of a pair in which None is an open end."""
    given = tuple(value) if isinstance(value, tuple | list) or _ndim(value) == 1 else (value, value)
    if len(given) != 2:
        raise ValueError(f"{place} must be a number or a pair (low, high), not {value!r}")
    low, high = (
        side if _is_absent(end) or end == side * np.inf else float(as_real_array(place, end, 0))
        for end, side in zip(given, (-1.0, 1.0), strict=True)
    )
    if low > high:
        raise ValueError(f"{place} has the low end {low}, above {high}")
    if bounded and _is_beyond(low, high):
        raise ValueError(f"{place} is {value}, outside [-1, 1]")
    return low, high


def _is_absent(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return value is None or bool(is_nan) or type(value).__name__ == "NAType"


def _ndim(value: Any) -> int | None:
    return getattr(value, "ndim", None)


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and all(isinstance(row, list) or _ndim(row) == 1 for row in value)
    return _ndim(value) == 2 or column_keys(value) is not None


def rows_as_columns(matrix: Any) -> Any:
    """A pandas frame with its rows in the order of its columns; anything else as it is."""
    if is_pandas(matrix) and hasattr(matrix, "columns"):
        rows, own = matrix.index.tolist(), matrix.columns.tolist()
        permuted = rows != own and len(set(rows)) == len(rows) and set(rows) == set(own)
        # Rows that were only renumbered are still in the columns' order.
        if permuted and not all(np.array_equal(x, 1) for x in matrix.to_numpy().diagonal()):
            return matrix.loc[own]
    return matrix


def _entry_ends(name: str, matrix: Any) -> tuple[Array, Array]:
    """Each entry's low and high end, with NaN if it is absent. No triangle is mirrored yet."""
    try:
        array = as_array(name, matrix, exactly=False)
    except ValueError:
        if not isinstance(matrix, list | tuple) or any(map(np.ma.isMaskedArray, matrix)):
            raise
        array = _padded(name, matrix)
    if array.ndim == 3 and array.shape[0] == array.shape[1] and array.shape[2] == 2:
        return array[:, :, 0], array[:, :, 1]
    if array.dtype != object or array.ndim != 2:
        return array, array
    ends = np.full((2, *array.shape), np.nan)
    for (k, l), entry in np.ndenumerate(array):
        if not _is_absent(entry):
            ends[:, k, l] = _interval(f"{name}[{k}, {l}]", entry, bounded=False)
    return ends[0], ends[1]


def _padded(name: str, rows: Sequence[Any]) -> Array:
    """A square array from rows that hold intervals, or from the rows of a triangle."""
    d, lengths = len(rows), [len(row) if hasattr(row, "__len__") else -1 for row in rows]
    rising, array = [*range(1, d + 1)], np.full((d, d), None)
    if lengths not in ([d] * d, rising, rising[::-1]):
        raise ValueError(f"{name} is ragged: its rows must have equal lengths, or make a triangle")
    for k, row in enumerate(rows):
        for l, entry in enumerate(row, d - len(row) if lengths != rising else 0):
            array[k, l] = entry
    return array


def _symmetric(name: str, entries: Array, open_end: float) -> Array:
    """An entry that is absent takes its mirror's value, and `open_end` if that is absent too."""
    if entries.dtype == object:
        entries = np.where(np.vectorize(_is_absent, [bool])(entries), np.nan, entries).astype(float)
    is_square = entries.ndim == 2 and len(entries) == len(entries.T)
    if entries.dtype.kind == "f" and is_square and np.isnan(entries).any():
        absent = np.isnan(entries.diagonal())
        if absent.any() and not absent.all():
            k = absent.argmax()
            raise ValueError(f"{name}[{k}, {k}] is nan, as a constant column's correlations are")
        entries = np.where(np.isnan(entries), entries.T, entries)
        entries[np.isnan(entries)] = open_end
        entries[np.diag_indices_from(entries)] += (1 - open_end) * absent
    own = as_symmetric_matrix(name, entries)
    own.setflags(write=True)  # safe, as it is a copy of the caller's array
    return own
