"""For the checker: a continuous marginal's table, in integer arithmetic.

The mean and the variance are exact. Scores are then held in fixed point, as multiples of 2**-320.
No piece is shorter than 2**-300, so no score is above 2**170, and all that the rounding does to a
correlation is far below `SLACK`. A Gaussian copula's series are summed in doubles, and need none
of these integers.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray
from hullcert.joint.verify.ties import SHIFT, tied_spans

_BITS = 320
DEGREE = 12
_BINOMIALS = [math.comb(DEGREE, i) for i in range(DEGREE + 1)]
# From Bernstein's basis to powers, and the integrals of the products of two of that basis.
_TO_POWERS = np.array(
    [
        [(-1) ** abs(j - i) * _BINOMIALS[j] * math.comb(j, i) for j in range(DEGREE + 1)]
        for i in range(DEGREE + 1)
    ],
    dtype=object,
)
_PRODUCTS = RationalArray.of(
    np.array(
        [
            [
                Fraction(a * b, (2 * DEGREE + 1) * math.comb(2 * DEGREE, i + j))
                for j, b in enumerate(_BINOMIALS)
            ]
            for i, a in enumerate(_BINOMIALS)
        ]
    )
)
_MEANS = _PRODUCTS.to_floats()
VARIANCE_ROUNDING = 7e-15  # the relative error of the variance that `ExactCurve.halves` computes


def _check_table(masses: Array, controls: Array) -> None:
    """Require that the table is a quantile function: its control points ascend."""
    shapes = masses.ndim == 1 and controls.shape == (DEGREE * len(masses) + 1,)
    require(shapes and np.all(masses >= 2.0**-300), "a table's pieces are malformed")
    rising = np.all(controls[1:] >= controls[:-1]) and controls[0] < controls[-1]
    require(
        rising and np.isfinite(controls[-1] - controls[0]), "a table's controls are not ascending"
    )


@functools.lru_cache(256)  # the laws of one family have few layouts
def _exact_edges(layout: bytes) -> tuple[tuple[int, ...], int]:
    shares = RationalArray.of(np.frombuffer(layout))
    edges, length = (0, *itertools.accumulate(shares.numerators.tolist())), shares.denominator
    halves = length % 2 == 0 and length // 2 in edges and edges[-1] == length
    require(halves, "a table's masses do not make two halves of 1")
    return edges, length


@functools.lru_cache(256)
def _in_doubles(edges: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The pieces' masses, and each half's edges from its own tail."""
    length, middle = edges[-1], edges.index(edges[-1] // 2)
    masses = np.array([(b - a) / length for a, b in itertools.pairwise(edges)])
    lower = np.array([edge / length for edge in edges[: middle + 1]])
    return masses, lower, np.array([(length - edge) / length for edge in edges[middle:][::-1]])


def table_pieces(controls: Array) -> Array:
    """The control points, with a row for each piece."""
    starts = DEGREE * np.arange(len(controls) // DEGREE)
    return np.asarray(controls[starts[:, None] + np.arange(DEGREE + 1)])


class ExactCurve:
    """A quantile table at mean 0 and variance 1.

    Piece i runs from ``edges[i] / length`` to the next edge, and has the control points
    ``rows[i]``. As in `ExactMarginal`, the methods return integers, which times `unit` are scores.
    """

    total, unit = 1, Fraction(1, 1 << _BITS)

    def __init__(self, masses: Array, controls: Array, ranked: bool = False) -> None:
        """If `ranked`, mid-ranks take the place of the values."""
        _check_table(masses, controls)
        self.edges, self.length = _exact_edges(masses.astype(np.float64, casting="safe").tobytes())
        self._controls, self._ranks = controls, None
        self.is_continuous = True
        if ranked:
            ranks = self._ranks = self._rank(tied_spans(table_pieces(controls), masses, self.edges))
            self.is_continuous = bool(np.all(ranks[1:, 0] == ranks[:-1, -1]))
        self.key = (self.edges, controls.tobytes() if self._ranks is None else (*ranks.flat,))

    @functools.cached_property
    def rows(self) -> Array:
        values = self._ranks
        if values is None:
            values = table_pieces(RationalArray.of(self._controls).numerators)
        widths = np.diff(np.array(self.edges, dtype=object))
        deviations = values * ((DEGREE + 1) * self.length) - values.sum(axis=1) @ widths
        squares = (deviations @ _PRODUCTS.numerators * deviations).sum(axis=1) @ widths
        # The root has twice the bits of the scores, and more than any deviation.
        shift = 2 * _BITS + squares.bit_length()
        root = math.isqrt((_PRODUCTS.denominator * self.length << 2 * shift) // squares)
        return np.asarray(deviations * root >> shift - _BITS)

    def _rank(self, ties: Sequence[tuple[int, int]]) -> Array:
        """Make a piece of each tie and of each run between ties, and give their controls."""
        self.length <<= SHIFT
        edges = sorted({0, self.length // 2, self.length, *itertools.chain(*ties)})
        middles = {start: start + end for start, end in ties}
        for start, end in ties:
            if start < self.length // 2 < end:  # the median parts it
                middles[self.length // 2] = start + end
        rows = [
            [DEGREE * middles[a]] * (DEGREE + 1)
            if a in middles
            else [2 * (DEGREE * a + i * (b - a)) for i in range(DEGREE + 1)]
            for a, b in itertools.pairwise(edges)
        ]
        common = math.gcd(*edges[:-1], self.length // 2)
        self.edges, self.length = tuple(edge // common for edge in edges), self.length // common
        return np.asarray(np.array(rows, dtype=object) // common)

    @functools.cached_property
    def _powers(self) -> list[list[int]]:
        return list((self.rows @ _TO_POWERS).tolist())

    @functools.cached_property
    def _antiderivatives(self) -> tuple[list[list[int]], list[int]]:
        """Each piece's antiderivative by powers, and `length` times the integral to each edge."""
        own = [[0, *(c // (i + 1) for i, c in enumerate(row))] for row in self._powers]
        wholes = (
            sum(row) * (b - a)
            for row, (a, b) in zip(own, itertools.pairwise(self.edges), strict=True)
        )
        return own, [0, *itertools.accumulate(wholes)]

    def halves(self) -> list[tuple[Array, Array, Array]]:
        """For each half, from its tail to the median: edges, the scores' controls, and their rises.

        These are doubles. Measured from the median, a half's controls all have one sign, so nothing
        cancels in the second moment about the median, and it is right to 20 roundings. It is at
        most twice the variance, because the mean is within a standard deviation of the median. That
        makes 40 roundings of the variance. The squared mean adds 11, and the subtraction and the
        root 3. `VARIANCE_ROUNDING` allows for 63.
        """
        masses, lower, upper = _in_doubles(self.edges)
        values = table_pieces(self._controls) if self._ranks is None else self._ranks
        offsets, rises = values - values[len(lower) - 2, -1], values[:, 1:] - values[:, :-1]
        offsets, rises = offsets.astype(np.float64), rises.astype(np.float64)
        # A power of two near the spread scales exactly, and keeps the squares in range.
        offsets = np.ldexp(offsets, first := -math.frexp(np.abs(offsets).max())[1])
        second = -math.frexp(np.abs(offsets * np.sqrt(masses)[:, None]).max())[1]
        offsets, rises = np.ldexp(offsets, second), np.ldexp(rises, first + second)
        weighted = offsets * masses[:, None]
        mean = math.fsum(weighted.ravel().tolist()) / (DEGREE + 1)
        std = math.sqrt(math.fsum((offsets @ _MEANS * weighted).ravel().tolist()) - mean**2)
        scores, rises, count = (offsets - mean) / std, rises / std, len(lower) - 1
        return [
            (lower, scores[:count], rises[:count]),
            (upper, scores[count:][::-1, ::-1], rises[count:][::-1, ::-1]),
        ]

    def value(self, reached: int, whole: int) -> int:
        """The score at reached / whole."""
        piece, along, width = self._locate(reached, whole)
        return _horner(self._powers[piece], along, width)

    def integral(self, reached: int, whole: int) -> int:
        """`whole` times the integral of the scores up to reached / whole."""
        (own, before), (piece, along, width) = self._antiderivatives, self._locate(reached, whole)
        return (before[piece] * whole + _horner(own[piece], along, width) * width) // self.length

    def join(self, bins: Array, heights: Array) -> tuple[Array, Fraction]:
        """The scores at the ends of bins of these masses, and an upper bound on E[h(score)].

        h is the piecewise linear function with these `heights` at those scores. Across a bin whose
        ends are within 2**-160, it keeps its first height. The scores are the nearest doubles.
        """
        counts = RationalArray.of(bins).numerators.tolist()
        require(len(counts) > 0 and min(counts) > 0, "a bin of a witness has no probability")
        ends, exact = [0, *itertools.accumulate(counts)], RationalArray.of(heights)
        knots = [self.value(reached, ends[-1]) for reached in ends]
        integrals = [self.integral(reached, ends[-1]) for reached in ends]
        total, rounding = 0, ends[-1] << 12  # of an integral, with much to spare
        for i, (low, high) in enumerate(itertools.pairwise(exact.numerators.tolist())):
            above, gap = (
                integrals[i + 1] - integrals[i] - counts[i] * knots[i],
                knots[i + 1] - knots[i],
            )
            total += counts[i] * low << _BITS
            if gap > 1 << _BITS // 2:
                total += ((high - low) * above + abs(high - low) * rounding << _BITS) // gap + 1
        scores = np.array([knot / (1 << _BITS) for knot in knots])
        return scores, Fraction(total, ends[-1] * exact.denominator << _BITS)

    def on_grid(self, grid: Sequence[int], whole: int) -> Array:
        """The controls on each interval of a grid, over `whole`, that holds all the edges."""
        rows = []
        for start, end in itertools.pairwise(grid):
            piece, along, width = self._locate(start, whole)
            row, reach = self.rows[piece].tolist(), along + (end - start) * self.length
            if reach < width:
                row = _split(row, reach, width)[0]
            rows.append(_split(row, along, reach)[1] if along else row)
        return np.array(rows, dtype=object)

    def _locate(self, reached: int, whole: int) -> tuple[int, int, int]:
        """The piece, and the share of it that lies before the point, as a ratio."""
        scaled = reached * self.length
        piece = min(bisect.bisect_right(self.edges, scaled // whole), len(self.rows)) - 1
        start, end = self.edges[piece : piece + 2]
        return piece, scaled - start * whole, (end - start) * whole


def curve_ranges(curves: Sequence[ExactCurve], bits: int) -> Array:
    """The matrices of least and of greatest correlations, times 2**bits."""
    whole = max(curve.length for curve in curves)
    edges = {edge * (whole // curve.length) for curve in curves for edge in curve.edges}
    grid = sorted(edges | {whole - edge for edge in edges})
    widths = np.diff(np.array(grid, dtype=object))[:, None]
    controls = np.array([curve.on_grid(grid, whole) for curve in curves])
    left = RationalArray((controls @ _PRODUCTS.numerators * widths).reshape(len(curves), -1))
    rising = controls.reshape(len(curves), -1)
    scale = _PRODUCTS.denominator * whole << 2 * _BITS - bits
    products = [left @ RationalArray(right.T) for right in (rising[:, ::-1], rising)]
    return np.array([product.numerators // (product.denominator * scale) for product in products])


def _horner(powers: list[int], along: int, width: int) -> int:
    total = 0
    for coefficient in reversed(powers):
        total = total * along // width + coefficient
    return total


def _split(row: list[int], along: int, width: int) -> tuple[list[int], list[int]]:
    """De Casteljau's algorithm: the controls before and after the point along / width."""
    before, after = [], []
    while row:
        before.append(row[0])
        after.append(row[-1])
        row = [a + (b - a) * along // width for a, b in itertools.pairwise(row)]
    return before, after[::-1]
