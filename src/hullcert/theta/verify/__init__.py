"""Proves the claims of a theta or a capacity result. It shares no code with the search."""

from hullcert.theta.verify.claims import check_capacity, check_theta

__all__ = ["check_capacity", "check_theta"]
