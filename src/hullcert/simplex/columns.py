"""Where columns come from: a matrix, or a user's oracle."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Frozen, as_real_array
from hullcert.exact import RationalArray

ColumnOracle: TypeAlias = Callable[[Array], tuple[Hashable, ArrayLike] | None]

_MOST_BITS = 1000  # of a scale, so that it is a double


@dataclasses.dataclass(frozen=True)
class OracleRecord(Frozen):
    """What a result keeps of an oracle, which may not pickle: some columns, and its last word."""

    columns: dict[Hashable, Array]
    last_duals: Array | None
    last_column: Array | None


class OracleColumns:
    """Checks a user's oracle, and remembers each column that it gave."""

    def __init__(self, oracle: ColumnOracle, n_rows: int) -> None:
        self._oracle = oracle
        self._n_rows = n_rows
        self._seen: dict[Hashable, Array] = {}
        self._exact: list[RationalArray] = []  # the first so many of those
        self._last: tuple[Array | None, Array | None] = None, None

    def record(self, keys: Iterable[Hashable]) -> OracleRecord:
        return OracleRecord({key: self._seen[key] for key in keys}, *self._last)

    def __getitem__(self, key: Any) -> Array:
        return self._seen[key]

    def best(self, duals: Array) -> Hashable | None:
        """The key of the column that the oracle offers for these duals."""
        answer = self._oracle(duals.copy())
        self._last = duals, None
        if answer is None:
            return None
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError(f"the oracle must return (key, column) or None, not {answer!r}")
        key = answer[0]
        if key is None or not isinstance(key, Hashable):
            raise TypeError(f"the oracle's key must be hashable and not None, but is {key!r}")
        column = as_real_array("the oracle's column", answer[1], 1, dtype=None)
        if len(column) != self._n_rows:
            raise ValueError(
                f"the oracle's column has {len(column)} entries, but b has {self._n_rows}"
            )
        if not np.array_equal(self._seen.setdefault(key, column), column):
            raise ValueError(f"the oracle gave two different columns for the key {key!r}")
        self._last = duals, column
        return key

    def best_known(self, duals: Array) -> Hashable | None:
        """Ask the oracle, and then take the best of all its columns so far in exact arithmetic."""
        self.best(duals)
        keys, y = list(self._seen), RationalArray.of(duals)
        if not keys:
            return None
        self._exact += [RationalArray.of(self._seen[key]) for key in keys[len(self._exact) :]]
        gains = [(y @ column).item() for column in self._exact]
        return keys[gains.index(max(gains))]


def power_of_two_scale(sizes: Array) -> Array:
    """Factors that bring `sizes` into (1/2, 1] and round nothing."""
    if isinstance(sizes, float):  # a ufunc on one number costs as much as a small system's pivot
        significand, exponent = math.frexp(sizes)
        return np.asarray(2.0 ** min(max((significand == 0.5) - exponent, -_MOST_BITS), _MOST_BITS))
    significands, exponents = np.frexp(sizes)
    shifts = np.minimum(np.maximum((significands == 0.5) - exponents, -_MOST_BITS), _MOST_BITS)
    return np.asarray(np.ldexp(sizes.dtype.type(1), shifts))
