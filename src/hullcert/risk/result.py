"""What `risk_bounds` returns."""

import dataclasses

from hullcert.calibration import Certificate
from hullcert.core import Array, Fields, Result, Verification
from hullcert.joint import JointDistribution
from hullcert.risk.ends import Proof
from hullcert.risk.verify.claims import check_risk
from hullcert.risk.verify.total import Statement


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskResult(Result):
    """How far a measure of a total can go each way: ``lower <= least`` and ``greatest <= upper``.

    Attributes
    ----------
    lower, upper : float
        Every distribution with the marginals and the correlations has its measure between these.
    least, greatest : float
        The measure of `best_case` is at most `least`, and that of `worst_case` at least
        `greatest`. They are ``inf`` and ``-inf`` if no distribution was found.
    best_case, worst_case : JointDistribution or None
        Mixtures of cells, to draw from or to save.
    error : float
        At least the distance of any of their correlations from its target. It is at most 1e-9.
    risk, at, weights
        What was asked.
    lower_proofs, upper_proofs : tuple
        What `verify` needs for the two bounds.
    certificate : Certificate or None
        When ``INFEASIBLE``, the proof that no distribution has the correlations.
    status : Status
        ``SOLVED`` if both gaps are at most `tol` times the larger of ``abs(lower)`` and
        ``abs(upper)``, or if both ends are 0 but for rounding. With ``STALLED`` or
        ``LIMIT_REACHED`` a gap is wider, and all four figures still hold.
    message : str
        One sentence on how the solver ended.
    iterations : int
        Sweeps of the rearrangement, pivots, and the iterations of a calibration.
    method, precision : str
        What found the two distributions, and ``"double"``.
    tol : float
        The accuracy that was asked for.

    See Also
    --------
    risk_bounds : Returns one.

    Examples
    --------
    >>> from hullcert import Marginal, risk_bounds
    >>> die = Marginal([1, 2, 3, 4, 5, 6], [1 / 6] * 6)
    >>> bounds = risk_bounds([die, die], at=0.5)
    >>> bounds.lower, bounds.upper, bounds.verify().ok
    (4.0, 9.0, True)
    """

    lower: float
    least: float
    greatest: float
    upper: float
    best_case: JointDistribution | None
    worst_case: JointDistribution | None
    error: float
    risk: str
    at: float
    weights: Array
    lower_proofs: tuple[Proof, ...]
    upper_proofs: tuple[Proof, ...]
    certificate: Certificate | None
    _input: Statement

    _headline = ("lower", "least", "greatest", "upper")

    def _check(self) -> Verification:
        return check_risk(Fields(self), self._input)
