"""The ellipsoid method: optimisation over any convex set given by a separation oracle."""

from hullcert.cutting.result import CutCombination, CuttingResult, DroppedRows
from hullcert.cutting.solve import find_point, maximize, minimize_convex

__all__ = [
    "CutCombination",
    "CuttingResult",
    "DroppedRows",
    "find_point",
    "maximize",
    "minimize_convex",
]
