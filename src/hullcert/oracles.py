"""Compiled separation oracles for `maximize`, `find_point` and `minimize_convex`."""

from hullcert.cutting.intersection import Intersection
from hullcert.cutting.matrix_inequality import LinearMatrixInequality
from hullcert.cutting.polytope import Polytope
from hullcert.cutting.spanning_tree import SpanningTree

__all__ = ["Intersection", "LinearMatrixInequality", "Polytope", "SpanningTree"]
