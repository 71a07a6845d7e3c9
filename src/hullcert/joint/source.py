"""The methods that draw, shared by distributions and by the results that hold one."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hullcert.core import Array, Result, Seed, Status
from hullcert.joint.comparisons import Conditions
from hullcert.joint.sampling.events import EventPaths

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd


class DrawSource:
    """Each method hands its call to `_source`, unless a subclass draws for itself."""

    @property
    def n_uniforms(self) -> int:
        """The columns that `transform` takes: one for each variable, and then any shared ones."""
        return self._source("transform").n_uniforms

    def sample(
        self, n: int, rng: Seed = None, *, matched: bool = False, given: Conditions = None
    ) -> Array:
        """Draw n rows, as an array.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draws, to rounding; matched ones only on one machine and
            release. By default they differ each time.
        matched : bool, default False
            Stratify each column, and bring the sample's own correlation as near to the
            distribution's as n rows allow. The rows are then no longer independent. Under
            Kendall's measure it is Spearman's correlation that is matched, and tau only nearly.
        given : mapping, optional
            Draw only where some variables, by name or position, have a value or lie in a closed
            range ``(low, high)``. An end may be None. Labels and dates are given as they are, and
            None is a gap. It cannot go with `matched`.

        Returns
        -------
        (n, d) ndarray
            int64 if every variable's values are whole numbers, and otherwise float64; long double
            where doubles would blur large integers. A label is given as its score.

        Raises
        ------
        ValueError
            If n is negative, or this is a result that is not ``SOLVED``. Also if the condition has
            probability 0, or only a few cells bear on it.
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
        >>> fit.sample(100, rng=0, matched=True).sum(axis=0)
        array([50, 50])
        """
        return self._source("sample").sample(n, rng, matched=matched, given=given)

    def sample_frame(
        self, n: int, rng: Seed = None, *, matched: bool = False, given: Conditions = None
    ) -> "pd.DataFrame":
        """Draw n rows, as a pandas frame.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draws, to rounding; matched ones only on one machine and
            release. By default they differ each time.
        matched : bool, default False
            Stratify each column, and bring the sample's own correlation as near to the
            distribution's as n rows allow. The rows are then no longer independent. Under
            Kendall's measure it is Spearman's correlation that is matched, and tau only nearly.
        given : mapping, optional
            Draw only where some variables, by name or position, have a value or lie in a closed
            range ``(low, high)``. An end may be None. Labels and dates are given as they are, and
            None is a gap. It cannot go with `matched`.

        Returns
        -------
        pandas.DataFrame
            The draws of `sample`, with the marginals' names, labels and dtypes.

        Raises
        ------
        ValueError
            If n is negative, or this is a result that is not ``SOLVED``. Also if the condition has
            probability 0, or only a few cells bear on it.
        MemoryError
            If the frame would not fit in memory.
        ImportError
            If pandas is not installed.
        """
        return self._source("sample_frame").sample_frame(n, rng, matched=matched, given=given)

    def sample_batches(
        self, n: int, rng: Seed = None, rows: int = 100_000, *, given: Conditions = None
    ) -> Iterator["pd.DataFrame"]:
        """Draw n rows a frame at a time, in constant memory.

        Parameters
        ----------
        n : int
            The number of rows in all.
        rng : int or numpy.random.Generator, optional
            As for `sample_frame`. A generator is used as the frames are made.
        rows : int, default 100_000
            The number in each frame but the last.
        given : mapping, optional
            As for `sample_frame`.

        Returns
        -------
        iterator of pandas.DataFrame
            Joined, they equal ``sample_frame(n, rng)``, index and all, whatever `rows` is.

        Raises
        ------
        ValueError, MemoryError, ImportError
            As `sample_frame` does, before the first frame is asked for.

        Examples
        --------
        >>> from hullcert import Marginal, calibrate
        >>> fit = calibrate([Marginal([0, 1], [0.5, 0.5])], [[1]])
        >>> [len(frame) for frame in fit.sample_batches(250, rng=0, rows=100)]
        [100, 100, 50]
        """
        return self._source("sample_batches").sample_batches(n, rng, rows, given=given)

    def sample_dask(
        self, n: int, rng: Seed = None, rows: int = 1_000_000, *, given: Conditions = None
    ) -> "dd.DataFrame":
        """Draw n rows, as a lazy Dask frame.

        Parameters
        ----------
        n : int
            The number of rows in all.
        rng : int or numpy.random.Generator, optional
            With `rows`, a seed fixes the frame on any scheduler. Each partition has a stream of
            its own, so the rows are not those of `sample_frame`.
        rows : int, default 1_000_000
            The number in each partition but the last.
        given : mapping, optional
            As for `sample_frame`.

        Returns
        -------
        dask.dataframe.DataFrame
            With the columns of `sample_frame`, and the index 0 to n - 1. It has the same rows each
            time that it is computed.

        Raises
        ------
        ValueError
            As `sample_frame` does.
        ImportError
            If Dask is not installed.
        """
        return self._source("sample_dask").sample_dask(n, rng, rows, given=given)

    def transform(self, u: ArrayLike) -> Array:
        """Turn points of the unit cube into draws, with no randomness of its own.

        Parameters
        ----------
        u : (n, n_uniforms) array_like
            From 0 to 1, such as Sobol points. Independent uniforms give this distribution.

        Returns
        -------
        (n, d) ndarray
            As from `sample`, with a row for each point.

        Raises
        ------
        ValueError
            If `u` has another shape or lies outside the cube, or this is a result that is not
            ``SOLVED``.

        Examples
        --------
        >>> from hullcert import Marginal, calibrate
        >>> die = Marginal([1, 2, 3, 4, 5, 6], [1 / 6] * 6)
        >>> calibrate([die, die], [[1, 0], [0, 1]]).transform([[0.1, 0.9]])
        array([[1, 6]])
        """
        return self._source("transform").transform(u)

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
            The same seed gives the same draws, to rounding. By default they differ each time.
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
            If a marginal is not a count: whole numbers from 0, without labels. Also if this is a
            result that is not ``SOLVED``.
        MemoryError
            If the events would not fit in memory.
        """
        source = self._source("sample_events")
        return source.sample_events(n, rng, horizon=horizon, periods=periods)

    def _source(self, method: str) -> "DrawSource":
        """The distribution to draw from. A result that is not solved raises `ValueError`."""
        raise NotImplementedError

    if not TYPE_CHECKING:  # a type checker would then accept any attribute

        def __getattr__(self, name):
            """Point from a result to its distribution, which has `save` and the parameters."""
            message = f"{type(self).__name__!r} object has no attribute {name!r}"
            if not name.startswith("_") and name in dir(vars(self).get("distribution")):
                message += f"; its distribution has, so use .distribution.{name}"
            raise AttributeError(message)


def require_solved(result: Result, job: str, method: str) -> None:
    if result.status is not Status.SOLVED:
        raise ValueError(
            f"the {job} is not solved. {result.message} "
            f"To draw from the closest distribution found, use .distribution.{method}()."
        )
