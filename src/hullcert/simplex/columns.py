"""Where columns come from: a matrix, or a user's oracle."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Frozen, as_real_array
from hullcert.exact import RationalArray
from hullcert.exact.rounding import rounded
from hullcert.simplex.matrix import Matrix, dense

ColumnOracle: TypeAlias = Callable[[Array], tuple[Hashable, ArrayLike] | None]
CostOracle: TypeAlias = Callable[[Any], Any]

# An oracle always subtracts its costs. Phase one scales its duals to this many times the costs, so
# that they do not affect the choice of column.
_MAGNIFIED = 2**40
_MOST_BITS = 1000  # in a scale's exponent, so that the scale is a double


@dataclasses.dataclass(frozen=True)
class OracleRecord(Frozen):
    """What a result keeps of an oracle, which may not pickle: some columns and its last answer."""

    columns: dict[Hashable, Array]
    last_duals: Array | None
    last_column: Array | None
    costs: dict[Hashable, Fraction]
    last_cost: Fraction | None


class OracleColumns:
    """Checks a user's oracle, and remembers each column that it gave."""

    def __init__(self, oracle: ColumnOracle, n_rows: int, cost: CostOracle | None = None) -> None:
        self._oracle, self._cost = oracle, cost
        self._costs: dict[Hashable, Fraction] = {}
        self._last_cost: Fraction | None = None
        self._magnifier = 1 if cost is None else _MAGNIFIED
        self._n_rows = n_rows
        self._seen: dict[Hashable, Array] = {}
        self._exact: list[RationalArray] = []  # those columns as rationals, made on demand
        self._last: tuple[Array | None, Array | None] = None, None

    def record(self, keys: Iterable[Hashable]) -> OracleRecord:
        columns = {key: self._seen[key] for key in keys}
        costs = {key: self._costs[key] for key in columns if key in self._costs}
        return OracleRecord(columns, *self._last, costs, self._last_cost)

    def exact_cost(self, key: Hashable) -> Fraction:
        return self._costs[key]

    def cost(self, key: Hashable, dtype: Any) -> Any:
        return rounded(RationalArray.of([self._costs[key]]), dtype)[0]

    def __getitem__(self, key: Any) -> Array:
        return self._seen[key]

    def best(self, duals: Array, costed: bool = False) -> Hashable | None:
        """The key of the column that the oracle offers for duals, of phase two if `costed`."""
        magnifier = 1 if costed else self._magnifier
        answer = self._oracle(duals * (magnifier if duals.dtype == object else float(magnifier)))
        self._last, self._last_cost = (duals, None), None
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
        if self._cost is not None and key not in self._costs:
            cost = as_real_array(f"the cost of {key!r}", [self._cost(key)], 1, dtype=None)
            self._costs[key] = exact = RationalArray.of(cost).item()
            self._magnifier = max(self._magnifier, _MAGNIFIED << int(exact).bit_length())
        self._last, self._last_cost = (duals, column), self._costs.get(key)
        return key

    def best_known(self, duals: Array, costed: bool = False) -> Hashable | None:
        """Ask the oracle, and then take the best of all its columns so far in exact arithmetic."""
        self.best(duals, costed)
        keys, y = list(self._seen), RationalArray.of(duals)
        if not keys:
            return None
        self._exact += [RationalArray.of(self._seen[key]) for key in keys[len(self._exact) :]]
        gains = [(y @ column).item() for column in self._exact]
        if costed:
            gains = [gain - self._costs[key] for gain, key in zip(gains, keys, strict=True)]
        return keys[gains.index(max(gains))]


def exact_column(columns: "Matrix | OracleColumns", key: Any) -> RationalArray:
    if isinstance(columns, OracleColumns):
        return RationalArray.of(columns[key])
    return RationalArray.of(dense(columns[:, [key]])[:, 0])


def power_of_two_scale(sizes: Array) -> Array:
    """Factors that bring `sizes` into (1/2, 1] and round nothing."""
    if isinstance(sizes, float):  # NumPy is slow on a single number
        significand, exponent = math.frexp(sizes)
        return np.asarray(2.0 ** min(max((significand == 0.5) - exponent, -_MOST_BITS), _MOST_BITS))
    significands, exponents = np.frexp(sizes)
    shifts = np.minimum(np.maximum((significands == 0.5) - exponents, -_MOST_BITS), _MOST_BITS)
    return np.asarray(np.ldexp(sizes.dtype.type(1), shifts))
