"""The distributions of single variables."""

from hullcert.calibration.marginals.discrete import Marginal, as_marginals, standardise

__all__ = ["Marginal", "as_marginals", "standardise"]
