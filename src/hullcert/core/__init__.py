"""What every solver shares: results, precision, input checks, limits and progress."""

from hullcert.core.budget import Budget, OutOfBudgetError, Progress
from hullcert.core.checks import (
    Array,
    Seed,
    as_array,
    as_real_array,
    as_symmetric_matrix,
    check_choice,
    check_count,
    check_positive,
    read_only,
    solver_rng,
)
from hullcert.core.cores import count_cores
from hullcert.core.fields import Fields, require
from hullcert.core.files import atomic_write
from hullcert.core.frames import column_keys, column_names
from hullcert.core.memory import require_memory
from hullcert.core.phrases import at_least, at_most
from hullcert.core.precision import DTYPES, Precision, precision_ladder
from hullcert.core.result import Frozen, Result, Status, Verification, plain, read_outcome
from hullcert.core.stall import StallRule

__all__ = [
    "DTYPES",
    "Array",
    "Budget",
    "Fields",
    "Frozen",
    "OutOfBudgetError",
    "Precision",
    "Progress",
    "Result",
    "Seed",
    "StallRule",
    "Status",
    "Verification",
    "as_array",
    "as_real_array",
    "as_symmetric_matrix",
    "at_least",
    "at_most",
    "atomic_write",
    "check_choice",
    "check_count",
    "check_positive",
    "column_keys",
    "column_names",
    "count_cores",
    "plain",
    "precision_ladder",
    "read_only",
    "read_outcome",
    "require",
    "require_memory",
    "solver_rng",
]
