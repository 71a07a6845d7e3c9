"""Elimination modulo a prime, in doubles that hold the residues without rounding."""

import math
import random

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray


def whole_rows(rows: Array | RationalArray) -> Array:
    """Each row scaled to Python ints that have no common factor."""
    numerators = RationalArray.of(rows).numerators
    factors = np.array([math.gcd(*row) or 1 for row in numerators.tolist()], object)
    return np.asarray(numerators // factors[:, None])


class ModularEchelon:
    """The reduced row echelon form of ints modulo a prime, with pivots in `width` columns.

    Rows that are independent modulo a prime are independent. The converse fails for about one
    prime in a million, so the prime is drawn from the entries themselves, and `attempt`.

    Attributes
    ----------
    rows, pivots : list of int
        The first rows and the first columns that are independent, in matching order.
    table : array
        The echelon form, in residues of least size.
    """

    def __init__(self, integers: Array, width: int, attempt: int = 0) -> None:
        bits = (53 - min(integers.shape).bit_length()) // 2  # so that no product of rows rounds
        self.prime = _prime(bits, hash((attempt, *integers.flat)))
        self.rows, self.pivots, self.table = _eliminate(self._residues(integers), width, self.prime)

    def remainders(self, integers: Array) -> Array:
        """Which entries of these rows stay nonzero after elimination by the echelon form."""
        rows = self._residues(integers)
        return np.asarray(reduced(rows - rows[:, self.pivots] @ self.table, self.prime) != 0)

    def inverse(self, square: Array) -> Array:
        """The inverse, modulo the prime, of a matrix of ints that is nonsingular there."""
        size = len(square)
        both = np.hstack([self._residues(square), np.eye(size)])
        _, pivots, table = _eliminate(both, size, self.prime)
        return table[np.argsort(pivots), size:]

    def _residues(self, integers: Array) -> Array:
        return reduced((integers % self.prime).astype(np.float64), self.prime)


def reduced(values: Array, prime: int) -> Array:
    """The residues of whole doubles, each no larger than about half the prime."""
    return np.asarray(values - prime * np.rint(values / prime))


def _eliminate(table: Array, width: int, prime: int) -> tuple[list[int], list[int], Array]:
    """Gauss-Jordan elimination, recursive on halves so that nearly all the work is in products."""
    if not table[:, :width].any():
        return [], [], table[:0]
    if len(table) == 1:
        pivot = int(np.flatnonzero(table[0])[0])
        return [0], [pivot], reduced(table * pow(int(table[0, pivot]), -1, prime), prime)
    half = len(table) // 2
    rows, pivots, top = _eliminate(table[:half], width, prime)
    rest = reduced(table[half:] - table[half:, pivots] @ top, prime)
    later_rows, later_pivots, bottom = _eliminate(rest, width, prime)
    top = reduced(top - top[:, later_pivots] @ bottom, prime)
    return (
        rows + [half + row for row in later_rows],
        pivots + later_pivots,
        np.vstack([top, bottom]),
    )


def _prime(bits: int, seed: int) -> int:
    draws, divisors = random.Random(seed), np.arange(3, 2 ** (bits / 2) + 1, 2).astype(int)
    while True:
        candidate = draws.randrange(2 ** (bits - 1), 2**bits) | 1
        if (candidate % divisors).all():
            return candidate
