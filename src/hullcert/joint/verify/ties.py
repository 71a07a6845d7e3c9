"""For the checker: where a table's values, rounded to doubles, are equal.

A tie runs between the places where the table crosses the midpoints to the two next doubles. Those
places are found in floating point, to about 2**-52 of a piece.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array

SHIFT = 52  # bits, by which the ends of ties are finer than the edges of pieces
# The least probability of a tie from rounding that is counted; rarer ones are only estimated.
LEAST_TIE = math.exp(-9)


def tied_spans(rows: Array, masses: Array, edges: Sequence[int]) -> list[tuple[int, int]]:
    """The ends of each tie, in the units of `edges` over ``2**SHIFT``. A row is a piece."""
    flat = rows[rows[:, 0] == rows[:, -1], 0]
    values = np.union1d(flat, _candidates(rows, masses))
    if len(values) == 0:
        return []
    starts, ends = (_passing(rows, edges, v) for v in (np.nextafter(values, -np.inf), values))
    whole = edges[-1] << SHIFT
    return [
        (start, end)
        for start, end, is_flat in zip(starts, ends, np.isin(values, flat), strict=True)
        if is_flat or (end - start) / whole >= LEAST_TIE
    ]


def rounding_effect(rows: Array, masses: Array, measure: str) -> float:
    """About how far the ties that `measure` does not count move a correlation.

    That is the share of the variance that rounding takes from the scores or adds to them, or for
    Kendall's tau the probability of a tie.
    """
    spacings, rises = _spacings(rows), rows[:, -1] - rows[:, 0]
    if measure == "pearson":
        offsets = rows - rows[masses.cumsum().searchsorted(0.5), -1]
        offsets -= masses @ offsets.mean(axis=1)
        spread = np.hypot.reduce(offsets * np.sqrt(masses / rows.shape[1])[:, None], axis=None)
        return float((np.hypot.reduce(spacings * np.sqrt(masses)) / spread) ** 2 / 12)
    # The probability of one double on each piece.
    shares = np.minimum(masses * (spacings / np.maximum(rises, spacings)), LEAST_TIE)
    edges = [0, *itertools.accumulate(int(math.ldexp(mass, 400)) for mass in masses.tolist())]
    spans = np.array(tied_spans(rows, masses, edges), np.float64).reshape(-1, 2)
    starts, ends = np.ldexp(spans, -400 - SHIFT).T
    # A tie that is counted takes its probability out of the pieces.
    knots = np.column_stack([starts, ends]).ravel()
    reached = np.column_stack([0 * starts, ends - starts]).cumsum()
    tied = np.diff(
        np.interp(np.append(0, masses.cumsum()), np.append(0, knots), np.append(0, reached))
    )
    loose = np.maximum(masses - tied, 0)
    return float(
        loose @ shares + ((ends - starts) ** 2).sum() if measure == "kendall" else loose @ shares**2
    )


def _spacings(rows: Array) -> Array:
    """The widest spacing of doubles on each piece."""
    return np.asarray(np.spacing(np.abs(rows).max(axis=1)))


def _candidates(rows: Array, masses: Array) -> Array:
    """A set of values that includes every tied one, from probes on the nearly flat pieces.

    The other pieces are too steep to hold a tenth of a tie's probability.
    """
    level = np.flatnonzero(np.diff(rows).min(axis=1) * LEAST_TIE <= _spacings(rows) * masses)
    if len(level) == 0:
        return np.empty(0)
    reached = np.append(0, masses[level].cumsum())
    probes = np.arange(0, reached[-1], LEAST_TIE / 3)
    numbers = np.minimum(reached.searchsorted(probes, "right"), len(level)) - 1
    own, along = rows[level[numbers]], (probes - reached[numbers]) / masses[level[numbers]]
    values = own[:, 0] + _de_casteljau((own - own[:, :1]).T, along.clip(0, 1))
    return np.asarray(values[1:][np.diff(values) == 0])


def _passing(rows: Array, edges: Sequence[int], values: Array) -> list[int]:
    """Where the table reaches the midpoint between each value and the next double."""
    pieces = rows[:, -1].searchsorted(values, "right")
    inside = (pieces < len(rows)) & (values >= rows[0, 0])
    own, below = rows[pieces[inside]], values[inside]
    rises = own[:, -1] - own[:, 0]
    goals = (np.nextafter(below, np.inf) - below) / rises / 2
    controls, along = (own.T - below) / rises, np.zeros(len(own))
    for step in 0.5 ** np.arange(1, SHIFT + 1):
        along += step * (_de_casteljau(controls, along + step) < goals)
    places = [edges[piece] << SHIFT for piece in pieces]
    for i, share in zip(np.flatnonzero(inside), along, strict=True):
        places[i] += int(share * 2**SHIFT) * (edges[pieces[i] + 1] - edges[pieces[i]])
    return places


def _de_casteljau(controls: Array, along: Array) -> Array:
    """One column of controls for each place."""
    while len(controls) > 1:
        controls = (1 - along) * controls[:-1] + along * controls[1:]
    return np.asarray(controls[0])
