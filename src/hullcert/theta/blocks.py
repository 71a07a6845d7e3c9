"""Shrinks the matrices of a highly symmetric graph, keeping one copy of each repeated block.

In a suitable basis, all matrices that are constant on the classes of a coherent configuration are
block diagonal, and each block repeats. Random members reveal that basis. After Murota, Kanno,
Kojima and Kojima, "A numerical algorithm for block-diagonal decomposition of matrix *-algebras
with application to semidefinite programming" (2010).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul
from hullcert.theta.dense import eigendecomposition, symmetric_part

_EQUAL_EIGENVALUES = 1e-11  # of the largest: far above rounding, and below a random gap
_NEGLIGIBLE = 1e-7  # of the largest; about an eigenvector's error where eigenvalues are close
_PROBES = 6  # more than the 1, 2 or 4 dimensions in which a copy meets an eigenspace
_MOST_ROWS = 0.6  # of the vertices; with more, changing the basis costs what it saves


class Blocks(NamedTuple):
    """Orthonormal rows that span one copy of each block, and how many copies each stands for."""

    basis: Array
    copies: Array

    def compress(self, matrix: Array) -> Array:
        """A small matrix with the same distinct eigenvalues."""
        return symmetric_part(matmul(matmul(self.basis, matrix), self.basis.T))


def find_blocks(colours: Array, generator: np.random.Generator, budget: Budget) -> Blocks | None:
    """`colours` numbers the classes of ordered pairs. None if too little repeats."""
    n_colours = int(colours.max()) + 1

    def random_member() -> Array:
        return generator.standard_normal(n_colours).take(colours)

    values, vectors = eigendecomposition(symmetric_part(random_member()).T, budget)
    jumps = np.diff(values, prepend=-np.inf) > _EQUAL_EIGENVALUES * np.abs(values).max()
    starts = np.flatnonzero(jumps)  # of the eigenspaces, each of which belongs to one block
    if len(starts) > _MOST_ROWS * len(colours):
        return None
    images = matmul(matmul(vectors[:, starts].T, random_member()), vectors)
    norms = np.sqrt(np.add.reduceat(images**2, starts, axis=1))
    linked = (norms > _NEGLIGIBLE * norms.max()) | np.eye(len(starts), dtype=bool)
    # The images of one eigenvector under all members span one copy of its block.
    seed = vectors[:, starts[np.unique(linked.argmax(axis=1))]].sum(axis=1)
    probes = matmul(np.array([inner(random_member(), seed) for _ in range(_PROBES)]), vectors)
    rows, copies = [], []
    for span in map(slice, starts, [*starts[1:], None]):
        _, sizes, directions = svd(probes[:, span], full_matrices=False)
        rank = max(1, int(np.count_nonzero(sizes > _NEGLIGIBLE * np.abs(probes).max())))
        rows.append(matmul(directions[:rank], vectors[:, span].T))
        copies += [directions.shape[1] / rank] * rank
    if len(copies) > _MOST_ROWS * len(colours):
        return None
    return Blocks(np.vstack(rows), np.array(copies))
