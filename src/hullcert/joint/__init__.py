"""Joint distributions: marginals and a copula, their draws, and their saved file."""

from hullcert.joint.distribution import JointDistribution
from hullcert.joint.sampling.events import EventPaths

__all__ = ["EventPaths", "JointDistribution"]
