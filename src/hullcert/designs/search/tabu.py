"""Tabu search (Glover, 1989) over the exchanges of Fedorov (1972), from many starts.

A round prices every candidate once, and then takes many steps on a shortlist of the best, which
stays in the cache. Counted work ends the search, and not the clock, so that a call repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from hullcert._kernels import exchange
from hullcert.core import Array, Budget
from hullcert.designs.search import starts
from hullcert.designs.search.space import Design, Space, largest, squares

_SAME = 1e-9  # two merits that differ by less are taken for the same design
# The search ends once this many starts have found its best design. A limit asks for more.
_AGREEING_STARTS, _AGREEING_STARTS_WITH_LIMIT = 30, 1000
# A start is given up after about runs^2 steps without a better design, and at least this many.
# Large designs gain more from a long walk, in which they suddenly find a regular pattern.
_LEAST_PATIENCE = 600
_POINT_TENURES = 3, 16  # each start draws one in this range, as no one value suits every problem
_LEAST_MOVABLE = 128  # runs in a round, which otherwise has two for each parameter
_RUN_TENURE_SHARE = 4  # a run that has moved is tabu for up to (movable runs) / this many steps
# The size of a shortlist. A shorter one finds worse designs, and a longer one leaves the cache. No
# bound is a power of two, since such rows would map to the same cache lines.
_LISTED_PER_PARAMETER, _LEAST_SHORTLIST, _MOST_SHORTLIST = 16, 400, 1040
_ROUND_STEPS = 100  # after these, the shortlist no longer suits the design
_PRICED_ENTRIES = 2**16  # in a block of products, which then stays in the cache

# Work is in nanoseconds, as measured on one core of an AMD EPYC with AVX2.
_SINGLE_PRODUCT, _DOUBLE_PRODUCT = 0.035, 0.125  # a multiplication in BLAS, and in the kernels
_PRICED_PAIR = 0.4  # one run against one candidate
_LINEAR_COST = 2.5  # of pricing a trace, over that of a determinant
_CANDIDATE_OVERHEAD, _COLUMN_OVERHEAD = 30, 4  # in each round, and in each step
_ROUND_OVERHEAD, _START_OVERHEAD = 2e5, 4e4  # the second is for each parameter
# Without a limit, the search may take the work of so many rounds, within these two bounds.
_ROUNDS, _LEAST_WORK, _MOST_WORK = 120, 6e8, 5e9


class Incumbent(NamedTuple):
    """The best design so far, as a count for each candidate."""

    counts: Array
    merit: float


def take_steps(
    design: Design,
    points: Array,
    edges: Array,
    runs: Array,
    room: Array,
    barred: Array,
    steps: range,
    record: float,
    tenures: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[int, Array | None]:
    """Move `runs`, which are places among `points`, by the kernel; it also updates `barred`.

    Returns the number of steps taken, and the best runs on the way if their merit passed `record`.
    """
    white, best, linear = design.whitener @ points, runs.copy(), None
    if design.white_targets is not None:
        focused = design.white_targets @ white
        linear = (
            design.white_targets.T @ design.white_targets,
            squares(focused),
            focused[:, runs].T @ focused,
        )
    record -= design.merit
    reached, new_record = exchange.tabu_search(
        white,
        np.eye(len(white)),
        squares(white),
        white[:, runs].T @ white,
        runs,
        best,
        room,
        barred,
        steps.start,
        steps.stop,
        record,
        *tenures,
        int(rng.integers(2**63)),
        edges,
        linear,
    )
    return reached - steps.start, best if new_record > record else None


def step_work(size: int, listed: int, priced: int, is_linear: bool) -> float:
    """The work of one step among `listed` points, each priced against `priced` runs."""
    column = priced * _PRICED_PAIR + 2 * size * _DOUBLE_PRODUCT + _COLUMN_OVERHEAD
    return (listed + 3 * size) * column * (_LINEAR_COST if is_linear else 1)


class TabuSearch:
    """Tabu walks from many starts. `weights` and `bound` come from the relaxation."""

    def __init__(
        self, space: Space, weights: Array, bound: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self.space, self.weights, self.bound = space, weights, bound
        self.budget, self.rng = budget, rng
        size, count = space.size, space.count
        self.movable = movable = min(space.runs, max(_LEAST_MOVABLE, 2 * size))
        listed = min(max(_LISTED_PER_PARAMETER * size, _LEAST_SHORTLIST), _MOST_SHORTLIST)
        listed = max(listed, 3 * movable)
        self.shortlist_size = listed = count if count <= 2 * listed else listed
        self.singles = space.points[:, :count].astype(np.float32)
        # On a fine grid the best exchanges are all tiny moves, so a small support is always listed.
        support = np.flatnonzero(weights)
        self.always_listed = support if len(support) <= listed // 2 else support[:0]
        few_exchanges = 10 + count * movable // 4  # a tiny problem is soon walked all over
        self.patience = min(max(movable**2, _LEAST_PATIENCE), few_exchanges)

        pricing = (size + movable) * (size * _SINGLE_PRODUCT + _PRICED_PAIR) + _CANDIDATE_OVERHEAD
        is_linear = space.targets is not None
        pricing *= 2 * _LINEAR_COST if is_linear else 1
        self.step_work = step_work(size, listed, 1 + (movable - 1) // len(space.sizes), is_linear)
        self.round_work = _ROUND_OVERHEAD + (listed + count * (listed < count)) * pricing
        # More steps where a round's own cost would otherwise be most of the work.
        balanced = int(self.round_work / self.step_work)
        self.round_steps = min(max(_ROUND_STEPS, balanced), self.patience)
        self.work_left = math.inf
        self.steps_left, self.seconds_kept = math.inf, 0.0
        self.best = Incumbent(np.zeros(0, np.int64), -math.inf)

    def run(
        self, tol: float, max_iter: int | None, seconds_kept: float, work: float | None = None
    ) -> Incumbent:
        """Search until the best design is unlikely to be beaten, or the work or a limit is used up.

        It leaves `seconds_kept`, and a few of the `max_iter` steps, for the last descent. Without
        a limit, it takes `work`, or what suits the size of the problem.
        """
        self.seconds_kept, wanted = seconds_kept, _AGREEING_STARTS_WITH_LIMIT
        if max_iter is not None:
            self.steps_left = max_iter - min(max_iter // 10, self.movable)
        elif self.budget.seconds_left == math.inf:
            round_work = self.round_work + self.round_steps * self.step_work
            self.work_left = work or min(max(_ROUNDS * round_work, _LEAST_WORK), _MOST_WORK)
            wanted = _AGREEING_STARTS
        agreeing = number = 0
        while self._lacks_design(number) or not (
            self._at_limit() or self.work_left <= 0 or agreeing >= wanted
        ):
            found = self._search_from(self._start(number), tol)
            number += 1
            if found.merit > self.best.merit + _SAME:
                self.best, agreeing = found, 0
            agreeing += found.merit >= self.best.merit - _SAME
            if self.best.merit >= self.bound - max(tol, _SAME):
                break
        return self.best

    def _lacks_design(self, starts_made: int) -> bool:
        return self.best.merit == -math.inf and starts_made < _AGREEING_STARTS

    def _at_limit(self) -> bool:
        return self.steps_left <= 0 or self.budget.seconds_left <= self.seconds_kept

    def _start(self, number: int) -> Array:
        """Round the optimal weights. They guide a small design poorly, so odd starts are random."""
        self.work_left -= _START_OVERHEAD * self.space.size
        weights = self.weights
        if number % 2 and self.movable == self.space.runs:
            weights = starts.scattered(self.space, weights, self.rng)
        return starts.rounded(self.space, weights, self.rng)

    def _search_from(self, counts: Array, tol: float) -> Incumbent:
        """The best design on a walk from `counts`.

        The last round starts from that design with nothing barred, so as a rule it is a local
        optimum among all the candidates.
        """
        space, tenure = self.space, int(self.rng.integers(*_POINT_TENURES))
        best = Incumbent(counts, space.measure(counts, with_excess=False).merit)
        barred, idle_steps, is_last = np.zeros(space.count, np.int64), 0, False
        while best.merit > -math.inf and not self._at_limit():
            before = self.budget.iterations
            counts, found = self._round(counts, best, barred, tenure)
            steps = self.budget.iterations - before
            if found.merit > best.merit:
                best, idle_steps, is_last = found, 0, False
                if best.merit >= self.bound - max(tol, _SAME):
                    break
            elif is_last:
                break
            else:
                idle_steps += steps
                if idle_steps >= self.patience or self.work_left <= 0 or not steps:
                    counts, barred, is_last = best.counts, np.zeros_like(barred), True
        if best.merit > self.best.merit + _SAME:
            self.bound = min(self.bound, space.bound(space.measure(best.counts)))
        return best

    def _round(
        self, counts: Array, best: Incumbent, barred: Array, tenure: int
    ) -> tuple[Array, Incumbent]:
        """Take tabu steps from `counts`. Returns the counts at the end, and the best so far."""
        space, step = self.space, self.budget.iterations
        self.work_left -= self.round_work
        design = space.measure(counts, with_excess=False)
        if design.merit == -math.inf:
            return counts, best
        movable = self._movable_runs(design, counts)
        listed = self._shortlist(design, movable, counts)
        runs, barred_here = np.searchsorted(listed, movable), barred[listed]
        taken, best_runs = take_steps(
            design,
            space.points.take(listed, axis=1),
            space.edges(listed),
            runs,
            space.capacity[listed] - counts[listed],
            barred_here,
            range(step, step + int(min(self.round_steps, self.steps_left))),
            best.merit,
            (tenure, self.movable // _RUN_TENURE_SHARE),
            self.rng,
        )
        barred[listed] = barred_here
        kept = counts - np.bincount(movable, minlength=space.count)
        if best_runs is not None:
            found = kept + np.bincount(listed[best_runs], minlength=space.count)
            merit = space.measure(found, with_excess=False).merit
            best = Incumbent(found, merit) if merit > best.merit else best
        self.steps_left -= taken
        self.work_left -= taken * self.step_work
        shortfall = (max(best.merit, self.best.merit) - self.bound) / space.size
        self.budget.spend(taken, max(-math.expm1(shortfall), 0))
        return kept + np.bincount(listed[runs], minlength=space.count), best

    def _movable_runs(self, design: Design, counts: Array) -> Array:
        """The candidates of the runs that may move: all, or those of least excess if too many."""
        held = np.flatnonzero(counts)
        if self.movable == self.space.runs:
            return np.repeat(held, counts[held])
        if len(held) > self.movable:
            white = design.whitener @ self.space.points.take(held, axis=1)
            self.work_left -= white.size * self.space.size * _DOUBLE_PRODUCT
            return np.asarray(held[largest(-squares(white), self.movable)])
        return np.repeat(held, np.minimum(counts[held], self.movable // len(held)))

    def _shortlist(self, design: Design, movable: Array, counts: Array) -> Array:
        """The candidates of `movable`, and those that would best replace one, ascending."""
        space = self.space
        if self.shortlist_size == space.count:
            return np.arange(space.count)
        held, chosen = np.unique(movable), [movable]
        gains = np.full(space.count, -np.inf, np.float32)
        groups = np.split(held, space.edges(held)[1:-1])
        for (span, _), runs in zip(space.spans, groups, strict=True):
            if len(runs):
                self._price(design, runs, self.singles[:, span], gains[span])
        gains[counts >= space.capacity] = -np.inf
        gains[movable] = gains[self.always_listed] = np.inf
        share = self.shortlist_size // len(space.sizes)
        chosen += [span.start + largest(gains[span], share) for span, _ in space.spans]
        return np.unique(np.concatenate(chosen))

    def _price(self, design: Design, runs: Array, points: Array, gains: Array) -> None:
        """Fill `gains` with the most that each of `points` gains in the place of one of `runs`."""
        white = design.whitener @ self.space.points.take(runs, axis=1)
        forms = np.vstack([design.whitener, white.T @ design.whitener]).astype(np.float32)
        size, white = len(white), white.astype(np.float32)
        run_excess, step = squares(white), max(_PRICED_ENTRIES // len(forms), size)
        for block in (slice(at, at + step) for at in range(0, len(gains), step)):
            if design.white_targets is None:
                exchange.best_gains(forms @ points[:, block], run_excess, gains[block])
            else:
                gains[block] = design.gains(white, forms[:size] @ points[:, block]).max(axis=0)
