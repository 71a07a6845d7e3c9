"""Solvers for convex problems too large to write down, with answers proved in exact arithmetic."""

from hullcert import io, oracles
from hullcert.calibration import (
    CalibrationResult,
    Certificate,
    MixtureResult,
    calibrate,
    extreme_mixture,
    nearest_correlation,
)
from hullcert.core import Result, Status, Verification
from hullcert.cutting import (
    CutCombination,
    CuttingResult,
    DroppedRows,
    find_point,
    maximize,
    minimize_convex,
)
from hullcert.designs import (
    DesignEvaluation,
    PlanResult,
    RunsResult,
    d_optimal_runs,
    evaluate_design,
    optimal_design,
)
from hullcert.enclosing import (
    DesignResult,
    Ellipsoid,
    EnclosingResult,
    d_optimal_design,
    enclosing_ellipsoid,
)
from hullcert.imitation import fit_tables, imitate
from hullcert.joint import EventPaths, JointDistribution
from hullcert.linalg import IndependentSet, independent_rows
from hullcert.marginals import ContinuousMarginal, Marginal
from hullcert.marginals.ranges import correlation_bounds
from hullcert.risk import RiskResult, risk_bounds
from hullcert.simplex import NonnegativeResult, solve_nonnegative
from hullcert.synthesis import ImitationResult
from hullcert.synthesis.published.result import TablesCertificate, TablesResult
from hullcert.theta import CapacityResult, ThetaResult, lovasz_theta, shannon_capacity_bounds

__version__ = "0.3.0"

__all__ = [
    "CalibrationResult",
    "CapacityResult",
    "Certificate",
    "ContinuousMarginal",
    "CutCombination",
    "CuttingResult",
    "DesignEvaluation",
    "DesignResult",
    "DroppedRows",
    "Ellipsoid",
    "EnclosingResult",
    "EventPaths",
    "ImitationResult",
    "IndependentSet",
    "JointDistribution",
    "Marginal",
    "MixtureResult",
    "NonnegativeResult",
    "PlanResult",
    "Result",
    "RiskResult",
    "RunsResult",
    "Status",
    "TablesCertificate",
    "TablesResult",
    "ThetaResult",
    "Verification",
    "calibrate",
    "correlation_bounds",
    "d_optimal_design",
    "d_optimal_runs",
    "enclosing_ellipsoid",
    "evaluate_design",
    "extreme_mixture",
    "find_point",
    "fit_tables",
    "imitate",
    "independent_rows",
    "io",
    "lovasz_theta",
    "maximize",
    "minimize_convex",
    "nearest_correlation",
    "optimal_design",
    "oracles",
    "risk_bounds",
    "shannon_capacity_bounds",
    "solve_nonnegative",
]
