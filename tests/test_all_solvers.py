"""What every solver promises alike."""

import inspect
import json
import multiprocessing
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from calibration_problems import decaying, thesis_problem
from scipy import stats

import hullcert
from hullcert.oracles import Polytope


def squared_distance(x):
    return (x - 0.3) @ (x - 0.3), 2 * (x - 0.3)


def jobs():
    rng = np.random.default_rng(0)
    counts = [stats.poisson(2)] * 6, decaying(6, 0.5)
    rows, points = rng.normal(size=(40, 8)), rng.normal(size=(60_000, 5))
    polytope, ball = Polytope(rows, np.ones(40)), {"center": np.full(8, 2.0), "radius": 30}
    signs = pd.DataFrame(points[:300, :3] > 0)
    factors = {"heat": (140, 180), "hardener": ["amine", "amide"]}
    return {
        "imitate": (hullcert.imitate, (np.round(points[:300, :3]),), {}),
        "tables": (
            hullcert.fit_tables,
            ([signs.value_counts([k, (k + 1) % 3]) for k in range(3)],),
            {},
        ),
        "gaussian": (hullcert.calibrate, counts, {}),
        "cells": (hullcert.calibrate, counts, {"family": "cells"}),
        "entropy": (hullcert.extreme_mixture, thesis_problem(12), {}),
        "tableau": (hullcert.extreme_mixture, thesis_problem(12), {"method": "tableau"}),
        "nonnegative": (hullcert.solve_nonnegative, (rows.T, np.ones(8)), {}),
        "risk": (hullcert.risk_bounds, ([stats.lomax(3), stats.gamma(2), stats.norm()],), {}),
        "enclosing": (hullcert.enclosing_ellipsoid, (points,), {}),
        "design": (hullcert.d_optimal_design, (points[:500],), {}),
        "runs": (hullcert.d_optimal_runs, (points[:20], 7), {}),
        "plan": (hullcert.optimal_design, (factors, "quadratic", 10), {"criterion": "I"}),
        "maximize": (hullcert.maximize, (np.ones(8), polytope), ball),
        "find_point": (hullcert.find_point, (polytope,), ball),
        "minimize": (hullcert.minimize_convex, (squared_distance, polytope), ball),
        "theta": (hullcert.lovasz_theta, (nx.gnp_random_graph(25, 0.5, seed=0),), {}),
        "capacity": (hullcert.shannon_capacity_bounds, (nx.cycle_graph(5),), {}),
    }


JOBS = jobs()
EVERY_JOB = pytest.mark.parametrize("name", JOBS)


def solve(name, **more):
    solver, arguments, options = JOBS[name]
    return solver(*arguments, **options, **more)


@pytest.fixture(scope="module")
def answers():
    return [solve(name).to_dict() for name in JOBS]


@EVERY_JOB
def test_the_result_contract(name):
    result = pickle.loads(pickle.dumps(solve(name)))
    assert isinstance(result, hullcert.Result)
    assert result.status is hullcert.Status.SOLVED
    assert "auto" not in (result.method, result.precision)
    assert result.verify().ok is True
    assert len(repr(result)) < 200
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["status"] == "solved"


@EVERY_JOB
def test_the_shared_options_have_the_same_defaults(name):
    parameters = inspect.signature(JOBS[name][0]).parameters
    shared = {
        "precision": "auto",
        "max_iter": None,
        "time_limit": None,
        "rng": None,
        "progress": False,
    }
    assert {option: parameters[option].default for option in shared} == shared
    assert all(parameters[option].kind is inspect.Parameter.KEYWORD_ONLY for option in shared)


@EVERY_JOB
@pytest.mark.parametrize(
    "option",
    [
        {"tol": -1},
        {"tol": np.nan},
        {"precision": "half"},
        {"max_iter": 1.5},
        {"time_limit": -1},
        {"rng": "x"},
        {"progress": "yes"},
        {"method": "magic"},
    ],
)
def test_a_bad_option_is_named(name, option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        solve(name, **option)


@EVERY_JOB
@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 2}, {"time_limit": 0}])
def test_a_limit_leaves_a_result_that_verifies(name, limit):
    result = solve(name, **limit)
    assert result.status in (hullcert.Status.LIMIT_REACHED, hullcert.Status.SOLVED)
    assert result.iterations <= limit.get("max_iter", 0)
    assert result.verify()


@EVERY_JOB
def test_ctrl_c_comes_through_and_spoils_nothing(name, answers):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(name, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert solve(name).to_dict() in answers


def test_two_threads_give_the_same_answers(answers):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(solve, [name for name in JOBS for _ in range(2)]))
    assert [result.to_dict() for result in results[::2]] == answers
    assert [result.to_dict() for result in results[1::2]] == answers


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_other_processes_give_the_same_answers(answers, start):
    # A spawned process cannot import this file, so the job with a function from here stays home.
    sent = [name for name in JOBS if name != "minimize"]
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        futures = [pool.submit(JOBS[name][0], *JOBS[name][1], **JOBS[name][2]) for name in sent]
        found = [future.result().to_dict() for future in futures]
    assert found == [answer for name, answer in zip(JOBS, answers, strict=True) if name in sent]
