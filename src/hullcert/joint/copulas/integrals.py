"""The correlation of two variables under a Gaussian copula, and its inverse.

A variable is a rising function of a standard normal. Its Hermite coefficients turn every pair's
correlation into a power series in the latent correlation (Mehler 1866). For two discrete
variables that converges too slowly next to 1 and -1, where Owen's T function (1956) takes over.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from hullcert._kernels import hermite
from hullcert.core import Array, Budget
from hullcert.joint.copulas.series import curve_series, remainder
from hullcert.marginals import Curve, Variable
from hullcert.marginals.bins import overlap_table
from hullcert.marginals.ranges import fingerprint, score_ranges

# A latent correlation is 1 in size, or at most this, beyond which it could not be verified.
NEARLY_ONE = 1 - 2.0**-34
_TERMS = (128, 1024, 8192)  # the lengths of series that are tried in turn
ON_BOUND = 1e-14  # a target this near to the end of its range is on it
_MOST_ANGLE = 1.5  # whose cosine is far inside the series' reach
_BAND = 10  # standard deviations of the normals' difference, within which thresholds interact
# Terms or pairs of thresholds between looks at the budget.
_PAIR_TERMS, _LEVEL_TERMS, _WEDGES = 2**23, 2**21, 2**17
_REMAINDER = 1e-13  # that a series may leave before a longer one is taken
# For one term of one level, and for Owen's T on one pair of thresholds, on a 2 GHz core.
_SERIES_SECONDS, _WEDGE_SECONDS = 2e-9, 5e-7


def thresholds(masses: Array) -> Array:
    """The normal quantiles between the levels, each taken from its nearer tail."""
    below, above = masses.cumsum()[:-1], masses[::-1].cumsum()[::-1][1:]
    nearer = special.ndtri(np.minimum(below, above).astype(np.float64))
    return np.maximum.accumulate(np.where(below < above, nearer, -nearer))


def first_alike(variables: Sequence[Variable]) -> Array:
    """For each variable, the first that has the same scores with the same probabilities."""
    firsts: dict[bytes | Curve, int] = {}
    keys = (v if isinstance(v, Curve) else fingerprint(v) for v in variables)
    return np.array([firsts.setdefault(key, k) for k, key in enumerate(keys)])


def least_seconds(variables: Sequence[Variable]) -> float:
    """Roughly the time for the shortest series of each distinct discrete variable."""
    levels = sum({id(v[1]): len(v[1]) for v in variables if not isinstance(v, Curve)}.values())
    return _SERIES_SECONDS * _TERMS[0] * levels


class WorkLimit:
    """A budget, and a number of seconds that is spent by counting steps, so that a call repeats."""

    def __init__(self, budget: Budget, seconds: float = np.inf) -> None:
        self.budget, self.seconds = budget, seconds

    def covers(self, seconds: float) -> bool:
        """Charge for the next steps, and say whether to take them."""
        self.seconds -= seconds
        return self.seconds >= 0 and not self.budget.poll()


class PairIntegrals:
    """Maps latent correlations to correlations and back.

    `remainder` bounds what the series have left out for pairs with a continuous variable.
    """

    def __init__(
        self, variables: Sequence[Variable], ranges: tuple[Array, Array] | None = None
    ) -> None:
        self._variables, self._given_ranges = variables, ranges
        self._thresholds, self._jumps, self.remainder = [], [], 0.0
        self._series: dict[tuple[int, int], tuple[Array, float]] = {}
        for variable in variables:
            if isinstance(variable, Curve):
                cuts = jumps = np.empty(0)
            else:
                cuts, jumps = thresholds(variable[0]), np.diff(variable[1]).astype(np.float64)
            self._thresholds.append(cuts)
            self._jumps.append(jumps)
        self._first_alike = first_alike(variables)
        self._continuous = np.array([isinstance(variable, Curve) for variable in variables])

    @functools.cached_property
    def _ranges(self) -> tuple[Array, Array]:
        return self._given_ranges or score_ranges(self._variables)

    def correlations(self, latent: Array) -> Array:
        """The correlation matrix that a latent matrix gives, or each of a stack of them."""
        known = np.where(latent == 0, 0, np.nan)
        if np.count_nonzero(np.abs(latent) == 1) > latent.size // len(self._jumps):
            low, high = self._ranges
            known = np.where(latent == 1, high, np.where(latent == -1, low, known))
        return self._map(latent, known, hermite.evaluate, self._near_one, WorkLimit(Budget()))

    def leading_terms(self, work: WorkLimit) -> Array | None:
        """The first coefficients of each variable, one a row, or None if time runs out."""
        found = self._coefficients(self._first_alike, _TERMS[0], work)
        return None if found is None else found[0]

    def seconds(self, latent: Array) -> float:
        """Roughly the time that `correlations` spends on the levels, from a count of its steps."""
        latent = latent.reshape(-1, *latent.shape[-2:])
        sizes = np.where(np.abs(latent) < 1, np.abs(latent), 0)
        reaches = [hermite.reach(n_terms) for n_terms in _TERMS]
        tiers = np.searchsorted(reaches, np.where(sizes <= reaches[-1], sizes, 0).max(axis=(0, 1)))
        steps = sum(_TERMS[tiers[k]] * len(self._jumps[k]) for k in np.unique(self._first_alike))
        discrete = np.outer(~self._continuous, ~self._continuous)
        stack, rows, columns = np.nonzero(np.triu((sizes > reaches[-1]) & discrete))
        alike, wedges = self._first_alike, 0
        for k, l, value in set(
            zip(alike[rows], alike[columns], latent[stack, rows, columns], strict=True)
        ):
            cuts = np.sort(np.sign(value) * self._thresholds[l])
            wedges += _neighbours(self._thresholds[k], cuts, abs(value))[1].sum()
        return float(_SERIES_SECONDS * steps + _WEDGE_SECONDS * wedges)

    def latents(self, target: Array, work: WorkLimit) -> Array:
        """Each pair's latent correlation; 1 or -1 out of range, and NaN if time ran out."""
        low, high = self._ranges
        known = np.where(target >= high - ON_BOUND, 1.0, np.nan)
        known[target <= low + ON_BOUND] = -1
        known[target == 0] = 0
        found = self._map(target, known, hermite.invert, self._invert_near_one, work)
        # Only a series for a continuous variable gets so near to 1.
        return np.where(np.abs(found) > NEARLY_ONE, np.sign(found), found)

    def _map(
        self,
        given: Array,
        known: Array,
        by_series: Callable[[Array, Array, Array, Array, Array], Array],
        by_pair: Callable[[int, int, float, WorkLimit], float],
        work: WorkLimit,
    ) -> Array:
        known[..., np.eye(len(self._jumps), dtype=bool)] = 1
        *stack, rows, columns = np.nonzero(np.triu(np.isnan(known)))
        first, second = self._first_alike[rows], self._first_alike[columns]
        values, found = given[*stack, rows, columns], np.full(len(rows), np.nan)
        smooth = self._continuous[rows] | self._continuous[columns]
        for n_terms in _TERMS:
            within = smooth | (np.abs(values) <= hermite.reach(n_terms))
            todo = np.flatnonzero(np.isnan(found) & within)
            if len(todo) == 0:
                continue
            needed = np.zeros(len(self._jumps), bool)
            needed[first[todo]] = needed[second[todo]] = True
            expanded = self._coefficients(np.flatnonzero(needed), n_terms, work)
            places = needed.cumsum() - 1
            for block in np.array_split(todo, 1 + len(todo) * n_terms // _PAIR_TERMS):
                if expanded is None or not work.covers(0):
                    break
                (series, rests), i, j = expanded, places[first[block]], places[second[block]]
                limits = _limits(rests[i] * rests[j], smooth[block], n_terms)
                found[block] = by_series(series, i, j, values[block], limits)
                if by_series is hermite.evaluate:
                    used = smooth[block] & ~np.isnan(found[block])
                    self._note_remainder(rests[i] * rests[j] * used, values[block], n_terms)
        solved: dict[tuple[int, int, float], float] = {}
        for i in np.flatnonzero(np.isnan(found)):
            if not work.covers(0):
                break
            key = (first[i], second[i], values[i])
            if key not in solved:
                solved[key] = by_pair(rows[i], columns[i], values[i], work)
            found[i] = solved[key] if work.covers(0) else np.nan
        known[*stack, rows, columns] = known[*stack, columns, rows] = found
        return known

    def _note_remainder(self, rests: Array, latent: Array, n_terms: int) -> None:
        """A shorter series is used only where it leaves at most `_REMAINDER`."""
        longest = n_terms == _TERMS[-1]
        left = rests * np.abs(latent) ** n_terms if longest else np.minimum(rests, _REMAINDER)
        self.remainder = float(left.max(initial=self.remainder))

    def _coefficients(
        self, used: Array, n_terms: int, work: WorkLimit
    ) -> tuple[Array, Array] | None:
        """One row a variable, and a bound on the length of the rest of each row."""
        new = [k for k in dict.fromkeys(used.tolist()) if (k, n_terms) not in self._series]
        if not work.covers(_SERIES_SECONDS * n_terms * sum(len(self._jumps[k]) for k in new)):
            return None
        for k in new:
            if isinstance(variable := self._variables[k], Curve):
                self._series[k, n_terms] = curve_series(variable, n_terms)
            else:
                series, width = np.zeros(n_terms), _LEVEL_TERMS // n_terms
                for first in range(0, len(self._jumps[k]), width):
                    part = slice(first, first + width)
                    series += hermite.step_series(
                        self._thresholds[k][part], self._jumps[k][part], n_terms
                    )
                    if not work.covers(0):
                        return None
                self._series[k, n_terms] = series, remainder(series)
            if not work.covers(0):
                return None
        rows, rests = zip(*(self._series[k, n_terms] for k in used), strict=True)
        return np.array(rows), np.array(rests)

    def _near_one(self, k: int, l: int, latent: float, work: WorkLimit) -> float:
        sign = 1 if latent > 0 else -1
        total = 0.0
        cuts, jumps = sign * self._thresholds[l][::sign], self._jumps[l][::sign]
        for i, j, deficits in _deficits(self._thresholds[k], cuts, abs(latent)):
            total += (self._jumps[k][i] * jumps[j] * deficits).sum()
            if not work.covers(_WEDGE_SECONDS * len(i)):
                return np.nan
        return float(self._ranges[sign > 0][k, l] - sign * total)

    def _invert_near_one(self, k: int, l: int, target: float, work: WorkLimit) -> float:
        from scipy.optimize import brentq

        sign = 1 if target > 0 else -1
        if self._continuous[k] or self._continuous[l]:  # the series has gone as far as it can
            return sign

        def excess(angle: float) -> float:
            reached = self._near_one(k, l, sign * np.cos(angle), work)
            return 0.0 if np.isnan(reached) else sign * (reached - target)  # 0 ends the search

        least = narrow = np.arccos(NEARLY_ONE)
        if (miss := excess(least)) <= 0:
            end = self._ranges[sign > 0][k, l]
            return sign * (NEARLY_ONE if -miss < abs(end - target) else 1.0)
        # Narrow angles are the cheap ones, since few pairs of thresholds matter.
        while excess(wide := min(4 * narrow, _MOST_ANGLE)) > 0 and wide < _MOST_ANGLE:
            narrow = wide
        angle = brentq(excess, narrow, wide, xtol=1e-16, rtol=1e-14, disp=False)
        return float(sign * min(np.cos(angle), NEARLY_ONE))


def _limits(rests: Array, smooth: Array, n_terms: int) -> Array:
    """The largest latent correlation for each pair's series. `smooth` pairs have no other way."""
    if n_terms == _TERMS[-1]:
        return np.where(smooth, 1 - 2.0**-53, hermite.reach(n_terms))
    limits = np.full(len(rests), hermite.reach(n_terms))
    limits[smooth] = np.minimum((_REMAINDER / rests[smooth]) ** (1 / n_terms), 1 - 2.0**-53)
    return limits


def copula_table(first: Array, second: Array, latent: float) -> Array:
    """The joint masses of two variables with these marginal masses."""
    if latent < 0:
        return copula_table(first, second[::-1], -latent)[:, ::-1]
    cuts = thresholds(first), thresholds(second)
    for n_terms in _TERMS[:2]:
        if latent <= hermite.reach(n_terms):
            left, right = (
                np.diff(hermite.step_coefficients(c, n_terms), prepend=0, append=0) for c in cuts
            )
            dependence = (left.T * latent ** np.arange(1, n_terms + 1)) @ right
            return np.asarray(np.outer(first.astype(float), second.astype(float)) + dependence)
    shortfall = np.zeros((len(first) + 1, len(second) + 1))
    for i, j, deficits in _deficits(*cuts, latent) if latent < 1 else ():
        shortfall[i + 1, j + 1] = deficits
    return np.asarray(overlap_table(first, second) - np.diff(np.diff(shortfall, axis=0), axis=1))


def _neighbours(first: Array, second: Array, latent: float) -> tuple[Array, Array]:
    """For each of `first`, the lowest of `second` near enough to matter, and how many are."""
    band = _BAND * np.sqrt(2 * (1 - latent))
    lowest = np.searchsorted(second, first - band)
    return lowest, np.searchsorted(second, first + band) - lowest


def _deficits(first: Array, second: Array, latent: float) -> Iterator[tuple[Array, Array, Array]]:
    """Blocks of (i, j, how far P(X <= first[i], Y <= second[j]) is below its value at latent 1).

    Pairs too far apart to matter are left out.
    """
    sine = np.sqrt((1 - latent) * (1 + latent))
    lowest, counts = _neighbours(first, second, latent)
    for rows in np.array_split(np.arange(len(first)), 1 + counts.sum() // _WEDGES):
        i = rows.repeat(counts[rows])
        j = lowest[i] + np.arange(len(i)) - np.searchsorted(i, i)
        h, k = (np.where(cut == 0, 1e-150, cut) for cut in (first[i], second[j]))
        wedges = sum(
            special.owens_t(a, (b - a + (1 - latent) * a) / (a * sine)) for a, b in ((h, k), (k, h))
        )
        tail_h, tail_k = special.ndtr(-np.abs(h)), special.ndtr(-np.abs(k))
        yield i, j, wedges + np.where(h * k > 0, -np.abs(tail_h - tail_k), tail_h + tail_k) / 2
