"""Couplings: weighted rows that carry the marginals, however their columns are ordered."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.marginals import Curve, Levels, Variable
from hullcert.marginals.bins import bin_masses, bin_means, run_starts

Variables = Sequence[Levels]

_LONGEST_TABLE = 2**22  # rows; with a larger denominator any probability would seem a frequency


@dataclasses.dataclass(frozen=True)
class Coupling:
    """Each row names a bin of each variable, and `scores` holds the mean score of each bin.

    The first rows are whole, with weight 1, and any others are pieces of rows.
    """

    bins: Array
    weights: Array
    scores: list[Array]

    @property
    def size(self) -> int:
        """The total weight."""
        return round(float(self.weights.sum()))

    def z(self, rows: Array | slice = slice(None)) -> Array:
        """The scores of these rows."""
        starts = run_starts(list(map(len, self.scores)))[:-1].astype(np.intc)
        return np.asarray(np.concatenate(self.scores).take(self.bins[rows] + starts))

    def variables(self) -> Variables:
        """The masses and mean scores of the bins."""
        masses = bin_masses(self.bins, self.weights)
        pairs = zip(masses, self.scores, strict=True)
        return [(own, scores[: len(own)].astype(np.longdouble)) for own, scores in pairs]

    def resampled(self, size: int, rng: np.random.Generator) -> Array:
        """The scores of `size` rows that stand for these, by systematic sampling."""
        ends = self.weights.cumsum()
        points = (np.arange(size) + rng.random()) * (ends[-1] / size)
        return self.z(np.searchsorted(ends[:-1], points))


class Strata:
    """Cuts each variable's quantiles into `size` parts of equal probability, one for each row.

    A bin ends at the part nearest to the end of a level. So there are no more bins than levels or
    rows, and if every probability is a multiple of ``1 / size``, the bins are the levels. For a
    continuous variable each part is a bin. `wide` has the masses of wider bins for some variables.

    Attributes
    ----------
    edges : list of ndarray
        For each variable, the rank at which each bin begins, and then `size`.
    variables : list of (masses, scores)
        The bins, with their mean scores.
    exact : ndarray
        For each variable, whether the rows fit its levels, or its wider bins.
    """

    def __init__(
        self, variables: Sequence[Variable], size: int, wide: Mapping[int, Array] | None = None
    ) -> None:
        self.size, self.edges, self.variables = size, [], []
        self.exact = np.zeros(len(variables), bool)
        for k, variable in enumerate(variables):
            cuts, levels = np.arange(1.0, size), None if isinstance(variable, Curve) else variable
            if (masses := (wide or {}).get(k, levels[0] if levels else None)) is not None:
                ends = (masses.cumsum()[:-1] * size).astype(np.float64)
                # Even a very rare level gets a row, or its variable could seem constant.
                cuts = np.clip(np.rint(ends), 1, size - 1)
                self.exact[k] = np.abs(cuts - ends).max() < 1e-13 * size and np.diff(cuts).all()
            self.edges.append(np.concatenate([[0], np.unique(cuts), [size]]).astype(np.intc))
            bins = np.diff(self.edges[-1]) / np.longdouble(size)
            if levels and self.exact[k] and len(bins) == len(levels[0]):
                self.variables.append((bins, levels[1]))
            else:
                self.variables.append((bins, bin_means(variable, bins)))

    def by_rank(self, per_bin: Sequence[Array]) -> Array:
        """A value of each bin, repeated for each of its ranks; one row a variable."""
        return np.array(
            [np.repeat(x, np.diff(e)) for x, e in zip(per_bin, self.edges, strict=True)]
        )

    def coupling(self, order: Array) -> Coupling:
        """The whole rows in which ``order[k]`` lists variable k from low to high."""
        bins = np.empty(order.shape, np.intc)
        for k, edges in enumerate(self.edges):
            bins[k, order[k]] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        scores = [means.astype(np.float64) for _, means in self.variables]
        return Coupling(np.ascontiguousarray(bins.T), np.ones(self.size), scores)


def common_length(variables: Sequence[Variable]) -> int | None:
    """The least n such that every probability is a multiple of 1 / n, as in a table of n rows.

    Continuous variables suit any n, and if all are such there is none.
    """
    n = 1
    for masses in (v[0].astype(np.float64) for v in variables if not isinstance(v, Curve)):
        while (misses := np.abs(masses * n - np.rint(masses * n)) > 1e-14 * n * masses).any():
            nearest = Fraction(masses[misses].min()).limit_denominator(_LONGEST_TABLE)
            previous, n = n, math.lcm(n, nearest.denominator)
            if n == previous or n > _LONGEST_TABLE:
                return None
    return n if n > 1 else None
