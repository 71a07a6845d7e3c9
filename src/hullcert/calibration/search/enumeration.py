"""Makes a dual into a valid inequality by visiting every cell."""

import math
from collections.abc import Sequence

import numpy as np

from hullcert.calibration.search.products import matmul
from hullcert.core import Array

MAX_CELLS = 2**25
_BLOCK_CELLS = 2**18


def is_enumerable(sizes: Sequence[int]) -> bool:
    return math.prod(sizes) <= MAX_CELLS


def level_maxima(
    coupling: Array, scores: Sequence[Array], potentials: Sequence[Array], k: int
) -> Array:
    """For each level of variable k, the most that a cell with that level has of the energy
    ``z @ coupling @ z / 2 + sum(potentials)``. The coupling's diagonal must be zero.
    """
    halves: tuple[list[int], list[int]] = ([k], [])
    for l in sorted(set(range(len(scores))) - {k}, key=lambda l: -len(scores[l])):
        min(halves, key=lambda half: math.prod(len(scores[i]) for i in half)).append(l)
    z, energies = [], []
    for half in halves:
        levels = np.indices([len(scores[l]) for l in half]).reshape(len(half), -1)
        z.append(np.column_stack([scores[l][levels[i]] for i, l in enumerate(half)]))
        own = (matmul(z[-1], coupling[np.ix_(half, half)]) * z[-1]).sum(axis=1) / 2
        energies.append(own + sum(potentials[l][levels[i]] for i, l in enumerate(half)))
    fields = matmul(z[0], coupling[np.ix_(*halves)])
    blocks = np.array_split(fields, min(len(fields), 1 + len(fields) * len(z[1]) // _BLOCK_CELLS))
    best = np.concatenate([(matmul(block, z[1].T) + energies[1]).max(axis=1) for block in blocks])
    return np.asarray((best + energies[0]).reshape(len(scores[k]), -1).max(axis=1))


def tight_subsets(coupling: Array, sizes: Sequence[int]) -> list[Array]:
    """Ever larger enumerable sets of variables, grown from the pair most strongly coupled."""
    strength = np.abs(coupling - np.diag(coupling.diagonal()))
    chosen, subsets, next_size = [int(strength.sum(axis=1).argmax())], [], 3
    while len(chosen) < len(sizes) - 1:
        pull = strength[chosen].sum(axis=0)
        pull[chosen] = -1
        chosen.append(int(pull.argmax()))
        if not is_enumerable([sizes[k] for k in chosen]):
            break
        if len(chosen) == next_size:
            subsets.append(np.sort(chosen))
            next_size += 1 + next_size // 4
    return subsets
