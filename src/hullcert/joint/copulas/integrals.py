"""The correlation of two variables under a Gaussian copula, and its inverse.

A variable is a rising function of a standard normal. Its Hermite coefficients turn every pair's
correlation into a power series in the latent correlation (Mehler 1866). For two discrete
variables that converges too slowly next to 1 and -1, where Owen's T function (1956) takes over.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from hullcert._kernels import hermite
from hullcert.core import Array, Budget
from hullcert.core.strips import strips
from hullcert.joint.copulas.series import curve_series, remainder
from hullcert.marginals import Curve, Variable
from hullcert.marginals.bins import overlap_table
from hullcert.marginals.ranges import fingerprint, score_ranges

# A latent correlation is 1 in size, or at most this, beyond which it could not be verified.
NEARLY_ONE = 1 - 2.0**-34
_TERMS = (128, 1024, 8192)  # the lengths of series that are tried in turn
ON_BOUND = 1e-14  # a target this near to the end of its range is on it
_MOST_ANGLE = 1.5  # the widest arccos(latent) that is searched; the series covers far more
_BAND = 10  # standard deviations of the normals' difference, within which thresholds interact
# The work between polls of the budget: terms of pairs, terms of levels, and pairs of thresholds.
_PAIR_TERMS, _LEVEL_TERMS, _WEDGES = 2**27, 2**21, 2**17
# Where correlation rises more slowly with the latent value, a target may be on its bound.
_FLAT = 1e-4
_REMAINDER = 1e-13  # the truncation error above which a longer series is taken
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
    """A budget, and an allowance of estimated seconds.

    The estimates come from counting steps and not from a clock, so a call repeats exactly.
    """

    def __init__(self, budget: Budget, seconds: float = np.inf) -> None:
        self.budget, self.seconds = budget, seconds

    def covers(self, seconds: float) -> bool:
        """Charge for the next steps, and say whether to take them."""
        self.seconds -= seconds
        return self.seconds >= 0 and not self.budget.poll()


class PairIntegrals:
    """Maps latent correlations to correlations and back.

    `remainder` bounds what the series have left out for pairs with a continuous variable.
    `ranges` gives the pairs' ranges, and is called only if a pair may be near an end of its own.
    """

    def __init__(
        self, variables: Sequence[Variable], ranges: Callable[[], tuple[Array, Array]] | None = None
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
        return self._given_ranges() if self._given_ranges else score_ranges(self._variables)

    def correlations(self, latent: Array) -> Array:
        """The correlation matrix that a latent matrix gives, or each of a stack of them."""
        found, work = self._unknown(latent), WorkLimit(Budget())
        for side, at_end in enumerate((latent == -1, latent == 1)):
            if np.count_nonzero(at_end) > side * latent.size // len(self._jumps):
                np.copyto(found, self._ranges[side], where=at_end)
        for n_terms in _TERMS:
            if self._by_series(latent, found, n_terms, work, inverse=False)[0]:
                return found
        self._by_pair(latent, found, self._near_one, work)
        return found

    def leading_terms(self, work: WorkLimit) -> Array | None:
        """The first coefficients of each variable, one a row, or None if time runs out."""
        found = self._coefficients(self._first_alike, _TERMS[0], work)
        return None if found is None else found[0]

    def seconds(self, latent: Array) -> float:
        """Roughly the time that `correlations` spends on the levels, from a count of its steps."""
        if self._continuous.all():
            return 0.0
        latent, d = latent.reshape(-1, *latent.shape[-2:]), len(self._jumps)
        reaches, largest = [hermite.reach(n_terms) for n_terms in _TERMS], np.zeros(d)
        beyond = np.zeros(latent.shape, bool)
        for part in strips(d, len(latent) * d):
            sizes = np.abs(latent[:, part])
            largest[part] = sizes.max(axis=(0, 2), where=sizes <= reaches[-1], initial=0)
            beyond[:, part] = (sizes > reaches[-1]) & (sizes < 1)
        tiers = np.searchsorted(reaches, largest)
        steps = sum(_TERMS[tiers[k]] * len(self._jumps[k]) for k in np.unique(self._first_alike))
        beyond &= ~(self._continuous[:, None] | self._continuous)
        stack, rows, columns = _above_diagonal(beyond)
        alike, wedges = self._first_alike, 0
        for k, l, value in set(
            zip(alike[rows], alike[columns], latent[stack, rows, columns], strict=True)
        ):
            cuts = np.sort(np.sign(value) * self._thresholds[l])
            wedges += _neighbours(self._thresholds[k], cuts, abs(value))[1].sum()
        return float(_SERIES_SECONDS * steps + _WEDGE_SECONDS * wedges)

    def latents(self, target: Array, work: WorkLimit) -> Array:
        """Each pair's latent correlation; 1 or -1 out of range, and NaN if time ran out."""
        found = self._unknown(target)
        is_whole, slope = self._by_series(target, found, _TERMS[0], work, inverse=True)
        if (slope < _FLAT or not is_whole) and work.covers(0):
            low, high = self._ranges
            for part in strips(*found.shape):
                found[part][(target[part] >= high[part] - ON_BOUND) & (target[part] != 0)] = 1
                found[part][(target[part] <= low[part] + ON_BOUND) & (target[part] != 0)] = -1
            np.fill_diagonal(found, 1)
            is_whole = any(self._by_series(target, found, n, work, True)[0] for n in _TERMS[1:])
            if not is_whole and work.covers(0):
                self._by_pair(target, found, self._invert_near_one, work)
        # Only a series for a continuous variable gets so near to 1.
        found[found > NEARLY_ONE] = 1
        found[found < -NEARLY_ONE] = -1
        return found

    def _unknown(self, given: Array) -> Array:
        """NaN for each pair that has to be worked out."""
        found, diagonal = np.full(given.shape, np.nan), np.arange(len(self._jumps))
        found[given == 0] = 0
        found[..., diagonal, diagonal] = 1
        return found

    def _by_series(
        self, given: Array, found: Array, n_terms: int, work: WorkLimit, inverse: bool
    ) -> tuple[bool, float]:
        """Fill in what so many terms reach. Returns whether that was all, and the least slope."""
        d, reach, smooth = len(self._jumps), hermite.reach(n_terms), self._continuous
        given = np.ascontiguousarray(given, np.float64).reshape(-1, d, d)
        found, needed, slope = found.reshape(given.shape), np.zeros(d, bool), 1.0
        for part in strips(d, len(given) * d):
            within = (np.abs(given[:, part]) <= reach) | smooth[part, None] | smooth
            needed[part] = (np.isnan(found[:, part]) & within).any(axis=(0, 2))
        used = np.unique(self._first_alike[needed])
        if len(used) and (expanded := self._coefficients(used, n_terms, work)):
            (series, rests), flags = expanded, smooth.view(np.uint8)
            places = np.where(needed, used.searchsorted(self._first_alike), -1)
            allowed = np.inf if n_terms == _TERMS[-1] else _REMAINDER
            fill = functools.partial(hermite.fill, series, places, rests, flags, allowed, inverse)
            for layer, part in itertools.product(
                range(len(given)), strips(d, d, _PAIR_TERMS // n_terms)
            ):
                if not work.covers(0):
                    break
                left, least = fill(given[layer], found[layer], part.start, part.stop)
                self.remainder, slope = max(self.remainder, left), min(slope, least)
        return not np.isnan(found.min()), slope

    def _by_pair(
        self,
        given: Array,
        found: Array,
        solve: Callable[[int, int, float, WorkLimit], float],
        work: WorkLimit,
    ) -> None:
        """Fill in what no series reaches."""
        solved: dict[tuple[int, int, float], float] = {}
        for *stack, k, l in zip(*_above_diagonal(np.isnan(found)), strict=True):
            if not work.covers(0):
                break
            key = (self._first_alike[k], self._first_alike[l], given[*stack, k, l])
            if key not in solved:
                solved[key] = solve(k, l, key[2], work)
            found[*stack, k, l] = found[*stack, l, k] = solved[key] if work.covers(0) else np.nan

    def _coefficients(
        self, used: Array, n_terms: int, work: WorkLimit
    ) -> tuple[Array, Array] | None:
        """Each variable's row of Hermite coefficients, and a bound on the norm of the rest."""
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


def _above_diagonal(chosen: Array) -> tuple[Array, ...]:
    places = np.unravel_index(np.flatnonzero(chosen), chosen.shape)
    return tuple(index[places[-2] < places[-1]] for index in places)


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
