"""The distributions of single variables."""

from hullcert.marginals.continuous import ContinuousMarginal
from hullcert.marginals.curve import Curve
from hullcert.marginals.discrete import Marginal
from hullcert.marginals.given import (
    Given,
    MarginalsLike,
    as_marginals,
    marginal_from_saved,
    saved_marginal,
)
from hullcert.marginals.scores import (
    MEASURES,
    AnyMarginal,
    Levels,
    Measure,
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
    "Measure",
    "Variable",
    "as_marginals",
    "marginal_from_saved",
    "saved_marginal",
    "standardise",
]
