"""The built-in oracles, called directly and in a search."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from hullcert import Status
from hullcert._kernels.ellipsoid_search import separate
from hullcert._kernels.matrix_oracle import MatrixSeparator
from hullcert.cutting import find_point, maximize
from hullcert.oracles import Intersection, LinearMatrixInequality, Polytope, SpanningTree

dtypes = pytest.mark.parametrize("dtype", [np.float64, np.longdouble])


def ask(kernel, x, witness_size):
    cuts = np.zeros((2, len(x) + 1 + witness_size), x.dtype)
    return cuts[0] if separate(kernel, x, cuts) else None


DISC = LinearMatrixInequality(np.eye(2), [[[1, 0], [0, -1]], [[0, 1], [1, 0]]])


def assert_solved(result, value):
    assert result.status is Status.SOLVED
    assert result.value - 1e-11 <= value <= result.bound + 1e-11
    assert result.verify().ok


@dtypes
def test_polytope_gives_the_farthest_row_along_a_wandering_path(dtype):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(90, 5)), rng.uniform(1, 2, 90)
    oracle, x, inside = Polytope(A, b), np.zeros(5, dtype), 0
    for step in 10.0 ** np.repeat(rng.uniform(-4, -0.5, 40), 50):
        x = (1 - step) * x + step * rng.normal(size=5)
        distances = (A @ x - b) / np.linalg.norm(A, axis=1)
        cut, row = oracle(x), distances.argmax()
        inside += cut is None
        assert distances[row] <= 0 if cut is None else [*cut[0], cut[1]] == [*A[row], b[row]]
    assert 100 < inside < 1900


def test_points_on_the_boundary_are_inside():
    assert Polytope([[0.1, 0.2]], [0.3])([1, 1]) is None
    assert Polytope(np.zeros((0, 2)), [])([1, 1]) is None
    assert DISC([0.6, 0.8]) is None
    assert SpanningTree(nx.complete_graph(3))([2 / 3] * 3) is None


@dtypes
@pytest.mark.parametrize("density", [0.05, 1])
def test_matrix_cuts_agree_with_eigenvalues(dtype, density):
    rng = np.random.default_rng(0)
    F = rng.normal(size=(6, 9, 9)) * (rng.random((6, 9, 9)) < density)
    F += F.transpose(0, 2, 1)
    oracle = LinearMatrixInequality(sparse.eye_array(9), [sparse.csr_array(part) for part in F])
    points = rng.normal(size=(300, 6)) * rng.uniform(0, 0.15 / np.sqrt(density), (300, 1))
    inside = np.linalg.eigvalsh(np.eye(9) + np.tensordot(points, F, 1))[:, 0] >= 0
    assert 20 < inside.sum() < 280
    for x, is_inside in zip(points, inside, strict=True):
        cut = oracle(x.astype(dtype))
        assert (cut is None) == is_inside
        if cut is not None:
            assert cut[0] @ x > cut[1] >= (points[inside] @ cut[0]).max()


@dtypes
@pytest.mark.parametrize(
    ("matrix", "semidefinite"),
    [
        ([[0, 0], [0, 0]], True),
        ([[0, 0], [0, 1]], True),
        ([[1, 1], [1, 1]], True),
        ([[0, 1], [1, 0]], False),
        ([[0, 1], [1, 5]], False),
        ([[0, 0], [0, -1]], False),
        ([[1, 1, 1], [1, 1, 2], [1, 2, 1]], False),
        ([[4, 2, 2], [2, 1, 1], [2, 1, 1]], True),
    ],
)
def test_zero_pivots(dtype, matrix, semidefinite):
    matrix = np.array(matrix, dtype)
    m = len(matrix)
    assert (LinearMatrixInequality(0 * matrix, [matrix])([1]) is None) == semidefinite
    # With no allowance for rounding, the elimination meets the zeros themselves.
    packed = np.array([matrix[np.tril_indices(m)]])
    row = ask(
        MatrixSeparator(packed, None, None, np.zeros((m, 1), dtype), np.ones(m, dtype), True),
        np.zeros(0, dtype),
        m,
    )
    assert row is None if semidefinite else row[1:] @ matrix @ row[1:] < 0


@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_least_eigenvalue(precision):
    matrix = np.random.default_rng(0).normal(size=(12, 12))
    matrix += matrix.T
    oracle = LinearMatrixInequality(matrix, [-np.eye(12)])
    result = maximize([1], oracle, center=[0], radius=100, precision=precision)
    assert_solved(result, np.linalg.eigvalsh(matrix)[0])
    assert result.verify().note is None


def test_theta_of_the_pentagon():
    # The least largest eigenvalue of a matrix that is free on the edges and 1 elsewhere.
    F = [np.eye(5)]
    for edge in nx.cycle_graph(5).edges:
        F.append(np.zeros((5, 5)))
        F[-1][np.ix_(edge, edge)] = [[0, 1], [1, 0]]
    oracle = LinearMatrixInequality(-np.ones((5, 5)), F)
    assert_solved(maximize(-np.eye(6)[0], oracle, center=np.zeros(6), radius=20), -np.sqrt(5))


def test_matrices_that_share_a_null_vector():
    path = nx.laplacian_matrix(nx.path_graph(6)).toarray()
    connectivity = LinearMatrixInequality(path, [np.ones((6, 6)) - 6 * np.eye(6)])
    assert_solved(maximize([6], connectivity, center=[1], radius=5), 2 - np.sqrt(3))
    padded = LinearMatrixInequality(np.diag([1, 0]), [np.diag([-1, 0])])
    assert_solved(maximize([1], padded, center=[0], radius=5), 1)


def test_an_empty_matrix_inequality():
    oracle = LinearMatrixInequality([[0, 1], [1, 0]], [[[1, 0], [0, -1]]])
    result = find_point(oracle, center=[0], radius=1e6)
    assert result.status is Status.INFEASIBLE
    assert result.verify()


@dtypes
def test_tree_cuts_agree_with_all_subsets(dtype):
    rng, outcomes = np.random.default_rng(0), set()
    for graph in nx.complete_graph(5), nx.wheel_graph(7), nx.barbell_graph(3, 1):
        oracle, trees = SpanningTree(graph), []
        for tree in nx.SpanningTreeIterator(graph):
            trees.append([tree.has_edge(*edge) for edge in graph.edges])
        trees = np.array(trees, float)
        subsets = [set(U) for k in range(2, len(graph)) for U in itertools.combinations(graph, k)]
        rows = np.array([[set(edge) <= U for edge in graph.edges] for U in subsets])
        for _ in range(150):
            u, v = rng.dirichlet(np.ones(4), 2) @ trees[rng.choice(len(trees), 4)]
            x = u + rng.uniform(0, 1) * (u - v) + rng.choice([0, 0.3]) * (trees.mean(0) - u)
            excess = max((rows @ x - [len(U) - 1 for U in subsets]).max(), -x.min())
            cut = oracle(x.astype(dtype))
            assert (cut is None) == (excess < 1e-12)
            assert cut is None or cut[0] @ x > cut[1] >= (trees @ cut[0]).max()
            outcomes.add(cut is None)
    assert outcomes == {True, False}


def test_the_tree_oracle_checks_its_equality():
    a, b = SpanningTree(nx.complete_graph(3))([0.5, 0.5, 0.5])
    assert ([*a], b) == ([-1, -1, -1], -2)


GRAPHS = {
    "edge": nx.path_graph(2),
    "tree": nx.star_graph(5),
    "bridges": nx.barbell_graph(4, 2),
    "labels": nx.grid_2d_graph(3, 4),
    "loops": nx.MultiGraph([(0, 1), (0, 1), (1, 1), (1, 2), (2, 3), (3, 1), (3, 1), (3, 3)]),
    "petersen": nx.petersen_graph(),
    "complete": nx.complete_graph(12),
}


@pytest.mark.parametrize("method", ["ellipsoid", "hybrid"])
@pytest.mark.parametrize("name", GRAPHS)
def test_heaviest_spanning_trees(name, method):
    graph, rng = GRAPHS[name].copy(), np.random.default_rng(0)
    for weights in rng.normal(size=len(graph.edges)), rng.integers(0, 3, len(graph.edges)):
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
        result = maximize(weights, SpanningTree(graph), method=method)
        assert_solved(result, nx.maximum_spanning_tree(graph).size("weight"))


def test_a_disconnected_graph_has_no_spanning_tree():
    result = find_point(SpanningTree(nx.disjoint_union(nx.cycle_graph(3), nx.empty_graph(1))))
    assert result.status is Status.INFEASIBLE
    assert result.verify()


def test_an_intersection_takes_the_ball_and_equalities_of_its_parts():
    trees = SpanningTree(nx.complete_graph(3))
    both = Intersection(Polytope([[0, 0, 1]], [0.5]), Intersection(trees))
    assert_solved(maximize([1, 2, 4], both), 4.5)
    assert_solved(maximize([1, 2, 4], both, equalities=([[1, -1, 0]], [0])), 4.25)
    assert_solved(maximize([1, 2, 4], both, center=[9, 9, 9]), 4.5)


def test_an_intersection_of_compiled_and_python_oracles(cross_polytope):
    cap = Intersection(DISC, Polytope([[1, 0]], [0.6]))
    assert_solved(maximize([2, 1], cap, center=[0, 0], radius=9), 2)
    mixed = Intersection(cross_polytope, cap)
    assert mixed([0.1, 0.1]) is None
    assert mixed([0.7, 0])[1] == 0.6
    result = maximize([2, 1], lambda x: mixed(x), center=[0, 0], radius=9)
    assert_solved(result, 1.6)
    result = maximize([2, 1], mixed, center=[0, 0], radius=9)
    assert_solved(result, 1.6)
    assert "trust" in result.verify().note


def test_a_subclass_that_changes_the_call_is_called():
    class Capped(Polytope):
        def __call__(self, x):
            return super().__call__(x) or (([1], 0.5) if x[0] > 0.5 else None)

    assert_solved(maximize([1], Capped([[1]], [1]), center=[0], radius=9), 0.5)


def test_oracles_pickle_after_use():
    for oracle in DISC, Polytope([[1, 1]], [1]), SpanningTree(nx.path_graph(3)):
        before = oracle([2, 2])
        after = pickle.loads(pickle.dumps(oracle))([2, 2])
        assert [*before[0], before[1]] == [*after[0], after[1]]


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
@pytest.mark.parametrize(("m", "n"), [(3, 1), (400, 2), (90, 7), (200, 33)])
def test_the_shortlist_of_a_polytope_changes_no_verdict(m, n, dtype):
    """On a walk whose steps range far beyond what single precision holds."""
    rng = np.random.default_rng(m)
    A = rng.normal(size=(m, n)) * 10.0 ** rng.integers(-100, 100, (m, 1))
    lengths = np.linalg.norm(A, axis=1)
    polytope, x, verdicts = Polytope(A, lengths), np.zeros(n), set()
    kernel = polytope.kernel(dtype, strict=True)
    for _ in range(600):
        x = 0.7 * x * (abs(x).max() < 9) + rng.normal(size=n) * rng.choice([1e-50, 0.1, 1, 1e60])
        row, depths = ask(kernel, x.astype(dtype), 1), A @ x / lengths - 1
        assert (row is None) == (depths.max() < 0)
        if row is not None:
            assert depths[int(row[-1])] > 0
            assert np.array_equal(row[:n], A[int(row[-1])])
            assert np.array_equal(polytope(x)[0], A[depths.argmax()]) or n == 1
        verdicts.add(row is None)
    assert verdicts == {True, False}
