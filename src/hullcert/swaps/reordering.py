"""Orders whole columns at once, by the relaxed Douglas-Rachford iteration (Luke 2005).

It reflects between two sets of matrices: those whose columns hold the right scores, which sorting
projects on, and those with the target's second moments, which a polar factor projects on.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from hullcert.core import Array
from hullcert.core.products import matmul
from hullcert.swaps.rows import Coupling, Strata
from hullcert.swaps.structure import Structure

_REFLECTION = 0.97  # at 1 the iterates drift where the sets do not meet; at 0 they stick early
_MOST_PARTNERS = 40  # more bounds are the accidents of a sparse table, which sorting cannot keep
_PARTING = 1e-9  # noise that parts equal rows, which would stay equal
_TIE_BREAK = 1e-7  # noise that orders the copies of a resampled row


class Reordering:
    """The iteration, from a Gaussian sample. `step` below 1 damps it."""

    def __init__(
        self, strata: Strata, structure: Structure, rng: np.random.Generator, step: float = 1
    ) -> None:
        self._strata, self._rng, self._step = strata, rng, step
        self._sorted = strata.by_rank([scores.astype(np.float64) for _, scores in strata.variables])
        rank = min(int((structure.values > 1e-12).sum()), strata.size - 1)
        self._factor = structure.vectors[:, -rank:] * np.sqrt(structure.values[-rank:])
        self.latent = matmul(self._factor, rng.standard_normal((rank, strata.size)))
        self._order = np.zeros((0, 0), np.intp)

    def advance(self) -> Array:
        """Order the columns like `latent`, move that on, and return their correlations."""
        size, latent = self._strata.size, self.latent
        self._order, z = np.argsort(latent, axis=1), np.empty(latent.shape)
        for row, order, scores in zip(z, self._order, self._sorted, strict=True):
            row[order] = scores
        correlations = matmul(z, z.T) / size
        np.fill_diagonal(correlations, 1)

        surplus = _REFLECTION * (latent - z)
        components = matmul(self._factor.T, z - surplus)
        components -= components.mean(axis=1, keepdims=True)
        values, vectors = linalg.eigh(matmul(components, components.T) / size, check_finite=False)
        whiten = matmul(vectors / np.sqrt(np.maximum(values, 1e-14)), vectors.T)
        surplus += matmul(matmul(self._factor, whiten), components)
        surplus += _PARTING * self._rng.random(size)
        self.latent = surplus if self._step == 1 else latent + self._step * (surplus - latent)
        return correlations

    def coupling(self) -> Coupling:
        return self._strata.coupling(self._order)

    def snapshot(self) -> Callable[[], Coupling]:
        """The present coupling, to be laid out only if it is wanted."""
        return functools.partial(self._strata.coupling, self._order)


def spread_over(
    coupling: Coupling, strata: Strata, on_bound: Array, rng: np.random.Generator
) -> Coupling:
    """About the same dependence, on the rows of `strata`."""
    latent = np.ascontiguousarray(coupling.resampled(strata.size, rng).T)
    for row in latent:
        row += _TIE_BREAK * rng.random(strata.size)
    return strata.coupling(order_like(latent, strata.edges, on_bound))


def order_like(latent: Array, all_edges: Sequence[Array], on_bound: Array) -> Array:
    """The order of each row of `latent`, unless a bound with a finer variable dictates it."""
    counts = np.count_nonzero(on_bound, axis=1)
    bound = (counts > 0) & (counts <= _MOST_PARTNERS)
    order = np.empty(latent.shape, np.intc)
    for k in map(int, np.flatnonzero(~bound)):
        order[k] = np.argsort(latent[k])
    sizes = np.array([len(edges) for edges in all_edges])
    middles: dict[int, Array] = {}  # twice the middle rank of each row's bin
    for k in sorted(map(int, np.flatnonzero(bound)), key=lambda k: -sizes[k]):
        partners = np.flatnonzero(on_bound[k]).tolist()
        twins = [l for l in partners if sizes[l] == sizes[k] > 3]  # such as x and log x
        wish = latent[k] + sum(on_bound[k, l] * latent[l] for l in twins)
        key = wish / (3 * np.abs(wish).max() + 1e-300)
        key += sum(on_bound[k, l] * middles[l] for l in partners if l in middles)
        order[k], edges = np.argsort(key), all_edges[k]
        middles[k] = np.empty(latent.shape[1], np.intc)
        middles[k][order[k]] = np.repeat(edges[:-1] + edges[1:], np.diff(edges))
    return order
