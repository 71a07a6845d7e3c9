"""The simplex method, on a truncated or a full tableau, over a column oracle."""

from hullcert.simplex.columns import ColumnOracle
from hullcert.simplex.exact_tableau import ExactTableau
from hullcert.simplex.result import NonnegativeResult
from hullcert.simplex.solve import solve_nonnegative
from hullcert.simplex.tableau import Tableau

__all__ = ["ColumnOracle", "ExactTableau", "NonnegativeResult", "Tableau", "solve_nonnegative"]
