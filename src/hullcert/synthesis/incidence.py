"""The matrix that says which cell of each table each row lies in, and its normal equations."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from hullcert.core import Array, Budget, OutOfBudgetError, require_memory
from hullcert.synthesis.tables import Tables

_MOST_BUNDLED, _ROWS_A_CELL = 2048, 8  # cells of a bundle, which must be few beside the rows
_MOST_DENSE, _MOST_DENSE_WORK, _BLOCK_ENTRIES = 4500, 1e11, 2**21
_MOST_PACKED = (
    400  # equations; up to this, LAPACK's packed form is quicker, as it starts no threads
)
_SPARSE_COST = 1000  # of a product in a sparse matrix, where one in a dense matrix costs 1
_MOST_PRODUCTS = 300  # in one solve by conjugate gradients
_MANY_BUNDLES = 10  # from which the matrix costs more to form than that many products


class Incidence:
    """A has a row for each of `bins`, and a column for each cell of `tables` and then one of ones.

    Tables of the same few groupings are margins of one larger table, their bundle. A is held as a
    product, from rows to the bundles' cells and from those to the tables', which has far fewer
    entries.
    """

    def __init__(self, tables: Tables, bins: Array) -> None:
        self.n_rows, self.n_cells = bins.shape[1], int(tables.starts[-1]) + 1
        codes = dict(zip(tables.used.tolist(), tables.codes(bins), strict=True))
        bundles = list(_bundles(tables, min(_MOST_BUNDLED, self.n_rows // _ROWS_A_CELL)))
        require_memory(24 * self.n_rows * len(bundles), "weighting these rows", "use fewer tables")
        places, parts, first = np.empty((self.n_rows, len(bundles)), np.int32), [], 0
        self._members: list[tuple[slice, list[tuple[slice, Array]]]] = []
        for k, (sizes, members) in enumerate(bundles):
            shape = tuple(sizes.values())
            places[:, k] = first + np.ravel_multi_index([codes[g] for g in sizes], shape)
            grid = dict(zip(sizes, np.indices(shape).reshape(len(shape), -1), strict=True))
            maps = [
                (
                    slice(*tables.starts[t : t + 2]),
                    np.ravel_multi_index([grid[g] for g in tables.axes[t]], tables.shapes[t]),
                )
                for t in members
            ]
            ones = [np.full(math.prod(shape), self.n_cells - 1)] * (k == 0)
            columns = [cells.start + own for cells, own in maps] + ones
            parts.append(_ones_at(np.column_stack(columns), self.n_cells))
            self._members.append((slice(first, first := first + math.prod(shape)), maps))
        self._places, self._to_bundles = places, _ones_at(places, first)
        self._to_cells = sparse.csr_array(sparse.vstack(parts))
        self._iterates = len(bundles) >= _MANY_BUNDLES
        self._from_rows, self._from_bundles = self._to_bundles.T, self._to_cells.T

    @property
    def work(self) -> int:
        """The entries that a product reads."""
        return int(self._to_bundles.nnz + self._to_cells.nnz)

    def sums(self, weights: Array) -> Array:
        """A' weights: the weight in each cell, and then in all."""
        return np.asarray(self._from_bundles @ (self._from_rows @ weights))

    def worth(self, prices: Array) -> Array:
        """A prices: for each row, the sum over its cells."""
        return np.asarray(self._to_bundles @ (self._to_cells @ prices))

    def scaled(self, weights: Array, factors: Callable[[slice, Array], Array]) -> Array:
        """After each table in turn has scaled its cells by ``factors(cells, their weights)``."""
        for places, (own, maps) in zip(self._places.T, self._members, strict=True):
            places = places - own.start
            held = np.bincount(places, weights, own.stop - own.start)
            scale = np.ones(len(held))
            for cells, of_bundle in maps:
                sums = np.bincount(of_bundle, held * scale, cells.stop - cells.start)
                scale *= factors(cells, sums)[of_bundle]
            weights = weights * scale[places]
        return weights

    def is_direct(self, n_cells: int) -> bool:
        """Whether equations in so many cells are solved by a factorization."""
        work = self.n_rows * min(n_cells**2, self._sparse_work)
        return n_cells <= _MOST_DENSE and work <= _MOST_DENSE_WORK

    def solver(
        self, cells: Array, weights: Array, extra: Array | float, damping: float, budget: Budget
    ) -> Callable[[Array, float], Array]:
        """Solves (A' W A + diag(extra)) x = b over these `cells`, given b and a relative accuracy.

        The matrix is singular, so `damping` times its diagonal is added. With many bundles,
        conjugate gradients are tried first. Margins that differ in only a few rows make them slow.
        """
        scale = 1 / np.sqrt(np.maximum(self.sums(weights)[cells] + extra, 1e-300))
        spread, diagonal = np.zeros(self.n_cells), extra * scale**2 + damping
        is_direct = self.is_direct(len(cells))

        @functools.cache
        def factored() -> Callable[[Array], Array]:
            return _cholesky(self._gram(cells, weights) * scale * scale[:, None], damping)

        def product(x: Array) -> Array:
            if budget.poll():
                raise OutOfBudgetError
            spread[cells] = scale * x
            return np.asarray(scale * self.sums(weights * self.worth(spread))[cells] + diagonal * x)

        def solve(b: Array, accuracy: float) -> Array:
            if self._iterates or not is_direct:
                x, self._iterates = _iterated(product, scale * b, accuracy)
                if self._iterates or not is_direct or budget.poll():
                    return np.asarray(scale * x)
            return np.asarray(scale * budget.wait_for(factored)(scale * b))

        return solve

    @property
    def _sparse_work(self) -> int:
        return _SPARSE_COST * len(self._members) ** 2

    def _gram(self, cells: Array, weights: Array) -> Array:
        """Its upper triangle, at least. SciPy's BLAS does this, as it does the factorization."""
        to_cells = self._to_cells[:, cells]
        if len(cells) ** 2 > self._sparse_work:
            weighted = self._to_bundles.copy()
            weighted.data = np.repeat(weights, len(self._members))
            return np.asarray((to_cells.T @ (self._by_bundle @ weighted @ to_cells)).toarray())
        gram, step = np.zeros((len(cells),) * 2), 1 + _BLOCK_ENTRIES // len(cells)
        for first in range(0, self.n_rows, step):
            block = (self._to_bundles[first : first + step] @ to_cells).toarray()
            block *= np.sqrt(weights[first : first + step, None])
            gram += linalg.blas.dsyrk(1.0, block.T)
        return gram

    @functools.cached_property
    def _by_bundle(self) -> sparse.csr_array:
        return sparse.csr_array(self._from_rows)


def _iterated(product: Callable[[Array], Array], b: Array, accuracy: float) -> tuple[Array, bool]:
    """By conjugate gradients, and whether they converged."""
    x, operator = np.zeros(len(b)), LinearOperator((len(b),) * 2, product, dtype=float)
    with contextlib.suppress(OutOfBudgetError):
        keep = functools.partial(np.copyto, x)
        return x, not cg(operator, b, rtol=accuracy, maxiter=_MOST_PRODUCTS, callback=keep)[1]
    return x, False


def _cholesky(gram: Array, damping: float) -> Callable[[Array], Array]:
    """Solves with `gram`, on whose diagonal it puts 1 + damping, or more if rounding needs it."""
    n = len(gram)
    lapack: Any = linalg.lapack
    while damping < 30 * n:
        np.fill_diagonal(gram, 1 + damping)
        if n <= _MOST_PACKED:
            factor, failed = lapack.dpptrf(n, lapack.dtrttp(gram)[0])
            solve = functools.partial(lapack.dpptrs, n, factor)
        else:
            factor, failed = lapack.dpotrf(gram)
            solve = functools.partial(lapack.dpotrs, factor)
        if not failed:
            break
        damping *= 30
    return lambda b: solve(b[:, None])[0][:, 0]


def _ones_at(columns: Array, width: int) -> sparse.csr_array:
    kind = np.int32 if max(columns.size, width) < 2**31 else np.int64
    starts = np.arange(len(columns) + 1, dtype=kind) * columns.shape[1]
    entries = np.ones(columns.size), columns.ravel().astype(kind, copy=False), starts
    return sparse.csr_array(entries, (len(columns), width))


def _bundles(tables: Tables, most: int) -> Iterator[tuple[dict[int, int], list[int]]]:
    """Each has the sizes of its groupings, and its tables. It grows greedily, to hold the most."""
    has, sizes = np.zeros((len(tables.axes), len(tables.used)), bool), np.ones(len(tables.used))
    for t, (axes, shape) in enumerate(zip(tables.axes, tables.shapes, strict=True)):
        own = tables.used.searchsorted(axes)
        has[t, own], sizes[own] = True, shape
    left, arity = np.argsort(-tables.sizes, kind="stable"), has.sum(axis=1)
    while len(left):
        inside = has[left[0]].copy()
        while True:
            lacking = arity[left] - has[:, inside][left].sum(axis=1)
            near = (lacking > 0) & (lacking < arity[left])
            gains = 8.0 ** -lacking[near] @ has[left[near]] + 1e-3 * has[left[-1]]
            gains[inside | (sizes * sizes[inside].prod() > most)] = 0
            if not gains.any():
                break
            inside[(gains / np.log(sizes + 1)).argmax()] = True
        chosen = zip(tables.used[inside].tolist(), sizes[inside].astype(int).tolist(), strict=True)
        yield dict(chosen), left[lacking == 0].tolist()
        left = left[lacking > 0]
