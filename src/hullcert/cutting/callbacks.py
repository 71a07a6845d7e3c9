"""Python oracles and functions, with the checks on what they return."""

from fractions import Fraction
from typing import Any

import numpy as np

from hullcert._kernels.callback_oracle import CallbackSeparator
from hullcert.core import Array, as_real_array
from hullcert.cutting.arithmetic import Floating, Rational
from hullcert.cutting.oracle import Oracle, OracleLike
from hullcert.exact import RationalArray

_ROUNDING = 10**9  # a cut worked out in floats may miss x by one part in so many


class PythonOracle(Oracle):
    """A user's ``oracle(x)``. In exact arithmetic its cuts may miss x by `delta`."""

    delta: Fraction | int = 0

    def __init__(self, callback: OracleLike, dimension: int) -> None:
        self.callback, self.dimension = callback, dimension

    def _kernel(self, arithmetic: Floating, strict: bool) -> object:
        return CallbackSeparator(self.callback, self._read, self.dimension, arithmetic.dtype, False)

    def _separate_exactly(self, x: RationalArray) -> Array | None:
        point = x.to_fractions()
        answer = self.callback(point.copy())
        return None if answer is None else self._read(answer, point)

    def _read(self, answer: Any, x: Array) -> Array:
        if not _is_pair(answer):
            raise TypeError(f"the oracle must return None or a pair (a, b), not {answer!r}")
        row = _as_row("the oracle's a", answer[0], "the oracle's b", answer[1], x)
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


class PythonFunction(Oracle):
    """A user's ``f(x) -> (value, subgradient)``. Its cuts are tangents, witnessed by x, f(x)."""

    def __init__(self, callback: OracleLike, dimension: int) -> None:
        self.callback, self.dimension, self._witness_size = callback, dimension, dimension + 1

    def _kernel(self, arithmetic: Floating, strict: bool) -> object:
        return CallbackSeparator(self.callback, self._read, self.dimension, arithmetic.dtype, True)

    def _separate_exactly(self, x: RationalArray) -> Array:
        point = x.to_fractions()
        row = self._read(self.callback(point.copy()), point)
        slope, value = row[:-1], row[-1]
        return np.array([*slope, (x @ slope).item() - value, *point, value], object)

    def _combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        slopes = RationalArray.of(cuts[:, :-1])
        offsets = (slopes * witnesses[:, :-1]).sum(axis=1) - witnesses[:, -1]
        return RationalArray.of([*(weights @ slopes).to_fractions(), (weights @ offsets).item()])

    @staticmethod
    def _read(answer: Any, x: Array) -> Array:
        if not _is_pair(answer):
            raise TypeError(f"f must return a pair (value, subgradient), not {answer!r}")
        return _as_row("f's subgradient", answer[1], "f's value", answer[0], x)


def _is_pair(answer: Any) -> bool:
    return isinstance(answer, tuple | list) and len(answer) == 2


def _has_floats(value: Any) -> bool:
    return any(isinstance(item, float | np.floating) for item in np.ravel(value))


def _as_row(name: str, vector: Any, number_name: str, number: Any, x: Array) -> Array:
    """The vector and the number in one array of x's type."""
    vector = as_real_array(name, vector, 1, None)
    number = as_real_array(number_name, number, 0, None)
    if len(vector) != len(x):
        raise ValueError(f"{name} has length {len(vector)}, but x has length {len(x)}")
    arithmetic = Rational(0) if x.dtype == object else Floating(x.dtype)
    return np.append(arithmetic.array(vector), arithmetic.array(number.reshape(1)))
