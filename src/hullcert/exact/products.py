"""Exact products of matrices of Python ints, at the speed of BLAS.

Each integer is cut into limbs so short that every sum of limb products is an integer below 2**53.
Floating point then makes no rounding error, in whatever order it adds.
"""

import numpy as np

from hullcert.core import Array

_LIMB_BITS = 16
_INNER_BLOCK = 2**16  # 16 + 16 + 16 bits stay below 53
_DIRECT_PRODUCTS, _DIRECT_SIDE = 20_000, 8  # below either, cutting limbs costs more than it saves


def integer_product(left: Array, right: Array) -> Array:
    """``left @ right`` for object matrices of ints."""
    rows, inner = left.shape
    columns = right.shape[1]
    if min(rows, inner, columns) < _DIRECT_SIDE or rows * inner * columns < _DIRECT_PRODUCTS:
        return np.asarray(left @ right, dtype=object)
    total = np.zeros((rows, columns), dtype=object)
    for start in range(0, inner, _INNER_BLOCK):
        block = slice(start, start + _INNER_BLOCK)
        total += _limb_product(split_limbs(left[:, block]), split_limbs(right[block]))
    return total


def split_limbs(integers: Array) -> Array:
    """Floats ``limbs`` below 2**16 in size, with ``integers = sum(limbs[i] << 16 * i)``."""
    flat = integers.ravel().tolist()
    count = max(map(int.bit_length, flat), default=0) // _LIMB_BITS + 1
    packed = b"".join([item.to_bytes(2 * count, "little", signed=True) for item in flat])
    limbs = np.frombuffer(packed, dtype="<u2").reshape(-1, count).T.astype(np.float64, order="C")
    limbs[-1] -= (limbs[-1] >= 2 ** (_LIMB_BITS - 1)) * 2**_LIMB_BITS  # two's complement
    return limbs.reshape(count, *integers.shape)


def _limb_product(left: Array, right: Array) -> Array:
    total = np.zeros((left.shape[1], right.shape[2]), dtype=object)
    for place in reversed(range(len(left) + len(right) - 1)):
        total <<= _LIMB_BITS
        pairs = range(max(0, place - len(right) + 1), min(len(left), place + 1))
        for first in range(0, len(pairs), 2**14):  # so many terms below 2**48 fit an int64
            terms = (left[i] @ right[place - i] for i in pairs[first : first + 2**14])
            total += np.asarray(sum(term.astype(np.int64) for term in terms)).astype(object)
    return total
