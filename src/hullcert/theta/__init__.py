"""Lovász theta and Shannon capacity, each between proved bounds."""

from hullcert.theta.capacity import shannon_capacity_bounds
from hullcert.theta.result import CapacityResult, ThetaResult
from hullcert.theta.solve import lovasz_theta

__all__ = ["CapacityResult", "ThetaResult", "lovasz_theta", "shannon_capacity_bounds"]
