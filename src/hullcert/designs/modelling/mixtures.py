"""Factors that are shares of a constant total."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import listed
from hullcert.designs.modelling.factors import Factor, tidy

_ROUNDING = 0.025  # the relative spread of sums that rounding explains, as of thirds to two digits
# That spread is relative to the total, or to _WIDTHS times the range of the widest component if
# that is less, so that nearly constant columns do not pass as a mixture. A total of 1 or 100 is
# itself evidence of one, and gets the looser _WIDTHS_OF_WHOLE.
_WIDTHS, _WIDTHS_OF_WHOLE = 2, 4
_SLOPE = 0.1  # how near to -1 the slope of one share on another must be
_LARGEST_AMOUNT = 1e100  # keeps the squares of a least-squares fit finite
SUM_WITHIN = 1e-9  # of the total, for settings that are not taken from a table


class Mixture(NamedTuple):
    """The places of the components among the factors, and their sum."""

    parts: list[int]
    total: float

    def tidy(self, amounts: Array) -> Array:
        """Amounts that were found by subtraction, with the rounding error removed."""
        return tidy(amounts, 10 * self.total)


def find_mixtures(settings: Array, factors: Sequence[Factor]) -> list[Mixture]:
    """The sets of columns that have a constant sum, but for a table's rounding."""
    amounts = [
        k
        for k, column in enumerate(settings.T)
        if factors[k].labels is None and 0 <= column.min() < column.max() < _LARGEST_AMOUNT
    ]
    centred = settings[:, amounts] - settings[:, amounts].mean(axis=0)
    upper = np.asarray(np.linalg.qr(centred, mode="r"))
    found, free = [], list[int]()
    for place, last in enumerate(amounts):
        slopes = np.linalg.lstsq(upper[:, free], upper[:, place])[0]
        partners = np.flatnonzero(np.abs(slopes + 1) < _SLOPE)
        parts = [*(amounts[free[k]] for k in partners), last]
        if len(parts) > 1 and (total := _constant_sum(settings[:, parts])):
            found.append(Mixture(parts, total))
        else:
            free.append(place)
    return found


def named_mixture(names: Sequence[str], factors: Sequence[Factor], table: Array | None) -> Mixture:
    """Its total is that of the rows of `table`. Without one it is 1, or 100 for percentages."""
    known = [factor.name for factor in factors]
    if len(set(names)) < max(len(names), 2):
        raise ValueError(f"mixture must name two or more different factors, not {listed(names)}")
    for name in names:
        if name not in known:
            raise ValueError(f"mixture names {name}, but the factors are {listed(known)}")
        if (own := factors[known.index(name)]).labels is not None or own.levels[0] < 0:
            raise ValueError(f"mixture names {name}, which must then be a number of 0 or more")
    parts = sorted(map(known.index, names))
    if sum(len(factors[k].levels) > 1 for k in parts) < 2:
        raise ValueError(f"at least two of {listed(names)} must vary, to make a mixture")
    if table is not None:
        if total := _constant_sum(table[:, parts], is_named=True):
            return Mixture(parts, total)
        sums = table[:, parts].sum(axis=1)
        raise ValueError(
            f"{listed(names)} are no mixture: their sums run from {sums.min():g} to {sums.max():g}"
        )
    lows, highs = bounds(factors, parts)
    total = 1 if highs.max() <= 1 else 100
    if highs.max() > total:
        raise ValueError(
            f"the mixture of {listed(names)} has a level of {highs.max():g}, so its total is not "
            "known; give shares of 1 or percentages, or list the blends in a table"
        )
    if not lows.sum() < total < highs.sum():
        raise ValueError(
            f"the mixture of {listed(names)} must sum to 1, or to 100 in percentages, with room to "
            f"vary, but its bounds sum to {lows.sum():g} and {highs.sum():g}"
        )
    return Mixture(parts, total)


def bounds(factors: Sequence[Factor], parts: Sequence[int]) -> tuple[Array, Array]:
    """The low and the high ends of some factors."""
    lows, highs = np.array([factors[k].levels[[0, -1]] for k in parts]).T
    return lows, highs


def balance(settings: Array, mixture: Mixture, factors: Sequence[Factor]) -> None:
    """Set the widest component, a range if there is one, so that each row has the total."""
    widest = max(mixture.parts, key=lambda k: (factors[k].is_range, np.ptp(factors[k].levels)))
    settings[:, widest] = 0
    rest = mixture.total - settings[:, mixture.parts].sum(axis=1)
    settings[:, widest] = mixture.tidy(rest)


def simplex_points(cube: Array, lows: Array, total: float) -> Array:
    """Uniform points of the unit cube as uniform mixtures above `lows`, by breaking a stick."""
    points, left = np.empty_like(cube), np.full(len(cube), total - lows.sum())
    for k in range(len(lows) - 1):
        kept = left * cube[:, k] ** (1 / (len(lows) - 1 - k))
        points[:, k], left = left - kept, kept
    points[:, -1] = left
    return np.asarray(points + lows)


def random_vertices(
    count: int, lows: Array, highs: Array, total: float, rng: np.random.Generator
) -> Array:
    """Extreme mixtures: in a random order, each component takes all that it can."""
    order = rng.random((count, len(lows))).argsort(axis=1)
    room, vertices = (highs - lows)[order], np.empty(order.shape)
    taken = np.clip(total - lows.sum() - (room.cumsum(axis=1) - room), 0, room)
    np.put_along_axis(vertices, order, taken, axis=1)
    return np.asarray(vertices + lows)


def _constant_sum(amounts: Array, *, is_named: bool = False) -> float:
    """The sum of each row, in as few digits as fit them all, or 0 if the rows differ.

    A mixture that the caller has named needs less evidence.
    """
    sums, widest = amounts.sum(axis=1), math.inf if is_named else np.ptp(amounts, axis=0).max()
    is_whole = any(sums.min() <= whole <= sums.max() for whole in (1, 100))
    widths = _WIDTHS_OF_WHOLE if is_whole else _WIDTHS
    if np.ptp(sums) > (1 + is_named) * _ROUNDING * min(sums.min(), widths * widest):
        return 0.0
    roundings = (float(f"{sums.mean():.{digits}g}") for digits in range(1, 18))
    return next(x for x in roundings if abs(x - sums.mean()) <= np.ptp(sums) + SUM_WITHIN * x)
