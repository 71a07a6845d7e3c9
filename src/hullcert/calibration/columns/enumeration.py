"""Visits every cell, to price exactly or to make a dual into a valid inequality."""

import math
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.core.products import matmul

MAX_CELLS = 2**25  # so that visiting them all does not keep Ctrl-C waiting
_BLOCK_CELLS = 2**18  # energies held at once, which fit a cache


def is_enumerable(sizes: Sequence[int]) -> bool:
    return math.prod(sizes) <= MAX_CELLS


def level_maxima(
    interactions: Array, scores: Sequence[Array], potentials: Sequence[Array], k: int
) -> Array:
    """For each level of variable k, the most energy that a cell with that level has."""
    energies, _ = best_completions(interactions, scores, potentials, k)
    return np.asarray(energies.reshape(len(scores[k]), -1).max(axis=1))


def best_completions(
    interactions: Array, scores: Sequence[Array], potentials: Sequence[Array], k: int
) -> tuple[Array, Array]:
    """Complete each cell of about half the variables, k first, with the best levels of the rest.

    Returns the energies, ``z @ interactions @ z / 2 + sum(potentials)``, and each variable's level.
    """
    halves: tuple[list[int], list[int]] = ([k], [])
    for l in sorted(set(range(len(scores))) - {k}, key=lambda l: -len(scores[l])):
        min(halves, key=lambda half: math.prod(len(scores[i]) for i in half)).append(l)
    z, energies, levels = [], [], []
    for half in halves:
        levels.append(np.indices([len(scores[l]) for l in half]).reshape(len(half), -1))
        z.append(np.column_stack([scores[l][levels[-1][i]] for i, l in enumerate(half)]))
        own = (matmul(z[-1], interactions[np.ix_(half, half)]) * z[-1]).sum(axis=1) / 2
        energies.append(own + sum(potentials[l][levels[-1][i]] for i, l in enumerate(half)))
    # A last column of ones lets the product add the second half's own energy.
    fields = np.column_stack([matmul(z[0], interactions[np.ix_(*halves)]), np.ones(len(z[0]))])
    second = np.column_stack([z[1], energies[1]])
    blocks = np.array_split(fields, min(len(fields), 1 + len(fields) * len(second) // _BLOCK_CELLS))
    best = np.concatenate([matmul(block, second.T).argmax(axis=1) for block in blocks])
    cells = np.empty((len(fields), len(scores)), np.intc)
    cells[:, halves[0]], cells[:, halves[1]] = levels[0].T, levels[1].T[best]
    return energies[0] + (fields * second[best]).sum(axis=1), cells


def tight_subsets(interactions: Array, sizes: Sequence[int]) -> list[Array]:
    """Ever larger enumerable sets of variables, grown from the pair with the largest price."""
    strength = np.abs(interactions - np.diag(interactions.diagonal()))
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
