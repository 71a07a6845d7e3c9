"""What `calibrate` and `extreme_mixture` return."""

import dataclasses
from typing import TYPE_CHECKING

from hullcert.calibration.certificate import ROUNDING_ERROR, Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.marginals import AnyMarginal
from hullcert.calibration.options import FamilyName, Measure
from hullcert.calibration.sampling.events import EventPaths
from hullcert.calibration.verify.claims import check_calibration, check_mixture
from hullcert.core import Array, Budget, Fields, Result, Seed, Status, Verification, at_most

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibrationResult(Result):
    """A joint distribution for the marginals and the target, or the proof that there is none.

    `verify` proves that the distribution is well formed, that `error` holds, and the certificate.

    Attributes
    ----------
    distribution : JointDistribution
        When not ``SOLVED``, the closest that was found. Its marginals are exact in every case.
    family : {"gaussian", "cells", "extreme"}
        The family of `distribution`.
    error : float
        No correlation of `distribution` is further than this from its target.
    certificate : Certificate or None
        When ``INFEASIBLE``, an inequality that every matrix within `tol` of the target breaks.
    marginals : tuple of Marginal or ContinuousMarginal
        The marginals as tables, which every claim is about. A later call can reuse them.
    target : (d, d) ndarray
        The correlations that were asked for, in the order of `marginals`.
    measure : {"pearson", "spearman"}
        The kind of correlation in `target`, `error` and `certificate`.
    status : Status
        ``SOLVED`` exactly when ``error <= tol`` and there is no certificate.
    message : str
        How the search ended. When it is not solved, why.
    iterations : int
        Those of all the methods that ran.
    method, precision : str
        What found the answer, never "auto".
    tol : float
        The largest error that was allowed.

    See Also
    --------
    calibrate : Returns this.

    Examples
    --------
    >>> from hullcert import Marginal, calibrate
    >>> coin = Marginal([0, 1], [0.5, 0.5])
    >>> fit = calibrate([coin, coin], [[1, 0.6], [0.6, 1]])
    >>> fit.status.name, fit.verify().error <= fit.error <= fit.tol
    ('SOLVED', True)
    """

    family: FamilyName
    error: float
    distribution: JointDistribution
    certificate: Certificate | None
    marginals: tuple[AnyMarginal, ...]
    target: Array
    measure: Measure
    _input: tuple[tuple[AnyMarginal, ...], Array, str]

    _headline = ("family", "error")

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
            If the status is not ``SOLVED``; `distribution` draws from the closest one found.
            Also if n is negative.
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
        return self._solution("sample").sample(n, rng, matched=matched)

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
            If the status is not ``SOLVED``; `distribution` draws from the closest one found.
            Also if n is negative.
        ImportError
            If pandas is not installed.
        """
        return self._solution("sample_frame").sample_frame(n, rng, matched=matched)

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
            If the status is not ``SOLVED``; `distribution` draws from the closest one found.
            Also if a marginal is not a count: whole numbers from 0, without labels.
        MemoryError
            If the events would not fit in memory.
        """
        solution = self._solution("sample_events")
        return solution.sample_events(n, rng, horizon=horizon, periods=periods)

    def _solution(self, method: str) -> JointDistribution:
        if self.status is not Status.SOLVED:
            raise ValueError(
                f"the calibration is not solved. {self.message} "
                f"To draw from the closest distribution found, use .distribution.{method}()."
            )
        return self.distribution

    def _check(self) -> Verification:
        return check_calibration(Fields(self), *self._input)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixtureResult(Result):
    """A convex combination of extreme measures; when not ``SOLVED``, the closest found.

    `verify` proves that the weights are convex, that `error` holds, and the certificate.

    Attributes
    ----------
    signs : (n, d) ndarray
        One vector of 1 and -1 a row, each beginning with 1.
    weights : (n,) ndarray
        Positive, with a sum of exactly 1. They are fractions when the precision is "exact".
    error : float
        No entry of the mixture's matrix is further than this from its target.
    certificate : Certificate or None
        When ``INFEASIBLE``, an inequality that every mixture meets, and the target breaks.
    status : Status
        ``SOLVED`` exactly when ``error <= tol`` and there is no certificate.
    message : str
        How the search ended. When it is not solved, why.
    iterations : int
        Those of all the methods that ran.
    method, precision : str
        What found the answer, never "auto".
    tol : float
        The largest error that was allowed.

    See Also
    --------
    extreme_mixture : Returns this.
    """

    signs: Array
    weights: Array
    error: float
    certificate: Certificate | None
    _input: tuple[Array, Array, Array]

    _headline = ("signs", "error")

    def _check(self) -> Verification:
        return check_mixture(Fields(self), *self._input)


_TOL_MARGIN = 1.02  # over the error, so that a second call with the suggested tol succeeds
_VERDICTS = {
    "all": "No distribution at all has these marginals and correlations",
    "extreme": "No mixture of extreme measures reaches the target, though another family may",
    "gaussian": "No Gaussian copula reaches the target, though another family may",
}


def conclude(
    error: float,
    tol: float,
    certificate: Certificate | None,
    budget: Budget,
    proof: Certificate | None = None,
) -> tuple[Status, str]:
    """The status and the message of a search that has ended.

    `proof` refutes the exact target, but not all that lies within `tol` of it.
    """
    if certificate:
        return Status.INFEASIBLE, f"{_VERDICTS[certificate.scope]}: {certificate.reason}."
    if error <= tol:
        return Status.SOLVED, f"Every correlation is within {tol:g} of its target."
    enough = at_most(error * _TOL_MARGIN, 2)
    closest = f"the closest found is off by {error:.2g}, so it meets tol={enough}"
    if budget.exhausted:
        return Status.LIMIT_REACHED, f"Stopped at {budget.limit}; {closest}."
    if error < ROUNDING_ERROR:
        return Status.STALLED, f"Rounding keeps tol={tol:g} from being proved; {closest}."
    if proof:
        return Status.STALLED, (
            f"The exact target is out of reach, as {proof.reason}. Found neither a distribution "
            f"within tol nor a proof that none exists; {closest}."
        )
    return Status.STALLED, f"Found neither a solution nor a proof that none exists; {closest}."
