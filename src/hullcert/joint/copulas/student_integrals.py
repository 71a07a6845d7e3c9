"""The correlation of two variables under a t copula, and its inverse.

A latent correlation is the cosine of an angle, or minus that. From the angle pi/2 down, one octave
at a time, the rate at which a correlation changes is interpolated and integrated. That gives each
pair a polynomial on each octave, which is evaluated or inverted.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from hullcert.core import Array, Budget, require_memory
from hullcert.joint.copulas.integrals import NEARLY_ONE, ON_BOUND, WorkLimit, first_alike
from hullcert.joint.copulas.student_kernel import Kernel, Panels, rule_from_zero, signed_places
from hullcert.marginals import Curve, Variable
from hullcert.marginals.bins import overlap_table
from hullcert.marginals.ranges import score_ranges

_ERROR = 4e-11  # of the quadrature here and of the checker's, together; an estimate
_BRIDGED = 1e-10  # once `_Bridge` estimates its error below this, no further octave is integrated
_NORMAL_DF = 1e15  # more degrees of freedom change no correlation in double precision
_OCTAVES = 18  # the last holds NEARLY_ONE
_SHARED_OCTAVES = 6  # in which all pairs are worked out together
_MOST_PANELS = 6000  # of a variable, at the finest level
_PAIR_BYTES = 1000  # in one octave, at the peak
_BLOCK_SECONDS = 5e-6  # for one block at one angle, on a 2 GHz core
_PLACES = chebyshev.chebpts1(16)  # in an octave: -1 is its widest angle, and 1 its narrowest
_TO_INTEGRAL = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_PLACES, 15)), lbnd=-1)


def student_correlations(
    latent: Array, df: float, variables: Sequence[Variable]
) -> tuple[Array, float]:
    """The correlation matrix, and how far from it the checker may find it."""
    integrals = StudentIntegrals(variables, df)
    return integrals.correlations(latent), integrals.remainder


def student_table(first: Array, second: Array, latent: float, df: float) -> Array:
    """The joint masses of two variables with these marginal masses."""
    if latent < 0:
        return student_table(first, second[::-1], -latent, df)[:, ::-1]
    df, angle = min(df, _NORMAL_DF), np.arccos(latent)
    x, y = signed_places(first, df), signed_places(second, df)
    shortfall = np.zeros((len(first) + 1, len(second) + 1))
    blocks = np.array_split(np.arange(len(x)), 1 + len(x) * len(y) // 2**15)
    for rows in blocks if latent < 1 else ():
        kernel = Kernel(x[rows, None], y, df)
        rates = (w * kernel.at(angle * a) for a, w in zip(*rule_from_zero(), strict=True))
        shortfall[rows + 1, 1:-1] = angle / (2 * np.pi) * sum(rates)
    return np.asarray(overlap_table(first, second) - np.diff(np.diff(shortfall, axis=0), axis=1))


class _Pairs(NamedTuple):
    """Pairs of kinds of variable, each with a side: 1 for a positive latent value, or else 0."""

    first: Array
    second: Array
    sides: Array

    def chosen(self, which: Array) -> "_Pairs":
        return _Pairs(*(part[which] for part in self))


class StudentIntegrals:
    """Maps the latent correlations of a t copula to correlations and back.

    `remainder` estimates the error of all the correlations that have been given so far.
    """

    def __init__(
        self, variables: Sequence[Variable], df: float, ranges: tuple[Array, Array] | None = None
    ) -> None:
        self._variables, self._given_ranges, self._df = variables, ranges, min(df, _NORMAL_DF)
        firsts, self._kinds = np.unique(first_alike(variables), return_inverse=True)
        self._continuous = np.array([isinstance(variables[k], Curve) for k in firsts])
        self._panels, self.remainder = Panels([variables[k] for k in firsts], self._df), _ERROR
        self._known: dict[tuple[int, bytes], tuple[Array, Array]] = {}  # kinds, and their series
        self._zero: Array | None = None
        levels = [self._panels.level(float(_angles(octave, 1))) for octave in range(_OCTAVES)]
        self._counts = np.array(
            [[self._panels.count(k, level) for level in levels] for k in range(len(firsts))]
        )
        self._depths = np.count_nonzero(self._counts <= _MOST_PANELS, axis=1)
        if self._depths.min() < 2:
            raise ValueError(
                f"df={df:g} is too small to integrate a t copula over the tails of "
                f"marginals[{firsts[self._depths.argmin()]}]; use a larger df"
            )

    @functools.cached_property
    def _ranges(self) -> Array:
        return np.array(self._given_ranges or score_ranges(self._variables))

    def correlations(self, latent: Array) -> Array:
        """The correlation matrix that a latent matrix gives, or each of a stack of them."""
        return self._map(latent, False, WorkLimit(Budget()))

    def latents(self, target: Array, work: WorkLimit) -> Array:
        """Each pair's latent correlation; 1 or -1 out of range, and NaN if time ran out."""
        found = self._map(target, True, work)
        return np.where(np.abs(found) > NEARLY_ONE, np.sign(found), found)

    def seconds(self, latent: Array) -> float:
        """Roughly the time that `correlations` takes, from a count of its blocks."""
        sizes = np.abs(latent).reshape(-1, *latent.shape[-2:])
        stack, rows, columns = np.nonzero(np.triu(sizes < 1, 1))
        first, second = self._kinds[rows], self._kinds[columns]
        needed = np.log2(np.pi / 2 / np.arccos(sizes[stack, rows, columns]))
        needed = np.minimum(needed, np.minimum(self._depths[first], self._depths[second]) - 1)
        blocks = 0
        for octave in range(int(needed.max(initial=-1)) + 1):
            groups = _groups(first[needed >= octave], second[needed >= octave], octave)
            for used, _ in groups:
                blocks += 5 * self._counts[used, octave].max() * (1 + len(used) ** 2 // 2000)
        return float(_BLOCK_SECONDS * len(_PLACES) * blocks)

    def _map(self, given: Array, inverse: bool, work: WorkLimit) -> Array:
        def go_on(blocks: int) -> bool:
            return work.covers(_BLOCK_SECONDS * blocks)

        result = np.where(np.eye(len(self._kinds), dtype=bool), 1, np.full(given.shape, np.nan))
        *stack, rows, columns = np.nonzero(np.triu(np.ones(given.shape, bool), 1))
        if self._zero is None and len(rows):
            self._zero = self._panels.at_zero(np.arange(len(self._depths)), go_on)
        if self._zero is None:
            return result
        values, first, second = given[*stack, rows, columns], *self._kinds[[rows, columns],]
        starts = self._zero[first, second]
        sides = (values > (starts if inverse else 0)).astype(np.intp)
        signs, ends = 2 * sides - 1, self._ranges[sides, rows, columns]
        # How far each correlation moves from latent 0: in all, and as far as it is asked to.
        spans, moves = signs * (ends - starts), signs * (values - starts)
        pairs = _Pairs(first, second, sides)
        if inverse:
            found = signs * np.cos(self._descend(pairs, spans, moves, True, go_on))
            found[np.abs(moves) <= ON_BOUND] = 0
        else:
            found = starts + signs * self._descend(
                pairs, spans, np.arccos(np.abs(values)), False, go_on
            )
        result[*stack, rows, columns] = result[*stack, columns, rows] = found
        return result

    def _descend(
        self, pairs: _Pairs, spans: Array, given: Array, inverse: bool, go_on: Callable[[int], bool]
    ) -> Array:
        """The moves at the angles `given`, or if `inverse` the angles of those moves."""
        at_end = given >= spans - ON_BOUND if inverse else given == 0
        found = np.where(at_end, 0 if inverse else spans, np.nan)
        depths = np.minimum(self._depths[pairs.first], self._depths[pairs.second])
        smooth = self._continuous[pairs.first] | self._continuous[pairs.second]
        todo, moved, earlier = np.flatnonzero(~at_end), np.zeros(len(given)), np.ones(len(given))
        for octave in range(_OCTAVES):
            if (
                len(todo) == 0
                or (series := self._series(pairs.chosen(todo), octave, go_on)) is None
            ):
                break
            series[0] += moved[todo]
            moved[todo], asked = series.sum(axis=0), given[todo]
            if inverse:
                here = asked <= moved[todo]
                curve = functools.partial(_evaluate, series[:, here])
                found[todo[here]] = _angles(octave, _bisect(curve, asked[here], -1, 1))
            else:
                here = asked >= _angles(octave, 1)
                places = 2 * np.log2(_angles(octave, 0) / asked[here])
                found[todo[here]] = _evaluate(series[:, here], places)
            todo, series = todo[~here], series[:, ~here]
            bridge = _Bridge(series, spans[todo], float(_angles(octave, 1)), self._df)
            # An estimate can be small by chance, so it may fall only as the sixth power does.
            own = bridge.errors(smooth[todo])
            errors, earlier[todo] = np.maximum(own, earlier[todo] / 64), own
            if (last := (depths[todo] == octave + 1) | (errors < _BRIDGED)).any():
                found[todo[last]] = (bridge.angles if inverse else bridge.moves)(given[todo])[last]
                if not inverse:
                    self.remainder = max(self.remainder, _ERROR + float(errors[last].max()))
            todo = todo[~last]
        return found

    def _series(self, pairs: _Pairs, octave: int, go_on: Callable[[int], bool]) -> Array | None:
        """How far each pair moves within an octave: one column of Chebyshev coefficients each."""
        series, angles = np.empty((len(_TO_INTEGRAL), len(pairs.sides))), _angles(octave, _PLACES)
        for wanted, members in _groups(pairs.first, pairs.second, octave):
            key = (octave, b"" if octave < _SHARED_OCTAVES else wanted.tobytes())
            used, own = self._known.get(key, (wanted[:0], series))
            if not np.isin(wanted, used).all():
                used = np.union1d(used, wanted)
                job = f"a t copula of {len(used)} different marginals"
                require_memory(_PAIR_BYTES * len(used) ** 2, job, "use fewer variables")
                if (rates := self._panels.rates(used, angles, go_on)) is None:
                    return None
                own = np.tensordot(_TO_INTEGRAL * angles * np.log(2) / 2, rates, 1)
                self._known[key] = used, own
            first, second, sides = pairs.chosen(members)
            series[:, members] = own[:, sides, used.searchsorted(first), used.searchsorted(second)]
        return series


class _Bridge:
    """Interpolates between the narrowest angle integrated and 0, where the correlation is known.

    At the angle a, the distance to that end has terms in a, from steps that coincide; in a^2 and
    a^4, from slopes; and in a^(1 + df), from the tails. They are fitted to the last octave.
    """

    def __init__(self, series: Array, spans: Array, narrowest: float, df: float) -> None:
        self._spans, self._narrowest, self._power = spans, narrowest, 1 + min(df, 5)
        places = np.linspace(1, -1, 5)
        self._left = spans - chebyshev.chebval(places, series).T
        terms = self._terms(2 ** ((1 - places) / 2)).T
        self._fit = np.linalg.solve(terms[:-1], self._left[:-1])
        self._other_fit = np.linalg.solve(terms[1:], self._left[1:])

    def _terms(self, ratios: Array) -> Array:
        even = 2 if self._power < 3 else 4  # where two powers meet, a logarithm takes one's place
        tails = ratios**even * special.boxcox(ratios, self._power - even)
        return np.array([ratios, ratios**2, ratios**4, tails])

    def moves(self, angles: Array) -> Array:
        left = (self._fit * self._terms(angles / self._narrowest)).sum(axis=0)
        return np.asarray(self._spans - left.clip(0, np.abs(self._left[0])))

    def angles(self, moves: Array) -> Array:
        return np.abs(_bisect(lambda minus: self.moves(-minus), moves, -self._narrowest, 0))

    def errors(self, smooth: Array) -> Array:
        """Each pair's error. With a continuous variable it is estimated from two fits.

        For the others it is bounded by the whole distance that is left to the end.
        """
        changes = self._terms(np.linspace(0.05, 1, 20)).T @ (self._fit - self._other_fit)
        bounds = 3 * np.abs(self._left[0])
        estimates = np.minimum(8 * np.abs(changes).max(axis=0), bounds)
        return np.asarray(np.where(smooth, estimates, bounds))


def _angles(octave: int, places: Array | float) -> Array:
    return np.asarray(np.pi / 2 * 2.0 ** -(octave + (1 + places) / 2))


def _evaluate(series: Array, places: Array) -> Array:
    return np.asarray(chebyshev.chebval(places, series, tensor=False))


def _groups(first: Array, second: Array, octave: int) -> list[tuple[Array, Array]]:
    """The kinds that are worked out together, and the places of their pairs."""
    if octave < _SHARED_OCTAVES:
        return [(np.union1d(first, second), np.arange(len(first)))]
    pairs, numbers = np.unique(np.sort([first, second], axis=0), axis=1, return_inverse=True)
    members = np.split(np.argsort(numbers.ravel()), np.bincount(numbers.ravel()).cumsum()[:-1])
    return list(zip(map(np.unique, pairs.T), members, strict=True))


def _bisect(rising: Callable[[Array], Array], wanted: Array, low: float, high: float) -> Array:
    middles, step = np.full(len(wanted), (low + high) / 2), (high - low) / 4
    for _ in range(50):
        middles += np.where(rising(middles) < wanted, step, -step)
        step /= 2
    return middles
