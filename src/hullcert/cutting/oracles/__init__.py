"""The built-in oracles, which `hullcert.oracles` exports."""

from hullcert.cutting.oracles.intersection import Intersection
from hullcert.cutting.oracles.matrix_inequality import LinearMatrixInequality
from hullcert.cutting.oracles.polytope import Polytope
from hullcert.cutting.oracles.spanning_tree import SpanningTree

__all__ = ["Intersection", "LinearMatrixInequality", "Polytope", "SpanningTree"]
