"""Turns points of a copula into values of the marginals."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert._kernels.continuous_draws import draw
from hullcert._kernels.quantiles import build_guide, look_up
from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.bins import run_starts
from hullcert.marginals.continuous import quantile_curve
from hullcert.marginals.curve import DEGREE, Half
from hullcert.marginals.discrete import level_scores, survives_rounding

THREADED_VARIABLES = 40  # with more, BLAS makes better use of a second core
_WORTH_A_THREAD = 2**20  # entries
_BLOCKS_AT_ONCE = 8  # blocks handed to the second thread together, to spread the overhead


class Quantiles:
    """All the marginals' quantile functions, laid end to end.

    A point falls in a level of a discrete variable, or in a piece of a continuous one. Points are
    uniform on [0, 1], unless `thresholds` gives the normal quantiles between such masses.
    A guide table (Chen and Asau 1974) finds the level.
    """

    def __init__(
        self, marginals: Sequence[AnyMarginal], thresholds: Callable[[Array], Array] | None = None
    ) -> None:
        self._normal, self.marginals = thresholds is not None, marginals
        masses, values, places, columns, rows = [], [], [], [], 0
        halves: list[Half] = []
        for k, marginal in enumerate(marginals):
            if isinstance(marginal, Marginal):
                masses.append(level_scores(marginal, "pearson")[0])
                values.append(marginal.values)
                places.append(np.arange(len(marginal.values)))
                continue
            curve = quantile_curve(marginal)
            own, middle = np.arange(rows, rows + len(curve.masses), 1.0), len(curve.lower.widths)
            masses.append(curve.masses)
            values.append(np.append(own[:middle], own[middle:][::-1]))
            places.append(values[-1])
            halves += curve.halves
            columns.append(k)
            rows += len(own)
        self._values, self._places = np.concatenate(values), np.concatenate(places)
        self._columns = np.array(columns, np.intp)
        self._pieces = _by_powers(halves) if halves else None

        ends = [np.append(thresholds(m), np.inf) if thresholds else m.cumsum() for m in masses]
        edges, starts = np.concatenate(ends).astype(np.float64), run_starts(list(map(len, masses)))
        span = (-3.0, 3.0) if thresholds else (0.0, 1.0)  # holds nearly all points
        self._guided_edges = edges, starts, *span, build_guide(edges, starts, *span)

    @functools.cached_property
    def keeps_values(self) -> bool:
        """Whether one array can hold all the values. Doubles would round large integers."""
        wholes = [
            m.values
            for m in self.marginals
            if isinstance(m, Marginal) and m.values.dtype.kind == "i"
        ]
        large = (values for values in wholes if max(-int(values[0]), values[-1]) > 2**53)
        return self._values.dtype.kind == "i" or all(map(survives_rounding, large))

    def empty(self, n: int, levels: bool = False) -> Array:
        """Room for n draws."""
        return np.empty((n, len(self.marginals)), (self._places if levels else self._values).dtype)

    def fill(self, points: Array, draws: Array, levels: bool = False) -> None:
        """Write each point's value. With `levels`, a discrete variable gives its level's number."""
        look_up(*self._guided_edges, self._places if levels else self._values, points, draws)
        if self._pieces is not None:
            draw(self._pieces, self._columns, points, self._normal, draws)

    def fill_blocks(self, blocks: Iterator[Array], draws: Array, levels: bool) -> None:
        """The same for points that come in blocks. A second thread fills while more are drawn."""

        def fill_from(first: int, batch: Iterable[Array]) -> None:
            for points in batch:
                self.fill(points, draws[first : first + len(points)], levels)
                first += len(points)

        if draws.size < _WORTH_A_THREAD or draws.shape[1] > THREADED_VARIABLES:
            return fill_from(0, blocks)
        with ThreadPoolExecutor(1) as other:
            done, filling = 0, other.submit(fill_from, 0, [])
            while batch := list(itertools.islice(blocks, _BLOCKS_AT_ONCE)):
                filling.result()
                filling = other.submit(fill_from, done, batch)
                done += sum(map(len, batch))
            filling.result()


def _by_powers(halves: Sequence[Half]) -> Array:
    """A row for each piece, as the kernel reads it.

    It has the coefficients of the powers, which are forward differences of the Bézier control
    points; then the piece's outer edge, the inverse of its width, and its last value.
    """
    controls = differences = np.vstack([half.controls for half in halves])
    columns = []
    for power in range(DEGREE + 1):
        columns.append(math.comb(DEGREE, power) * differences[:, 0])
        differences = np.diff(differences)
    outer = np.concatenate([half.edges[:-1] for half in halves])
    widths = np.concatenate([half.widths for half in halves])
    return np.column_stack([*columns, outer, 1 / widths, controls[:, -1]])


def column_values(marginal: AnyMarginal, column: Array) -> Array:
    """The values of a column that was filled with `levels`."""
    if isinstance(marginal, Marginal):
        return np.asarray(marginal.values[column.astype(np.intp)])
    return np.ascontiguousarray(column)
