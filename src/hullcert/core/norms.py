"""Euclidean lengths that neither overflow nor underflow."""

import numpy as np

from hullcert.core.checks import Array

_LARGEST_SQUARE = 1e280  # a sum of squares between this and its reciprocal keeps all its digits


def row_norms(rows: Array) -> Array:
    """The length of each row, at any scale."""
    with np.errstate(over="ignore"):
        squares = np.einsum("ij,ij->i", rows, rows)
    lengths: Array = np.sqrt(squares)
    extreme = ~((squares >= 1 / _LARGEST_SQUARE) & (squares <= _LARGEST_SQUARE))
    if rows.size and extreme.any():
        lengths[extreme] = np.hypot.reduce(rows[extreme], axis=1, initial=0)
    return lengths
