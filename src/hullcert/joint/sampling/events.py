"""Correlated counting processes, by the backward simulation of Chiu, Jackson and Kreinin.

Given its count at the horizon, a mixed Poisson process has that many independent uniform times.
"""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hullcert._kernels.order_statistics import fill_times
from hullcert.core import Array, Frozen, check_positive, read_only, require_memory
from hullcert.core.checks import check_index
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.frames import import_pandas

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EventPaths(Frozen):
    """Independent paths of correlated counting processes.

    ``len(paths)`` is their number. Given its count in a period, a variable's events fall at
    independent uniform times in it.

    Attributes
    ----------
    horizon : float
        The length of one period.
    periods : int
        The number of independent periods on each path, which ends at ``horizon * periods``.

    See Also
    --------
    JointDistribution.sample_events : Returns this.

    References
    ----------
    - M. Chiu, K. R. Jackson and A. Kreinin, arXiv:2007.07976, for this backward simulation.

    Examples
    --------
    >>> from scipy import stats
    >>> from hullcert import calibrate
    >>> fit = calibrate([stats.poisson(3), stats.poisson(5)], [[1, -0.8], [-0.8, 1]])
    >>> paths = fit.sample_events(100_000, rng=0)
    >>> print(np.corrcoef(paths.counts(0.5).T)[0, 1].round(1))
    -0.4
    """

    horizon: float
    periods: int
    _keys: tuple[Hashable, ...]
    _times: Array  # by path, then by variable, then ascending
    _starts: Array  # where each path's events of each variable begin

    def __len__(self) -> int:
        return (len(self._starts) - 1) // len(self._keys)

    def times(self, i: int, k: int | str) -> Array:
        """The times of one variable's events on one path.

        Parameters
        ----------
        i : int
            The path.
        k : int or str
            The variable's position or name.

        Returns
        -------
        ndarray
            Ascending, and read-only.

        Raises
        ------
        ValueError
            If there is no such path or variable.
        """
        n, d = len(self), len(self._keys)
        if isinstance(k, str):
            names = list(map(str, self._keys))
            if names.count(k) != 1:
                raise ValueError(f"k is {k!r}, which must name one of the variables {names}")
            k = names.index(k)
        run = check_index("i", i, n, "paths") * d + check_index("k", k, d, "variables")
        return self._times[self._starts[run] : self._starts[run + 1]]

    def counts(self, t: float) -> Array:
        """The number of events up to and at a time.

        Parameters
        ----------
        t : float
            From 0 to ``horizon * periods``.

        Returns
        -------
        (n, d) ndarray of int64
            One row a path, and one column a variable.

        Raises
        ------
        ValueError
            If t is negative, or after the end of the paths.
        """
        t, end = check_positive("t", t, or_zero=True), self.periods * self.horizon
        if t > end * (1 + 1e-12):
            raise ValueError(f"t is {t:g}, but the paths end at {end:g}; draw more periods")
        happened = np.searchsorted(np.flatnonzero(self._times <= t), self._starts)
        return np.diff(happened).astype(np.int64).reshape(-1, len(self._keys))

    def to_frame(self) -> "pd.DataFrame":
        """All the events, as a pandas frame.

        Returns
        -------
        pandas.DataFrame
            One row an event, with its ``path``, ``variable`` and ``time``, sorted in that order.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas, d = import_pandas(), len(self._keys)
        n, lengths = len(self), np.diff(self._starts)
        paths = np.arange(n).repeat(np.diff(self._starts[::d]))
        names = pandas.Index(self._keys, tupleize_cols=False)
        variables = names.take(np.tile(np.arange(d), n).repeat(lengths))
        frame: pd.DataFrame = pandas.DataFrame(
            {"path": paths, "variable": variables, "time": self._times.copy()}, copy=False
        )
        return frame

    def __repr__(self) -> str:
        return (
            f"EventPaths({len(self)} paths of {len(self._keys)} variables, "
            f"{len(self._times)} events up to time {self.periods * self.horizon:g})"
        )


def require_counts(marginals: Sequence[AnyMarginal]) -> None:
    for k, marginal in enumerate(marginals):
        if not isinstance(marginal, Marginal):
            fault = "is continuous"
        elif marginal.labels:
            fault = "has labels"
        elif marginal.values.dtype.kind != "i":
            fault = "has values that are not whole numbers"
        elif marginal.values[0] < 0:
            fault = f"has the value {marginal.values[0]}"
        else:
            continue
        raise ValueError(f"events need a count of each variable, but {marginal.name or k} {fault}")


def place_events(
    counts: Array, horizon: float, keys: tuple[Hashable, ...], rng: np.random.Generator
) -> EventPaths:
    """Paths with these counts, by path, period and variable."""
    periods, total = counts.shape[1], counts.sum(dtype=np.float64)
    require_memory(16 * (total + 2 * counts.size), f"{total:.3g} events", "draw fewer paths")
    runs = np.ascontiguousarray(counts.transpose(0, 2, 1), np.intp).ravel()
    times = np.empty(int(total))
    fill_times(runs, periods, horizon, rng.standard_exponential(len(times) + len(runs)), times)
    starts = np.append(0, runs.cumsum()[periods - 1 :: periods])
    return EventPaths(horizon, periods, keys, read_only(times), starts)
