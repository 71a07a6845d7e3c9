"""Proofs that the tables cannot be met, each with as few tables and cells as can be found.

A proof is a Farkas certificate: a price for each cell. A row is worth the sum of the prices of its
cells. If the tables' shares imply an average worth above that of every row, no population has them.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hullcert.core import Array, Budget
from hullcert.synthesis.published.problem import Problem, by_margin
from hullcert.synthesis.published.rows import listed_rows
from hullcert.synthesis.weighting import distinct_rows

_MOST_JOINED = 2**23  # entries of the largest array that variable elimination may form
_MOST_ROWS, _MOST_CELLS, _MOST_TABLES = 5000, 600, 30  # of a linear program
_LARGEST_PRICE = 2**40  # when prices are scaled and rounded to integers
_MOST_AXES = 4  # the most variables in a margin on which all tables are compared


class Conflict(NamedTuple):
    """Integer `prices` at which no row is worth more than `most`, so that the error is >= `bound`.

    With `of_prior`, this holds only for the prior's rows. If the conflict is that two tables
    disagree on a margin, `margin` has its variables.
    """

    prices: Array
    most: int
    bound: float
    of_prior: bool = False
    margin: tuple[int, ...] = ()


def margin_conflict(problem: Problem, tol: float) -> Conflict | None:
    """The largest disagreement between two tables on a margin that they share, if above `tol`."""
    best, found = tol, None
    for shared, members in _shared_margins(problem).items():
        lines = [_by_shared(problem, t, shared, problem.shares[t]) for t in members]
        least = np.array([np.nansum(own, axis=1) for own in lines])
        most = np.array([own.sum(axis=1) for own in lines])
        filled, width = (
            np.array([(own > 0).sum(axis=1) for own in lines]),
            [own.shape[1] for own in lines],
        )
        high = (least - tol * filled).argmax(axis=0)
        low = np.nan_to_num(most + tol * np.c_[width], nan=np.inf).argmin(axis=0)
        every = np.arange(least.shape[1])
        gaps = np.nan_to_num(least[high, every] - most[low, every])
        bounds = gaps / (filled[high, every] + np.take(width, low))
        if bounds[line := bounds.argmax()] > best:
            best, found = bounds[line], (shared, line, members[high[line]], members[low[line]])
    if found is None:
        return None
    (shared, line, first, second), prices = found, np.zeros(len(problem.target) - 1, np.int64)
    places = problem.by_table(np.arange(len(prices)))
    raised = _by_shared(problem, first, shared, places[first])[line]
    prices[raised[problem.target[raised] > 0]] = 1
    prices[_by_shared(problem, second, shared, places[second])[line]] = -1
    conflict = _proved(problem, prices, 0, tol)
    return conflict and conflict._replace(margin=shared)


def unreached_cell(problem: Problem, prior: Array, tol: float) -> Conflict | None:
    """The largest cell in which the prior has no row."""
    shares = np.where(problem.tables.count(prior) > 0, 0, np.nan_to_num(problem.target[:-1]))
    prices = (np.arange(len(shares)) == shares.argmax()).astype(np.int64)
    conflict = _proved(problem, prices, 0, tol) if shares.any() else None
    return conflict and conflict._replace(of_prior=True)


def small_conflict(
    problem: Problem, hint: Array, prior: Array | None, tol: float, budget: Budget
) -> Conflict | None:
    """A conflict among the few tables in whose cells `hint` is largest.

    Each table is then dropped in turn, and stays out if the others still conflict.
    """
    chosen: list[int] = []
    for t in np.argsort(-problem.tables.total(np.abs(hint)), kind="stable")[:200].tolist():
        part = problem.only([*chosen, t])
        n_rows = min(math.prod(part.sizes), math.inf if prior is None else prior.shape[1])
        if n_rows <= _MOST_ROWS and len(part.target) <= _MOST_CELLS and len(chosen) < _MOST_TABLES:
            chosen.append(t)
    best = _by_program(problem, chosen, prior, tol, budget)
    for t in chosen[::-1]:
        used = np.flatnonzero(problem.tables.total(best.prices != 0)) if best else np.zeros(0)
        if t in used:
            best = _by_program(problem, used[used != t].tolist(), prior, tol, budget) or best
    return best


def priced_conflict(
    problem: Problem, prices: Array, prior: Array | None, tol: float
) -> Conflict | None:
    """The coarsest rounding of `prices` that proves at least 90% of the finest one's bound."""
    if not (top := np.abs(prices).max()) > 0:
        return None
    found = []
    for scale in (1, 2, 3, 4, 6, 12, 100, 10**4, _LARGEST_PRICE):
        whole = np.rint(prices / top * scale).astype(np.int64)
        whole //= np.gcd.reduce(whole)
        most = _greatest_worth(problem, whole, prior)
        if most is not None and (conflict := _proved(problem, whole, most, tol)):
            found.append(conflict._replace(of_prior=prior is not None))
    return next((own for own in found if own.bound > 0.9 * found[-1].bound), None)


def _proved(problem: Problem, prices: Array, most: int, tol: float) -> Conflict | None:
    """The conflict, if its bound is above `tol` after an allowance for rounding."""
    used = np.flatnonzero(prices)
    worth = math.fsum([*(prices[used] * problem.target[used]), -most])
    bound = worth / float(np.abs(prices).sum(dtype=float)) * (1 - 1e-12) - 1e-15
    return Conflict(prices, most, bound) if bound > tol else None


def _by_program(
    problem: Problem, tables: list[int], prior: Array | None, tol: float, budget: Budget
) -> Conflict | None:
    """The best prices for these tables alone, by the simplex method, which leaves most at 0."""
    from scipy.optimize import linprog

    if not tables or budget.poll():
        return None
    part = problem.only(tables)
    bins = listed_rows(part, math.inf, False) if prior is None else prior * (np.c_[part.sizes] > 1)
    assert bins is not None
    cells = part.tables.cells(bins[:, distinct_rows(bins)[0]])
    known, n = np.flatnonzero(~np.isnan(part.target[:-1])), cells.shape[1]
    entries = np.ones(cells.size), (np.tile(np.arange(n), len(cells)), cells.ravel())
    rows = sparse.csr_array(entries, (n, len(part.target)))[:, known]
    # The unknowns are the prices' positive and negative parts, and the most that a row is worth.
    worths = sparse.hstack([rows, -rows, sparse.csr_array(-np.ones((n, 1)))])
    limits: Any = sparse.vstack([worths, sparse.csr_array([np.append(np.ones(2 * len(known)), 0)])])
    solution = linprog(
        np.concatenate([tol - part.target[known], tol + part.target[known], [1]]),
        limits,
        np.append(np.zeros(n), 1),
        bounds=[(0, None)] * (2 * len(known)) + [(None, None)],
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10, "time_limit": max(budget.seconds_left, 0)},
    ).x
    if solution is None:  # the time ran out
        return None
    places = problem.by_table(np.arange(len(problem.target)))
    prices, own = np.zeros(len(problem.target) - 1), [places[t].ravel() for t in tables]
    prices[np.concatenate(own)[known]] = solution[: len(known)] - solution[len(known) : -1]
    return priced_conflict(problem, prices, prior, tol)


def _greatest_worth(problem: Problem, prices: Array, prior: Array | None) -> int | None:
    """The most that a row is worth, by variable elimination.

    None if that needs too large an array.
    """
    terms = [
        own for own in zip(problem.axes, problem.by_table(prices), strict=True) if own[1].any()
    ]
    if prior is not None:
        return int(np.max(sum(table[tuple(prior[list(axes)])] for axes, table in terms)))
    while left := {k for axes, _ in terms for k in axes}:
        around = {k: sorted({j for axes, _ in terms if k in axes for j in axes}) for k in left}
        size, k = min((math.prod(problem.sizes[j] for j in own), k) for k, own in around.items())
        if size > _MOST_JOINED or len(around[k]) > 32:
            return None
        joined = sum(
            table.transpose(np.argsort(axes)).reshape(
                [problem.sizes[j] if j in axes else 1 for j in around[k]]
            )
            for axes, table in terms
            if k in axes
        )
        rest = tuple(j for j in around[k] if j != k), np.max(joined, axis=around[k].index(k))
        terms = [own for own in terms if k not in own[0]] + [rest]
    return int(sum(table for _, table in terms))


def _shared_margins(problem: Problem) -> dict[tuple[int, ...], list[int]]:
    """Each set of variables that several tables have, smallest first, and those tables."""
    large = [set(axes) for axes in problem.axes if len(axes) > _MOST_AXES]

    def margins(axes: list[int]) -> Iterator[tuple[int, ...]]:
        for count in range(1, _MOST_AXES + 1):
            yield from itertools.combinations(axes, count)
        yield from {own for other in large if len(own := tuple(sorted(other & {*axes}))) > count}

    members: dict[tuple[int, ...], list[int]] = {}
    for t, axes in enumerate(problem.axes):
        for shared in margins(sorted(axes)):
            members.setdefault(shared, []).append(t)
    return {own: members[own] for own in sorted(members, key=len) if len(members[own]) > 1}


def _by_shared(problem: Problem, table: int, shared: tuple[int, ...], values: Array) -> Array:
    """A table's `values` as a matrix, with a row for each combination of the `shared` variables."""
    return by_margin(values, [problem.axes[table].index(k) for k in shared])
