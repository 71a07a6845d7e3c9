"""Optimal designs of experiments: factors, models, criteria and the exchange of runs."""

from hullcert.designs.evaluation import DesignEvaluation, evaluate_design
from hullcert.designs.plan import PlanResult, optimal_design
from hullcert.designs.runs import RunsResult, d_optimal_runs

__all__ = [
    "DesignEvaluation",
    "PlanResult",
    "RunsResult",
    "d_optimal_runs",
    "evaluate_design",
    "optimal_design",
]
