"""Samples whose columns are stratified, and whose own correlation is the distribution's.

The rows begin in the order of independent draws, so that they have the distribution's kind of
dependence, as with Iman and Conover (1982). Swaps within columns then remove the sampling error of
the correlations.
"""

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import matmul
from hullcert.joint.sampling.quantiles import Quantiles, column_values
from hullcert.joint.sampling.strata import Tally, on_lattice, stratified_points
from hullcert.marginals.bins import run_starts
from hullcert.swaps.descent import Swaps
from hullcert.swaps.multipliers import Damping, ExactLagrangian
from hullcert.swaps.rows import Coupling
from hullcert.swaps.structure import Structure, pairs_on_bound

_NEAR_ENOUGH = 0.02  # of one row's weight in a correlation
_ROUGH = 2.0  # the same, after which coarse and fine variables are finished apart
_PATIENCE, _PROGRESS = 29, 0.9  # sweeps in which the error must fall to this share
# Among more variables, all coarse, an undamped multiplier keeps some pair stirred up.
_MANY_VARIABLES, _DAMPING = 12, Damping(0.93, 0.02)
_LEAST_SWEEPS, _MOST_SWEEPS = 6, 2000  # whatever the work below allows
_MOST_WORK = 1e9  # proposed swaps times variables, in one descent: about five seconds


def matched_points(
    quantiles: Quantiles,
    measure: str,
    start: Array,
    aim: Array,
    low: Array,
    high: Array,
    rng: np.random.Generator,
) -> Array:
    """Points of the unit cube in about the order of `start`, with `aim` for their correlation."""
    n, marginals = len(start), quantiles.marginals
    strata = stratified_points(marginals, measure, aim, pairs_on_bound(aim, low, high), n, rng)
    levels = quantiles.empty(n, levels=True)
    quantiles.fill(strata, levels, levels=True)
    columns = [
        Tally.of(*np.unique(column_values(marginal, own), return_counts=True), measure)
        for marginal, own in zip(marginals, levels.T, strict=True)
    ]
    order = np.argsort(start.T, axis=1, kind="stable")
    varying = np.flatnonzero([len(column.scores) > 1 for column in columns])
    if len(varying) > 1:
        _Matching(columns, order, (aim, low, high), rng).run(varying)
    points = np.empty(start.shape)
    np.put_along_axis(points, order.T, strata, axis=0)
    return points


class _Matching:
    """Rearranges `order`, which lists each column's rows from low to high.

    `target` holds the correlations that are wanted, and the ends of their ranges.
    """

    def __init__(
        self,
        columns: list[Tally],
        order: Array,
        target: tuple[Array, ...],
        rng: np.random.Generator,
    ) -> None:
        self._columns, self._order, self._target, self._rng = columns, order, target, rng

    def run(self, variables: Array) -> None:
        """A coarse variable's swap upsets its pairs with fine ones, which only those can mend."""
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
        return Structure(*(matrix[np.ix_(variables, variables)] for matrix in self._target))

    def _descend(self, variables: Array, goal: float, movable: Array | None = None) -> float:
        """Swap until the error is `goal` rows, or stalls. Returns the error, in rows."""
        swaps, structure = self._load(variables)
        n = swaps.size
        if movable is not None:
            swaps.movable = swaps.movable[movable]
            swaps.residual[np.ix_(~movable, ~movable)] = 0
        damped = swaps.d > _MANY_VARIABLES and all(self._columns[k].step for k in variables)
        descent = ExactLagrangian(swaps, structure.on_bound, 0, _DAMPING if damped else None)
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
        """Aimed at the nearest correlations that the pairs can have."""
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
        return Swaps(coupling, aim, structure.metric(), links, self._rng), structure
