"""How soon each solver, on a long job, obeys Ctrl-C and time_limit."""

import signal
import time

import networkx as nx
import numpy as np
import pytest
from calibration_problems import decaying, mixed_counts, mixed_products, thesis_problem
from scipy import stats

import hullcert
from hullcert.oracles import LinearMatrixInequality, Polytope

TIME_LIMIT = 3


def long_job(name):
    """A solver, and arguments that keep it busy for well over the limit."""
    rng = np.random.default_rng(0)
    match name:
        case "entropy":
            return hullcert.extreme_mixture, thesis_problem(200, 0, decaying(200, 0.9)), {}
        case "tableau":
            return hullcert.extreme_mixture, thesis_problem(100), {"method": "tableau"}
        case "boundary_signs":
            return hullcert.extreme_mixture, thesis_problem(60, 0, mixed_products(60, 55, rng)), {}
        case "cells":
            return hullcert.calibrate, mixed_counts(150, 8, 0.9), {}
        case "boundary_cells":
            return hullcert.calibrate, mixed_counts(60, 12, 0.999), {"family": "cells"}
        case "gaussian":
            marginals = [stats.poisson(rate) for rate in np.linspace(300, 301, 200)]
            return hullcert.calibrate, (marginals, decaying(200, 0.9995)), {"family": "gaussian"}
        case "nonnegative":
            return hullcert.solve_nonnegative, (rng.normal(size=(1500, 2500)), np.ones(1500)), {}
        case "enclosing":
            points = rng.normal(size=(200_000, 30))
            return hullcert.enclosing_ellipsoid, (points,), {"method": "khachiyan"}
        case "design":
            return hullcert.d_optimal_design, (rng.normal(size=(50_000, 200)),), {}
        case "maximize":
            terms = rng.normal(size=(300, 40, 40))
            oracle = LinearMatrixInequality(np.eye(40), terms + terms.transpose(0, 2, 1))
            return hullcert.maximize, (np.ones(300), oracle), {"center": [0] * 300, "radius": 9}
        case "theta":
            return hullcert.lovasz_theta, (nx.gnp_random_graph(1000, 0.5, seed=0),), {}
        case "capacity":
            options = {"max_power": 4, "patience": 10**9}
            return hullcert.shannon_capacity_bounds, (nx.cycle_graph(7),), options


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize(
    "name",
    [
        *("entropy", "tableau", "boundary_signs", "cells", "boundary_cells", "gaussian"),
        *("nonnegative", "enclosing", "design", "maximize", "theta", "capacity"),
    ],
)
@pytest.mark.timeout(method="thread")
def test_a_long_job(benchmark, figure, name):
    """Python handles Ctrl-C when it handles any signal, so a timer's longest wait bounds both."""
    solve, arguments, options = long_job(name)
    handled = [time.perf_counter()]
    previous = signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        result = benchmark.pedantic(solve, arguments, options | {"time_limit": TIME_LIMIT})
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert result.status is hullcert.Status.LIMIT_REACHED
    assert result.verify()
    figure("longest wait for a signal", np.diff(handled).max(), at_most=1)
    figure("seconds past time_limit", benchmark.stats.stats.max - TIME_LIMIT, at_most=1)


def large_input(name):
    """A solver, and arguments that take long to prepare."""
    rng = np.random.default_rng(0)
    if name in ("answers", "measurements"):
        table = rng.normal(size=(300, 2000)) + rng.normal(size=(300, 1))
        return hullcert.calibrate, (1 * (table > 0) if name == "answers" else table[:, :1200],), {}
    if name == "equalities":
        rows, box = rng.normal(size=(100, 200)), np.vstack([np.eye(200), -np.eye(200)])
        repeated = Polytope(np.vstack([box, rows[:1]]), np.r_[np.ones(400), 0])
        options = {"center": np.zeros(200), "radius": 20, "equalities": (rows, np.zeros(100))}
        return hullcert.maximize, (rng.normal(size=200), repeated), options
    levels, (k, l) = np.arange(3**12)[:, None] // 3 ** np.arange(12) % 3 - 1.0, np.triu_indices(12)
    quadratic = np.column_stack([np.ones(len(levels)), levels, levels[:, k] * levels[:, l]])
    return {
        "runs": (hullcert.d_optimal_runs, (quadratic, 100), {}),
        "shares": (hullcert.d_optimal_design, (quadratic,), {}),
        "ellipsoid": (hullcert.enclosing_ellipsoid, (quadratic[:, 1:],), {}),
    }[name]


@pytest.mark.parametrize(
    "name", ["answers", "measurements", "equalities", "runs", "shares", "ellipsoid"]
)
def test_a_large_input_under_a_limit_of_one_second(benchmark, figure, name):
    solve, arguments, options = large_input(name)
    assert benchmark.pedantic(solve, arguments, options | {"time_limit": 1}).verify()
    figure("seconds", benchmark.stats.stats.max, at_most=2)
