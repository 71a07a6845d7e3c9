"""What `calibrate` and `extreme_mixture` return."""

import dataclasses
from typing import TYPE_CHECKING

from hullcert.calibration.certificate import Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.marginals import AnyMarginal
from hullcert.calibration.sampling.events import EventPaths
from hullcert.calibration.verify.claims import check_calibration, check_mixture
from hullcert.core import Array, Budget, Fields, Result, Seed, Status, Verification, at_most

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibrationResult(Result):
    """A joint distribution for the marginals and the target, or the proof that there is none.

    Attributes
    ----------
    family : {"gaussian", "cells", "extreme"}
        The family of `distribution`.
    error : float
        The largest entry of ``|achieved - target|``, rounded up to what `verify` can prove.
    distribution : JointDistribution
        When not ``SOLVED``, the closest that was found. Its marginals are exact in every case.
    certificate : Certificate or None
        When ``INFEASIBLE``, an inequality that all within `tol` of the target breaks.
    marginals : tuple of Marginal or ContinuousMarginal
    target : ndarray
    measure : {"pearson", "spearman"}
        The problem, as it was checked and tabulated.
    """

    family: str
    error: float
    distribution: JointDistribution
    certificate: Certificate | None
    marginals: tuple[AnyMarginal, ...]
    target: Array
    measure: str
    _input: tuple[tuple[AnyMarginal, ...], Array, str]

    _headline = ("family", "error")

    def sample(self, n: int, rng: Seed = None, *, matched: bool = False) -> Array:
        """`JointDistribution.sample`. Raises `ValueError` unless ``SOLVED``."""
        return self._solution("sample").sample(n, rng, matched=matched)

    def sample_frame(self, n: int, rng: Seed = None, *, matched: bool = False) -> "pd.DataFrame":
        """`JointDistribution.sample_frame`. Raises `ValueError` unless ``SOLVED``."""
        return self._solution("sample_frame").sample_frame(n, rng, matched=matched)

    def sample_events(
        self, n: int, rng: Seed = None, *, horizon: float = 1.0, periods: int = 1
    ) -> EventPaths:
        """`JointDistribution.sample_events`. Raises `ValueError` unless ``SOLVED``."""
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

    Attributes
    ----------
    signs : ndarray
        One vector of 1 and -1 a row, each beginning with 1.
    weights : ndarray
        Positive, with a sum of exactly 1. They are `Fraction` objects when the precision is exact.
    error : float
        At least the largest entry of ``|achieved - target|``.
    certificate : Certificate or None
        When ``INFEASIBLE``, an inequality that the target breaks.
    """

    signs: Array
    weights: Array
    error: float
    certificate: Certificate | None
    _input: tuple[Array, Array, Array]

    _headline = ("signs", "error")

    def _check(self) -> Verification:
        return check_mixture(Fields(self), *self._input)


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
    enough = at_most(error * 1.02, 2)
    closest = f"the closest found is off by {error:.2g}, so it meets tol={enough}"
    if budget.exhausted:
        return Status.LIMIT_REACHED, f"Stopped at {budget.limit}; {closest}."
    if error < 1e-11:
        return Status.STALLED, f"Rounding keeps tol={tol:g} from being proved; {closest}."
    if proof:
        return Status.STALLED, (
            f"The exact target is out of reach, as {proof.reason}. Found neither a distribution "
            f"within tol nor a proof that none exists; {closest}."
        )
    return Status.STALLED, f"Found neither a solution nor a proof that none exists; {closest}."
