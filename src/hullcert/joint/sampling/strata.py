"""Stratified columns: one value from each n-th of a marginal.

This is Latin hypercube sampling (McKay, Beckman and Conover 1979).
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.discrete import half_gaps
from hullcert.swaps.structure import merge_variables

_MARGIN = 1e-7  # keeps a point off the end of a level, where rounding would choose its side
# With fewer rows, choosing how the counts are rounded would bias them by more than 0.001.
_LEAST_CHOSEN_ROWS = 1000
_MOST_CHOSEN_LEVELS, _MOST_CHOSEN_VARIABLES = 400, 12  # with more, the choice gains little
_CANDIDATES, _RESTARTS = 24, 40  # offsets for each variable, and starts of the descent among them


@dataclasses.dataclass(frozen=True)
class Tally:
    """A sample's distinct values as scores, and how often each occurs.

    `step` is a length of which every gap between scores is a multiple, or else 0.
    """

    scores: Array
    counts: Array
    step: float

    @staticmethod
    def of(values: Array, counts: Array, measure: str) -> "Tally":
        if len(values) == 1:
            return Tally(np.zeros(1), counts, 0)
        if measure == "spearman":
            values = 2 * counts.cumsum() - counts
        gaps = half_gaps(values, len(values) // 2)
        gaps /= np.abs(gaps).max()
        gaps -= counts @ gaps / counts.sum()
        scores = (gaps / np.sqrt(counts @ gaps**2 / counts.sum())).astype(np.float64)
        rises = np.diff(scores)
        step = rises.min()
        if values.dtype.kind == "i" and step > 1e-6:
            step *= abs(np.gcd.reduce(np.diff(values)) / np.diff(values).min())
        regular = step > 1e-6 and np.abs(rises / step - np.rint(rises / step)).max() < 1e-9
        return Tally(scores, counts, float(step) if regular else 0)


def on_lattice(aim: Array | float, first: Sequence[Tally], second: Sequence[Tally]) -> Array:
    """The nearest correlations that each of `first` can have with each of `second`.

    Where both have a step, a swap changes their sum of products by a multiple of the two steps.
    """
    spacing = np.outer([t.step for t in first], [t.step for t in second]) / first[0].counts.sum()
    origin = -np.outer([t.scores[0] for t in first], [t.scores[0] for t in second])
    moves = np.rint((aim - origin) / np.where(spacing > 0, spacing, 1))
    return np.where(spacing > 0, origin + moves * spacing, aim)


def stratified_points(
    marginals: Sequence[AnyMarginal],
    measure: str,
    aim: Array,
    on_bound: Array,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """For each variable, one point in each n-th of [0, 1], in ascending order.

    A discrete variable has one offset for all, so each level's count is its share, rounded up or
    down. Variables on their bound have the same points, or the mirrored ones.
    """
    leaders, place, flips = merge_variables(on_bound, 0)
    offsets = rng.uniform(_MARGIN, 1 - _MARGIN, (n, len(leaders)))
    discrete = np.bincount(place, [not isinstance(m, Marginal) for m in marginals]) == 0
    offsets[:, discrete] = offsets[0, discrete]
    free = {
        k: marginal
        for k in leaders[np.bincount(place) == 1]
        if isinstance(marginal := marginals[k], Marginal)
        and len(marginal.values) <= _MOST_CHOSEN_LEVELS
    }
    if n >= _LEAST_CHOSEN_ROWS and 2 <= len(free) <= _MOST_CHOSEN_VARIABLES:
        block = np.ix_([*free], [*free])
        offsets[:, place[[*free]]] = _best_offsets([*free.values()], measure, aim[block], n, rng)
    points = ((np.arange(n)[:, None] + offsets) / n).take(place, axis=1)
    return np.where(flips > 0, points, 1 - points[::-1])


def _best_offsets(
    marginals: Sequence[Marginal], measure: str, aim: Array, n: int, rng: np.random.Generator
) -> Array:
    """Of a few random offsets for each variable, those whose lattices pass nearest to `aim`."""
    d = len(marginals)
    offsets = rng.uniform(_MARGIN, 1 - _MARGIN, (d, _CANDIDATES))
    tallies = []
    for marginal, own in zip(marginals, offsets, strict=True):
        ends = np.ceil(n * marginal.probabilities.cumsum() - own[:, None]).astype(np.intp)
        counts = np.diff(ends, prepend=0)
        tallies.append([Tally.of(marginal.values[c > 0], c[c > 0], measure) for c in counts])
    # A sum of eighth powers is a smooth stand-in for the largest miss.
    costs = np.zeros((d, d, _CANDIDATES, _CANDIDATES))
    for k, l in itertools.combinations(range(d), 2):
        costs[k, l] = (n * (on_lattice(aim[k, l], tallies[k], tallies[l]) - aim[k, l])) ** 8
        costs[l, k] = costs[k, l].T
    chosen, others = rng.integers(_CANDIDATES, size=(_RESTARTS, d)), np.arange(d)
    for k in np.tile(others, 3):
        chosen[:, k] = costs[k][others, :, chosen].sum(axis=1).argmin(axis=1)
    totals = costs[others[:, None], others, chosen[:, :, None], chosen[:, None]].sum(axis=(1, 2))
    return np.asarray(offsets[others, chosen[totals.argmin()]])
