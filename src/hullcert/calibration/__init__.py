"""Joint distributions with given marginals and a given correlation matrix."""

from hullcert.calibration.bounds import correlation_bounds
from hullcert.calibration.certificate import Certificate
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.extreme.mixture import extreme_mixture
from hullcert.calibration.marginals import ContinuousMarginal, Marginal
from hullcert.calibration.result import CalibrationResult, MixtureResult
from hullcert.calibration.sampling.events import EventPaths
from hullcert.calibration.solve import calibrate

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
]
