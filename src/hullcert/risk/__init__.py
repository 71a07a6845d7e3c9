"""How bad, and how good, a total can be, given its marginals and perhaps their correlations."""

from hullcert.risk.result import RiskResult
from hullcert.risk.solve import risk_bounds

__all__ = ["RiskResult", "risk_bounds"]
