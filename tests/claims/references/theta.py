import itertools
import math

import networkx as nx
import numpy as np

import hullcert
from references.rationals import exact, limits


def _graph(rng):
    """A graph, weights or None, and bounds on its theta and on its capacity from below."""
    n = int(rng.integers(2, 8))
    if rng.random() < 0.2:
        n = 2 * n + 1
        value = n / (1 + 1 / math.cos(math.pi / n))
        return nx.cycle_graph(n), None, value, value
    graph = nx.gnp_random_graph(n, rng.random(), seed=int(rng.integers(2**31)))
    weights = rng.integers(1, 9, n) if rng.random() < 0.4 else None
    opposite = nx.complement(graph)
    own = np.ones(n) if weights is None else weights
    least = max(own[clique].sum() for clique in nx.find_cliques(opposite))
    # With no odd hole or antihole it is perfect, and theta is the weight of an independent set.
    cycles = itertools.chain(nx.chordless_cycles(graph), nx.chordless_cycles(opposite))
    perfect = not any(len(cycle) in (5, 7) for cycle in cycles)
    return graph, weights, least, least if perfect else own.sum()


def _judge_theta(result, graph, weights, least, most):
    roots = np.sqrt(np.ones(len(graph)) if weights is None else weights)
    edges, slack = nx.to_numpy_array(graph) != 0, 1e-11 * most
    primal, dual = (exact(matrix).astype(float) for matrix in (result.primal, result.dual))
    assert result.nodes == tuple(graph)
    assert result.lower <= result.value <= result.upper
    assert result.lower <= most + slack
    assert result.upper >= least - slack
    assert np.array_equal(primal, primal.T)
    assert not primal[edges].any()
    assert np.linalg.eigvalsh(primal)[0] > -1e-14
    assert primal.trace() <= 1 + 1e-14
    assert roots @ primal @ roots >= result.lower - slack
    products, fixed = np.outer(roots, roots), ~edges
    if result.variant == "schrijver":
        assert primal.min() >= 0
        fixed &= (dual < products) | np.eye(len(graph), dtype=bool)
    else:
        assert result.variant == "lovasz"
    assert np.allclose(dual[fixed], products[fixed], rtol=1e-13)
    assert np.linalg.eigvalsh(dual)[-1] <= result.upper + slack
    _judge_status(result)


def _judge_status(result):
    lower, upper, tol = exact([result.lower, result.upper, result.tol])
    assert result.status.name != "INFEASIBLE"
    assert result.status.name != "SOLVED" or upper - lower <= tol * upper


def theta(rng):
    graph, weights, *bounds = _graph(rng)
    found = hullcert.lovasz_theta(graph, weights=weights, **limits(rng))
    return found, lambda result: _judge_theta(result, graph, weights, *bounds)


def schrijver(rng):
    """The bounds of `_graph` hold here too, but on so few vertices the signs seldom bind."""
    graph, weights, *bounds = _graph(rng)
    if rng.random() < 0.4:  # codes of length 5 and distance 3, where Lovász's theta is 16 / 3
        graph, weights, bounds = nx.power(nx.hypercube_graph(5), 2), None, (4, 4)
        if rng.random() < 0.5:
            graph.add_node("alone")
            bounds = 5, 5
    found = hullcert.lovasz_theta(graph, weights=weights, variant="schrijver", **limits(rng))
    return found, lambda result: _judge_theta(result, graph, weights, *bounds)


def capacity(rng):
    graph = nx.gnp_random_graph(int(rng.integers(2, 6)), rng.random(), seed=int(rng.integers(99)))
    is_pentagon = nx.is_isomorphic(graph, nx.cycle_graph(5))
    value = 5**0.5 if is_pentagon else max(map(len, nx.find_cliques(nx.complement(graph))))

    def judge(result):
        assert result.lower - 1e-12 <= value <= result.upper + 1e-12
        assert all(len(word) == result.power for word in result.code)
        assert max(exact(result.lower), 0) ** result.power <= len(result.code)
        for first, second in itertools.combinations(result.code, 2):
            assert any(a != b and b not in graph[a] for a, b in zip(first, second, strict=True))
        _judge_status(result)
        _judge_theta(result.theta, graph, None, value, value)

    return hullcert.shannon_capacity_bounds(graph, patience=50, **limits(rng)), judge
