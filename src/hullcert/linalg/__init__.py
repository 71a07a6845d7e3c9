"""Linear independence, decided one vector at a time."""

from hullcert.linalg.independent_set import IndependentSet, independent_rows

__all__ = ["IndependentSet", "independent_rows"]
