"""Python oracles and functions, with the checks on what they return."""

import abc
import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hullcert._kernels.callback_oracle import CallbackSeparator
from hullcert.core import Array, as_real_array
from hullcert.cutting.arithmetic import Floating, Number, Rational, as_fractions, unrounded
from hullcert.cutting.oracle import Oracle
from hullcert.exact import RationalArray

# A cut computed in floats may fail to separate x by a relative 1 / _ROUNDING.
_ROUNDING = 10**9


class UserCode(Oracle, abc.ABC):
    """A callback. The search rounds its answers, but proofs use them as they came."""

    def __init__(self, callback: Callable[[Array], Any], dimension: int) -> None:
        self.callback, self.dimension = callback, dimension
        self.exact_answers: dict[tuple[Number, ...], Array] = {}  # by `key`, if rounded

    @abc.abstractmethod
    def key(self, row: Array) -> tuple[Number, ...]:
        """The key in `exact_answers` for a row of the search's table."""

    @abc.abstractmethod
    def as_returned(self, row: Array) -> Array | None:
        """The exact cut and witness of which `row` is a rounding, or None if it is exact."""

    def _as_row(
        self, names: tuple[str, str], vector: Any, number: Any, x: Array
    ) -> tuple[Array, Array | None]:
        """The vector and the number as one row of x's type, and exactly if that rounded them."""
        read = functools.partial(as_real_array, dtype=None) if x.dtype == object else unrounded
        vector, number = read(names[0], vector, 1), read(names[1], number, 0).reshape(1)
        if len(vector) != len(x):
            raise ValueError(f"{names[0]} has length {len(vector)}, but x has length {len(x)}")
        arithmetic = Rational(0) if x.dtype == object else Floating(x.dtype)
        row = np.append(arithmetic.array(vector), arithmetic.array(number))
        if all(part.dtype in (np.float64, x.dtype) for part in (vector, number)):
            return row, None
        exact = np.append(as_fractions(vector), as_fractions(number))
        return row, None if np.array_equal(exact, as_fractions(row)) else exact


class PythonOracle(UserCode):
    """A user's ``oracle(x)``. In exact arithmetic a cut may fail to separate x by `delta`."""

    delta: Fraction | int = 0

    def key(self, row: Array) -> tuple[Number, ...]:
        return tuple(row[: self.dimension + 1].tolist())

    def as_returned(self, row: Array) -> Array | None:
        return self.exact_answers.get(self.key(row))

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        return CallbackSeparator(self.callback, self._read, self.dimension, dtype, False)

    def separate_exactly(self, x: RationalArray) -> Array | None:
        point = x.to_fractions()
        answer = self.callback(point.copy())
        return None if answer is None else self._read(answer, point)

    def _read(self, answer: Any, x: Array) -> Array:
        if not _is_pair(answer):
            raise TypeError(f"the oracle must return None or a pair (a, b), not {answer!r}")
        row, exact = self._as_row(("the oracle's a", "the oracle's b"), answer[0], answer[1], x)
        if exact is not None:
            self.exact_answers[self.key(row)] = exact
        a, b = row[:-1], row[-1]
        if not a.any() and b >= 0:
            raise ValueError(f"the oracle returned a = 0 and b = {float(b):g}, which cuts nothing")
        with np.errstate(over="ignore", invalid="ignore"):
            level = a @ x
            if level < b:
                size = abs(a).sum()
                rounded = x.dtype != object or any(map(_has_floats, answer))
                allowed = (size * abs(x).max() + abs(b)) / _ROUNDING if rounded else 0
                if b - level > allowed + self.delta * size:
                    raise ValueError(
                        f"the oracle returned a cut that x does not break: a @ x = "
                        f"{float(level):.10g} is below b = {float(b):.10g}"
                    )
        return row


class PythonFunction(UserCode):
    """A user's ``f(x) -> (value, subgradient)``. Its cuts are tangents, witnessed by x, f(x)."""

    def __init__(self, callback: Callable[[Array], Any], dimension: int) -> None:
        super().__init__(callback, dimension)
        self.witness_size = dimension + 1

    def key(self, row: Array) -> tuple[Number, ...]:
        return tuple(row[self.dimension + 1 : 2 * self.dimension + 2].tolist())

    def as_returned(self, row: Array) -> Array | None:
        answer = self.exact_answers.get(key := self.key(row))
        return None if answer is None else _tangent(answer, RationalArray.of(key[:-1]))

    def value_at(self, x: Array, rounded: Number) -> Number:
        """The exact value that f returned at x, which the search holds as `rounded`."""
        answer = self.exact_answers.get((*x.tolist(), rounded))
        return rounded if answer is None else answer[-1]

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        return CallbackSeparator(self.callback, self._read, self.dimension, dtype, True)

    def separate_exactly(self, x: RationalArray) -> Array:
        point = x.to_fractions()
        return _tangent(self._read(self.callback(point.copy()), point), x)

    def combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        slopes = RationalArray.of(cuts[:, :-1])
        offsets = (slopes * witnesses[:, :-1]).sum(axis=1) - witnesses[:, -1]
        return RationalArray.of([*(weights @ slopes).to_fractions(), (weights @ offsets).item()])

    def _read(self, answer: Any, x: Array) -> Array:
        if not _is_pair(answer):
            raise TypeError(f"f must return a pair (value, subgradient), not {answer!r}")
        row, exact = self._as_row(("f's subgradient", "f's value"), answer[1], answer[0], x)
        if exact is not None:
            self.exact_answers[*x.tolist(), row[-1]] = exact
        return row


def _tangent(answer: Array, x: RationalArray) -> Array:
    slope, value = answer[:-1], answer[-1]
    return np.array([*slope, (x @ slope).item() - value, *x.to_fractions(), value], object)


def _is_pair(answer: Any) -> bool:
    return isinstance(answer, tuple | list) and len(answer) == 2


def _has_floats(value: Any) -> bool:
    return any(isinstance(item, float | np.floating) for item in np.ravel(value))
