"""Turns conditions on the variables' values into ranges of their normal scores."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.joint.comparisons import (
    Comparison,
    as_test,
    asks_for_gap,
    nearest_values,
    never,
    span_of,
)
from hullcert.joint.copulas.integrals import thresholds
from hullcert.joint.sampling.conditional import TOUCHING, Box
from hullcert.marginals import AnyMarginal, ContinuousMarginal, Curve, Marginal
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.marginals.columns import ORDERED
from hullcert.marginals.continuous import quantile_curve
from hullcert.marginals.curve import DEGREE
from hullcert.marginals.discrete import level_scores
from hullcert.marginals.scoring import label_codes

_HALF = int(np.float64(0.5).view(np.int64))  # positive doubles are in the order of their bits
_LEAST_ATOM = 1e-9  # a single value with less probability than this is no atom, only rounding
# The most probability in a piece of a quantile table that spans a hole in the support.
_BRIDGE = 2.0**-41
# A piece spans a hole if it is longer than this share of the interquartile range, yet has less than
# this share of its tail's probability.
_SLIGHT = 1e-6


def column_type(marginal: AnyMarginal) -> ColumnType:
    if not isinstance(marginal, Marginal):
        return ColumnType("number", "float64")
    if marginal.labels is None:
        return ColumnType("number", marginal.dtype or marginal.values.dtype.name)
    return ColumnType("label", marginal.dtype or ORDERED, marginal.labels)


def entries_of(marginal: AnyMarginal, values: Array) -> Entries:
    """Values of this marginal, as the numbers that its `column_type` works with."""
    if isinstance(marginal, Marginal) and marginal.labels is not None:
        values = label_codes(marginal.labels, values)
    return Entries(values, np.ones(len(values), bool))


def score_box(
    given: Mapping[int, Sequence[Comparison]],
    marginals: Sequence[AnyMarginal],
    keys: Sequence[Hashable],
) -> tuple[Box, dict[int, tuple[float, float]]]:
    """The box, and the least and greatest that each given variable may be.

    Those are values of a continuous variable, and levels' numbers of a discrete one.
    """
    low, high, limits = np.full(len(keys), -np.inf), np.full(len(keys), np.inf), {}
    for k, comparisons in given.items():
        if isinstance(marginal := marginals[k], Marginal):
            low[k], high[k], limits[k] = _of_levels(marginal, comparisons, keys[k])
        else:
            low[k], high[k], limits[k] = _of_curve(marginal, comparisons, keys[k])
    return Box(low, np.where(high - low < 2 * TOUCHING, low, high)), limits


def level_ends(marginal: Marginal) -> Array:
    """The normal scores at which its levels meet, with -inf before them and inf after."""
    return np.concatenate([[-np.inf], thresholds(level_scores(marginal, "pearson")[0]), [np.inf]])


def _of_levels(
    marginal: Marginal, comparisons: Sequence[Comparison], key: Hashable
) -> tuple[float, float, tuple[float, float]]:
    kind = column_type(marginal)
    met = np.flatnonzero(as_test(comparisons, kind, key)(entries_of(marginal, marginal.values)))
    if len(met) == 0:
        raise never(key, comparisons, nearest_values(marginal.values, comparisons, kind, key))
    if met[-1] - met[0] >= len(met):
        raise ValueError(f"given: the labels of variable {key!r} are not in the order of a range")
    ends = level_ends(marginal)
    return ends[met[0]], ends[met[-1] + 1], (met[0], met[-1])


def _of_curve(
    marginal: ContinuousMarginal, comparisons: Sequence[Comparison], key: Hashable
) -> tuple[float, float, tuple[float, float]]:
    if asks_for_gap(comparisons):
        raise never(key, comparisons)
    least, most = span_of(comparisons, column_type(marginal), key)
    curve = quantile_curve(marginal)
    low, high = _score_below(curve, least), _score_below(curve, math.nextafter(most, math.inf))
    if least <= most and special.ndtr(high) - special.ndtr(low) > _LEAST_ATOM:
        return low, high, (least, most)
    first, last = marginal.controls[[0, -1]]
    # An end of the support has an infinite score, so draws given it would depend only on rounding.
    if least > most or least >= last or most <= first or low == np.inf or high == -np.inf:
        hint = ", so give a value or a range between those" * (least <= most)
        raise never(key, comparisons, f"; its table runs from {first:.9g} to {last:.9g}{hint}")
    for start, end in _holes(marginal):
        margin = _SLIGHT * (end - start) * (least == most)  # the ends of a hole are in the support
        if start + margin <= least and most <= end - margin:
            raise never(key, comparisons, f"; it has no values between {start:.6g} and {end:.6g}")
    return low, high, (least, most)


def _holes(marginal: ContinuousMarginal) -> Array:
    """The ends of each hole in the support, which the table crosses with almost no mass."""
    masses, knots = marginal.masses, marginal.controls[::DEGREE]
    tails = np.minimum(masses.cumsum(), masses[::-1].cumsum()[::-1])
    is_long = np.diff(knots) > _SLIGHT * np.ptp(marginal.quantile([0.25, 0.75]))
    is_hole = is_long & (masses <= np.minimum(_BRIDGE, _SLIGHT * tails))
    return np.reshape(knots[np.diff(is_hole, prepend=False, append=False)], (-1, 2))


def _score_below(curve: Curve, value: float) -> float:
    """The normal score of the probability below `value`, by bisection in the nearer tail."""
    is_upper = bool(value > curve.lower.controls[-1, -1])
    half = curve.upper if is_upper else curve.lower

    def is_beyond(bits: int) -> bool:
        return bool(half.values(np.array([bits], np.int64).view(np.float64))[0] < value) != is_upper

    if not is_beyond(0):
        return np.inf if is_upper else -np.inf
    outer, inner = 0, _HALF
    while inner - outer > 1:
        middle = (outer + inner) // 2
        outer, inner = (middle, inner) if is_beyond(middle) else (outer, middle)
    score = float(special.ndtri(np.int64(inner).view(np.float64)))
    return -score if is_upper else score
