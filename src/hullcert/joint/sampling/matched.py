"""Samples whose columns are stratified, and whose own correlation is the distribution's.

The rows begin in the order of independent draws, so that they have the distribution's kind of
dependence, as with Iman and Conover (1982). Swaps within columns then remove the sampling error of
the correlations.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hullcert._kernels.swaps import Link
from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import matmul
from hullcert.joint.sampling.quantiles import Quantiles, column_values
from hullcert.joint.sampling.relations import whole_cells
from hullcert.joint.sampling.strata import Tally, on_lattice, stratified_points
from hullcert.marginals import AnyMarginal, Levels, Marginal
from hullcert.marginals.bins import run_starts
from hullcert.marginals.discrete import level_scores
from hullcert.swaps.descent import Swaps
from hullcert.swaps.multipliers import Damping, ExactLagrangian
from hullcert.swaps.reordering import order_like
from hullcert.swaps.rows import Coupling
from hullcert.swaps.structure import Structure

_CONSTANT = 1e-8  # a linear combination with less variance counts as constant
_MOST_RELATED_LEVELS = 1000  # in a block; each is two rows of an integer program
_NEAR_ENOUGH = 0.02  # the error at which to stop, in units of 1 / n
_ROUGH = 2.0  # the error from which coarse and fine variables are finished separately
_PATIENCE, _PROGRESS = 29, 0.9  # sweeps in which the error must fall to this share
# With more variables than this, all coarse, undamped multipliers keep some pair oscillating.
_MANY_VARIABLES, _DAMPING = 12, Damping(0.93, 0.02)
_LEAST_SWEEPS, _MOST_SWEEPS = 6, 2000  # whatever the work below allows
_MOST_WORK = 1e9  # proposed swaps times variables, in one descent


def matched_points(
    quantiles: Quantiles,
    measure: str,
    start: Array,
    target: tuple[Array, Array, Array],
    levels_of: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Array:
    """Points of the unit cube, ranked roughly as `start` is, with the wanted correlations.

    `target` has those correlations, and each pair's least and greatest. ``levels_of(start)`` gives
    the levels of `start`, followed by those of some more draws.
    """
    n, marginals, structure = len(start), quantiles.marginals, Structure(*target, _CONSTANT)
    strata = stratified_points(marginals, measure, structure.target, structure.on_bound, n, rng)
    levels = quantiles.empty(n, levels=True)
    quantiles.fill(strata, levels, levels=True)
    latent, blocks = start.T.copy(), np.full(len(marginals), -1)
    pool = functools.cache(lambda: levels_of(start))
    for block, variables, pinned in _related_blocks(marginals, measure, structure):
        fixed = {
            i: np.bincount(levels[:, block[i]].astype(np.intp), minlength=len(variables[i][0]))
            for i in pinned
        }
        cells = whole_cells(variables, pool()[:, block].astype(np.intp), n, fixed)
        if cells is not None:
            blocks[block], latent[block] = block[0], cells.T
            levels[:, block] = ascending = np.sort(cells, axis=0)
            for k, (masses, _), own in zip(block, variables, ascending.T, strict=True):
                strata[:, k] = (masses.cumsum() - masses / 2)[own]
    columns = [
        Tally.of(*np.unique(column_values(marginal, own), return_counts=True), measure)
        for marginal, own in zip(marginals, levels.T, strict=True)
    ]
    free = np.outer(blocks < 0, blocks < 0)
    order = order_like(latent, [run_starts(c.counts) for c in columns], structure.on_bound * free)
    varying = np.flatnonzero([len(column.scores) > 1 for column in columns])
    if len(varying) > 1:
        _Matching(columns, order, target, blocks, rng).run(varying)
    points = np.empty(start.shape)
    np.put_along_axis(points, order.T, strata, axis=0)
    return points


def _related_blocks(
    marginals: Sequence[AnyMarginal], measure: str, structure: Structure
) -> Iterator[tuple[Array, list[Levels], Array]]:
    """Each block of discrete variables in a linear relation, with its levels.

    The third item lists members whose counts must not change, as their correlation with a variable
    outside the block is on its bound.
    """
    sizes = np.array([len(m.values) if isinstance(m, Marginal) else np.inf for m in marginals])
    for block in structure.blocks(np.zeros(len(marginals), bool)):
        members = [m for k in block if isinstance(m := marginals[k], Marginal)]
        if len(members) == len(block) > 2 and sizes[block].sum() <= _MOST_RELATED_LEVELS:
            finer = np.delete(structure.on_bound[block] * (sizes > 2), block, axis=1)
            yield (
                block,
                [level_scores(m, measure) for m in members],
                np.flatnonzero(finer.any(axis=1)),
            )


class _Matching:
    """Rearranges `order`, which lists each column's rows from low to high.

    `target` holds the correlations that are wanted, and the ends of their ranges. Variables with
    the same number in `blocks` keep their relations, unless that is -1.
    """

    def __init__(
        self,
        columns: list[Tally],
        order: Array,
        target: tuple[Array, Array, Array],
        blocks: Array,
        rng: np.random.Generator,
    ) -> None:
        self._columns, self._order, self._target, self._rng = columns, order, target, rng
        self._blocks = blocks

    def run(self, variables: Array) -> None:
        """Match the correlations of these variables.

        A variable is coarse if its scores lie on a lattice, and otherwise fine. A swap in a coarse
        variable disturbs its correlations with fine ones, which swaps in those can repair. So the
        coarse ones are finished first.
        """
        coarse = np.array([self._columns[k].step > 0 for k in variables])
        structure = self._structure(variables)
        linked = structure.on_bound[np.ix_(coarse, ~coarse)].any() or structure.relations
        if linked or coarse.all() or not coarse.any():
            self._descend(variables, _NEAR_ENOUGH)
            return
        self._descend(variables, _ROUGH)
        if coarse.sum() > 1:
            self._descend(variables[coarse], _NEAR_ENOUGH)
        if self._descend(variables, _NEAR_ENOUGH, ~coarse) > _ROUGH:
            self._descend(variables, _NEAR_ENOUGH)

    def _structure(self, variables: Array) -> Structure:
        aim, low, high = (matrix[np.ix_(variables, variables)] for matrix in self._target)
        return Structure(aim, low, high, _CONSTANT)

    def _descend(self, variables: Array, goal: float, movable: Array | None = None) -> float:
        """Swap until the error is `goal` or stalls, and return it. Errors are in units of 1 / n."""
        swaps, structure = self._load(variables)
        n = swaps.size
        if movable is not None:
            swaps.movable = swaps.movable[movable]
            swaps.residual[np.ix_(~movable, ~movable)] = 0
        damped = swaps.d > _MANY_VARIABLES and all(self._columns[k].step for k in variables)
        lock = self._lock(swaps, variables)
        descent = ExactLagrangian(swaps, structure.on_bound, lock, _DAMPING if damped else None)
        best, rule = swaps.snapshot(), StallRule(_PATIENCE, _PROGRESS)
        rule.note(n * np.abs(swaps.residual).max())
        most = np.clip(_MOST_WORK // (swaps.proposals * swaps.d), _LEAST_SWEEPS, _MOST_SWEEPS)
        while not (rule.stalled or rule.least < goal or rule.steps > most):
            descent.sweep(Budget())
            if (error := n * np.abs(swaps.residual).max()) < rule.least:
                best = swaps.snapshot()
            rule.note(error)
        bins = best().bins.T.astype(np.min_scalar_type(n))  # short integers sort by radix
        self._order[variables] = np.argsort(bins, axis=1, kind="stable")
        return rule.least

    def _load(self, variables: Array) -> tuple[Swaps, Structure]:
        """The swap search, aimed at the nearest correlations that n rows allow."""
        columns, structure = [self._columns[k] for k in variables], self._structure(variables)
        bins = np.empty((len(columns), self._order.shape[1]), np.intc)
        for row, ranked, column in zip(bins, self._order[variables], columns, strict=True):
            row[ranked] = np.arange(len(column.counts)).repeat(column.counts)
        scores = [column.scores for column in columns]
        coupling = Coupling(np.ascontiguousarray(bins.T), np.ones(bins.shape[1]), scores)
        ascending = np.array([column.scores.repeat(column.counts) for column in columns])
        low, high = (
            matmul(ascending, x.T) / coupling.size for x in (ascending[:, ::-1], ascending)
        )
        aim = on_lattice(np.clip(structure.target, low, high), columns, columns)
        links = structure.links([run_starts(column.counts) for column in columns])
        blocks = self._blocks[variables]
        related = np.equal.outer(blocks, blocks) & (blocks >= 0) & ~np.eye(len(blocks), dtype=bool)
        links[related] = Link.RELATED
        return Swaps(coupling, aim, structure.metric(), links, self._rng), structure

    def _lock(self, swaps: Swaps, variables: Array) -> Array:
        """Minus the projection onto the blocks' linear relations, which no swap may then break."""
        blocks, lock = self._blocks[variables], np.zeros((swaps.d, swaps.d))
        for number in np.unique(blocks[blocks >= 0]):
            z = swaps.z[:, (inside := blocks == number)]
            values, vectors = np.linalg.eigh(matmul(z.T, z) / swaps.size)
            null = vectors[:, values < _CONSTANT]
            lock[np.ix_(inside, inside)] = -null @ null.T
        return lock
