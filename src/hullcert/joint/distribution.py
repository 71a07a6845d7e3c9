"""A joint distribution: marginals and a copula."""

import dataclasses
import functools
import math
import os
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Frozen,
    Seed,
    as_real_array,
    atomic_write,
    check_count,
    check_positive,
    plain,
    read_only,
    require_memory,
    solver_rng,
)
from hullcert.joint import storage
from hullcert.joint.comparisons import Comparison, Conditions, read_given
from hullcert.joint.conditions import column_type, entries_of, score_box
from hullcert.joint.copulas import Copula, copula_from_dict
from hullcert.joint.copulas.integrals import thresholds
from hullcert.joint.copulas.kendall import kendall_correlations, kendall_latent
from hullcert.joint.sampling.conditional import Conditional
from hullcert.joint.sampling.draws import Draws
from hullcert.joint.sampling.events import EventPaths, place_events, require_counts
from hullcert.joint.sampling.matched import matched_points
from hullcert.joint.sampling.partitions import lazy_frame
from hullcert.joint.sampling.quantiles import Quantiles, column_values
from hullcert.joint.source import DrawSource
from hullcert.marginals import (
    AnyMarginal,
    Marginal,
    Measure,
    Variable,
    as_marginals,
    marginal_from_saved,
    saved_marginal,
    standardise,
)
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.marginals.discrete import level_scores
from hullcert.marginals.frames import SERIES_BYTES, as_frame, content_bytes, import_pandas
from hullcert.marginals.ranges import score_ranges
from hullcert.marginals.saved_labels import label_from_plain, plain_label

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd

_SPARE_DRAWS = 5000  # beyond a matched sample's own, which show the cells that it may use
_MOST_PARTITIONS = 10**6  # Dask's graph has a task for each
_MATCHED_BYTES = 160  # for each entry, at the peak
_FRAME_BYTES = (
    18  # likewise: a value and its mask, twice as pandas may copy the columns to join them
)


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class JointDistribution(Frozen, DrawSource):
    """A joint distribution, from `calibrate`, `imitate`, `fit_tables` or `load`.

    Each family is a copula: it draws one uniform for each variable, and takes that quantile of
    the marginal. So the marginals are exact whatever its parameters are. Those are attributes too:

    - "gaussian": ``latent``.
    - "t": ``latent`` and ``df``.
    - "blend": ``latents`` and their ``shares``; and ``cell_share``, with the parameters of "cells".
    - "cells": ``cells``, ``weights``, ``leaders`` and ``signs``.
    - "extreme": ``signs`` and ``weights``.

    An imitation has cells. Its `marginals` are those of the values that are present, and
    ``missing`` has each column's share of gaps. ``computed`` has the positions of the columns that
    a rule writes, whose draws need not follow their marginals.

    Attributes
    ----------
    marginals : tuple of Marginal or ContinuousMarginal
        Each variable's distribution, which the draws follow exactly.
    measure : {"pearson", "spearman", "kendall"}
        The kind of correlation in `correlation`.

    See Also
    --------
    calibrate : Finds one.

    Examples
    --------
    >>> from hullcert import Marginal, calibrate
    >>> coin = Marginal([0, 1], [0.5, 0.5])
    >>> distribution = calibrate([coin, coin], [[1, 0.6], [0.6, 1]]).distribution
    >>> distribution.pairwise_pmf(0, 1).round(9)
    array([[0.4, 0.1],
           [0.1, 0.4]])
    """

    marginals: tuple[AnyMarginal, ...]
    copula: Copula
    measure: Measure
    _keys: tuple[Hashable, ...] | None  # a frame's column names, where some were not text

    def __init__(
        self,
        marginals: tuple[AnyMarginal, ...],
        copula: Copula,
        measure: Measure = "pearson",
        _keys: tuple[Hashable, ...] | None = None,
        **parameters: Any,
    ) -> None:
        if parameters:  # so that dataclasses.replace takes them, as it does any attribute
            copula = dataclasses.replace(copula, **parameters)
        vars(self).update(marginals=marginals, copula=copula, measure=measure, _keys=_keys)

    def __getattr__(self, name: str) -> Any:
        """The copula's parameters."""
        if name not in _parameters(self):
            raise AttributeError(f"this distribution has no attribute {name!r}")
        return self.copula.parameter(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_parameters(self)]

    @property
    def family(self) -> str:
        """The kind of copula: "gaussian", "t", "blend", "cells" or "extreme"."""
        return self.copula.family

    @functools.cached_property
    def correlation(self) -> Array:
        """The (d, d) matrix of this distribution's correlations, in its `measure`. Read-only."""
        matrix, places = self._measured[0].astype(np.float64), np.arange(len(self.marginals))
        matrix = np.where(places[:, None] < places, matrix, matrix.T).clip(-1, 1) + 0.0  # not -0.0
        matrix[places, places] = 1
        return read_only(matrix)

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
        partition = functools.partial(self._steady._partition, self._draws(n, given))
        return lazy_frame(partition, n, rows, generator_of(rng))

    def transform(self, u: ArrayLike) -> Array:
        u, d = as_real_array("u", u, 2), len(self._quantiles.marginals)
        if u.shape[1] != self.n_uniforms:
            raise ValueError(f"u has {u.shape[1]} columns, but n_uniforms is {self.n_uniforms}")
        if np.any((u < 0) | (u > 1)):
            raise ValueError("u must lie between 0 and 1")
        points, levels = self.copula.transform(u[:, :d], u[:, d:]), not self._fills_values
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

    def pairwise_pmf(self, k: int, l: int) -> Array:
        """The joint probabilities of two discrete variables.

        Parameters
        ----------
        k, l : int
            The variables' positions.

        Returns
        -------
        ndarray
            One row for each of ``marginals[k].values``, and one column for each of
            ``marginals[l].values``.

        Raises
        ------
        ValueError
            If a position is out of range, or its variable is continuous.
        MemoryError
            If the table would not fit in memory.
        """
        k, l = self._positions(k, l)
        first, second = self.marginals[k], self.marginals[l]
        if not (isinstance(first, Marginal) and isinstance(second, Marginal)):
            index = l if isinstance(first, Marginal) else k
            raise ValueError(
                f"variable {self._columns[index]} is continuous, so it has no pmf; "
                "take a histogram of sample() instead"
            )
        rows, columns = len(first.values), len(second.values)
        require_memory(
            32 * rows * columns + 2**14 * (rows + columns),
            f"a table of {rows} by {columns}",
            "group the values",
        )
        if k == l:
            return np.diag(first.probabilities)
        masses = (level_scores(marginal, self.measure)[0] for marginal in (first, second))
        return np.maximum(self.copula.pair_table(k, l, *masses), 0)

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain values.

        Returns
        -------
        dict
            The family, the marginals, the measure and the parameters, ready for ``json.dumps``.
        """
        held = {"family": self.family, "marginals": self.marginals, "measure": self.measure}
        keys = {} if self._keys is None else {"keys": self._keys}
        return dict(plain(held | keys), **self.copula.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file, whole or not at all, that every later release opens.

        Parameters
        ----------
        path : str or os.PathLike
            A file that is already there is replaced, unless this raises.

        Raises
        ------
        TypeError
            If a label or a column's name has a type that the file could not give back.
        ValueError
            If `load` would refuse the file, as after a parameter was replaced by an unsound one.
        OSError
            If the file cannot be written.

        See Also
        --------
        load : Reads it back.
        """
        document = storage.encode(self._saved_form())
        name = f"what was to be saved as {os.fspath(path)}"
        from_saved(storage.decode(document, name), name)
        with atomic_write(path) as stream:
            stream.write(document)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "JointDistribution":
        """Read what `save` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            The file. Nothing in it is run.

        Returns
        -------
        JointDistribution
            The one that was saved, by this release or any earlier. For the same seed its
            independent draws are the same, to rounding, as long as NumPy keeps its generator's
            stream. Matched draws keep their stated properties, but repeat only on one machine
            and release.

        Raises
        ------
        ValueError
            If the file is cut off, altered, from a newer release, or not a saved distribution.
        OSError
            If it cannot be read.
        """
        return from_saved(storage.read(path), os.fspath(path))

    def __repr__(self) -> str:
        return f"JointDistribution(family={self.family!r}, {len(self.marginals)} variables)"

    def _saved_form(self) -> dict[str, Any]:
        """As `to_dict`, but labels and keys keep their types."""
        marginals = list(map(saved_marginal, self.marginals))
        keys = {} if self._keys is None else {"keys": list(map(plain_label, self._keys))}
        return {"marginals": marginals, "measure": self.measure, **keys, **self.copula.to_dict()}

    def _positions(self, k: int, l: int) -> tuple[int, int]:
        d = len(self.marginals)
        for name, index in (("k", k), ("l", l)):
            if check_count(name, index, -d) >= d:
                raise ValueError(f"{name} is {index}, but there are {d} variables")
        return k % d, l % d

    @property
    def _columns(self) -> tuple[Hashable, ...]:
        """Each variable's name, or else its position."""
        return self._keys or tuple(m.name or k for k, m in enumerate(self.marginals))

    @functools.cached_property
    def _variables(self) -> list[Variable]:
        return [standardise(marginal, self.measure) for marginal in self.marginals]

    @functools.cached_property
    def _measured(self) -> tuple[Array, float]:
        if self.measure == "kendall":
            return kendall_correlations(kendall_latent(self.copula))
        return self.copula.correlation(self._variables)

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
    def _steady(self) -> "JointDistribution":
        """The same, with types that do not depend on which rows are drawn."""
        return self

    def _array(self, levels: Array, first: int) -> Array:
        """The rows that have these levels, and follow `first` others."""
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
        """The same as each column's numbers, and the type that they stand for."""
        columns = map(entries_of, self.marginals, map(column_values, self.marginals, levels.T))
        return list(zip(columns, self._kinds, strict=True))

    def _partition(
        self, draws: Draws, first: int, n: int, rng: np.random.Generator
    ) -> "pd.DataFrame":
        self._require_room(n, False, self._frame_bytes)
        return self._frame(draws.whole(n, rng, True), first)

    def _require_room(self, n: int, matched: bool, then: float) -> None:
        """`then` is the bytes that the caller will need for each row, beside the draws."""
        d = len(self._quantiles.marginals)
        row = (self._matched_bytes if matched else 8 * d) + math.ceil(then)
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
        self, n: int, rng: Seed, matched: bool, given: Conditions, levels: bool, then: float
    ) -> Array:
        n = check_count("n", n)
        self._require_room(n, check_matched(matched), then)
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
        then: float,
    ) -> Iterator[tuple[Array, int]]:
        """The same in batches, each with the number of rows before it. It checks at once."""
        n, rows = check_count("n", n), check_count("rows", rows, 1)
        firsts = range(0, max(n, 1), rows)
        if matched:
            whole = self._draw(n, rng, matched, given, levels, 0)
            return ((whole[first : first + rows], first) for first in firsts)
        self._require_room(min(n, rows), False, then)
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

    def _matched(self, n: int, rng: np.random.Generator, levels: bool) -> Array:
        uniform, start = Quantiles(self.marginals), self.copula.draw(n, rng)
        # Swaps steer for products of scores, which tau is not. The ranks' are the nearest to it.
        own = dataclasses.replace(self, measure="spearman") if self.measure == "kendall" else self
        aim = own.correlation, *score_ranges(own._variables)
        levels_of = functools.partial(self._levels_and_more, rng)
        points = matched_points(uniform, own.measure, start, aim, levels_of, rng)
        uniform.fill(points, draws := uniform.empty(n, levels), levels)
        return draws


def array_batches(
    distribution: JointDistribution, n: int, rng: Seed, rows: int, matched: bool, given: Conditions
) -> Iterator[Array]:
    """The rows of `sample`, in batches."""
    levels = not distribution._fills_values
    batches = distribution._batches(n, rng, rows, matched, given, levels, distribution._array_bytes)
    return (distribution._array(*batch) if levels else batch[0] for batch in batches)


def column_batches(
    distribution: JointDistribution, n: int, rng: Seed, rows: int, matched: bool, given: Conditions
) -> Iterator[list[tuple[Entries, ColumnType]]]:
    """The same as each column's numbers, and the type that they stand for."""
    steady = distribution._steady
    batches = steady._batches(n, rng, rows, matched, given, True, steady._array_bytes)
    return (steady._typed(*batch) for batch in batches)


def from_saved(content: Any, name: str) -> JointDistribution:
    """The distribution in the content of a file, which an error calls `name`."""
    from hullcert.joint.population import PopulationDistribution  # subclasses
    from hullcert.joint.table import TableDistribution

    try:
        fields = dict(content)
        if "fields" in fields:
            kind = PopulationDistribution if "tables" in fields else TableDistribution
            return kind.from_saved(**fields)
        measure, keys = fields.pop("measure"), fields.pop("keys", None)
        tables = [marginal_from_saved(**item) for item in fields.pop("marginals")]
        marginals = as_marginals(tables, 0, measure)
        keys = None if keys is None else tuple(map(label_from_plain, keys))
        if keys is not None and not 0 < len(set(keys)) <= len(keys) == len(marginals):
            raise ValueError(f"there must be {len(marginals)} keys")
        copula = copula_from_dict(marginals, **fields)
        if measure == "kendall":
            kendall_latent(copula)
        return JointDistribution(marginals, copula, measure, keys)
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"{name} holds no valid distribution: {error}") from None


def correlation_doubt(distribution: JointDistribution) -> float:
    """How far from its `correlation` the checker may find the distribution's correlations."""
    return distribution._measured[1]


def _parameters(distribution: JointDistribution) -> list[str]:
    copula = vars(distribution).get("copula")  # absent while it is being unpickled
    return copula.parameters if isinstance(copula, Copula) else []


def check_matched(matched: object) -> bool:
    if not isinstance(matched, bool | np.bool_):
        raise TypeError(f"matched must be True or False, not {matched!r}")
    return bool(matched)


def generator_of(rng: Seed) -> np.random.Generator:
    return np.random.default_rng() if rng is None else solver_rng(rng)
