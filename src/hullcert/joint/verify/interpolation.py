"""For the checker: many pairs' correlations, from their values at shared latent correlations.

By Mehler's formula a pair's correlation is f(r) = sum(a_n b_n r^n), and sum|a_n b_n| <= 1 by
Cauchy and Schwarz. So f is analytic and at most 1 in size on the unit disc, and g(u) = f(tanh u)
on the strip |Im u| < pi/4. Each pair takes Lagrange's polynomial through the 16 multiples of
h = 1/32 nearest to its u, which lies between the middle two. Its error has these parts.

- Truncation. Cauchy's estimate gives |g^(16)| / 16! <= (4/pi)^16, and the distances to the nodes
  have a product of at most h^16 (1/2 * 3/2 * ... * 15/2)^2. That makes less than 2.6e-15.
- The errors in the values at the nodes, times the sum of the weights' sizes, which is below 1.72.
- The places. By the lemma of Schwarz and Pick, |f'(r)| <= 1 / (1 - r^2), so |g'| <= 1. A node is
  below 0.988, and tanh is trusted to 4 ulp, which moves a value by less than 1.9e-14. An error of
  4 ulp in u, which is below 2.3, moves g by less than 1.8e-15.
- Rounding. A weight takes at most 34 roundings, its product with a value 1 and their sum 16. With
  values of at most 1, that makes less than 51 * 2^-53 * 1.72 < 1e-14.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from hullcert.core import Array

LARGEST_LATENT = 0.98
_STEP = 1 / 32
_OFFSETS = range(-7, 9)  # of a pair's nodes, from the last one at or below its u
_DIVISORS = {j: math.prod(j - i for i in _OFFSETS if i != j) for j in _OFFSETS}
_LEBESGUE = Fraction(172, 100)
_NODE_ERROR = Fraction(19, 10**15)
_OTHER_ERRORS = Fraction(15, 10**15)


def interpolation_error(value_error: Fraction) -> Fraction:
    """The bound for `interpolate`, from that on the values at the nodes."""
    return _LEBESGUE * (value_error + _NODE_ERROR) + _OTHER_ERRORS


def shared_latents(largest: float) -> Array:
    """The nodes from 0 on that `interpolate` needs, for latent correlations up to this size."""
    last = int(np.arctanh(largest) / _STEP) + _OFFSETS[-1]
    return np.asarray(np.tanh(_STEP * np.arange(last + 1)))


def interpolate(rows: Array, columns: Array, latent: Array, tables: Iterable[Array]) -> Array:
    """The correlations of these pairs.

    For each r of `shared_latents`, `tables` gives the matrices of correlations at r and at -r.
    """
    places = np.arctanh(np.abs(latent)) / _STEP
    order = np.argsort(places)
    rows, columns, places = rows[order], columns[order], places[order]
    negative, cells = (latent[order] < 0).astype(np.intp), np.floor(places)
    along, found = places - cells, np.zeros(len(order))
    others = np.ones(len(order))
    for offset in filter(None, _OFFSETS):
        others *= along - offset
    for node, table in _on_both_sides(tables):
        near = slice(*np.searchsorted(cells, [node - _OFFSETS[-1], node - _OFFSETS[0] + 1]))
        weights = _weights(along[near], others[near], node - cells[near])
        found[near] += weights * table[negative[near], rows[near], columns[near]]
    correlations = np.empty(len(order))
    correlations[order] = found
    return correlations


def _on_both_sides(tables: Iterable[Array]) -> Iterator[tuple[int, Array]]:
    for node, table in enumerate(tables):
        yield node, table
        if 0 < node <= -_OFFSETS[0]:
            yield -node, table[::-1]


def _weights(along: Array, others: Array, offsets: Array) -> Array:
    """Lagrange's, at `along` in [0, 1). `others` is its product of distances to all nodes but 0."""
    divisors = np.array([*_DIVISORS.values()], float)[offsets.astype(np.intp) - _OFFSETS[0]]
    ratios = np.divide(along, along - offsets, out=np.ones(len(along)), where=offsets != 0)
    return np.asarray(others * ratios / divisors)
