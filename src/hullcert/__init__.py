"""Solvers for convex problems too large to write down, with answers proved in exact arithmetic."""

from hullcert.core import Result, Status, Verification

__version__ = "0.1.0"

__all__ = ["Result", "Status", "Verification"]
