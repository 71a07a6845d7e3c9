"""Coordinate exchange (Meyer and Nachtsheim, 1995), for settings that no list could hold.

A round lists the neighbours of each run as a group of candidates of its own, and gives them to the
kernel that searches any list. Counted work ends the search, and not the clock, so a call repeats.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.designs.search import moves, starts
from hullcert.designs.search.descent import Ending
from hullcert.designs.search.listed import Options, explore, finish
from hullcert.designs.search.moves import Moves
from hullcert.designs.search.problem import Coordinates, Problem
from hullcert.designs.search.space import Design, Space
from hullcert.designs.search.tabu import step_work, take_steps

if TYPE_CHECKING:
    from hullcert.designs.task import Task

_GRID_ENTRIES = 2**20  # of the regressors of a grid that is searched as a list, for the first start
_ROUND_ENTRIES, _MOST_MOVABLE = 2**19, 128  # of a round's regressors, and its runs
_STRIDES = (200, 100, 50, 20, 10, 5, 2, 1)  # along a range, in its steps
_LEAST_GAIN = 1e-6  # in efficiency; for less, a run stays on its evenly spaced level
_SAME = 1e-5  # two starts whose efficiencies differ by less are taken to agree
_AGREEING_STARTS, _AGREEING_STARTS_WITH_LIMIT = 4, 100
_PROMISING = 0.02  # a start is refined if it is within this share of the best before refinement
_PATIENCE = 150  # the most rounds without a better design, after which a walk ends
# A round of a walk takes half as many steps as it has runs, since a run's neighbours are out of
# date once it has moved.
_STEP_SHARE = 0.5
_TENURE = 3  # the fewest steps for which a setting rests after a change
# Shares of the work, or of a limit: for the first start if the pool covers the region, for that
# start if the pool is only a sample, and for everything before the last exchanges.
_POOL_SHARE, _SAMPLE_SHARE, _SEARCH_SHARE = 0.4, 0.01, 0.9

# Work is in nanoseconds, as in the search of a list.
_ROUND_OVERHEAD, _WHERE_OVERHEAD, _FORMULA_OVERHEAD = 2.5e5, 8e5, 6e6
_ENTRY, _PRODUCT = 6, 0.06  # a regressor of a neighbour, and a multiplication in BLAS
# Without a limit, the work grows as the settings times the terms, within these two bounds.
_WORK_PER_ENTRY, _LEAST_ROUNDS, _MOST_WORK = 7e4, 150, 2.5e9


class State(NamedTuple):
    """The settings of the runs, their regressors as columns, and their measure."""

    settings: Array
    columns: Array
    design: Design

    @property
    def merit(self) -> float:
        """The criterion, on the scale of `Design.merit`."""
        return self.design.merit


class CoordinateSearch:
    """Tabu walks on coarse levels from several starts, of which the best are refined."""

    def __init__(self, task: "Task", options: Options) -> None:
        self.task, self.options = task, options
        self.region, self.budget, self.rng = task.region, options.budget, options.rng
        self.size, self.groups = len(task.model.terms), task.groups
        most = _GRID_ENTRIES // (self.size * len(task.sizes))
        self.pool, self.covers = moves.starting_pool(task.model, most, self.rng)
        self.region.require_some(self.pool)
        problem = task.problem(self.pool)
        task.model.require_estimable(problem.candidates, problem.existing)
        self.coordinates = Coordinates(problem)
        self.pool_space, self.map = self.coordinates.space()[0], self.coordinates.matrix
        self.existing = np.ascontiguousarray(task.existing.T)
        self.coarse = moves.list_moves(self.region, moves.coarse_levels(task.model))
        self.fine = moves.list_moves(self.region, [f.levels for f in self.region.factors])
        self.work_left = self.steps_left = math.inf
        self.overhead = (
            _ROUND_OVERHEAD
            + _WHERE_OVERHEAD * (not self.region.is_box)
            + _FORMULA_OVERHEAD * task.model.has_functions
        )

    def run(self) -> tuple[Array, Ending, str]:
        """The best settings found, why the last exchanges ended, and their precision."""
        max_iter, wanted = self.options.max_iter, _AGREEING_STARTS_WITH_LIMIT
        if max_iter is None and self.budget.seconds_left == math.inf:
            work = _WORK_PER_ENTRY * self.size * len(self.groups) * len(self.region.factors)
            self.work_left = min(max(work, _LEAST_ROUNDS * self.overhead), _MOST_WORK)
            wanted = _AGREEING_STARTS
        with self.budget.share(_SEARCH_SHARE):
            best = start = self._first_start()
            self.steps_left = math.inf if max_iter is None else max_iter - self.budget.iterations
            best_coarse, agreeing, is_first = -math.inf, 0, True
            while agreeing < wanted:
                found = start if is_first and self.covers else self._walk(start)
                best_coarse = max(best_coarse, found.merit)
                if found.merit > best_coarse - _PROMISING * self.size:
                    found = self._refine(found)
                gain = (found.merit - best.merit) / self.size
                agreeing = 1 if gain > _SAME else agreeing + (gain >= -_SAME)
                best = found if gain > _LEAST_GAIN else best
                if self._at_limit() or self.work_left <= 0:
                    break
                start, is_first = self._random_start(), False
        settings, ending, used = self._settle(self._climb(best, self.fine, 0).settings.copy())
        self.region.remember(settings)
        return settings, ending, used

    def _at_limit(self) -> bool:
        return self.steps_left <= 0 or self.budget.seconds_left <= 0

    def _first_start(self) -> State:
        """The best design from the pool, which gets little work if it is only a sample."""
        share = _POOL_SHARE if self.covers else _SAMPLE_SHARE
        max_iter = self.options.max_iter
        options = self.options._replace(max_iter=max_iter and int(share * max_iter))
        work, self.work_left = share * self.work_left, (1 - share) * self.work_left
        with self.budget.share(share):
            return self._from_pool(explore(self.coordinates, options, work)[0])

    def _random_start(self) -> State:
        space = self.pool_space
        self.work_left -= _ROUND_OVERHEAD + _ENTRY * space.points.size * self.size / 10
        self.steps_left -= 1  # so that a limit also ends starts from which no step is possible
        even = (space.sizes / len(self.pool))[space.groups]
        return self._from_pool(
            starts.rounded(space, starts.scattered(space, even, self.rng), self.rng)
        )

    def _from_pool(self, counts: Array) -> State:
        settings = self.pool[np.repeat(np.arange(len(counts)), counts) % len(self.pool)]
        return self._state(settings, self.task.rows(settings, self.groups).T)

    def _state(self, settings: Array, columns: Array) -> State:
        """Measure these runs. M is factored in the pool's coordinates, for its conditioning."""
        ones, points = (
            np.ones(len(settings), np.int64),
            self.map @ np.hstack([columns, self.existing]),
        )
        space = Space(points, ones, self.groups, self.task.sizes, self.pool_space.targets)
        design = space.measure(ones, with_excess=False)
        if design.merit > -math.inf:
            design = design._replace(whitener=design.whitener @ self.map)
        return State(settings, columns, design)

    def _walk(self, state: State) -> State:
        """The best design on a tabu search over the coarse levels."""
        state = best = self._climb(state, self.coarse, 0)
        barred, idle = np.zeros(state.settings.shape, np.int64), 0
        patience = min(_PATIENCE, state.settings.size // 2)
        while idle < patience and self.work_left > 0 and not self._at_limit():
            for runs in self._batches(self.coarse):
                state, found = self._round(state, runs, self.coarse, best.merit, barred)
                best, idle = (best, idle + 1) if found is None else (found, 0)
        return self._climb(best, self.coarse, 0)

    def _refine(self, state: State) -> State:
        """Try every level, and then move along the ranges by ever shorter strides."""
        state = self._climb(state, self.fine, _LEAST_GAIN)
        for stride in _STRIDES if self.region.has_ranges else ():
            state = self._climb(state, moves.stride_moves(self.region, stride), _LEAST_GAIN)
        return state

    def _climb(self, state: State, allowed: Moves, least_gain: float) -> State:
        """Take rounds while they gain. With `where` they are random, so one failure is allowed."""
        failures = 0
        while failures <= (self.region.where is not None) and self.work_left > -_MOST_WORK:
            failures += 1
            for runs in self._batches(allowed):
                record = state.merit + self.size * least_gain * len(runs) / len(self.groups)
                if (found := self._round(state, runs, allowed, record, None)[1]) is not None:
                    state, failures = found, 0
        return state

    def _batches(self, allowed: Moves) -> Iterator[Array]:
        """All the runs, in as few random parts as fit in a round."""
        count = len(self.groups)
        most = min(max(_ROUND_ENTRIES // (self.size * len(allowed.factors)), 1), _MOST_MOVABLE)
        return iter(np.array_split(self.rng.permutation(count), math.ceil(count / most)))

    def _round(
        self, state: State, runs: Array, allowed: Moves, record: float, barred: Array | None
    ) -> tuple[State, State | None]:
        """Take tabu steps on `runs`.

        Returns the state at the end, and the best state on the way if its merit passes `record`. A
        walk gives `barred`, the step from which each setting may change again.
        """
        if self._at_limit() or state.merit == -math.inf:
            return state, None
        settings, owners = moves.neighbours(self.region, state.settings[runs], allowed, self.rng)
        columns = self.task.model.columns(settings, self.task.earlier + self.groups[runs[owners]])
        edges, step = np.searchsorted(owners, np.arange(len(runs) + 1)), self.budget.iterations
        places, room, until = edges[:-1].copy(), np.ones(len(owners), np.int64), 0 * owners
        room[places], steps = 0, len(runs)
        if barred is not None:
            changes = settings != state.settings[runs[owners]]
            until, steps = (
                (changes * barred[runs[owners]]).max(axis=1),
                math.ceil(_STEP_SHARE * steps),
            )
        turns = range(step, step + int(min(steps, self.steps_left)))
        taken, best = take_steps(
            state.design, columns, edges, places, room, until, turns, record, (_TENURE, 0), self.rng
        )
        self._spend(taken, len(runs), len(owners))

        def moved_to(chosen: Array) -> State:
            new_settings, new_columns = state.settings.copy(), state.columns.copy()
            new_settings[runs], new_columns[:, runs] = settings[chosen], columns[:, chosen]
            return self._state(new_settings, new_columns)

        found = None if best is None else moved_to(best)
        found = found if found is not None and found.merit > record + 1e-12 else None
        if barred is None:
            return state, found
        rests = step + taken + self.rng.integers(_TENURE, 3 * _TENURE, (len(runs), 1))
        barred[runs] = np.where(changes[places], rests, barred[runs])
        return moved_to(places), found

    def _spend(self, steps: int, runs: int, count: int) -> None:
        size, is_linear = self.size, self.task.targets is not None
        self.work_left -= (
            self.overhead
            + count * size * (_ENTRY + _PRODUCT * (size + runs) * (1 + is_linear))
            + size**2 * (len(self.groups) + len(self.task.existing)) * 4 * _PRODUCT
            + steps * step_work(size, count, 1, is_linear)
        )
        self.steps_left -= steps
        self.budget.spend(steps, math.inf)

    def _settle(self, settings: Array) -> tuple[Array, Ending, str]:
        """The last exchanges, which are accurate enough to say that none is left."""
        task, is_settled, precision = self.task, False, self.options.ladder[0]
        while not is_settled:
            is_settled = True
            for runs in self._batches(self.fine):
                near, owners = moves.neighbours(self.region, settings[runs], self.fine)
                others = np.delete(task.rows(settings, self.groups), runs, axis=0)
                rows, ones = task.rows(near, self.groups[runs[owners]]), np.ones_like(runs)
                made = np.vstack([others, task.existing])
                coordinates = Coordinates(Problem(rows, made, owners, ones, targets=task.targets))
                counts = np.diff(owners, prepend=-1)
                design = coordinates.space()[0].measure(counts, with_excess=False)
                coordinates.whiten(design.whitener)
                _, ending, precision = finish(coordinates, counts, self.options)
                is_settled &= np.array_equal(settings[runs], near[counts > 0])
                settings[runs] = near[counts > 0]
                if ending is not Ending.OPTIMAL:
                    return settings, ending, precision
        return settings, Ending.OPTIMAL, precision
