"""The search in integers, after Fischer's report on the approximate ellipsoid in CGAL.

Exact step lengths double the digits at every step. Here the weights are integers and a step
changes one of them, so the numbers never grow.
"""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, require_memory
from hullcert.enclosing.frame import LEAST_RADIUS, Frame, principal_axes
from hullcert.enclosing.guarantee import Answer, Shape, ellipsoids, single_point, too_thin
from hullcert.enclosing.points import Points, as_doubles
from hullcert.exact import RationalArray, round_up
from hullcert.exact.adjugate import BYTES_PER_ENTRY, adjugate, rank_one_update
from hullcert.linalg import IndependentSet, independent_rows

# The counts start so large that the smallest step that `tol` needs is this many units.
_COUNT_RESOLUTION = 2**10
_REFINEMENT_BITS = 16  # added to the counts if they still allow no step


def exact_search(points: Points, lifted: bool, tol: float, method: str, budget: Budget) -> Answer:
    """Write the points as integer vectors in their own hull, solve, and round the ellipsoid."""
    require_memory(
        BYTES_PER_ENTRY * points.count * (points.dimension + 1),
        f"Exact arithmetic on {points.count} points",
        'use precision="auto", whose answer verify() also proves exactly',
    )
    everything = np.arange(points.count)
    rows = points.take(everything)
    points.check(everything, rows)
    exact = RationalArray.of(rows)
    vectors = exact.numerators
    if lifted:
        vectors = np.column_stack([np.ones(len(rows), dtype=object), vectors - vectors[0]])
    core = _spanning_rows(vectors, as_doubles(rows))
    if len(core) == lifted:
        return single_point(as_doubles(rows[:1])[0].copy(), "exact")._replace(
            weights=np.array([Fraction(1)])
        )
    vectors = vectors[:, independent_rows(vectors[core].T, precision="exact")]
    away = method != "khachiyan"
    support, weights, epsilon = _solve(
        vectors, core if away else everything, Fraction(tol), away, budget
    )
    return _answer(points, rows, support, weights, len(core) - lifted, round_up(epsilon), lifted)


def _solve(
    vectors: Array, core: Array, goal: Fraction, away: bool, budget: Budget
) -> tuple[Array, RationalArray, Fraction]:
    """Solve on `core`, add the points of largest excess, and repeat.

    Returns the support, its weights and their epsilon.
    """
    size = vectors.shape[1]
    counts: Array = np.array(
        [_COUNT_RESOLUTION * size * math.ceil(1 / goal)] * len(core), dtype=object
    )
    epsilon = Fraction(1)
    while True:
        # Solve only roughly while the core set may still lack points.
        aim = max(goal, min(epsilon, Fraction(1)) / 8) if away else goal
        adj, determinant = _ascend(vectors[core], counts, aim, away, budget)
        forms = ((vectors @ adj) * vectors).sum(axis=1)
        epsilon = Fraction(forms.max() * counts.sum(), determinant * size) - 1
        if epsilon <= goal or budget.exhausted:
            break
        farthest = np.argsort(forms)[-4 * size :]
        if away:  # drop points of zero weight, as each still costs time in every step
            kept = (counts != 0) | np.isin(core, farthest)
            core, counts = core[kept], counts[kept]
        new = np.setdiff1d(farthest, core)
        core = np.concatenate([core, new])
        coarse = not len(new) and epsilon > aim  # the integer weights allowed no step
        counts = np.concatenate(
            [counts << _REFINEMENT_BITS * coarse, np.zeros(len(new), dtype=object)]
        )

    held = np.flatnonzero(counts)
    held = held[np.argsort(core[held])]
    return core[held], RationalArray(counts[held], counts.sum()), epsilon


def _spanning_rows(vectors: Array, rounded: Array) -> Array:
    """Rows that are a basis, taken from the extreme points if they can be."""
    extremes = np.column_stack([rounded.argmax(axis=0), rounded.argmin(axis=0)]).ravel()
    held = IndependentSet(vectors.shape[1], precision="exact")
    kept: list[int] = []
    for index in (*extremes, *range(len(vectors))):
        if len(kept) < vectors.shape[1] and held.add(vectors[index]):
            kept.append(index)
    return np.array(kept, dtype=np.intp)


def _moments(vectors: Array, counts: Array) -> Array:
    return np.asarray((vectors.T * counts) @ vectors)


def _ascend(
    vectors: Array, counts: Array, goal: Fraction, away: bool, budget: Budget
) -> tuple[Array, int]:
    """Improve `counts` in place, and return the adjugate and determinant of their moments."""
    size, total = vectors.shape[1], counts.sum()
    adj, determinant = adjugate(_moments(vectors, counts))
    forms = ((vectors @ adj) * vectors).sum(axis=1)
    while not budget.exhausted:
        # A point's excess is total * form / determinant.
        index, level = int(forms.argmax()), size * determinant
        over = total * forms[index] - level
        if over * goal.denominator <= goal.numerator * level:
            break
        if away and size > 1:
            held = np.flatnonzero(counts)
            lowest = int(held[forms[held].argmin()])
            index = lowest if level - total * forms[lowest] > over else index
        if size == 1:
            change = total
        else:
            # Khachiyan's step, rounded toward zero so that the determinant stays positive.
            slope = total * forms[index] - level
            change = abs(slope) // (forms[index] * (size - 1))
            change = change if slope > 0 else -min(change, counts[index])
        if change == 0:
            break
        adj, determinant, forms = rank_one_update(adj, determinant, forms, vectors, index, change)
        counts[index] += change
        total += change
        budget.spend(1, min(over, level << 1000) / level)
    return adj, determinant


def _answer(
    points: Points,
    rows: Array,
    support: Array,
    weights: RationalArray,
    rank: int,
    epsilon: float,
    lifted: bool,
) -> Answer:
    """Round the exact ellipsoid to doubles, and bound what that costs."""
    exact = RationalArray.of(rows)
    mean = weights @ exact[support] * int(lifted)
    center = mean.to_floats()
    deviations = (exact[support] - mean).to_floats() * np.sqrt(weights.to_floats())[:, None]
    axes, values = principal_axes(deviations)
    along = (exact - center) @ RationalArray.of(axes[:rank]).T
    # A direction can be thinner than the rounding of the centre and the axes.
    radii = np.maximum(
        values[:rank] * math.sqrt(rank), np.abs(along[support].to_floats()).max(axis=0)
    )
    order = np.argsort(-radii, kind="stable")
    axes[:rank], radii, along = axes[order], radii[order], along[:, order]
    if not radii[-1] > LEAST_RADIUS or epsilon == math.inf:
        raise too_thin(points.name)
    unit = along * (1 / radii)
    reach = float(np.hypot.reduce(unit.to_floats(), axis=1, initial=0).max())

    shift = weights @ unit[support] * int(lifted)
    spread = unit[support] - shift
    covariance = (spread.T * weights) @ spread
    try:
        adj, determinant = adjugate(covariance.numerators)
        inverse = RationalArray(adj * covariance.denominator, determinant)
        stretch = math.sqrt(abs(inverse).sum(axis=1).max())
        offset = math.sqrt((shift @ inverse @ shift).item())
    except ArithmeticError:
        raise too_thin(points.name) from None
    log_det = _log(Fraction(determinant * rank**rank, covariance.denominator**rank))
    shape = Shape(log_det, stretch, offset, slack=0.0)
    frame = Frame.of_ellipsoid(center, axes, radii)
    # The margin covers what `Ellipsoid.distance` can be off by.
    reach *= 1 + 4 * (points.dimension + 3) * math.sqrt(points.dimension) * 2.0**-52
    outer, inner, ratio, log_det = ellipsoids(frame, axes, shape, reach, epsilon, lifted)
    return Answer(outer, inner, epsilon, ratio, support, weights.to_fractions(), log_det, "exact")


def _log(value: Fraction) -> float:
    shift = value.numerator.bit_length() - value.denominator.bit_length()
    return math.log(value / Fraction(2) ** shift) + shift * math.log(2)
