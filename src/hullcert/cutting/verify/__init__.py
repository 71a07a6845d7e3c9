"""The exact checker of the ellipsoid method: `claims` for a result, and a module for each set."""

from hullcert.cutting.verify.claims import EQUALITY_TOLERANCE, ROOT_BITS, Statement, check

__all__ = ["EQUALITY_TOLERANCE", "ROOT_BITS", "Statement", "check"]
