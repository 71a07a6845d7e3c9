"""The coherent configuration, and that solving within it leaves theta unchanged."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hullcert import Status
from hullcert.core import Budget
from hullcert.theta import admm, dense, lovasz_theta, schedule
from hullcert.theta.bounds import Bounds
from hullcert.theta.coordinates import Classes, Triangle
from hullcert.theta.forms import EdgeForm, NonEdgeForm, fewest_variables
from hullcert.theta.symmetry import Configuration, Symmetry, find_symmetry


def bounds_of(graph, weights=None):
    adjacency = nx.to_numpy_array(graph) > 0
    bounds = Bounds(adjacency, np.ones(len(graph)) if weights is None else np.sqrt(weights))
    bounds.symmetry = find_symmetry(adjacency, bounds.roots, Budget())
    return bounds


def lifted(base, fold, seed):
    """A random graph on which a cyclic group of order `fold` acts, in shuffled order."""
    rng = np.random.default_rng(seed)
    links = np.argwhere(rng.random((base, base, fold)) < rng.uniform(0.1, 0.4)).tolist()
    nodes = [(a, k) for a in range(base) for k in range(fold)]
    graph = nx.empty_graph(nodes[k] for k in rng.permutation(len(nodes)))
    graph.add_edges_from(((a, k), (b, (k + s) % fold)) for a, b, s in links for k in range(fold))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


@pytest.mark.parametrize(
    ("graph", "weights"),
    [
        (nx.petersen_graph(), None),
        (nx.petersen_graph(), [2] + [1] * 9),
        (nx.path_graph(8), None),
        (nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(4)), None),
        (nx.wheel_graph(7), [1, 2, 3, 2, 3, 2, 3]),
    ],
)
def test_the_classes_of_small_graphs_are_the_orbits(graph, weights):
    own = np.ones(len(graph)) if weights is None else np.array(weights)
    maps = nx.isomorphism.GraphMatcher(graph, graph).isomorphisms_iter()
    moves = [np.array([images[v] for v in graph]) for images in maps]
    numbers = np.arange(len(graph) ** 2).reshape(len(graph), -1)
    numbers = np.minimum(numbers, numbers.T)
    orbits = np.min([numbers[np.ix_(m, m)] for m in moves if (own[m] == own).all()], axis=0)
    classes = bounds_of(graph, weights).symmetry.classes
    assert len(set(zip(orbits.flat, classes.flat, strict=True))) == len(set(orbits.flat))
    assert len(set(classes.flat)) == len(set(orbits.flat))


@pytest.mark.parametrize(
    "graph", [nx.gnp_random_graph(60, 0.2, seed=0), nx.random_regular_graph(4, 60, seed=0)]
)
def test_a_graph_without_symmetry_has_none(graph):
    assert type(bounds_of(graph).symmetry) is Symmetry


def test_a_strongly_regular_graph_has_one_variable():
    assert fewest_variables(bounds_of(nx.paley_graph(101).to_undirected())) == 1


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
@pytest.mark.parametrize("kind", [EdgeForm, NonEdgeForm])
def test_products_and_the_newton_system_are_their_definitions(dtype, kind):
    graph = lifted(3, 4, seed=2)
    graph.add_edges_from(("hub", (0, k)) for k in range(4))  # a fibre of another size
    bounds = bounds_of(graph)
    symmetry, form, rng = bounds.symmetry, kind(bounds), np.random.default_rng(0)
    assert isinstance(symmetry, Configuration)
    p, q = (symmetry.average(a @ a.T).astype(dtype) for a in rng.normal(size=(2, 13, 13)))
    close = {"rtol": 0, "atol": 1e6 * np.finfo(dtype).eps}
    product = symmetry.product(symmetry.rows(p), q, Budget())
    np.testing.assert_allclose(product, (p @ q + q @ p) / 2, **close)
    factor = p.copy()
    assert dense.factor(factor, Budget())
    np.testing.assert_allclose(symmetry.inverse(factor, Budget()) @ p, np.eye(13), **close)
    basis = [form.expand(row) for row in np.eye(form.size, dtype=dtype)]
    system = np.zeros((form.size, form.size), dtype)
    form.assemble(p, q, system, Budget())
    expected = [[np.trace(a @ p @ b @ q) for b in basis] for a in basis]
    np.testing.assert_allclose(np.triu(system), np.triu(expected), **close)
    np.testing.assert_allclose(form.measure(p), [np.vdot(a, p) for a in basis], **close)


@pytest.mark.parametrize("method", ["interior", "admm", "ellipsoid"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 3), st.integers(0, 5), st.integers(0, 10_000), st.booleans(), st.booleans())
def test_symmetry_leaves_theta_unchanged(method, base, extra, seed, weighted, flip):
    fold = (
        33 // base + 1 + extra
    )  # too many vertices for the compiled solve, which uses no symmetry
    graph = lifted(base, fold, seed)
    graph = nx.complement(graph) if flip else graph
    weights = (
        {(a, k): 1 + a / 3 + (k % 2) for a, k in graph} if weighted and fold % 2 == 0 else None
    )
    with pytest.MonkeyPatch.context() as patch:
        reduced = lovasz_theta(graph, weights=weights, method=method, tol=1e-6)
        patch.setattr(schedule, "find_symmetry", lambda adjacency, *_: Symmetry(len(adjacency)))
        plain = lovasz_theta(graph, weights=weights, method="interior")
    assert (reduced.status, plain.status, reduced.verify().ok) == (
        Status.SOLVED,
        Status.SOLVED,
        True,
    )
    assert max(reduced.lower, plain.lower) <= min(reduced.upper, plain.upper)


@pytest.mark.parametrize("method", ["auto", "interior", "admm", "ellipsoid"])
def test_a_kneser_graph_by_every_method(method):
    result = lovasz_theta(nx.kneser_graph(9, 3), method=method)
    assert (result.status, result.value, result.verify().ok) == (Status.SOLVED, 28, True)


def orbits_of_permutations(degree, seed):
    """A random graph on three copies of the ordered pairs, which all permutations preserve."""
    rng, linked = np.random.default_rng(seed), {}
    graph = nx.empty_graph(itertools.product(range(3), itertools.permutations(range(degree), 2)))
    for (a, u), (b, v) in itertools.permutations(graph, 2):
        pattern = (a, b, *(x == y for x in u for y in v))
        if linked.setdefault(pattern, rng.random() < 0.25):
            graph.add_edge((a, u), (b, v))
    return graph


def affine_lift(prime, seed):
    """Three orbits of the maps x -> a x + b for squares a. For 4k + 3, a block is complex."""
    rng, squares = np.random.default_rng(seed), {x * x % prime for x in range(1, prime)}
    graph = nx.empty_graph(itertools.product(range(3), range(prime)))
    for a in range(3):
        for step in [*squares, *[0] * rng.integers(2)]:
            graph.add_edges_from(((a, x), ((a + 1) % 3, (x + step) % prime)) for x in range(prime))
    return graph


WITH_BLOCKS = {
    "Kneser": nx.kneser_graph(9, 3),
    "odd torus": nx.grid_2d_graph(9, 11, periodic=True),
    "permutations": orbits_of_permutations(6, seed=0),
    "complex": affine_lift(23, seed=1),
}


@pytest.mark.parametrize("name", WITH_BLOCKS)
def test_blocks_keep_the_spectrum_and_the_projection(name):
    symmetry, n = bounds_of(WITH_BLOCKS[name]).symmetry, len(WITH_BLOCKS[name])
    matrix = symmetry.average(dense.symmetric_part(np.random.default_rng(0).normal(size=(n, n))))
    values, vectors = np.linalg.eigh(symmetry.compress(matrix))
    copies = np.rint(symmetry.blocks.copies @ vectors**2).astype(int)
    assert len(values) < n / 2
    np.testing.assert_allclose(values.repeat(copies), np.linalg.eigvalsh(matrix), atol=1e-9)
    small, whole = (
        coordinates.unpack(
            coordinates.project(coordinates.pack(matrix), Budget(), rough=False).primal
        )
        for coordinates in (Classes(symmetry, symmetry.blocks), Triangle())
    )
    np.testing.assert_allclose(small, whole, atol=1e-9)


@pytest.mark.parametrize(("base", "fold"), [(16, 4), (10, 7)])
def test_blocks_that_repeat_too_little_are_not_used(base, fold):
    graph = lifted(base, fold, 0)
    symmetry = bounds_of(graph).symmetry
    assert (symmetry.n_fibres, symmetry.blocks) == (base, None)
    result = lovasz_theta(graph, method="admm", tol=1e-4)
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)


@pytest.mark.parametrize("name", WITH_BLOCKS)
def test_blocks_leave_theta_unchanged(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(admm.Triangle, "project")  # so that the blocks must do it all
        results = [lovasz_theta(WITH_BLOCKS[name], method=way) for way in ("interior", "admm")]
    monkeypatch.setattr(schedule, "find_symmetry", lambda adjacency, *_: Symmetry(len(adjacency)))
    results.append(lovasz_theta(WITH_BLOCKS[name]))
    assert all(result.status is Status.SOLVED and result.verify() for result in results)
    assert max(result.lower for result in results) <= min(result.upper for result in results)
