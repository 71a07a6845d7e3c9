"""The checker refuses a false proof by pieces, whichever step is false."""

import copy
import math

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.theta import lovasz_theta, shannon_capacity_bounds
from hullcert.theta.proof import SIMPLICIAL, WEIGHTLESS, Cover, Pieces, Reduced, Split


def altered(result, **fields):
    """Unlike `dataclasses.replace`, it builds no dense matrix, which would prove the bounds."""
    other = copy.copy(result)
    vars(other).update(fields)
    return other


def cover(independent=(), cliques=(), multipliers=()):
    starts = np.cumsum([0, *map(len, cliques)])
    members = [vertex for clique in cliques for vertex in clique]
    return Cover(
        np.array(independent, int), starts, np.array(members, int), np.array(multipliers, int)
    )


def reduced(*steps):
    return Reduced(np.array(steps), cover())


def judge(graph, weights, root, units=None):
    """The verdict on `root`, under claims so weak that only a false step can fail."""
    result = lovasz_theta(graph, weights=weights, max_iter=0)
    pieces = Pieces(0, np.array(weights if units is None else units), root)
    weak = {"status": Status.STALLED, "lower": -99.0, "upper": 99.0}
    return altered(result, _pieces=pieces, **weak).verify()


C4, C5, P3 = nx.cycle_graph(4), nx.cycle_graph(5), nx.path_graph(3)


@pytest.mark.parametrize(
    ("graph", "weights", "root", "reason"),
    [
        (C5, [1] * 5, cover([0, 2, 4]), "not independent"),
        (C5, [1] * 5, cover([], [[0, 1, 2], [3, 4]], [1, 1]), "not a clique"),
        (C5, [1] * 5, cover([], [[0, 1]], [-1]), "multipliers"),
        (C5, [1] * 5, cover([5]), "independent"),
        (C5, [1] * 5, reduced((0, 1)), "not dominated"),
        (C5, [1] * 5, reduced((0, 0)), "not dominated"),
        (C4, [1] * 4, reduced((0, 2)), "not dominated"),
        (P3, [1, 2, 1], reduced((1, 0)), "not dominated"),
        (nx.path_graph(2), [1, 1], reduced((0, 1), (1, 0)), "not dominated"),
        (P3, [1] * 3, reduced((1, SIMPLICIAL)), "not simplicial"),
        (P3, [2, 1, 1], reduced((0, SIMPLICIAL)), "outweighs"),
        (P3, [1] * 3, reduced((0, SIMPLICIAL), (0, SIMPLICIAL)), "not there"),
        (P3, [1] * 3, reduced((-1, SIMPLICIAL)), "not there"),
        (P3, [1] * 3, reduced((0, WEIGHTLESS)), "has weight"),
        (P3, [1] * 3, Reduced(np.array([(1, 0)]), None), "rest"),
        (P3, [1] * 3, Split(False, np.array([0, 0, 1]), (cover(), cover())), "joins two"),
        (P3, [1] * 3, Split(True, np.array([0, 0, 1]), (cover(), cover())), "missing"),
        (P3, [1] * 3, Split(True, np.array([0, 1, 0]), (cover(),)), "labels"),
        (P3, [1] * 3, (), "no known kind"),
    ],
)
def test_a_false_step_is_named(graph, weights, root, reason):
    assert judge(graph, weights, cover()).ok
    assert reason in judge(graph, weights, root).reason


def test_a_weak_cover_proves_only_what_it_holds():
    verdict = judge(C5, [1] * 5, cover([0, 0, 0], [[0, 1, 1], [1, 2]], [3, 1]))
    assert (verdict.lower, verdict.upper) == (1, 6)


def test_other_weights_than_the_graph_s_are_charged():
    verdict = judge(P3, [1, 1, 4], cover([0, 2], [[0, 1], [2]], [3, 1]), units=[3, 1, 1])
    assert (verdict.lower, verdict.upper) == (4 - 2, 4 + 3)


@pytest.fixture(scope="module")
def mixed():
    """A graph whose proof has every kind of step, and its theta."""
    join = nx.complement(nx.disjoint_union(nx.cycle_graph(7), nx.cycle_graph(5)))
    graph = nx.disjoint_union_all([join, nx.cycle_graph(6), nx.path_graph(3), nx.cycle_graph(5)])
    return lovasz_theta(graph), 5 + 2 * math.sqrt(5)


def test_bounds_beyond_the_pieces_are_refused(mixed):
    result, _ = mixed
    assert "lower is above" in altered(result, lower=result.value).verify().reason
    assert "upper is below" in altered(result, upper=result.value).verify().reason
    assert not altered(result, _pieces=None).verify()
    assert not altered(result, _graph=lovasz_theta(nx.cycle_graph(26))._graph).verify()


def variants(value, rng):
    """`value` with one of its leaves changed."""
    if isinstance(value, tuple):
        rebuild = getattr(value, "_make", tuple)
        for k, item in enumerate(value):
            for other in (None, *variants(item, rng)):
                yield rebuild((*value[:k], other, *value[k + 1 :]))
        if not hasattr(value, "_make"):
            yield from (value[1:], value[::-1], value + value[:1])
    elif isinstance(value, np.ndarray):
        yield from (value[1:], value[::-1], 2 * value, 0 * value, value // 2, value + 1, -value)
        for _ in range(6):
            changed = value.copy()
            changed.flat[rng.integers(value.size)] = rng.choice([*value.flat, 0, -1, 1])
            yield np.maximum(changed, changed.T) if value.dtype == float else changed
    elif isinstance(value, bool):
        yield not value
    else:
        yield from (value + 1, value - 1, 2 * value, value // 2)


def test_no_altered_proof_gives_a_false_bound(mixed):
    result, theta = mixed
    weak = altered(result, status=Status.STALLED, lower=-1e9, upper=1e9)
    verdicts = [
        altered(weak, _pieces=pieces).verify()
        for pieces in variants(result._pieces, np.random.default_rng(0))
    ]
    accepted = [verdict for verdict in verdicts if verdict.ok]
    assert 0 < len(accepted) < len(verdicts) / 2
    assert all(verdict.lower <= theta <= verdict.upper for verdict in accepted)


def test_a_capacity_result_checks_the_pieces_of_its_theta():
    capacity = shannon_capacity_bounds(nx.path_graph(4))
    theta = altered(capacity.theta, _pieces=Pieces(0, np.ones(4, int), cover([0, 1])))
    assert capacity.verify().ok
    assert "not independent" in altered(capacity, theta=theta).verify().reason
