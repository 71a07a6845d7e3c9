"""The design with fractions of runs, which bounds every list of runs and suggests good ones.

It keeps the existing runs, and the limit of one run a candidate where there is one.
"""

import dataclasses
import math

import numpy as np

from hullcert._kernels import exchange
from hullcert.core import Array, Budget
from hullcert.designs.search.space import Design, Space, largest, squares
from hullcert.designs.search.starts import spanning_runs

_GOAL = 1e-8  # the share of the efficiency that the bound may give away
_TIME_SHARE = 1 / 3  # of a time limit
# The work allowed is _LEAST_WORK multiplications, or _WORK_IN_PASSES passes over the candidates if
# that is more.
_LEAST_WORK, _WORK_IN_PASSES = 1.5e9, 100
_ROUND_WORK = 5e8  # at most, so that Ctrl-C and the time limit are seen
_STEP_OVERHEAD = 24  # the scalar loops of a step, as a number of parameters
_ROUND_OVERHEAD = 1e6  # its Python
_ROUND_GAIN = 8  # a round ends once the spread of the slopes has fallen by this factor
_LEAST_ACTIVE, _MOST_ACTIVE = 128, 1500  # points that give weight, and as many that take it


def relax(space: Space, budget: Budget) -> tuple[Array, float]:
    """Nearly optimal weights, and their bound on the merit. The bound is infinite if M is singular.

    Each round measures every candidate, and moves weight among the most promising, by the vertex
    exchanges of Böhning (1986).
    """
    size, capacity = space.size, space.capacity.astype(np.float64)
    pass_work = space.points.size * (size / 2 + _STEP_OVERHEAD) + _ROUND_OVERHEAD
    work_left = max(_LEAST_WORK, _WORK_IN_PASSES * pass_work)
    seconds = budget.elapsed + _TIME_SHARE * budget.seconds_left
    weights = _first_weights(space)
    best, least_bound = weights, math.inf
    while (design := space.measure(weights)).merit > -math.inf:
        if (bound := space.bound(design)) < least_bound:
            best, least_bound = weights, bound
        gap = (least_bound - design.merit) / size
        if gap <= _GOAL or work_left <= 0 or budget.elapsed >= seconds:
            break
        budget.spend(0, gap)
        weights, work = _transfer(space, design, capacity)
        work_left -= work + pass_work
    return best, least_bound


def _first_weights(space: Space) -> Array:
    """Equal weights on runs that span. Any weight left over goes to the longest candidates."""
    pooled = dataclasses.replace(space, groups=0 * space.groups, sizes=np.array([space.runs]))
    counts = spanning_runs(pooled, np.arange(space.count), np.ones(space.count))
    shares = space.sizes / np.maximum(np.bincount(space.groups, counts), 1)
    shares = np.where(shares < 1, shares, np.floor(shares))
    weights = np.minimum(counts * shares[space.groups], space.capacity)
    return np.asarray(weights + space.fill(squares(space.points[:, : space.count]), weights))


def _transfer(space: Space, design: Design, capacity: Array) -> tuple[Array, float]:
    """Better weights, and the work that they took."""
    weights, slopes = design.weights[: space.count].copy(), design.slopes[: space.count]
    wanted = 2 + (min(_LEAST_ACTIVE + design.support_size // 2, _MOST_ACTIVE) - 2) // len(
        space.sizes
    )
    spread, chosen = 0.0, []
    for span, _ in space.spans:
        givers = span.start + np.flatnonzero(weights[span])
        takers = span.start + np.flatnonzero(weights[span] < capacity[span])
        if len(takers):
            spread = max(spread, slopes[takers].max() - slopes[givers].min())
            chosen += [givers[largest(-slopes[givers], wanted)]]
            chosen += [takers[largest(slopes[takers], wanted)]]
    active, linear = np.unique(np.concatenate(chosen)), None
    if design.white_targets is not None:
        root = design.white_targets @ design.upper
        linear, spread = (root.T @ root, slopes[active] / space.size), spread / space.size
    step_work = (3 * len(active) + 5 * space.size) * (space.size + _STEP_OVERHEAD)
    moved = weights[active]
    steps = exchange.transfer_weights(
        space.points.take(active, axis=1),
        design.whitener.T @ design.whitener,
        design.excess[active],
        moved,
        capacity[active],
        spread / _ROUND_GAIN,
        min(2 * len(active), math.ceil(_ROUND_WORK / step_work)),
        space.edges(active),
        linear,
    )
    weights[active] = moved
    return weights, steps * step_work
