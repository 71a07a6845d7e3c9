"""The half of a distribution that draws: from its copula's points to arrays and frames."""

import functools
import math
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Seed,
    as_real_array,
    check_count,
    check_positive,
    require_memory,
    solver_rng,
)
from hullcert.joint.comparisons import Comparison, Conditions, read_given
from hullcert.joint.conditions import column_type, entries_of, score_box
from hullcert.joint.copulas import Copula
from hullcert.joint.copulas.integrals import thresholds
from hullcert.joint.sampling.conditional import Conditional
from hullcert.joint.sampling.draws import Draws
from hullcert.joint.sampling.events import EventPaths, place_events, require_counts
from hullcert.joint.sampling.matched import matched_points
from hullcert.joint.sampling.partitions import lazy_frame
from hullcert.joint.sampling.quantiles import Quantiles, column_values
from hullcert.joint.source import DrawSource
from hullcert.marginals import AnyMarginal, Marginal, Measure
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.marginals.frames import SERIES_BYTES, as_frame, content_bytes, import_pandas

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd

_SPARE_DRAWS = 5000  # extra draws, which show the combinations that a matched sample may use
_NUDGE = 2.0**-44  # a relative shift of a uniform, just larger than rounding
_MOST_PARTITIONS = 10**6  # Dask's graph has a task for each
_MATCHED_BYTES = 160  # peak memory for each entry of a matched sample
_FRAME_BYTES = 18  # for each entry of a frame: a value and its mask, twice, as pandas may copy


class Sampler(DrawSource):
    """`DrawSource` describes the public methods. A table's distribution replaces some steps."""

    marginals: tuple[AnyMarginal, ...]
    copula: Copula
    _keys: tuple[Hashable, ...] | None

    @property
    def n_uniforms(self) -> int:
        """The columns that `transform` takes: one for each variable, and then any shared ones."""
        return len(self._quantiles.marginals) + self.copula.n_shared

    def sample(
        self, n: int, rng: Seed = None, *, matched: bool = False, given: Conditions = None
    ) -> Array:
        levels = not self._fills_values
        draws = self._draw(n, rng, matched, given, levels, self._array_bytes)
        return self._array(draws, 0) if levels else draws

    def sample_frame(
        self, n: int, rng: Seed = None, *, matched: bool = False, given: Conditions = None
    ) -> "pd.DataFrame":
        import_pandas()
        return self._frame(self._draw(n, rng, matched, given, True, self._frame_bytes), 0)

    def sample_batches(
        self, n: int, rng: Seed = None, rows: int = 100_000, *, given: Conditions = None
    ) -> Iterator["pd.DataFrame"]:
        import_pandas()
        batches = self._batches(n, rng, rows, False, given, True, self._frame_bytes)
        return (self._frame(*batch) for batch in batches)

    def sample_dask(
        self, n: int, rng: Seed = None, rows: int = 1_000_000, *, given: Conditions = None
    ) -> "dd.DataFrame":
        n, rows = check_count("n", n), check_count("rows", rows, 1)
        if n > _MOST_PARTITIONS * rows:
            raise ValueError(
                f"{n:,} draws would be over {_MOST_PARTITIONS:,} partitions; raise rows"
            )
        partition = functools.partial(self._with_fixed_types._partition, self._draws(n, given))
        return lazy_frame(partition, n, rows, generator_of(rng))

    def transform(self, u: ArrayLike) -> Array:
        u, d = as_real_array("u", u, 2), len(self._quantiles.marginals)
        if u.shape[1] != self.n_uniforms:
            raise ValueError(f"u has {u.shape[1]} columns, but n_uniforms is {self.n_uniforms}")
        if np.any((u < 0) | (u > 1)):
            raise ValueError("u must lie between 0 and 1")
        own = u[:, :d]
        if any(isinstance(marginal, Marginal) for marginal in self.marginals):
            # Move off the steps of the quantile functions. Exactly on one, two countermonotonic
            # variables would both round the same way.
            own = own - _NUDGE * np.minimum(own, 1 - own)
        points, levels = self.copula.transform(own, u[:, d:]), not self._fills_values
        self._quantiles.fill(
            np.ascontiguousarray(points), draws := self._quantiles.empty(len(u), levels), levels
        )
        return self._array(draws, 0) if levels else draws

    def sample_events(
        self, n: int, rng: Seed = None, *, horizon: float = 1.0, periods: int = 1
    ) -> EventPaths:
        n, periods = check_count("n", n), check_count("periods", periods, 1)
        horizon = check_positive("horizon", horizon)
        require_counts(self.marginals)
        generator = generator_of(rng)
        counts = self.sample(n * periods, generator).reshape(n, periods, len(self.marginals))
        check_positive("horizon times periods", horizon * periods)
        return place_events(counts, horizon, self._columns, generator)

    @property
    def _columns(self) -> tuple[Hashable, ...]:
        """Each variable's name, or else its position."""
        return self._keys or tuple(m.name or k for k, m in enumerate(self.marginals))

    @functools.cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self.marginals, thresholds if self.copula.on_normal_scale else None)

    def _levels_and_more(self, rng: np.random.Generator, points: Array) -> Array:
        """The levels of these points, and of enough other draws to show the rarer cells."""
        points = np.vstack([points, self.copula.draw(len(points) + _SPARE_DRAWS, rng)])
        self._quantiles.fill(points, levels := self._quantiles.empty(len(points), True), True)
        return levels

    @property
    def _kinds(self) -> list[ColumnType]:
        return list(map(column_type, self.marginals))

    @property
    def _fills_values(self) -> bool:
        """Whether `sample` can look its values up directly, and not by way of their levels."""
        return self._quantiles.keeps_values

    @property
    def _array_bytes(self) -> float:
        """What a row needs, beside its draws, on its way into an array."""
        return (
            0 if self._fills_values else 2 * np.dtype(np.longdouble).itemsize * len(self.marginals)
        )

    @property
    def _frame_bytes(self) -> float:
        discrete = (m for m in self.marginals if isinstance(m, Marginal))
        contents = sum(content_bytes(m, m.labels, m.dtype) for m in discrete)
        return SERIES_BYTES + _FRAME_BYTES * len(self.marginals) + contents

    @property
    def _with_fixed_types(self) -> Self:
        """This distribution, with column types that do not depend on which rows are drawn."""
        return self

    def _array(self, levels: Array, first: int) -> Array:
        """The rows with these levels, as an array.

        `first` is the number of rows drawn before them.
        """
        if np.finfo(np.longdouble).nmant < 63:
            raise ValueError(
                "no array holds both these large integers and fractions; use sample_frame"
            )
        columns = map(column_values, self.marginals, levels.T)
        return np.column_stack([column.astype(np.longdouble) for column in columns])

    def _frame(self, levels: Array, first: int) -> "pd.DataFrame":
        frame = self._unnumbered_frame(levels, first)
        frame.index = import_pandas().RangeIndex(first, first + len(levels))
        return frame

    def _unnumbered_frame(self, levels: Array, first: int) -> "pd.DataFrame":
        return as_frame(self.marginals, self._columns, map(column_values, self.marginals, levels.T))

    def _typed(self, levels: Array, first: int) -> list[tuple[Entries, ColumnType]]:
        """The rows with these levels, as each column's numbers and the type that they stand for."""
        columns = map(entries_of, self.marginals, map(column_values, self.marginals, levels.T))
        return list(zip(columns, self._kinds, strict=True))

    def _partition(
        self, draws: Draws, first: int, n: int, rng: np.random.Generator
    ) -> "pd.DataFrame":
        self._require_room(n, False, self._frame_bytes)
        return self._frame(draws.whole(n, rng, True), first)

    def _require_room(self, n: int, matched: bool, extra_bytes: float) -> None:
        """`extra_bytes` is what the caller will need for each row, beside the draws."""
        d = len(self._quantiles.marginals)
        row = (self._matched_bytes if matched else 8 * d) + math.ceil(extra_bytes)
        way_out = (
            "a matched sample is made whole, so ask for fewer"
            if matched
            else "draw them in batches"
        )
        require_memory(n * row, f"{n} draws of {d} variables", way_out)

    @property
    def _matched_bytes(self) -> int:
        return _MATCHED_BYTES * max(len(self.marginals), 4)

    def _draw(
        self, n: int, rng: Seed, matched: bool, given: Conditions, levels: bool, extra_bytes: float
    ) -> Array:
        n = check_count("n", n)
        self._require_room(n, check_matched(matched), extra_bytes)
        if matched and read_given(given, self._columns, self._kinds):
            raise ValueError(
                "a matched sample cannot have a condition: it is matched to the marginals and "
                "correlations, which a condition changes"
            )
        if matched and n:
            return self._matched(n, generator_of(rng), levels)
        return self._draws(n, given).whole(n, generator_of(rng), levels)

    def _batches(
        self,
        n: int,
        rng: Seed,
        rows: int,
        matched: bool,
        given: Conditions,
        levels: bool,
        extra_bytes: float,
    ) -> Iterator[tuple[Array, int]]:
        """`_draw` in batches, each with the number of rows before it.

        This is no generator, so that bad arguments raise before the first batch is asked for.
        """
        n, rows = check_count("n", n), check_count("rows", rows, 1)
        firsts = range(0, max(n, 1), rows)
        if matched:
            whole = self._draw(n, rng, matched, given, levels, 0)
            return ((whole[first : first + rows], first) for first in firsts)
        self._require_room(min(n, rows), False, extra_bytes)
        batches = self._draws(n, given).batches(n, generator_of(rng), rows, levels)
        return zip(batches, firsts, strict=True)

    def _draws(self, n: int, given: Conditions) -> Draws:
        if given is None or not (comparisons := read_given(given, self._columns, self._kinds)):
            return Draws(self._quantiles, self.copula.draw)
        quantiles = self._quantiles
        if not self.copula.on_normal_scale:
            quantiles = Quantiles(quantiles.marginals, thresholds)
        conditional, limits = self._conditional(n, comparisons)
        return Draws(quantiles, conditional.checked().draw, limits)

    def _conditional(
        self, n: int, given: dict[int, list[Comparison]]
    ) -> tuple[Conditional, dict[int, tuple[float, float]]]:
        box, limits = score_box(given, self.marginals, self._columns)
        return self.copula.given(box), limits

    @property
    def _matched_aim(self) -> tuple[Measure, tuple[Array, Array, Array]]:
        """The measure to match in; and the correlations in it, with their least and greatest."""
        raise NotImplementedError

    def _matched(self, n: int, rng: np.random.Generator, levels: bool) -> Array:
        uniform, start = Quantiles(self.marginals), self.copula.draw(n, rng)
        measure, aim = self._matched_aim
        levels_of = functools.partial(self._levels_and_more, rng)
        points = matched_points(uniform, measure, start, aim, levels_of, rng)
        uniform.fill(points, draws := uniform.empty(n, levels), levels)
        return draws


def array_batches(
    distribution: Sampler, n: int, rng: Seed, rows: int, matched: bool, given: Conditions
) -> Iterator[Array]:
    """The rows of `sample`, in batches."""
    levels = not distribution._fills_values
    batches = distribution._batches(n, rng, rows, matched, given, levels, distribution._array_bytes)
    return (distribution._array(*batch) if levels else batch[0] for batch in batches)


def column_batches(
    distribution: Sampler, n: int, rng: Seed, rows: int, matched: bool, given: Conditions
) -> Iterator[list[tuple[Entries, ColumnType]]]:
    """The rows of `sample` in batches, as each column's numbers and their type."""
    fixed = distribution._with_fixed_types
    batches = fixed._batches(n, rng, rows, matched, given, True, fixed._array_bytes)
    return (fixed._typed(*batch) for batch in batches)


def check_matched(matched: object) -> bool:
    if not isinstance(matched, bool | np.bool_):
        raise TypeError(f"matched must be True or False, not {matched!r}")
    return bool(matched)


def generator_of(rng: Seed) -> np.random.Generator:
    return np.random.default_rng() if rng is None else solver_rng(rng)
