"""Solvers for convex problems too large to write down, with answers proved in exact arithmetic."""

import importlib
import importlib.util
from typing import TYPE_CHECKING

__version__ = "0.3.0"

# A package is loaded on the first use of one of its names, so that no solver pays for the others.
_NAMES = {
    "calibration": (
        "CalibrationResult",
        "Certificate",
        "MixtureResult",
        "calibrate",
        "extreme_mixture",
        "nearest_correlation",
    ),
    "core": ("Result", "Status", "Verification"),
    "cutting": (
        "CutCombination",
        "CuttingResult",
        "DroppedRows",
        "find_point",
        "maximize",
        "minimize_convex",
    ),
    "designs": (
        "DesignEvaluation",
        "PlanResult",
        "RunsResult",
        "d_optimal_runs",
        "evaluate_design",
        "optimal_design",
    ),
    "enclosing": (
        "DesignResult",
        "Ellipsoid",
        "EnclosingResult",
        "d_optimal_design",
        "enclosing_ellipsoid",
    ),
    "imitation": ("fit_tables", "imitate"),
    "joint": ("EventPaths", "JointDistribution"),
    "linalg": ("IndependentSet", "independent_rows"),
    "marginals": ("ContinuousMarginal", "Marginal"),
    "marginals.ranges": ("correlation_bounds",),
    "risk": ("RiskResult", "risk_bounds"),
    "simplex": ("NonnegativeResult", "solve_nonnegative"),
    "synthesis": ("ImitationResult",),
    "synthesis.published.result": ("TablesCertificate", "TablesResult"),
    "theta": ("CapacityResult", "ThetaResult", "lovasz_theta", "shannon_capacity_bounds"),
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}

if TYPE_CHECKING:
    from hullcert import io as io
    from hullcert import oracles as oracles
    from hullcert.calibration import CalibrationResult as CalibrationResult
    from hullcert.calibration import Certificate as Certificate
    from hullcert.calibration import MixtureResult as MixtureResult
    from hullcert.calibration import calibrate as calibrate
    from hullcert.calibration import extreme_mixture as extreme_mixture
    from hullcert.calibration import nearest_correlation as nearest_correlation
    from hullcert.core import Result as Result
    from hullcert.core import Status as Status
    from hullcert.core import Verification as Verification
    from hullcert.cutting import CutCombination as CutCombination
    from hullcert.cutting import CuttingResult as CuttingResult
    from hullcert.cutting import DroppedRows as DroppedRows
    from hullcert.cutting import find_point as find_point
    from hullcert.cutting import maximize as maximize
    from hullcert.cutting import minimize_convex as minimize_convex
    from hullcert.designs import DesignEvaluation as DesignEvaluation
    from hullcert.designs import PlanResult as PlanResult
    from hullcert.designs import RunsResult as RunsResult
    from hullcert.designs import d_optimal_runs as d_optimal_runs
    from hullcert.designs import evaluate_design as evaluate_design
    from hullcert.designs import optimal_design as optimal_design
    from hullcert.enclosing import DesignResult as DesignResult
    from hullcert.enclosing import Ellipsoid as Ellipsoid
    from hullcert.enclosing import EnclosingResult as EnclosingResult
    from hullcert.enclosing import d_optimal_design as d_optimal_design
    from hullcert.enclosing import enclosing_ellipsoid as enclosing_ellipsoid
    from hullcert.imitation import fit_tables as fit_tables
    from hullcert.imitation import imitate as imitate
    from hullcert.joint import EventPaths as EventPaths
    from hullcert.joint import JointDistribution as JointDistribution
    from hullcert.linalg import IndependentSet as IndependentSet
    from hullcert.linalg import independent_rows as independent_rows
    from hullcert.marginals import ContinuousMarginal as ContinuousMarginal
    from hullcert.marginals import Marginal as Marginal
    from hullcert.marginals.ranges import correlation_bounds as correlation_bounds
    from hullcert.risk import RiskResult as RiskResult
    from hullcert.risk import risk_bounds as risk_bounds
    from hullcert.simplex import NonnegativeResult as NonnegativeResult
    from hullcert.simplex import solve_nonnegative as solve_nonnegative
    from hullcert.synthesis import ImitationResult as ImitationResult
    from hullcert.synthesis.published.result import TablesCertificate as TablesCertificate
    from hullcert.synthesis.published.result import TablesResult as TablesResult
    from hullcert.theta import CapacityResult as CapacityResult
    from hullcert.theta import ThetaResult as ThetaResult
    from hullcert.theta import lovasz_theta as lovasz_theta
    from hullcert.theta import shannon_capacity_bounds as shannon_capacity_bounds
else:
    __all__ = sorted([*_HOMES, "io", "oracles"])

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(importlib.import_module(f"hullcert.{_HOMES[name]}"), name)
            return globals()[name]
        # plot is left to an import of its own, since Matplotlib may be missing.
        is_plain = name.isidentifier() and not name.startswith("__") and name != "plot"
        if is_plain and importlib.util.find_spec(f"hullcert.{name}"):
            return importlib.import_module(f"hullcert.{name}")
        raise AttributeError(f"module 'hullcert' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
