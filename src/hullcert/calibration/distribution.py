"""The interface that all three families share."""

import abc
import dataclasses
import functools
import os
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hullcert.calibration import storage
from hullcert.calibration.bounds import score_ranges
from hullcert.calibration.marginals import (
    AnyMarginal,
    Marginal,
    Variable,
    as_marginals,
    marginal_from_dict,
    standardise,
)
from hullcert.calibration.marginals.discrete import level_scores
from hullcert.calibration.options import FamilyName, Measure
from hullcert.calibration.sampling.events import EventPaths, place_events, require_counts
from hullcert.calibration.sampling.frames import as_frame, import_pandas
from hullcert.calibration.sampling.matched import matched_points
from hullcert.calibration.sampling.quantiles import Quantiles, column_values
from hullcert.core import (
    Array,
    Frozen,
    Seed,
    check_count,
    check_positive,
    plain,
    read_only,
    require_memory,
    solver_rng,
)

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_ENTRIES = 2**15  # part of what a seed means: changing it changes the draws
_LEAST_BLOCK_ROWS = 64  # likewise
_MATCHED_BYTES = 160  # for each entry, at the peak


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class JointDistribution(Frozen, abc.ABC):
    """A joint distribution, from `calibrate` or `load`.

    Each family is a copula: it draws one uniform for each variable, and takes that quantile of
    the marginal. So the marginals are exact whatever its parameters are. Those are attributes too:
    ``latent`` for "gaussian"; ``cells``, ``weights``, ``leaders`` and ``signs`` for "cells"; and
    ``signs`` and ``weights`` for "extreme".

    Attributes
    ----------
    family : {"gaussian", "cells", "extreme"}
        The kind of copula.
    marginals : tuple of Marginal or ContinuousMarginal
        Each variable's distribution, which the draws follow exactly.
    measure : {"pearson", "spearman"}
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

    family: ClassVar[FamilyName]
    marginals: tuple[AnyMarginal, ...]
    measure: Measure = dataclasses.field(default="pearson", kw_only=True)
    # A frame's column names, where some were not text.
    _keys: tuple[Hashable, ...] | None = dataclasses.field(default=None, kw_only=True)

    @functools.cached_property
    def correlation(self) -> Array:
        """The (d, d) matrix of this distribution's correlations, in its `measure`. Read-only."""
        matrix, places = self._correlation().astype(np.float64), np.arange(len(self.marginals))
        matrix = np.where(places[:, None] < places, matrix, matrix.T).clip(-1, 1) + 0.0  # not -0.0
        matrix[places, places] = 1
        return read_only(matrix)

    def sample(self, n: int, rng: Seed = None, *, matched: bool = False) -> Array:
        """Draw n rows, as an array.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draws. By default they differ each time.
        matched : bool, default False
            Stratify each column, and bring the sample's own correlation as near to the
            distribution's as n rows allow. The rows are then no longer independent.

        Returns
        -------
        (n, d) ndarray
            int64 if every variable's values are whole numbers, and otherwise float64; long double
            where doubles would blur large integers. A label is given as its score.

        Raises
        ------
        ValueError
            If n is negative.
        MemoryError
            If the draws would not fit in memory.

        See Also
        --------
        sample_frame : The same draws, with names and labels.

        Examples
        --------
        >>> from hullcert import Marginal, calibrate
        >>> coin = Marginal([0, 1], [0.5, 0.5])
        >>> fit = calibrate([coin, coin], [[1, 0.6], [0.6, 1]])
        >>> fit.distribution.sample(100, rng=0, matched=True).sum(axis=0)
        array([50, 50])
        """
        if self._quantiles.keeps_values:
            return self._draw(n, rng, matched, levels=False)
        if np.finfo(np.longdouble).nmant < 63:
            raise ValueError(
                "no array holds both these large integers and fractions; use sample_frame"
            )
        columns = map(column_values, self.marginals, self._draw(n, rng, matched, levels=True).T)
        return np.column_stack([column.astype(np.longdouble) for column in columns])

    def sample_frame(self, n: int, rng: Seed = None, *, matched: bool = False) -> "pd.DataFrame":
        """Draw n rows, as a pandas frame.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draws. By default they differ each time.
        matched : bool, default False
            Stratify each column, and bring the sample's own correlation as near to the
            distribution's as n rows allow. The rows are then no longer independent.

        Returns
        -------
        pandas.DataFrame
            The draws of `sample`, with the marginals' names, labels and dtypes.

        Raises
        ------
        ValueError
            If n is negative.
        ImportError
            If pandas is not installed.
        """
        import_pandas()
        draws = self._draw(n, rng, matched, levels=True)
        return as_frame(self.marginals, self._columns, map(column_values, self.marginals, draws.T))

    def sample_events(
        self, n: int, rng: Seed = None, *, horizon: float = 1.0, periods: int = 1
    ) -> EventPaths:
        """Draw n paths of counting processes, whose counts in a period have this distribution.

        Poisson marginals give Poisson processes, and negative binomial ones give mixed Poisson
        processes.

        Parameters
        ----------
        n : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draws. By default they differ each time.
        horizon : float, default 1.0
            The length of a period.
        periods : int, default 1
            How many independent periods follow one another on each path.

        Returns
        -------
        EventPaths
            The times of each variable's events on each path.

        Raises
        ------
        ValueError
            If a marginal is not a count: whole numbers from 0, without labels.
        MemoryError
            If the events would not fit in memory.
        """
        n, periods = check_count("n", n), check_count("periods", periods, 1)
        horizon = check_positive("horizon", horizon)
        require_counts(self.marginals)
        generator = _generator(rng)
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
        d = len(self.marginals)
        for name, index in (("k", k), ("l", l)):
            if check_count(name, index, -d) >= d:
                raise ValueError(f"{name} is {index}, but there are {d} variables")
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
        if k % d == l % d:
            return np.diag(first.probabilities)
        masses = (level_scores(marginal, self.measure)[0] for marginal in (first, second))
        return np.maximum(self._pairwise_pmf(k % d, l % d, *masses), 0)

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain values.

        Returns
        -------
        dict
            The family, the marginals, the measure and the parameters, ready for ``json.dumps``.
        """
        fields = {f.name.lstrip("_"): getattr(self, f.name) for f in dataclasses.fields(self)}
        held = {name: plain(value) for name, value in fields.items() if value is not None}
        return {"family": self.family, **held}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file, whole or not at all, that every later release opens.

        Parameters
        ----------
        path : str or os.PathLike
            A file that is already there is replaced.

        Raises
        ------
        OSError
            If the file cannot be written.

        See Also
        --------
        load : Reads it back.
        """
        storage.write(path, self.to_dict())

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
            It gives the same draws for the same seed as the one that was saved.

        Raises
        ------
        ValueError
            If the file is cut off, altered, from a newer release, or not a saved distribution.
        OSError
            If it cannot be read.
        """
        content = storage.read(path)
        families: dict[str, Any] = {
            kind.family: kind for kind in JointDistribution.__subclasses__()
        }
        try:
            fields = dict(content)
            kind = families[fields.pop("family")]
            measure, keys = fields.pop("measure"), fields.pop("keys", None)
            tables = [marginal_from_dict(item) for item in fields.pop("marginals")]
            marginals = as_marginals(tables, 0, measure)
            distribution: JointDistribution = dataclasses.replace(
                kind.from_saved(marginals, **fields),
                measure=measure,
                _keys=None if keys is None else _as_keys(keys, len(marginals)),
            )
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{os.fspath(path)} holds no valid distribution: {error}") from None
        return distribution

    def __repr__(self) -> str:
        return f"JointDistribution(family={self.family!r}, {len(self.marginals)} variables)"

    @property
    def _columns(self) -> tuple[Hashable, ...]:
        """Each variable's name, or else its position."""
        return self._keys or tuple(m.name or k for k, m in enumerate(self.marginals))

    @functools.cached_property
    def _variables(self) -> list[Variable]:
        return [standardise(marginal, self.measure) for marginal in self.marginals]

    @functools.cached_property
    def _ranges(self) -> tuple[Array, Array]:
        return score_ranges(self._variables)

    @functools.cached_property
    def _quantiles(self) -> Quantiles:
        """On the scale of `_draw_points`."""
        return Quantiles(self.marginals)

    def _draw(self, n: int, rng: Seed, matched: bool, levels: bool) -> Array:
        n, d = check_count("n", n), len(self.marginals)
        if not isinstance(matched, bool | np.bool_):
            raise TypeError(f"matched must be True or False, not {matched!r}")
        n_bytes = n * (_MATCHED_BYTES * max(d, 4) if matched else 8 * d)
        require_memory(n_bytes, f"{n} draws of {d} variables", "draw them in batches")
        generator, draws = _generator(rng), self._quantiles.empty(n, levels)
        if matched and n:
            uniform, start = Quantiles(self.marginals), self._draw_points(n, generator)
            aim = self.correlation, *self._ranges
            points = matched_points(uniform, self.measure, start, *aim, generator)
            uniform.fill(points, draws, levels)
            return draws
        rows = max(_LEAST_BLOCK_ROWS, _BLOCK_ENTRIES // d)
        blocks = (self._draw_points(min(rows, n - first), generator) for first in range(0, n, rows))
        self._quantiles.fill_blocks(blocks, draws, levels)
        return draws

    @abc.abstractmethod
    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        """n rows of the copula."""

    @abc.abstractmethod
    def _correlation(self) -> Array:
        """Only the part above the diagonal is read."""

    @abc.abstractmethod
    def _pairwise_pmf(self, k: int, l: int, first: Array, second: Array) -> Array:
        """For variables k and l, whose levels have these masses."""


def _generator(rng: Seed) -> np.random.Generator:
    return np.random.default_rng() if rng is None else solver_rng(rng)


def _as_keys(keys: Any, count: int) -> tuple[Hashable, ...]:
    """JSON makes lists of the tuples that name the columns of a frame with several levels."""
    checked = tuple(tuple(key) if isinstance(key, list) else key for key in keys)
    if not 0 < len(set(checked)) <= len(checked) == count:
        raise ValueError(f"there must be {count} keys")
    return checked


def as_weights(weights: Any, count: int) -> Array:
    """Check the weights of a mixture that was read from a file."""
    checked = read_only(np.array(weights, np.float64))
    if checked.shape != (count,) or not np.all((checked > 0) & (checked <= 1)):
        raise ValueError(f"there must be {count} weights between 0 and 1")
    if abs(checked.sum() - 1) > 1e-12:
        raise ValueError("the weights do not sum to 1")
    return checked


def draw_components(cumulative: Array, n: int, rng: np.random.Generator) -> Array:
    """n indices, given the cumulative weights."""
    return np.searchsorted(cumulative[:-1], rng.random(n), side="right")
