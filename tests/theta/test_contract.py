"""Limits, precision, changes of method, and what every result must offer."""

import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.core import memory, precision_ladder
from hullcert.io import read_graph
from hullcert.theta import lovasz_theta, schedule

METHODS = ["auto", "interior", "admm", "ellipsoid"]
GRAPH = nx.gnp_random_graph(12, 0.4, seed=7)
GRAPH.add_edges_from(nx.cycle_graph(range(12, 17)).edges)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "limit", [{"max_iter": 0}, {"max_iter": 1}, {"max_iter": 3}, {"time_limit": 0}]
)
def test_limits_leave_valid_bounds(method, limit):
    result = lovasz_theta(GRAPH, method=method, **limit)
    assert result.status is Status.LIMIT_REACHED
    assert result.iterations == limit.get("max_iter", 0)
    assert next(iter(limit)) in result.message
    assert result.verify().ok


@pytest.mark.parametrize("method", METHODS)
def test_an_impossible_tolerance_stalls_with_good_bounds(method):
    result = lovasz_theta(nx.cycle_graph(7), method=method, tol=1e-30)
    assert result.status is Status.STALLED
    assert result.upper - result.lower < 1e-11
    assert result.verify().ok


@pytest.mark.parametrize("graph", [GRAPH, nx.complement(GRAPH)])
def test_long_double(graph):
    result = lovasz_theta(graph, method="interior", precision="longdouble", tol=1e-9)
    assert (result.status, result.precision) == (Status.SOLVED, precision_ladder("auto")[-1])
    assert result.verify().ok


@pytest.mark.skipif(len(precision_ladder("auto")) == 1, reason="long double is double here")
def test_precision_rises_when_double_stalls():
    graphs = [nx.gnp_random_graph(30, 0.85, seed=seed) for seed in range(12)]
    solved = {
        precision: sum(
            lovasz_theta(graph, method="interior", tol=1e-11, precision=precision).status
            is Status.SOLVED
            for graph in graphs
        )
        for precision in ("double", "auto")
    }
    assert solved["double"] < solved["auto"]


def test_auto_leaves_admm_when_it_is_slow():
    graph = nx.watts_strogatz_graph(100, 26, 0.03, seed=0)
    result = lovasz_theta(graph)
    assert (result.status, result.method) == (Status.SOLVED, "interior")
    assert result.iterations > lovasz_theta(graph, method="interior").iterations


def test_auto_stays_with_admm_while_a_weighted_gap_rests(public_data):
    graph = read_graph(public_data / "graphs" / "DSJC125.5.col")
    weights = np.random.default_rng(0).integers(1, 100, len(graph))
    result = lovasz_theta(graph, weights=weights)
    assert (result.status, result.method) == (Status.SOLVED, "admm")


def test_auto_stays_with_admm_through_its_slow_start():
    assert lovasz_theta(nx.gnp_random_graph(200, 0.12, seed=0)).method == "admm"


def test_auto_leaves_the_interior_method_when_it_stalls(monkeypatch):
    monkeypatch.setattr(schedule.InteriorPoint, "_factor_system", lambda _: False)
    result = lovasz_theta(nx.cycle_graph(41))
    assert (result.status, result.method) == (Status.SOLVED, "admm")


def test_admm_goes_on_from_where_the_interior_method_stalls():
    graphs = [nx.gnp_random_graph(34, 0.8, seed=seed) for seed in range(4)]
    results = [lovasz_theta(graph, tol=1e-13, precision="double") for graph in graphs]
    assert any(result.method == "admm" for result in results)
    for result in results:
        assert result.upper - result.lower < 1e-9
        assert result.verify().ok


def test_a_system_too_large_is_refused_or_avoided(monkeypatch):
    graph = nx.gnp_random_graph(101, 0.5, seed=0)
    for module in (memory, schedule):
        monkeypatch.setattr(module, "usable_memory", lambda: 10**7)
    with pytest.raises(MemoryError, match='method="admm"'):
        lovasz_theta(graph, method="interior")
    assert lovasz_theta(graph).status is Status.SOLVED


@pytest.mark.parametrize("method", METHODS)
def test_progress_is_reported_and_can_interrupt(method):
    reports = []
    result = lovasz_theta(GRAPH, method=method, progress=lambda *report: reports.append(report))
    assert reports[-1][0] == result.iterations
    assert reports[-1][1] < 1e-3

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lovasz_theta(GRAPH, method=method, progress=interrupt)


def test_threads_and_processes_give_the_same_answer():
    expected = {method: lovasz_theta(GRAPH, method=method) for method in METHODS}
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, mp_context=spawn)):
        with pool:
            jobs = {method: pool.submit(lovasz_theta, GRAPH, method=method) for method in METHODS}
            for method, job in jobs.items():
                assert np.array_equal(job.result().dual, expected[method].dual)


def test_the_result_is_plain_data():
    result = lovasz_theta(nx.grid_2d_graph(2, 3))
    assert pickle.loads(pickle.dumps(result)).verify().ok
    assert json.loads(json.dumps(result.to_dict()))["nodes"][1] == [0, 1]
    assert repr(result).startswith("ThetaResult(SOLVED, value=3")
    assert not result.primal.flags.writeable
    assert not result.dual.flags.writeable
