"""What a target on the boundary says about the sign vectors that can be used."""

import numpy as np
from scipy import linalg

from hullcert.core import Array
from hullcert.core.products import matmul

_MAX_RANK = 42  # each half then has 2**21 sums
_MAX_MATCHES = 2**18  # of two halves, that are expanded and checked
_NULL = 1e-8  # of the largest eigenvalue: a smaller one is zero
_SIGN_ERROR = 1e-3  # an entry this near to 1 or -1 is a sign


def signs_in_range(products: Array, most: int) -> Array | None:
    """Every sign vector in the range of a matrix of low rank, if there are at most `most`.

    A mixture can use no others. With rank r, any other entry is a linear function of r free signs.
    Making one such entry equal 1 is a subset-sum problem, solved by meeting in the middle (Horowitz
    and Sahni 1974). Its solutions are then checked on all the entries.
    """
    values, vectors = linalg.eigh(products)
    kept = values > _NULL * values[-1]
    d, rank, span = len(values), int(kept.sum()), vectors[:, kept]
    if rank == d or rank > _MAX_RANK:
        return None
    noise = min(1e-4, 100 * max(np.abs(values[~kept]).max(), 1e-15) / values[kept][0])
    free = linalg.qr(span.T, mode="r", pivoting=True)[1][:rank]
    expansion = linalg.solve(span[free].T, span.T)
    entries = expansion[:, np.count_nonzero(np.abs(expansion) > 1e-6, axis=0).argmax()]
    first, second = _signed_sums(entries[: rank // 2]), _signed_sums(entries[rank // 2 :])
    order = np.argsort(second)
    lowest, highest = np.searchsorted(second[order], [1 - first - noise, 1 - first + noise])
    if not 0 < (highest - lowest).sum() <= _MAX_MATCHES:
        return None
    i = np.arange(len(first)).repeat(highest - lowest)
    j = order[lowest[i] + np.arange(len(i)) - np.searchsorted(i, i)]
    found = []
    for codes in np.array_split(i + (j << rank // 2), 1 + len(i) // 2048):
        full = matmul(1.0 - 2 * (codes[:, None] >> np.arange(rank) & 1), expansion)
        found.append(
            np.sign(full[np.abs(np.abs(full) - 1).max(axis=1) < _SIGN_ERROR]).astype(np.int8)
        )
    signs = np.vstack(found)
    return signs if 0 < len(signs) <= most else None


def _signed_sums(entries: Array) -> Array:
    """Entry `code` subtracts the entries whose bit is set in it, and adds the others."""
    sums = np.zeros(1)
    for entry in entries:
        sums = np.concatenate([sums + entry, sums - entry])
    return sums
