"""The bins that the linear program sees: a variable's own levels, or ranges of quantiles."""

import math

import numpy as np

from hullcert.core import Array
from hullcert.joint.copulas import CellCopula
from hullcert.marginals import Curve, Variable
from hullcert.marginals.bins import bin_means, run_starts
from hullcert.marginals.discretise import contracted
from hullcert.risk.question import Question
from hullcert.risk.scenarios import floors
from hullcert.risk.terms import Term, grains

# A rarer bin would slow the search, and hold next to nothing of the tail that is measured.
_RAREST, _SHARE_OF_TAIL = 2.0**-20, 2.0**-8
# Where bins are fine, in multiples of the tail's probability.
_WINDOW = np.geomspace(1 / 16, 6, 200)


class Bins:
    """All variables' bins concatenated, each variable's in the order of its own values.

    Attributes
    ----------
    masses, scores, means : ndarray
        Of each bin: its probability, its mean score, and the mean of its term.
    inverse_masses : ndarray
        What each bin adds to the squared length of a column, for steepest-edge pricing.
    corners : dict of ndarray
        The term's least value in each bin for the side 1, and its greatest for -1.
    """

    def __init__(self, question: Question, masses: list[Array] | None = None) -> None:
        """By default the bins are the levels."""
        terms, variables = question.terms, question.problem.variables
        self.d, self.are_levels = len(terms), masses is None
        if masses is None:
            masses = [term.law.masses for term in terms]
            scores = [variable[1] for variable in variables if not isinstance(variable, Curve)]
            self.means = np.concatenate([t.weight * np.asarray(t.law.values) for t in terms])
            self.corners = dict.fromkeys((1, -1), self.means)
        else:
            scores = [
                bin_means(v, m.astype(np.longdouble))
                for v, m in zip(variables, masses, strict=True)
            ]
            parts = [_amounts(*pair) for pair in zip(terms, masses, strict=True)]
            self.means, low, high = np.concatenate(parts, axis=1)
            self.corners = {1: low, -1: high}
        self.masses, self.scores = (np.concatenate(x).astype(np.float64) for x in (masses, scores))
        self.inverse_masses = 1 / np.maximum(self.masses, _RAREST**2)
        self.starts = run_starts(list(map(len, masses)))

    @staticmethod
    def coarse(question: Question, count: int, tail: float) -> "Bins":
        """About `count` bins in all, which keep each variance and are finest near the `tail`."""
        terms, d = question.terms, len(question.terms)
        rarest = min(_RAREST, 2.0 ** math.frexp(min(tail, 1 - tail))[1] * _SHARE_OF_TAIL)
        places = 1 - np.minimum(_WINDOW * min(tail, 1 - tail), 1 - rarest)[::-1]
        facing = 1 if tail < 0.5 else -1
        values = [term.quantile_bounds(grains(places))[0] for term in question.oriented(facing)]
        # A quantile or a probability is measured at the corners of cells, so it needs more bins of
        # equal width in the tail.
        fine = count // 2 if question.risk in ("var", "exceedance") else count // 6
        step = sum(own[-1] - own[0] for own in values) / fine or 1
        masses = []
        for term, variable, own in zip(terms, question.problem.variables, values, strict=True):
            cuts = places[np.flatnonzero(np.diff((own - own[0]) // step, prepend=-1))]
            cuts = np.append(cuts, 1 - min(tail, 1 - tail))
            cuts = 1 - cuts if term.is_reversed == (facing > 0) else cuts
            masses.append(_masses(variable, cuts, max((count - fine) // d, 4), rarest))
        return Bins(question, masses)

    def split(self, per_bin: Array) -> list[Array]:
        return np.split(per_bin, self.starts[1:-1])

    def staircase(self) -> Array:
        """The cells of the comonotone distribution, which are enough to match the marginals."""
        ends = np.unique(np.concatenate([own.cumsum() for own in self.split(self.masses)]))
        return self.cells_at(np.tile((ends - np.diff(ends, prepend=0) / 2)[:, None], self.d))

    def cells_at(self, points: Array) -> Array:
        pairs = zip(self.split(self.masses), points.T, strict=True)
        levels = [own[:-1].cumsum().searchsorted(column) for own, column in pairs]
        return np.ascontiguousarray(np.transpose(levels) + self.starts[:-1], np.intc)

    def cells_like(self, copula: CellCopula, count: int, rng: np.random.Generator) -> Array:
        """The cells of these bins that hold about `count` random cells of `copula`."""
        chosen = rng.permutation(len(copula.weights))[:count]
        return np.unique(self.cells_at(copula.points_in(chosen, rng)), axis=0)


def _masses(variable: Variable, cuts: Array, count: int, rarest: float) -> Array:
    """The masses of about `count` bins that keep the variance, split again at `cuts`."""
    if isinstance(variable, Curve):
        ends = np.append(contracted(variable, count)[0].cumsum().astype(np.float64), cuts)
        ends = np.unique(np.rint(ends / rarest)) * rarest
        return np.diff(np.concatenate([[0], ends[(ends > 0) & (ends < 1)], [1]]))
    masses, scores = (part.astype(np.float64) for part in variable)
    if len(masses) <= count + len(cuts):
        return masses
    # Merge levels into bins with equal sums of this cube root, which about minimises the variance
    # lost.
    spent = np.append(0, np.cbrt(masses[1:] * np.diff(scores) ** 2).cumsum())
    firsts = np.append(
        spent.searchsorted(np.linspace(0, spent[-1], count)), masses.cumsum().searchsorted(cuts)
    )
    return np.add.reduceat(masses, np.unique(np.minimum(firsts, len(masses) - 1)))


def _amounts(term: Term, masses: Array) -> Array:
    """The term's mean, floor and ceiling in each bin."""
    step = -1 if term.is_reversed else 1
    edges = np.append(0, grains(np.minimum(masses[::step].cumsum(), 1)))
    low, high = floors(term, edges), -floors(term.negated, 1 - edges[::-1])[::-1]
    means = np.diff(term.integral(edges)) / np.maximum(np.diff(edges), math.ulp(1))
    return np.array([np.clip(means, low, high), low, high])[:, ::step]
