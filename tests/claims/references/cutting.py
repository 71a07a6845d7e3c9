import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np

import hullcert
from hullcert.oracles import LinearMatrixInequality, Polytope, SpanningTree
from references.rationals import disguised, exact, limits, pick


def _options(rng):
    precision = pick(rng, "auto", "auto", "auto", "longdouble")
    return {"precision": precision, "method": pick(rng, "auto", "ellipsoid"), **limits(rng)}


def _judge(result, c, corners, contains):
    """For the greatest ``c @ x`` over the convex hull of `corners`."""
    status, slack = result.status.name, 1e-10
    best = (corners @ c).max(initial=-math.inf)
    assert result.bound >= best - slack
    assert status != "INFEASIBLE" or result.certificate is not None
    assert result.certificate is None or len(corners) == 0
    if result.x is None:
        assert result.value == -math.inf
    else:
        x = exact(result.x).astype(float)
        assert contains(x)
        assert abs(x @ c - result.value) < slack
    if status == "SOLVED":
        assert best - result.value <= result.tol * max(1, abs(result.value)) + slack
    for proof in filter(None, (result.dual, result.certificate, result.hidden_equalities)):
        A, b = (exact(part).astype(float) for part in (proof.A, proof.b))
        assert np.all(exact(proof.multipliers) >= 0)
        assert np.all(corners @ A.T <= b + slack * (1 + abs(A).sum(axis=1)))
        assert proof is not result.hidden_equalities or np.allclose(corners @ A.T, b)


def polytope(rng):
    """Within a cube; often flat or empty, and sometimes behind a user's exact oracle."""
    n = int(rng.integers(1, 4))
    rows = np.column_stack([rng.integers(-3, 4, (3, n)), rng.integers(-2, 6, 3)])
    flat = rng.random() < 0.3
    cube = np.column_stack([np.vstack([np.eye(n), -np.eye(n)]), np.full(2 * n, 2)]).astype(int)
    rows = np.vstack([rows, cube, *([-rows[: rng.integers(1, 3)].sum(axis=0)] if flat else [])])
    stated = np.array(
        [[*rng.integers(-2, 3, n), 0]] if rng.random() < 0.3 else np.zeros((0, n + 1))
    )
    every = np.vstack([rows, stated, -stated]).astype(float)
    systems = every[np.array(list(itertools.combinations(range(len(every)), n)))]
    systems = systems[abs(np.linalg.det(systems[:, :, :n])) > 0.5]
    corners = np.linalg.solve(systems[:, :, :n], systems[:, :, n:])[:, :, 0]
    corners = corners[(corners @ every[:, :n].T <= every[:, n] + 1e-9).all(axis=1)]

    given, c = disguised(rows, rng, divisor=3), rng.integers(-3, 4, n)
    oracle = Polytope(given[:, :n], given[:, n])
    if not flat and rng.random() < 0.2:
        cuts = exact(given)

        def oracle(x):
            excesses = cuts[:, :n] @ exact(x) - cuts[:, n]
            k = excesses.argmax()
            return (given[k, :n], given[k, n]) if excesses[k] > 0 else None

    def contains(x):
        return np.all(every[:, :n] @ x <= every[:, n] + 1e-9)

    options = {"center": np.zeros(n), "radius": pick(rng, 4, 1e3), **_options(rng)}
    if len(stated):
        options["equalities"] = stated[:, :n], stated[:, n]
    if rng.random() < 0.2:
        found, c = hullcert.find_point(oracle, **options), 0 * c
    else:
        found = hullcert.maximize(c, oracle, **options)
    return found, lambda result: _judge(result, c, corners, contains)


def matrix_inequality(rng):
    """The t with ``-9 <= t`` and ``t I <= M``, with the rows and columns on any scales."""
    m = int(rng.integers(1, 5))
    half = rng.integers(-1, 2, (m, m))
    constant, slope = np.diag([0.0] * m + [9]), np.diag([-1.0] * m + [1])
    constant[:m, :m] = half + half.T
    scales = 2.0 ** (rng.integers(-60, 60, m + 1) * pick(rng, 0, 1))
    least, scaling = np.linalg.eigvalsh(constant[:m, :m])[0], np.outer(scales, scales)
    oracle = LinearMatrixInequality(constant * scaling, [slope * scaling])
    found = hullcert.maximize([1], oracle, center=[0], radius=10, **_options(rng))
    corners, c = np.array([[-9], [least]]), np.ones(1)
    return found, lambda result: _judge(result, c, corners, lambda x: -9 <= x[0] <= least + 1e-13)


def spanning_tree(rng):
    graph = nx.gnp_random_graph(int(rng.integers(3, 6)), 0.7, seed=int(rng.integers(2**31)))
    graph.add_edge(0, 1)
    edges, c = list(graph.edges), rng.integers(-5, 6, graph.number_of_edges())
    choices = itertools.combinations(edges, len(graph) - 1)
    trees = [tree for tree in choices if nx.is_forest(nx.Graph(tree))]
    corners = np.reshape([[edge in tree for edge in edges] for tree in trees], (-1, len(edges)))

    def contains(x):
        sets = (s for k in range(2, len(graph) + 1) for s in itertools.combinations(graph, k))
        within = all(x @ np.isin(edges, s).all(axis=1) <= len(s) - 1 + 1e-9 for s in sets)
        return within and x.min() > -1e-9 and abs(x.sum() - len(graph) + 1) < 1e-9

    found = hullcert.maximize(c, SpanningTree(graph), **_options(rng))
    return found, lambda result: _judge(result, c, corners * 1.0, contains)


def function(rng):
    """A weighted distance, in rationals, above a floor that no float holds."""
    n = int(rng.integers(1, 4))
    floor = pick(rng, Fraction(1, 3), Fraction(2**53 + 3), Fraction(-(2**70) - 1), Fraction(0))
    spot, weights = exact(rng.integers(-3, 4, n)) / 7, exact(rng.integers(1, 9, n)) / 3

    def distance(x):
        offsets = exact(x) - spot
        return floor + weights @ abs(offsets), weights * np.sign(offsets)

    def judge(result):
        assert result.status.name != "INFEASIBLE"
        assert result.bound == -math.inf or exact(result.bound) <= floor
        if result.x is None:
            assert (result.value, result.status.name == "SOLVED") == (math.inf, False)
            return
        value = exact(result.value)
        assert 0 <= value - distance(result.x)[0] <= abs(value) / 2**50 + Fraction(1e-300)
        assert result.status.name != "SOLVED" or value - floor <= result.tol * max(1, abs(value))

    options = _options(rng) | {"tol": 1e-5}
    return hullcert.minimize_convex(distance, center=np.zeros(n), radius=2, **options), judge
