"""The exact checker of the ellipsoid method: `claims` for a result, and a module for each set."""

from hullcert.cutting.verify.claims import BALL_MARGIN, ROOT_BITS, Statement, check

__all__ = ["BALL_MARGIN", "ROOT_BITS", "Statement", "check"]
