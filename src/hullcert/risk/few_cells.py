"""Both the bound and the distribution, exactly, where every cell can be priced."""

import heapq
import math

import numpy as np

from hullcert.core import Array, Budget
from hullcert.risk.bins import Bins
from hullcert.risk.ends import End, Proof
from hullcert.risk.pricing import Enumeration
from hullcert.risk.program import Payoff, Program
from hullcert.risk.question import Question
from hullcert.risk.terms import GRAIN

_MOST_CELLS, _MOST_ROWS = 2**22, 2200
_CHEAP = 2**24  # cells times rows, up to which the gap is closed whatever tol is
_CLOSED = 1e-10  # of the measure's size
_MOST_WORK = 2e11  # entries read, after which an end is left with its gap


def has_few_cells(question: Question) -> bool:
    if not all(term.is_discrete for term in question.terms):
        return False
    sizes = [len(term.law.masses) for term in question.terms]
    return (
        math.prod(sizes) <= _MOST_CELLS and sum(sizes) + len(question.known_pairs[0]) <= _MOST_ROWS
    )


class FewCells:
    """The linear programs of one end."""

    def __init__(self, end: End, rng: np.random.Generator, budget: Budget) -> None:
        self._end, self._question, self._budget = end, end.question, budget
        question, self._bins = end.question, Bins(end.question)
        pricer = Enumeration(self._bins)
        tail = 1 - question.at if question.risk == "es" and end.side > 0 else None
        self._program = Program(question, self._bins, pricer, rng, budget, tail)
        self._totals = pricer.totals
        self._error = 8 * GRAIN * (self._bins.d + 2) * question.discrete_size  # of a total
        is_cheap = (
            pricer.totals.size * (len(self._bins.masses) + len(question.known_pairs[0])) <= _CHEAP
        )
        self._goal = min(end.goal, _CLOSED * abs(end.bound)) if is_cheap else end.goal

    def solve(self) -> None:
        end, question, program = self._end, self._question, self._program
        if not program.start(self._bins.staircase(), _MOST_WORK):
            return
        self._offer()
        side, at, means = end.side, question.at, self._bins.means
        if question.risk == "var":
            self._bisect()
        elif question.risk == "es" and side < 0:
            self._branch()
        else:
            shape = at, 0, side
            # A total within rounding of the threshold counts against the bound.
            if question.risk == "exceedance":
                shape = at - side * question.rounding_at_threshold, side, 0
            if program.maximise(Payoff(means, *shape), self._is_spent):
                most, proof = self._dual_bound()
                if question.risk == "es":
                    most = program.payoff.threshold + most / (1 - at)
                    most += 8 * GRAIN * (abs(program.payoff.threshold) + abs(most))
                end.prove(side * most, [proof])
                self._offer()

    def _offer(self) -> None:
        self._end.offer(self._program.copula(), "enumeration")

    def _is_spent(self) -> bool:
        return self._program.work > _MOST_WORK or self._budget.exhausted

    def _dual_bound(self) -> tuple[float, Proof]:
        """An upper bound on the mean of the last payoff under any distribution, and its proof."""
        program, bins, target = self._program, self._bins, self._question.problem.target
        payoff, prices = program.payoff, program.prices
        pairs = prices.interactions / 2
        paid = np.minimum(pairs * target.low, pairs * target.high).sum()
        most = program.max_energy - prices.potentials @ bins.masses - paid
        max_scores, max_potentials = (
            np.maximum.reduceat(np.abs(part), bins.starts[:-1])
            for part in (bins.scores, prices.potentials)
        )
        reach = max(abs(payoff.slope), payoff.dip > 0)
        size = (
            (max_scores + 1) @ np.abs(pairs) @ (max_scores + 1)
            + max_potentials.sum()
            + abs(payoff.jump)
        )
        size += reach * (self._question.discrete_size + abs(payoff.threshold))
        span = [payoff.threshold - payoff.dip, payoff.threshold]
        proof = Proof("prices", (span, prices.interactions, prices.potentials))
        return float(most + 32 * GRAIN * (bins.d + 8) * size), proof

    def _clusters(self) -> tuple[Array, Array]:
        """The ends of each run of totals that rounding cannot tell apart."""
        totals = np.unique(self._totals)
        apart = np.diff(totals) > 8 * self._error
        lows, highs = totals[np.append(True, apart)], totals[np.append(apart, True)]
        return lows - self._error, highs + self._error

    def _bisect(self) -> None:
        """The extreme quantile, by bisection on a threshold.

        The quantile can pass a threshold if and only if enough probability can.
        """
        end, program, side, at = self._end, self._program, self._end.side, self._question.at
        lows, highs = self._clusters()
        needed = side * (1 - at) - 4 * GRAIN
        untried = np.ones(len(lows) - 1, bool)
        thresholds = (highs[:-1] + lows[1:]) / 2
        # What is proved if each threshold cannot be passed.
        bounds = highs[:-1] if side > 0 else lows[1:]

        def is_decided() -> bool:
            passed = program.value > needed + 1e-3 * min(at, 1 - at)
            return passed or self._dual_bound()[0] < needed or self._is_spent()

        while end.gap > self._goal and not self._is_spent():
            untried &= (side * thresholds > side * end.reached) & (side * bounds < side * end.bound)
            if not untried.any():
                return
            place = np.flatnonzero(untried)[untried.sum() // 2]
            untried[place] = False
            if not program.maximise(Payoff(self._bins.means, thresholds[place], side), is_decided):
                return
            most, proof = self._dual_bound()
            if most < needed:
                end.prove(bounds[place], [proof])
            self._offer()

    def _branch(self) -> None:
        """The least shortfall, by branch and bound on the total at which the tail begins."""
        end, program, (lows, highs) = self._end, self._program, self._clusters()
        leaves: list[tuple[float, int, int, Proof]] = []

        def bound() -> float:
            least = program.payoff.threshold - self._dual_bound()[0]
            return least - 8 * GRAIN * abs(least)

        def visit(first: int, last: int) -> bool:
            def is_decided() -> bool:
                must_split = first < last and highs[last] - program.value < end.reached - self._goal
                return must_split or bound() >= end.reached - self._goal or self._is_spent()

            slope, dip = -1 / (1 - self._question.at), highs[last] - lows[first]
            if not program.maximise(
                Payoff(self._bins.means, highs[last], 0, slope, dip), is_decided
            ):
                return False
            heapq.heappush(leaves, (bound(), first, last, self._dual_bound()[1]))
            self._offer()
            return True

        going = visit(0, len(lows) - 1)
        while going:
            least, first, last, _ = leaves[0]
            end.prove(least, [leaf[3] for leaf in leaves])
            if end.gap <= self._goal or first == last or self._is_spent():
                return
            heapq.heappop(leaves)
            going = visit(first, middle := (first + last) // 2) and visit(middle + 1, last)
