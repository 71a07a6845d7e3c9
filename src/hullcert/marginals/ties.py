"""The values that a continuous variable's draws repeat, and its mid-ranks.

A draw is the table's value rounded to a double. So draws tie where the table is flat, and also
where it is so nearly flat that much probability lies between two doubles.
"""

import numpy as np

from hullcert._kernels import bezier
from hullcert.core import Array
from hullcert.marginals.curve import DEGREE, UNIFORM, Curve, Half

# A tie that rounding makes is counted if it has this probability. All rarer ones together move a
# rank correlation by at most about its square. No table's ties lie exactly on so odd a number.
_LEAST_TIE = np.exp(-9)
_HEADROOM = 2.0**45  # so that only a polynomial's sum can underflow, and not its terms
# So close that two fall in any tie, even one that spans the median.
_PROBES = np.arange(0, 0.5, _LEAST_TIE / 5)


def ranked(curve: Curve) -> Curve:
    """The scores of the mid-ranks. They jump at each end of a tie."""
    spans = _ties(curve)
    if spans.size == 0:
        return UNIFORM
    # How far each tie's middle lies below the median, from its part in each half.
    depths = np.where(spans[:, 0] < spans[:, 1], 0.5 - spans.mean(axis=1), 0)
    halves = []
    for (starts, ends), sign in zip(spans, (1, -1), strict=True):
        edges = np.unique(np.concatenate([[0, 0.5], starts, ends]))
        ranks = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0, 1, DEGREE + 1)
        controls, held = sign * (ranks - 0.5), starts < ends
        controls[edges.searchsorted(starts[held])] = (depths[1] - depths[0])[held, None]
        halves.append(Half(edges, np.diff(edges), controls))
    return Curve(*halves).standardised()[0]


def tie_chance(curve: Curve) -> float:
    """Roughly the probability that two draws are equal."""
    chance = (np.diff(_ties(curve), axis=1).sum(axis=0) ** 2).sum()
    for half in curve.halves:
        rises = np.abs(half.controls[:, -1] - half.controls[:, 0])
        shares = _spacings(half)[rises > 0] / rises[rises > 0]
        widths = half.widths[rises > 0]
        chance += np.minimum(shares * widths, _LEAST_TIE) @ widths
    return float(chance)


def _ties(curve: Curve) -> Array:
    """By half, start or end, and tie: the tail probabilities that give the tied value."""
    flat = np.concatenate(
        [h.controls[h.controls[:, 0] == h.controls[:, -1], 0] for h in curve.halves]
    )
    values = np.unique(np.concatenate([flat, *map(_repeated, curve.halves)]))
    if len(values) == 0:
        return np.empty((2, 2, 0))
    before, after = np.nextafter(values, -np.inf), np.nextafter(values, np.inf)
    lower = _first_beyond(curve.lower, 1, np.append(before, values))
    upper = _first_beyond(curve.upper, -1, np.append(after, values))
    spans = np.array([lower, upper]).reshape(2, 2, -1)
    masses = (spans[:, 1] - spans[:, 0]).sum(axis=0)
    return spans[:, :, (masses >= _LEAST_TIE) | np.isin(values, flat)]


def _spacings(half: Half) -> Array:
    """The widest gap between doubles on each piece."""
    return np.asarray(np.spacing(np.abs(half.controls[:, ::DEGREE]).max(axis=1)))


def _repeated(half: Half) -> Array:
    """The values that two probes share, unless the half is everywhere too steep for that."""
    least_rises = np.abs(np.diff(half.controls)).min(axis=1)
    if np.all(least_rises * _LEAST_TIE > _spacings(half) * half.widths):
        return np.empty(0)
    values = half.values(_PROBES)
    return np.asarray(values[1:][values[1:] == values[:-1]])


def _rounded(half: Half, tails: Array) -> Array:
    """The values as doubles. Each is taken from its piece's nearer end, so that nothing cancels."""
    raised = half.controls * _HEADROOM
    pieces = half.edges[1:-1].searchsorted(tails, "right")
    forward = bezier.evaluate(half.edges, raised, tails)
    backward = bezier.evaluate(-half.edges[::-1], raised[::-1, ::-1].copy(), -tails)
    is_early = tails - half.edges[pieces] < half.widths[pieces] / 2
    return np.asarray(np.where(is_early, forward, backward) / _HEADROOM)


def _first_beyond(half: Half, sign: int, values: Array) -> Array:
    """The least tail probabilities at which the half has passed these values, or else 1/2.

    Bisection on the bits of a double keeps the digits of a small probability.
    """
    low, high = np.full(len(values), -1), np.full(len(values), 0.5).view(np.int64)
    while np.any(high - low > 1):
        middle = (low + high + 1) // 2
        passed = sign * _rounded(half, middle.view(np.float64)) > sign * values
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high.view(np.float64)
