"""Plain `Fraction` arithmetic, and the options that every solver shares."""

from fractions import Fraction

import numpy as np


def exact(values):
    """A Fraction, or an object array of them."""

    def one(number):
        is_whole = isinstance(number, int | np.integer)
        top, bottom = (number, 1) if is_whole else number.as_integer_ratio()
        return Fraction(int(top), int(bottom))

    return np.frompyfunc(one, 1, 1)(np.asarray(values, dtype=object))


def reduce_rows(matrix):
    """The reduced row echelon form, and its pivot columns."""
    rows, pivots = exact(matrix), []
    for column in range(rows.shape[1]):
        rank = len(pivots)
        candidates = rank + np.flatnonzero(rows[rank:, column] != 0)
        if len(candidates):
            rows[[rank, candidates[0]]] = rows[[candidates[0], rank]]
            unit = rows[rank] / rows[rank, column]
            rows -= np.outer(rows[:, column], unit)
            rows[rank] = unit
            pivots.append(column)
    return rows, pivots


def disguised(integers, rng, divisor=10):
    """The numbers ``integers / divisor``, or the integers themselves, in one of a user's types."""
    kind = rng.integers(5)
    if kind < 2:  # Fractions that hold NumPy's integers
        return np.array([Fraction(x, divisor) for x in integers.flat]).reshape(integers.shape)
    return integers.astype([np.int64, np.float64, np.longdouble][kind - 2])


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def limits(rng):
    """Now and then, a limit that stops the search early."""
    return {"max_iter": int(rng.integers(4))} if rng.random() < 0.1 else {}
