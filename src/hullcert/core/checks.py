"""Input checks. Each error names the argument and the place."""

import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hullcert.core.frames import frame_array, is_coded, is_frame, open_series, series_items
from hullcert.core.numbers import as_fraction
from hullcert.core.strips import strips

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = (
    "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)

_SHAPE_NAMES = {0: "a number", 1: "a vector", 2: "a matrix"}
_FILE_NAME = re.compile(r".+\.[A-Za-z]\w{0,7}")


def as_array(name: str, value: Any, exactly: bool) -> Array:
    """Like `numpy.asarray`, but it reads frames, and refuses paths and masked entries.

    If `exactly`, large integers beside floats keep all their digits. Where long double is no wider
    than double, it is viewed as double: its entries would otherwise not be Python's floats, which
    JSON and `Fraction` need.
    """
    array = value if type(value) is np.ndarray else _read_array(name, value, exactly)
    is_narrow = array.dtype.char == "g" and array.dtype == np.float64
    return array.view(np.float64) if is_narrow else array


class NotAnArrayError(TypeError, ValueError):
    """For a path or a mapping in place of data. Callers' programs may catch either type."""


def refuse_path(name: str, value: object, reader: str = "hullcert.io.read_table") -> None:
    """Raise `TypeError`, and point to `reader`, if `value` is a path or looks like one."""
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and (_FILE_NAME.fullmatch(value) or os.path.exists(value))
    ):
        raise NotAnArrayError(
            f"{name} must be data, not the path {os.fspath(value)!r}; read the file with {reader}"
        )


def check_real_dtype(name: str, dtype: np.dtype[Any]) -> None:
    """Raise `TypeError` unless an array of `dtype` can hold real numbers, as objects can."""
    if dtype.kind not in "biufO":
        held = "text" if dtype.kind in "SUT" else dtype.name
        raise TypeError(f"{name} must hold real numbers, not {held}")


def _read_array(name: str, value: Any, exactly: bool) -> Array:
    if not isinstance(value, list | tuple):
        refuse_path(name, value)
        if isinstance(value, Mapping) and not hasattr(value, "__array__"):
            raise NotAnArrayError(
                f"{name} must be an array, not a {type(value).__name__}; "
                "if its values are columns, pandas.DataFrame makes a table of them"
            )
    if hasattr(value, "__dask_graph__"):
        value = value.compute()
    if is_frame(value):
        return frame_array(value, exactly)
    if (series := open_series(value)) is not None and is_coded(series):
        return series_items(series)
    is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    nested = is_list and any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, value)))
    if any(
        np.ma.isMaskedArray(part) and np.ma.is_masked(part)
        for part in (value if nested else [value])
    ):
        raise ValueError(f"{name} has masked entries; fill or drop them first")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows must have equal lengths") from None
    # NumPy rounds the large integers of a list that also has floats.
    rounds = exactly and is_list and array.dtype == np.float64 and np.isfinite(array).all()
    if rounds and np.abs(array).max(initial=0) >= 2.0**53:
        return np.array([x.tolist() if isinstance(x, np.ndarray) else x for x in value], object)
    return array


def as_real_array(
    name: str, value: object, ndim: int, dtype: DTypeLike | None = np.float64
) -> Array:
    """A finite, C-ordered, read-only copy of `value` with `ndim` dimensions.

    With ``dtype=None`` nothing is rounded: the copy is float64 where that holds every entry, and
    otherwise long double, or an object array of `Fraction`.
    """
    array = as_array(name, value, exactly=dtype is None)
    check_real_dtype(name, array.dtype)
    if array.dtype.kind == "O":
        array = _as_fractions(name, array)
    if array.ndim != ndim:
        wanted = _SHAPE_NAMES.get(ndim, f"an array with {ndim} dimensions")
        raise ValueError(f"{name} must be {wanted}, but its shape is {array.shape}")
    try:
        rounded = _converted(array, dtype or np.float64)
    except OverflowError:
        if dtype is None:
            return read_only(array)
        raise ValueError(f"{name} has an entry too large for floating point") from None
    if not np.isfinite(rounded).all():
        place = tuple(np.argwhere(~np.isfinite(rounded))[0])
        raise ValueError(f"{_entry(name, place)} is {array[place]}; it must be a finite double")
    if dtype is None and not _is_lossless(array, rounded):
        rounded = (
            np.array(array, order="C") if array.dtype.kind == "f" else _as_fractions(name, array)
        )
    return read_only(rounded)


def as_symmetric_matrix(name: str, value: object, dtype: DTypeLike | None = np.float64) -> Array:
    """Like `as_real_array`, for a matrix that is symmetric but for rounding.

    The upper triangle is the one that is kept.
    """
    matrix = as_real_array(name, value, 2, dtype)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, but its shape is {matrix.shape}")
    if (matrix == matrix.T).all():
        return matrix
    given_as_single = np.asarray(value).dtype == np.float32
    asymmetric = _asymmetries(matrix, 1e-6 if given_as_single else 1e-12)
    if asymmetric.any():
        k, l = np.argwhere(asymmetric)[0]
        raise ValueError(
            f"{name} is not symmetric: {name}[{k}, {l}] is {matrix[k, l]} "
            f"but {name}[{l}, {k}] is {matrix[l, k]}"
        )
    return read_only(np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix))


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """`value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def check_positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        wanted = "zero or more" if or_zero else "positive"
        raise ValueError(f"{name} must be finite and {wanted}, not {value}")
    return number


def check_count(name: str, value: object, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def check_index(name: str, value: object, count: int, things: str) -> int:
    """A position among `count` things. A negative one counts from the end."""
    if (index := check_count(name, value, -count)) >= count:
        raise ValueError(f"{name} is {index}, but there are {count} {things}")
    return index % count


def solver_rng(rng: Seed) -> np.random.Generator:
    """A solver's generator. None means a fixed seed, so that a call repeats."""
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng is not a seed or a generator: {error}") from None


def read_only(array: Array) -> Array:
    """Make `array` read-only in place, so it must not be the caller's."""
    array.setflags(write=False)
    return array


def _converted(array: Array, dtype: DTypeLike) -> Array:
    if array.dtype == dtype:  # spares `errstate`, which costs more than a small copy
        return array.copy()
    with np.errstate(over="ignore"):
        return np.array(array, dtype=dtype, order="C")


def _asymmetries(matrix: Array, share: float) -> Array:
    """Which entries differ from their mirror images by more than rounding.

    That is `share` of the scale of their own row and column, and at least a thousandth of that
    share of the largest entry.
    """
    unit = (matrix / np.abs(matrix).max()).astype(np.float64, copy=False)
    sizes = [np.maximum(unit.max(axis), -unit.min(axis)) for axis in (0, 1)]
    scales, found = np.sqrt(np.maximum(*sizes)), np.empty(unit.shape, bool)
    for part in strips(*unit.shape):
        allowed = share * np.maximum(np.outer(scales[part], scales), 1e-3)
        found[part] = np.abs(unit[part] - unit.T[part]) > allowed
    return found


def _entry(name: str, place: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, place))}]" if place else name


def _as_fractions(name: str, array: Array) -> Array:
    fractions = np.empty(array.shape, dtype=object)
    for place, item in np.ndenumerate(array):
        try:
            fractions[place] = as_fraction(item)
        except (ValueError, OverflowError):
            raise ValueError(f"{_entry(name, place)} is {item}; it must be finite") from None
        except TypeError:
            gap = "; fill or drop the missing value" if repr(item) in ("None", "<NA>") else ""
            raise TypeError(
                f"{_entry(name, place)} is {item!r}, which is not a real number{gap}"
            ) from None
    return fractions


def _is_lossless(array: Array, rounded: Array) -> bool:
    """Whether `rounded`, the conversion of `array` to double, changed no entry."""
    if array.dtype.kind in "iu":
        return bool(np.abs(rounded).max(initial=0) < 2**53)
    return array.dtype == np.float64 or bool((array == rounded).all())
