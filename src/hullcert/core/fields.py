"""Reads a result's fields for a checker, so that no malformed value reaches the proof."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core.checks import Array
from hullcert.core.numbers import as_fraction

Shape = tuple[int | None, ...]  # None stands for any length

_NUMBERS = (int, float, Fraction, np.integer, np.floating)
_WIDE_FLOATS = (np.dtype(np.float64), np.dtype(np.longdouble))


class RefutedError(Exception):
    """A claim of a result is false."""


def require(claim: object, reason: str) -> None:
    """In a checker: end the verification with `reason` unless `claim` holds."""
    if not claim:
        raise RefutedError(reason)


class Fields:
    """The fields of a result, or of a part of one.

    Each method returns one field, or raises `RefutedError` if it is malformed. A `name` is that of
    an attribute, or a position in a tuple.
    """

    def __init__(self, holder: Any, path: str = "") -> None:
        self._holder, self._path = holder, path

    def is_absent(self, name: str) -> bool:
        return self._get(name) is None

    def is_instance(self, name: str) -> bool:
        """Whether the holder itself is of the class with this name."""
        return type(self._holder).__name__ == name

    def instance(self, name: str | int, kind: type | str) -> Any:
        """A field of the class `kind`. Give a class by name if the checker must not import it."""
        value = self._get(name)
        names = [each.__name__ for each in type(value).__mro__]
        fits = kind in names if isinstance(kind, str) else isinstance(value, kind)
        self._require(fits, name, f"of type {getattr(kind, '__name__', kind)}")
        return value

    def part(self, name: str | int, kind: type | str) -> "Fields":
        return Fields(self.instance(name, kind), self._label(name))

    def sequence(self, name: str, length: int) -> "Fields":
        """A tuple, whose items are then read by position."""
        self._require(len(self.instance(name, tuple)) == length, name, f"a tuple of {length}")
        return self.part(name, tuple)

    def choice(self, name: str, choices: Sequence[str]) -> str:
        value: str = self.instance(name, str)
        self._require(value in choices, name, f"one of {', '.join(choices)}")
        return value

    def flag(self, name: str) -> bool:
        self._require(isinstance(self._get(name), bool | np.bool_), name, "True or False")
        return bool(self._get(name))

    def count(self, name: str | int, least: int = 0, end: float = math.inf) -> int:
        """An integer from `least` to below `end`."""
        value = self._get(name)
        whole = _is_number(value) and isinstance(value, int | np.integer)
        self._require(whole and least <= value < end, name, "an integer in its range")
        return int(value)

    def number(self, name: str) -> Fraction:
        value = self._get(name)
        self._require(_is_number(value) and _is_finite(value), name, "a finite number")
        return as_fraction(value)

    def limit(self, name: str) -> Fraction | float:
        """A number as a `Fraction`, or an infinity as a float."""
        value = self._get(name)
        infinite = isinstance(value, float | np.floating) and np.isinf(value)
        return float(value) if infinite else self.number(name)

    def reals(self, name: str | int, shape: Shape, why: str = "") -> Array:
        """Finite doubles or long doubles as they are, and integers and rationals as Fractions.

        `why` explains the shape.
        """
        array = self._array(name, shape, why)
        if array.dtype in _WIDE_FLOATS:
            self._require(np.isfinite(array).all(), name, "finite")
            return array
        exact = array.dtype.kind in "iuO" and all(map(_is_number, array.flat))
        self._require(exact and all(map(_is_finite, array.flat)), name, "an array of finite reals")
        return np.array([as_fraction(item) for item in array.flat], object).reshape(array.shape)

    def doubles(self, name: str | int, shape: Shape, why: str = "") -> Array:
        """A finite array of float64 only, for a proof that bounds the rounding of doubles."""
        self._require(
            self._array(name, shape, why).dtype == np.float64, name, "an array of doubles"
        )
        return self.reals(name, shape)

    def integers(self, name: str, shape: Shape, least: int, end: int) -> Array:
        """An array of integers from `least` to below `end`, widened to `numpy.intp`."""
        array = self._array(name, shape)
        self._require(array.dtype.kind in "iu", name, "an array of integers")
        inside = array.size == 0 or least <= int(array.min()) <= int(array.max()) < end
        self._require(inside, name, "in its range")
        return array.astype(np.intp)

    def signs(self, name: str, shape: Shape) -> Array:
        array = self._array(name, shape)
        fits = array.dtype.kind == "i" and np.all((array == 1) | (array == -1))
        self._require(fits, name, "an array of the integers 1 and -1")
        return array

    def _array(self, name: str | int, shape: Shape, why: str = "") -> Array:
        array: Array = self._get(name)
        # A subclass, such as a masked array or a matrix, changes what the operators mean.
        self._require(type(array) is np.ndarray, name, "a plain array")
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        lengths = ", ".join("any" if length is None else str(length) for length in shape)
        self._require(fits, name, f"of the shape ({lengths}){why and ': '}{why}")
        return array

    def _get(self, name: str | int) -> Any:
        return self._holder[name] if isinstance(name, int) else getattr(self._holder, name)

    def _label(self, name: str | int) -> str:
        return f"{self._path}[{name}]" if isinstance(name, int) else f"{self._path}.{name}"

    def _require(self, holds: object, name: str | int, what: str) -> None:
        require(holds, f"the result is malformed: {self._label(name).lstrip('.')} is not {what}")


def _is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and not isinstance(value, bool | np.timedelta64)


def _is_finite(value: Any) -> bool:
    return not isinstance(value, float | np.floating) or bool(np.isfinite(value))
