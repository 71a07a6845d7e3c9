"""The ways to draw, which a distribution has, and a result that holds one."""

from typing import TYPE_CHECKING

from hullcert.core import Array, Result, Seed, Status
from hullcert.joint.sampling.events import EventPaths

if TYPE_CHECKING:
    import pandas as pd


class DrawSource:
    """Each method hands its call to `_source`, unless a subclass draws for itself."""

    def sample(self, n: int, rng: Seed = None, *, matched: bool = False) -> Array:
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
            distribution's as n rows allow. The rows are then no longer independent.

        Returns
        -------
        (n, d) ndarray
            int64 if every variable's values are whole numbers, and otherwise float64; long double
            where doubles would blur large integers. A label is given as its score.

        Raises
        ------
        ValueError
            If n is negative, or this is a result that is not ``SOLVED``.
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
        return self._source("sample").sample(n, rng, matched=matched)

    def sample_frame(self, n: int, rng: Seed = None, *, matched: bool = False) -> "pd.DataFrame":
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
            distribution's as n rows allow. The rows are then no longer independent.

        Returns
        -------
        pandas.DataFrame
            The draws of `sample`, with the marginals' names, labels and dtypes.

        Raises
        ------
        ValueError
            If n is negative, or this is a result that is not ``SOLVED``.
        MemoryError
            If the frame would not fit in memory.
        ImportError
            If pandas is not installed.
        """
        return self._source("sample_frame").sample_frame(n, rng, matched=matched)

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
        """What draws for this. A result raises `ValueError` here unless it is solved."""
        raise NotImplementedError


def require_solved(result: Result, job: str, method: str) -> None:
    if result.status is not Status.SOLVED:
        raise ValueError(
            f"the {job} is not solved. {result.message} "
            f"To draw from the closest distribution found, use .distribution.{method}()."
        )
