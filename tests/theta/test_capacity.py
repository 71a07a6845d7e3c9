"""Shannon capacity bounds, against known independence numbers of strong powers."""

import dataclasses
import itertools
import json
import math
import pickle
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hullcert import Status
from hullcert.theta import lovasz_theta, shannon_capacity_bounds

PENTAGON = nx.relabel_nodes(nx.cycle_graph(5), dict(enumerate("abcde")))


def test_the_pentagon_is_root_five_from_both_sides():
    result = shannon_capacity_bounds(PENTAGON)
    assert (result.status, result.power, len(result.code)) == (Status.SOLVED, 2, 5)
    assert Fraction(result.lower) ** 2 <= 5 <= Fraction(result.upper) ** 2
    assert result.lower == pytest.approx(math.sqrt(5), rel=1e-15)
    assert not nx.strong_product(PENTAGON, PENTAGON).subgraph(result.code).edges
    assert pickle.loads(pickle.dumps(result)).verify().ok
    assert json.loads(json.dumps(result.to_dict()))["theta"]["nodes"] == list("abcde")


@pytest.mark.parametrize(
    ("graph", "capacity"),
    [
        (nx.mycielski_graph(4), 5),
        (nx.petersen_graph(), 4),
        (nx.complete_graph(4), 1),
        (nx.empty_graph(3), 3),
        (nx.Graph(), 0),
    ],
)
def test_single_letters_can_be_enough(graph, capacity):
    result = shannon_capacity_bounds(graph, max_power=3)
    assert (result.status, result.lower, result.power) == (Status.SOLVED, capacity, 1)
    assert result.verify().ok


@pytest.mark.parametrize(("n", "power", "size"), [(7, 1, 3), (7, 2, 10), (7, 3, 33), (9, 2, 18)])
def test_odd_cycles_reach_their_known_codes(n, power, size):
    result = shannon_capacity_bounds(nx.cycle_graph(n), max_power=power)
    assert (result.status, result.power, len(result.code)) == (Status.STALLED, power, size)
    assert result.verify().ok


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 7), st.floats(0.2, 0.8), st.integers(0, 1000))
def test_the_code_is_as_good_as_exhaustive_search(n, density, seed):
    graph = nx.gnp_random_graph(n, density, seed=seed)
    _, alpha = nx.max_weight_clique(nx.complement(nx.strong_product(graph, graph)), weight=None)
    result = shannon_capacity_bounds(nx.to_numpy_array(graph, dtype="int8", order="F"), rng=seed)
    assert result.lower == pytest.approx(math.sqrt(alpha))
    assert result.verify().ok


@pytest.mark.parametrize(
    "limit", [{"max_iter": 0}, {"max_iter": 3}, {"max_iter": 200}, {"time_limit": 0}]
)
def test_limits_leave_valid_bounds(limit):
    result = shannon_capacity_bounds(nx.cycle_graph(7), **limit)
    assert result.status is Status.LIMIT_REACHED
    assert result.iterations <= limit.get("max_iter", 0)
    assert result.lower >= 1
    assert result.verify().ok


def test_a_call_repeats_and_patience_bounds_the_search():
    first, second = (shannon_capacity_bounds(nx.cycle_graph(9), patience=500) for _ in range(2))
    assert (first.code, first.iterations) == (second.code, second.iterations)
    assert 500 <= first.iterations < 5000


def test_false_claims_are_rejected():
    result = shannon_capacity_bounds(PENTAGON)
    everything = tuple(itertools.product("abcde", repeat=2))
    forgeries = [
        {"lower": math.nextafter(math.sqrt(5), 3)},
        {"upper": 2.236},
        {"power": 1},
        {"power": 0, "code": ((),)},
        {"code": result.code[1:]},
        {"code": ()},
        {"code": (*result.code[1:], result.code[1])},
        {"code": everything[:5]},
        {"code": (*result.code[1:], ("a", "z"))},
        {"theta": lovasz_theta(nx.complete_graph("abcde")), "upper": 2.0},
        {"theta": None},
        {"tol": 1e-15},
        {"status": Status.INFEASIBLE},
    ]
    assert [f for f in forgeries if dataclasses.replace(result, **f).verify().ok] == []


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="max_power"):
        shannon_capacity_bounds(PENTAGON, max_power=0)
    with pytest.raises(TypeError, match="patience"):
        shannon_capacity_bounds(PENTAGON, patience=0.5)
    for power in (11, 10**9):
        with pytest.raises(MemoryError, match="lower max_power"):
            shannon_capacity_bounds(PENTAGON, max_power=power)


def test_the_message_names_theta_s_half_of_the_limit():
    result = shannon_capacity_bounds(nx.cycle_graph(5), max_power=1, max_iter=8)
    assert "theta's half of the limit (max_iter=4)" in result.message
    assert (result.status, result.verify().ok) == (Status.LIMIT_REACHED, True)
