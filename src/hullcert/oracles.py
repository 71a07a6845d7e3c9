"""Separation oracles for `maximize`, `find_point` and `minimize_convex`, and their base class."""

from hullcert.cutting.oracle import Oracle
from hullcert.cutting.oracles import Intersection, LinearMatrixInequality, Polytope, SpanningTree

__all__ = ["Intersection", "LinearMatrixInequality", "Oracle", "Polytope", "SpanningTree"]
