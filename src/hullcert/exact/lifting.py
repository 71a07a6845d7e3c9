"""Exact solutions of linear systems by p-adic lifting (Dixon, 1982).

For k equations with entries of b bits it takes about k^3 b^2 operations, nearly all in BLAS, and
fewer when the solution is short. No step depends on how well the system is conditioned.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.exact.modular import ModularEchelon, reduced, whole_rows
from hullcert.exact.rational_array import RationalArray

_PRIMES = 3  # a system is taken to have no solution only if this many primes agree
_FIRST_DIGITS, _GROWTH = 8, 4  # rational reconstruction is tried after 8, 32, 128, ... digits


def solution_near(
    equations: Array, x: RationalArray, first: Sequence[int] = ()
) -> RationalArray | None:
    """A solution of the rows (E, f), or None if there is none.

    It differs from x only in independent columns of E, and takes those from `first` where it can.
    What it returns has been put back into every equation.
    """
    rows, n = whole_rows(equations), len(x)
    shortfalls = rows[:, n] * x.denominator - rows[:, :n] @ x.numerators
    if not shortfalls.any():
        return x
    order = np.array(list(dict.fromkeys([*first, *range(n)])))
    for attempt in range(_PRIMES):
        echelon = ModularEchelon(rows[:, order], n, attempt)
        columns = rows[:, order[echelon.pivots]]
        for moves, denominator in _guesses(
            columns[echelon.rows], shortfalls[echelon.rows], echelon
        ):
            met = columns @ moves == shortfalls * denominator
            if met.all():
                numerators = x.numerators * denominator
                numerators[order[echelon.pivots]] += moves
                return RationalArray(numerators, x.denominator * denominator)
            if met[echelon.rows].all():
                break
    return None


def _guesses(matrix: Array, right: Array, echelon: ModularEchelon) -> Iterator[tuple[Array, int]]:
    """Candidate solutions, as numerators and a denominator, from ever more p-adic digits.

    The last one is the true solution.
    """
    if not len(matrix):
        return
    prime, inverse = echelon.prime, echelon.inverse(matrix)
    # By Cramer and Hadamard, this many bits hold the denominator and each numerator.
    bits = sum(int(square).bit_length() / 2 for square in (matrix * matrix).sum(axis=1))
    bits += int(abs(right).sum()).bit_length() + 1
    total = math.ceil(2 * bits / math.log2(prime)) + 1
    planes, given = _digits(matrix, prime), _digits(right, prime)
    pending = np.zeros((total + len(planes) + len(given), len(right)), np.int64)
    pending[: len(given)] = given
    digits, goal = np.zeros((total, len(right)), np.int64), _FIRST_DIGITS
    for place in range(total):
        digits[place] = digit = reduced(inverse @ (pending[place] % prime), prime)
        pending[place : place + len(planes)] -= (planes @ digit).astype(np.int64)
        pending[place + 1] += pending[place] // prime
        if place + 1 in (goal, total):
            goal *= _GROWTH
            guess = _as_fractions(_joined(digits[: place + 1], prime), prime ** (place + 1))
            if guess is not None:
                yield guess


def _digits(integers: Array, base: int) -> Array:
    """The integers' balanced digits, as doubles of at most half the base. The lowest come first."""
    places: list[Array] = []
    while not places or integers.any():
        higher = (integers + base // 2) // base
        places.append((integers - higher * base).astype(np.float64))
        integers = higher
    return np.array(places)


def _joined(digits: Array, base: int) -> Array:
    """Python ints from their digits, by pairs, so that few of the products are long."""
    while len(digits) > 1:
        even, odd = digits[::2], digits[1::2]
        digits = np.concatenate([even[: len(odd)] + odd * base, even[len(odd) :]]).astype(object)
        base *= base
    return np.asarray(digits[0], object)


def _as_fractions(residues: Array, modulus: int) -> tuple[Array, int] | None:
    """The short fractions with these residues, over one denominator (Wang, 1981)."""
    limit, numerators, denominator = math.isqrt(modulus // 2), np.zeros_like(residues), 1
    for place, residue in enumerate(residues.tolist()):
        before, remainder, earlier, factor = modulus, residue * denominator % modulus, 0, 1
        while remainder > limit:
            quotient, rest = divmod(before, remainder)
            before, remainder = remainder, rest
            earlier, factor = factor, earlier - quotient * factor
        denominator *= abs(factor)
        if denominator > limit:
            return None
        if abs(factor) > 1:
            numerators *= abs(factor)
        numerators[place] = remainder if factor > 0 else -remainder
    return numerators, denominator
