"""The distributions of single variables."""

from hullcert.calibration.marginals.continuous import ContinuousMarginal
from hullcert.calibration.marginals.curve import Curve
from hullcert.calibration.marginals.discrete import Marginal
from hullcert.calibration.marginals.given import (
    Given,
    MarginalsLike,
    as_marginals,
    marginal_from_dict,
)
from hullcert.calibration.marginals.scores import (
    MEASURES,
    AnyMarginal,
    Levels,
    Variable,
    standardise,
)

__all__ = [
    "MEASURES",
    "AnyMarginal",
    "ContinuousMarginal",
    "Curve",
    "Given",
    "Levels",
    "Marginal",
    "MarginalsLike",
    "Variable",
    "as_marginals",
    "marginal_from_dict",
    "standardise",
]
