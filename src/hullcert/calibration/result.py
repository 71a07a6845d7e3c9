"""What `calibrate` and `extreme_mixture` return."""

import dataclasses

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.base.state import Stage
from hullcert.calibration.verify.claims import Statement, check_calibration, check_mixture
from hullcert.core import Array, Fields, Result, Verification
from hullcert.joint.distribution import JointDistribution
from hullcert.joint.source import DrawSource, require_solved
from hullcert.marginals import AnyMarginal, Measure


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibrationResult(Result, DrawSource):
    """A joint distribution for the marginals and the target, or the proof that there is none.

    `verify` proves that the distribution is well formed, that `error` holds, and the certificate.

    Attributes
    ----------
    distribution : JointDistribution
        When not ``SOLVED``, the closest that was found. Its marginals are exact in every case.
    family : {"gaussian", "t", "blend", "cells", "extreme"}
        The family of `distribution`.
    error : float
        No correlation of `distribution` is further than this from its target or its interval.
    certificate : Certificate or None
        When ``INFEASIBLE``, an inequality that every matrix within `tol` of the target breaks.
    marginals : tuple of Marginal or ContinuousMarginal
        The marginals as tables, which every claim is about. A later call can reuse them.
    target : (d, d) ndarray
        The correlations that were asked for, in the order of `marginals`. It has the middle of an
        interval, and NaN for a pair that is unknown.
    target_low, target_high : (d, d) ndarray
        The ends of each pair's interval, which are -1 and 1 if it is unknown.
    measure : {"pearson", "spearman", "kendall"}
        The kind of correlation in `target`, `error` and `certificate`.
    stages : tuple
        What the search ran, in order. Each has a ``name``, its ``iterations``, and the ``error``
        of the closest distribution when it ended.
    status : Status
        ``SOLVED`` exactly when ``error <= tol`` and there is no certificate.
    message : str
        What was found. When it is not solved, why.
    iterations : int
        Those of all the stages.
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

    family: str
    error: float
    distribution: JointDistribution
    certificate: Certificate | None
    marginals: tuple[AnyMarginal, ...]
    target: Array
    target_low: Array
    target_high: Array
    measure: Measure
    stages: tuple[Stage, ...] = ()
    _input: Statement

    _headline = ("family", "error")

    def _source(self, method: str) -> JointDistribution:
        require_solved(self, "calibration", method)
        return self.distribution

    def _check(self) -> Verification:
        return check_calibration(Fields(self), self._input)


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
