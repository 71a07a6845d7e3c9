"""Bounds from the marginals alone, by windows on their quantiles.

Set aside the top ``skips[k]`` of each term k. Any event of probability ``width + sum(skips)`` keeps
a part of probability `width`, on which the total's mean is at most the sum of the terms' means over
the `width` below what was set aside. That is the convolution bound of Blanchet, Lam, Liu and Wang.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from hullcert.core import Array, Budget
from hullcert.risk.ends import End, Proof
from hullcert.risk.terms import GRAIN, ROUNDING, Term, distinct_terms, grains

_LOGITS = np.array([40.0, 23, 16, 10, 7, 4, 2, 1, 0, -1, -2, -4, -7, -10, -16, -24])  # to scan
_SKIPS = np.concatenate([[0], expit(np.linspace(-16, 16, 65)), [1]])  # as shares of their sum
_ZOOM, _ZOOMS = np.linspace(0, 1, 25), 2  # finer grids about the best skips
_AROUND = np.array([-2, 1])  # the steps of one grid that the next covers
_TURNS = 8
_RAREST = 2.0**-46  # event for which a bound is sought


class Windows:
    """Chooses and measures the windows of some terms."""

    def __init__(self, terms: list[Term], budget: Budget) -> None:
        self._terms, self._budget = terms, budget
        distinct, places = distinct_terms(terms)
        self._members = [(term, np.flatnonzero(places == i)) for i, term in enumerate(distinct)]

    def best(
        self, whole: float, loss: Callable[[float, float], float], least: float = 0
    ) -> tuple[float, Array]:
        """The width, at least `least`, and the skips that minimise `loss` and sum to `whole`.

        `loss` takes the width and the sum of the windows' means.
        """
        from scipy.optimize import minimize_scalar  # slow to import

        tried: list[tuple[float, float, Array]] = []

        def attempt(logit: float, zooms: int = _ZOOMS) -> float:
            if tried and self._budget.poll():
                return tried[-1][0]
            share = expit(logit)
            width = min(max(grains(least + (whole - least) * share) + GRAIN, GRAIN), whole)
            skips, mean = self.allot(width, whole - width, zooms)
            tried.append((loss(width, mean), width, skips))
            return tried[-1][0]

        place = int(np.argmin([attempt(logit, 0) for logit in _LOGITS]))
        attempt(_LOGITS[place])
        if 0 < place < len(_LOGITS) - 1:
            around = _LOGITS[place + 1], _LOGITS[place - 1]
            minimize_scalar(attempt, bounds=around, options={"xatol": 2e-3, "maxiter": 25})
        return min(tried, key=lambda found: found[0])[1:]

    def ceiling(self, width: float, skips: Array) -> float:
        """An upper bound on the sum of the windows' means."""
        means = np.empty(len(skips))
        for term, members in self._members:
            edges = 1 - skips[members, None] - [width, 0]
            means[members] = np.minimum(
                term.integral_bounds(edges)[1][:, 0] / width, term.quantile_bounds(edges[:, 1])[1]
            )
        return float(means.sum() + ROUNDING * len(means) ** 0.5 * np.abs(means).sum())

    def parts(self, width: float, skips: Array) -> Array:
        """Lower bounds on the sums of the integrals below, within and above the windows."""
        parts = np.empty((len(skips), 3))
        for term, members in self._members:
            edges = np.clip(1 - skips[members, None] - [1, width, 0, -1], 0, 1)
            parts[members] = term.integral_bounds(edges)[0]
        return np.asarray(parts.sum(axis=0) - ROUNDING * np.abs(parts).sum(axis=0))

    def allot(self, width: float, room: float, zooms: int = _ZOOMS) -> tuple[Array, float]:
        """Skips that sum to `room` and make the sum of the windows' means small, and that sum.

        The terms take steps greedily along the convex hulls of their means, on ever finer grids.
        One term, the leader, is free of its hull and tries every skip.
        """
        from scipy.optimize import isotonic_regression

        grid, leaders = np.tile(grains(room * _SKIPS), (len(self._terms), 1)), None
        for zoom in range(zooms + 1):
            means, steps = self._means(width, grid, zoom == 0), np.diff(grid)
            slopes = np.diff(means) / np.maximum(steps, GRAIN / 2)
            for _, members in self._members if zoom == 0 else ():
                own = members[0]
                slopes[members] = isotonic_regression(slopes[own], weights=steps[own] + GRAIN).x
            order = np.argsort(np.maximum.accumulate(slopes, axis=1), axis=None, kind="stable")
            if leaders is None:
                # Try the term at which the room runs out, and the one that gains most from it all.
                last = order[steps.ravel()[order].cumsum()[:-1].searchsorted(room)]
                leaders = {int(last // steps.shape[1]), int((means[:, -1] - means[:, 0]).argmin())}
            options = [(*_split_room(grid, means, order, room, k), k) for k in leaders]
            _, skips, leader = min(options, key=lambda option: option[0])
            leaders, places = {leader}, (grid < skips[:, None]).sum(axis=1, keepdims=True)
            ends = np.take_along_axis(grid, np.clip(places + _AROUND, 0, steps.shape[1]), 1)
            grid = ends[:, :1] + grains(np.diff(ends) * _ZOOM)
        return skips, float(self._means(width, skips[:, None], False).sum())

    def _means(self, width: float, skips: Array, alike: bool) -> Array:
        """The mean of each term's window at each skip. If `alike`, all rows of `skips` agree."""
        means = np.empty(skips.shape)
        for term, members in self._members:
            tops = 1 - skips[members[:1] if alike else members]
            if width < 1e-6 * (1 - tops.min()):  # the integrals would cancel
                means[members] = term.quantile_bounds(tops)[1]
            else:
                top, bottom = term.integral(np.array([tops, tops - width]))
                means[members] = (top - bottom) / width
        return means


def _split_room(
    grid: Array, means: Array, order: Array, room: float, leader: int
) -> tuple[float, Array]:
    """Try each skip of the leader, and give the rest of `room` to the others in `order`.

    Returns the best sum of the means and its skips. The sum is relative to that at the largest
    skips, since at the smallest a heavy tail's mean would swamp all the others.
    """
    order = order[order // (count := grid.shape[1] - 1) != leader]
    spent = np.append(0, np.diff(grid).ravel()[order].cumsum())
    to_gain = np.append(0, -np.diff(means).ravel()[order][::-1].cumsum())[::-1]
    left = room - grid[:, 0].sum() - (grid[leader] - grid[leader, 0])
    changes = means[leader] - means[leader, -1] + np.interp(left, spent, to_gain)
    best = int(np.where(left >= 0, changes, np.inf).argmin())
    taken = np.diff(np.minimum(spent, left[best]))
    skips = grid[:, 0] + np.bincount(order // count, taken, len(grid))
    skips[leader] += room - skips.sum()
    return changes[best], skips


def prove_by_windows(end: End, budget: Budget) -> None:
    """Bound an end by windows. They do not serve the worst shortfall or premium."""
    question, side, at = end.question, end.side, end.question.at
    if question.risk == "exceedance":
        _bound_exceedance(end, Windows(question.oriented(side), budget), budget)
        return
    if question.risk != "stop_loss":  # the shortfall is at least the quantile
        windows = Windows(question.oriented(side), budget)
        whole = 1 + grains(-at) if side > 0 else grains(at)
        width, skips = windows.best(whole, lambda _, mean: mean)
        end.prove(side * windows.ceiling(width, skips), [Proof("windows", ([width], skips))])
    if question.risk == "var":
        return
    # Windows that fill [0, 1] bound the mean of the total's lowest `width` from above, and so the
    # mean of the rest from below.
    windows = Windows(question.terms, budget)
    if question.risk == "es":
        width, skips = windows.best(1, lambda _, mean: mean, least=at)
        below, within, above = windows.parts(width, skips)
        parts = np.array([below, above, within * (1 - at / width)]) / (1 - at)
    else:
        width, skips = windows.best(1, lambda width, mean: width * (mean - at))
        below, _, above = windows.parts(width, skips)
        parts = np.array([below, above, -at * (1 - width)])
    bound = parts.sum() - ROUNDING * np.abs(parts).sum()
    end.prove(bound, [Proof("windows", ([width], skips))])


def _bound_exceedance(end: End, windows: Windows, budget: Budget) -> None:
    """Find the least probability whose windows sum to less than the threshold."""
    from scipy.optimize import brentq

    question, side = end.question, end.side

    def best_share(logit: float) -> float:
        whole = float(grains(expit(logit)))
        return windows.best(whole, lambda _, mean: mean)[0] / whole

    def overshoot(logit: float, share: float) -> float:
        whole = grains(expit(logit))
        width = max(grains(share * whole), GRAIN)
        skips, _ = windows.allot(width, whole - width)
        ceiling = windows.ceiling(width, skips)
        if question.total_below(ceiling) < side * question.at:
            end.prove(whole if side > 0 else 1 - whole, [Proof("windows", ([width], skips))])
        return math.asinh((ceiling - side * question.at - question.lattice / 2) / scale)

    # The width's share of the probability, and the probability itself, are improved in turn.
    scale, rarest = abs(question.at) or 1, math.log(_RAREST)
    for logit in (0, 2, 4, 7, 10, 16, -rarest):
        if overshoot(logit, share := best_share(logit)) < 0:
            break
    for _ in range(_TURNS):
        if budget.poll() or not overshoot(logit, share) < 0 < overshoot(rarest, share):
            return
        last, logit = (
            logit,
            brentq(overshoot, rarest, logit, (share,), xtol=1e-8, disp=False) + 2e-8,
        )
        overshoot(logit, share)
        if last - logit < 1e-5:
            return
        share = best_share(logit)
