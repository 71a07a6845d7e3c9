"""The adjugate and determinant of an integer matrix, and their rank-one update, without gcds."""

import numpy as np

from hullcert.core import Array

BYTES_PER_ENTRY = 400  # memory for each entry of the vectors in an exact search, as Python ints


def adjugate(matrix: Array) -> tuple[Array, int]:
    """adj A and det A by Q-pivoting (Edmonds and Maurras, 1997).

    The columns of A replace those of the identity, one at a time.
    Raises `ZeroDivisionError` if A is singular.
    """
    size = len(matrix)
    result, determinant, sign = np.eye(size, dtype=int).astype(object), 1, 1
    for place in range(size):
        solved = result @ matrix[:, place]
        pivot = next((row for row in range(place, size) if solved[row]), None)
        if pivot is None:
            raise ZeroDivisionError("the matrix is singular")
        if pivot != place:
            result[[place, pivot]] = result[[pivot, place]]
            solved[[place, pivot]] = solved[[pivot, place]]
            sign = -sign
        kept = result[place].copy()
        result = (solved[place] * result - np.outer(solved, kept)) // determinant
        result[place], determinant = kept, solved[place]
    return sign * result, sign * determinant


def rank_one_update(
    adjoint: Array, determinant: int, forms: Array, vectors: Array, index: int, beta: int
) -> tuple[Array, int, Array]:
    """adj A', det A' and each v^T adj A' v, for A' = A + beta u u^T and u = ``vectors[index]``.

    `adjoint`, `determinant` and `forms` are the same for a nonsingular symmetric A. Each division
    is exact, since its result is a polynomial in the entries of A'.
    """
    solved = adjoint @ vectors[index]
    updated = determinant + beta * forms[index]
    products = vectors @ solved
    return (
        (updated * adjoint - beta * np.outer(solved, solved)) // determinant,
        updated,
        (updated * forms - beta * products * products) // determinant,
    )
