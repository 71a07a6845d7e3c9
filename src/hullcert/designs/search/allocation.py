"""Blocks without replicates, as when each patient can come on only one of the days.

Each block lists every candidate, and no two may take the same. So besides exchanges, a local
search interchanges runs between blocks (Cook and Nachtsheim, 1989), and is restarted by kicks.
"""

import itertools
import math

import numpy as np

from hullcert.core import Array, read_only
from hullcert.designs.search.descent import Ending
from hullcert.designs.search.listed import ACCURACY, Found, Options, efficiency_bound, finish
from hullcert.designs.search.problem import Coordinates, Problem
from hullcert.designs.search.relaxation import relax
from hullcert.designs.search.space import Design, Space, largest, squares

_POOL, _POOL_PER_RUN = 300, 3  # candidates for the local search; the last exchanges see them all
_RIDGE = 1e-8  # added to M, so that the search can leave a singular design
_LEAST_SPREAD = 1e-6  # about the least eigenvalue of a regular M, where a typical one is 1
_KICK, _PATIENCE, _PATIENCE_WITH_LIMIT = 3, 100, 3000  # runs moved, and kicks without a gain
_WORK, _STEP_OVERHEAD, _PAIR = 1e9, 4e5, 40  # in nanoseconds
_SEARCH_SHARE = 0.8  # of a limit


def allocate(problem: Problem, options: Options) -> Found:
    """The best runs found. The bound is over designs that use a candidate once in each block."""
    coordinates, blocks = Coordinates(problem), len(problem.sizes)
    space, count = coordinates.space()[0], len(problem.candidates) // blocks
    weights, _ = relax(space, options.budget)
    slopes = np.where(weights > 0, np.inf, space.measure(weights).slopes[: space.count])
    scores = slopes.reshape(blocks, count).max(axis=0)
    pool = largest(scores, max(_POOL, _POOL_PER_RUN * problem.runs, np.isinf(scores).sum()))
    with options.budget.share(_SEARCH_SHARE):
        search = _LocalSearch(space, pool, options)
        rows = np.sort(search.groups * count + pool[search.run()])

    rows, ending, used = _settle(problem, rows, options)
    counts = np.bincount(rows, minlength=space.count)
    coordinates.whiten(space.measure(counts, with_excess=False).whitener)
    space = coordinates.space(ACCURACY)[0]
    design, support = space.measure(counts), np.flatnonzero(weights)
    return Found(
        read_only(rows),
        design.log_det + coordinates.log_det_offset,
        efficiency_bound(space, design, weights),
        (read_only(support), read_only(weights[support])),
        ending,
        used,
    )


def _settle(problem: Problem, rows: Array, options: Options) -> tuple[Array, Ending, str]:
    """The last exchanges, with the unused candidates offered to each block in turn."""
    blocks, settled = len(problem.sizes), 0
    count, turns = len(problem.candidates) // blocks, itertools.cycle(range(blocks))
    while True:
        unused = np.setdiff1d(np.arange(count), rows % count)
        offered = np.union1d(rows, next(turns) * count + unused)
        coordinates = Coordinates(problem.among(offered))
        counts = np.isin(offered, rows).astype(np.int64)
        coordinates.whiten(coordinates.space()[0].measure(counts, with_excess=False).whitener)
        _, ending, used = finish(coordinates, counts, options)
        settled = 1 + settled * np.array_equal(rows, offered[counts > 0])
        rows = offered[counts > 0]
        if settled == blocks or ending is not Ending.OPTIMAL:
            return rows, ending, used


class _LocalSearch:
    """A design is an order of the `pool`, whose first entries are the runs of each block."""

    def __init__(self, space: Space, pool: Array, options: Options) -> None:
        blocks, self.options, self.count = len(space.sizes), options, len(pool)
        self.groups = np.repeat(np.arange(blocks), space.sizes)
        kept = (np.arange(blocks)[:, None] * (space.count // blocks) + pool).ravel()
        others = space.points[:, space.count :], math.sqrt(_RIDGE) * np.eye(space.size)
        points = np.ascontiguousarray(np.hstack([space.points[:, kept], *others]))
        self.space = Space(
            points, space.capacity[kept], space.groups[kept], space.sizes, space.targets
        )
        self.has_limit = options.max_iter is not None or options.time_limit is not None
        self.work_left = math.inf if self.has_limit else _WORK

    def run(self) -> Array:
        """The place in the pool of each run."""
        rng, runs, idle = self.options.rng, len(self.groups), 0
        best, design = self._climb(rng.permutation(self.count))
        while idle < (_PATIENCE_WITH_LIMIT if self.has_limit else _PATIENCE):
            if _is_regular(design) and (self.work_left <= 0 or self.options.budget.exhausted):
                break
            order = best.copy()
            for pair in rng.integers((runs, self.count), size=(_KICK, 2)):
                order[pair] = order[pair[::-1]]
            order, found = self._climb(order)
            idle = 0 if found.merit > design.merit + 1e-6 else idle + 1
            if found.merit > design.merit - 1e-12:
                best, design = order, found
        if not _is_regular(design):
            raise ValueError(
                f"runs is {runs}, and every design of so few in these blocks that was tried is "
                "singular; allow more runs, or fewer blocks"
            )
        return best[:runs]

    def _measure(self, order: Array) -> Design:
        places = self.groups * self.count + order[: len(self.groups)]
        counts = np.bincount(places, minlength=self.space.count)
        return self.space.measure(counts, with_excess=False)

    def _climb(self, order: Array) -> tuple[Array, Design]:
        """Make the best swap while one gains. Limits are ignored until the design is regular."""
        design, budget = self._measure(order), self.options.budget
        while not (budget.exhausted and _is_regular(design)):
            gains, swapped = self._gains(order, design), order.copy()
            self.work_left -= _STEP_OVERHEAD + (_PAIR + self.space.size) * gains.size
            pair = np.array(np.unravel_index(gains.argmax(), gains.shape))
            swapped[pair] = order[pair[::-1]]
            if not (found := self._measure(swapped)).merit > design.merit + 1e-10:
                break
            order, design = swapped, found
            budget.spend(int(not budget.exhausted), math.inf)
        return order, design

    def _gains(self, order: Array, design: Design) -> Array:
        """The share that is gained by swapping each run with each entry of `order`."""
        groups, runs = self.groups, len(self.groups)
        white = design.whitener @ self.space.points[:, : self.space.count]
        white = white.reshape(len(white), -1, self.count)[:, :, order]
        exchanges = [
            design.gains(white[:, k, :runs][:, groups == k], white[:, k, runs:])
            for k in range(white.shape[1])
        ]
        # An interchange adds u v^T + v u^T to M, for the differences u of the two settings and v
        # of the two blocks.
        settings, blocks = white[:, 0, :runs], white[:, groups, 0]
        uu, uv, vv = _products(settings, blocks)
        factors = np.square(1 + uv) - uu * vv
        gains = factors - 1
        if design.white_targets is not None:
            guu, guv, gvv = _products(
                design.white_targets @ settings, design.white_targets @ blocks
            )
            falls = 2 * (1 + uv) * guv - vv * guu - uu * gvv
            gains = np.where(factors > _LEAST_SPREAD, falls / factors.clip(_LEAST_SPREAD), -np.inf)
        return np.hstack([gains, np.vstack(exchanges)])


def _products(settings: Array, blocks: Array) -> tuple[Array, Array, Array]:
    """u.u, u.v and v.v for each two runs, where u = s_j - s_i and v = b_i - b_j."""

    def of_differences(first: Array, second: Array) -> Array:
        products = first.T @ second
        own = products.diagonal()
        return np.asarray(own[:, None] + own - products - products.T)

    pairs = (settings, settings), (settings, -blocks), (blocks, blocks)
    uu, uv, vv = itertools.starmap(of_differences, pairs)
    return uu, uv, vv


def _is_regular(design: Design) -> bool:
    return bool(squares(design.whitener).sum() < 1 / _LEAST_SPREAD)
