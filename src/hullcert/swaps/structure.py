"""What a target on the boundary says about every distribution that has it."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from hullcert._kernels.swaps import Link
from hullcert.core import Array
from hullcert.core.products import matmul

NO_ROOM = 1e-11  # a pair this near its bound is on it
NO_VARIANCE = 1e-10  # a combination with this little variance is constant, as in float32 data
_RIDGE = 0.08  # of the metric; with less, relations freeze all other progress
_RIDGE_VARIABLES = 27  # beyond which the ridge grows in proportion, as the trace does
_IN_RELATION = 1e-5  # a smaller coefficient is the noise of an eigenvector
_FEW_LEVELS = 12  # a pair with more could leave its bound at almost no cost, so that is barred
_LARGEST_RELATION = 24  # variables; a longer one comes from a table with few rows


class Structure:
    """A target's pairs on a bound, and its linear relations.

    Attributes
    ----------
    on_bound : ndarray
        1 for a pair on its upper bound, which can only rise together; -1 on its lower bound.
    null : ndarray
        Orthonormal columns v, for which ``v @ z`` is always zero.
    """

    def __init__(
        self, target: Array, low: Array, high: Array, constant: float = NO_VARIANCE
    ) -> None:
        """A combination with less variance than `constant` is a relation."""
        self.target, self.on_bound = target, pairs_on_bound(target, low, high)
        self.values, self.vectors = linalg.eigh(target)
        semidefinite = self.values[0] > -constant
        self.null = self.vectors[:, (self.values < constant) & semidefinite]

    @functools.cached_property
    def _basis(self) -> Array:
        return echelon_basis(self.null)

    @functools.cached_property
    def relations(self) -> list[Array]:
        """The variables in each of a basis of those linear relations."""
        return [np.flatnonzero(np.abs(v) > _IN_RELATION) for v in self._basis]

    def metric(self) -> Array:
        """What whitens a residual, for the swaps."""
        ridge = _RIDGE * max(1, len(self.values) / _RIDGE_VARIABLES)
        metric = ridge_inverse(self.values, self.vectors, ridge)
        return np.asarray((metric + metric.T) / 2)

    def links(self, edges: Sequence[Array]) -> Array:
        """What a swap of one variable must do about each other one, given the bins' first ranks."""
        links = self.on_bound.copy()
        for relation in self.relations:
            if len(relation) <= min(_LARGEST_RELATION, len(links) - 1):
                links[np.ix_(relation, relation)] = Link.RELATED
        np.fill_diagonal(links, 0)
        fine = np.array([len(cuts) - 1 > _FEW_LEVELS for cuts in edges])
        for k, l in np.argwhere(self.on_bound * fine[:, None]):
            turned = edges[l] if self.on_bound[k, l] > 0 else edges[l][-1] - edges[l]
            if np.isin(turned, edges[k]).all():
                links[k, l] = links[l, k] = Link.FUNCTION * self.on_bound[k, l]
        return links

    def blocks(self, few_levels: Array) -> Iterator[Array]:
        """The sets of variables that relations join, or bounds among those with `few_levels`."""
        joined = (self.on_bound != 0) & np.outer(few_levels, few_levels)
        for relation in self.relations:
            joined[np.ix_(relation, relation)] = True
        return connected_sets(joined)

    def normal(self, residual: Array) -> Array:
        """The normal of the faces that a coupling with this residual is already on."""
        basis = self._basis / np.linalg.norm(self._basis, axis=1, keepdims=True)
        kept = basis[np.abs((matmul(basis, residual) * basis).sum(axis=1)) < NO_ROOM]
        return np.asarray(self.on_bound * (np.abs(residual) < NO_ROOM) - matmul(kept.T, kept))

    def projector(self, block: Array) -> Array:
        """The projector on the relations within a block."""
        inside = np.zeros_like(self.null)
        inside[block] = self.null[block]
        return matmul(inside, inside.T)


def connected_sets(joined: Array) -> Iterator[Array]:
    """The components of a graph, but for its isolated vertices."""
    left = np.asarray(joined.any(axis=1))
    while left.any():
        block, count = np.arange(len(left)) == left.argmax(), 0
        while block.sum() > count:
            count, block = block.sum(), block | joined[block].any(axis=0)
        left &= ~block
        yield np.flatnonzero(block)


def pairs_on_bound(target: Array, low: Array, high: Array, room: float = NO_ROOM) -> Array:
    """1 for the pairs within `room` of their upper bound, and -1 of their lower one."""
    on_bound = ((high - target < room) * 1 - (target - low < room)).astype(np.int8)
    np.fill_diagonal(on_bound, 0)
    return np.asarray(on_bound)


def merge_variables(products: Array, slack: Array | float) -> tuple[Array, Array, Array]:
    """Merge the variables whose product is within `slack` of 1 or -1.

    Returns the leading variables, and for every variable its leader's place and its sign to it.
    """
    merged = (products >= 1 - slack) | (products <= slack - 1)
    np.fill_diagonal(merged, False)
    leader = np.arange(len(products))
    for k in np.flatnonzero(merged.any(axis=1)):
        if leader[k] == k:
            leader[merged[k] & (leader > k) & (leader == np.arange(len(leader)))] = k
    leaders, place = np.unique(leader, return_inverse=True)
    flips = np.where(products[np.arange(len(leader)), leader] < 0, -1, 1).astype(np.int8)
    return leaders, place, flips


def echelon_basis(vectors: Array) -> Array:
    """Rows that span these columns, each with an entry 1 where the others have 0.

    Relations that share no variable come out apart.
    """
    count = vectors.shape[1]
    if count == 0:
        return vectors.T
    pivots = linalg.qr(vectors.T, mode="r", pivoting=True)[1][:count]
    return np.asarray(linalg.solve(vectors[pivots].T, vectors.T))


def ridge_inverse(values: Array, vectors: Array, ridge: float) -> Array:
    """The inverse from these eigenpairs, with `ridge` added to their non-negative parts."""
    return matmul(vectors / (np.maximum(values, 0) + ridge), vectors.T)
