"""Optimal designs of experiments: factors, models, criteria and the exchange of runs."""

from hullcert.designs.runs import RunsResult, d_optimal_runs

__all__ = ["RunsResult", "d_optimal_runs"]
