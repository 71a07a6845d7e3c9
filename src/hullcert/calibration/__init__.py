"""Joint distributions with given marginals and a given correlation matrix."""

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.mixture import extreme_mixture
from hullcert.calibration.repair import nearest_correlation
from hullcert.calibration.result import CalibrationResult, MixtureResult
from hullcert.calibration.solve import calibrate
from hullcert.joint import EventPaths, JointDistribution
from hullcert.marginals import ContinuousMarginal, Marginal
from hullcert.marginals.ranges import correlation_bounds

__all__ = [
    "CalibrationResult",
    "Certificate",
    "ContinuousMarginal",
    "EventPaths",
    "JointDistribution",
    "Marginal",
    "MixtureResult",
    "calibrate",
    "correlation_bounds",
    "extreme_mixture",
    "nearest_correlation",
]
