"""What a target on the boundary says about the sign vectors that can be used."""

import numpy as np
from scipy import linalg

from hullcert.core import Array

_MAX_RANK = 22


def tie_variables(products: Array, slack: Array | float) -> tuple[Array, Array, Array]:
    """Merge the variables whose product is within `slack` of 1 or -1.

    Returns the leading variables, and for every variable its leader's place and its sign to it.
    """
    tied = (np.abs(products) >= 1 - slack) | np.eye(len(products), dtype=bool)
    leader = np.arange(len(products))
    for k in range(len(products)):
        if leader[k] == k:
            leader[tied[k] & (leader > k) & (leader == np.arange(len(leader)))] = k
    leaders, place = np.unique(leader, return_inverse=True)
    flips = np.where(products[np.arange(len(leader)), leader] < 0, -1, 1).astype(np.int8)
    return leaders, place, flips


def signs_in_range(products: Array, most: int) -> Array | None:
    """Every sign vector in the range of a matrix of low rank, if there are at most `most`.

    A mixture can use no others. With rank r, r of the signs fix the rest.
    """
    values, vectors = linalg.eigh(products)
    span = vectors[:, values > 1e-8 * values[-1]]
    d, rank = span.shape
    if rank == d or rank > _MAX_RANK:
        return None
    free = linalg.qr(span.T, mode="r", pivoting=True)[1][:rank]
    expansion = np.linalg.solve(span[free].T, span.T)
    codes = np.arange(2 ** (rank - 1))
    for k in sorted(set(range(d)) - set(free)):
        sums = expansion[:1, k]
        for entry in expansion[1:, k]:
            sums = np.concatenate([sums + entry, sums - entry])
        codes = codes[np.abs(np.abs(sums[codes]) - 1) < 1e-4]
        if len(codes) < 64:  # few enough to test on all signs at once
            break
    if len(codes) > most:
        return None
    full = (1 - 2 * (2 * codes[:, None] >> np.arange(rank) & 1)) @ expansion
    signs = np.sign(full[np.all(np.abs(np.abs(full) - 1) < 1e-4, axis=1)]).astype(np.int8)
    return signs if len(signs) else None
