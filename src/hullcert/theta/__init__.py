"""Lovász theta and Shannon capacity, each between proved bounds."""

from hullcert.theta.result import ThetaResult
from hullcert.theta.solve import lovasz_theta

__all__ = ["ThetaResult", "lovasz_theta"]
