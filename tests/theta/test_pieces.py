"""Each reduction leaves theta unchanged, and the dense matrices of a split graph prove it too."""

import dataclasses
import math
import pickle
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from hullcert import Status
from hullcert.core import Budget, memory
from hullcert.theta import covers, lovasz_theta, result
from hullcert.theta.graph import as_weighted_graph

seeded = settings(max_examples=30, derandomize=True, deadline=None)
seeds = st.integers(0, 10_000)
graphs = st.builds(nx.gnp_random_graph, st.integers(5, 14), st.floats(0.2, 0.7), seeds)
weightings = st.sampled_from(["equal", "whole", "real", "wide"])


def weights_for(graph, kind, seed):
    rng, n = np.random.default_rng(seed), len(graph)
    return {
        "equal": None,
        "whole": rng.integers(0, 5, n),
        "real": rng.random(n),
        "wide": 10 ** rng.uniform(-25, 3, n),
    }[kind]


def shuffled(graph, seed):
    nodes = list(graph)
    other = nx.empty_graph(nodes[k] for k in np.random.default_rng(seed).permutation(len(nodes)))
    other.add_edges_from(graph.edges)
    return other


def assert_solved(found):
    """By piece, and then with the dense matrices alone."""
    assert (found.status, found.verify().reason) == (Status.SOLVED, None)
    assert dataclasses.replace(found, _pieces=None).verify().reason is None


def assert_splitting_changes_nothing(graph, kind, seed):
    graph = shuffled(graph, seed)
    weights = weights_for(graph, kind, seed)
    split, whole = (lovasz_theta(graph, weights=weights, method=m) for m in ("auto", "interior"))
    assert_solved(split)
    assert whole.status is Status.SOLVED
    assert max(split.lower, whole.lower) <= min(split.upper, whole.upper)
    return split


@seeded
@given(graphs, weightings, seeds)
def test_leaves_and_simplicial_vertices(graph, kind, seed):
    rng = np.random.default_rng(seed)
    graph = nx.disjoint_union(graph, nx.cycle_graph(5))
    for new in range(len(graph), len(graph) + 8):
        cliques = list(nx.find_cliques(graph))
        clique = cliques[rng.integers(len(cliques))][: rng.integers(1, 4)]
        graph.add_edges_from((new, old) for old in clique)
    assert_splitting_changes_nothing(graph, kind, seed)


@seeded
@given(graphs, weightings, seeds)
def test_dominated_vertices(graph, kind, seed):
    rng = np.random.default_rng(seed)
    for new in range(len(graph), len(graph) + 5):
        old = int(rng.integers(new))
        graph.add_edges_from((new, other) for other in [old, *graph[old], int(rng.integers(new))])
    assert_splitting_changes_nothing(graph, kind, seed)


@seeded
@given(
    st.lists(st.tuples(st.integers(1, 7), st.booleans()), min_size=2, max_size=6), weightings, seeds
)
def test_unions_and_joins(parts, kind, seed):
    graph = nx.Graph()
    for size, flip in parts:
        graph = nx.disjoint_union(graph, nx.cycle_graph(size) if size > 2 else nx.path_graph(size))
        graph = nx.complement(graph) if flip else graph
    assert_splitting_changes_nothing(graph, kind, seed)


@seeded
@given(st.integers(2, 20), st.integers(2, 20), st.floats(0.1, 0.6), weightings, seeds)
def test_bipartite_graphs_need_no_search(left, right, density, kind, seed):
    graph = nx.bipartite.random_graph(left, right, density, seed=seed)
    found = assert_splitting_changes_nothing(graph, kind, seed)
    assert (found.method, found.iterations) == ("splitting", 0)
    if kind == "equal":
        matching = nx.bipartite.maximum_matching(graph, range(left))
        assert found.verify().lower == found.verify().upper == len(graph) - len(matching) // 2


@seeded
@given(graphs, weightings, seeds)
def test_chordal_graphs_need_no_search(graph, kind, seed):
    found = assert_splitting_changes_nothing(nx.complete_to_chordal_graph(graph)[0], kind, seed)
    assert (found.method, found.iterations) == ("splitting", 0)


@pytest.mark.parametrize("kind", ["equal", "whole", "real"])
@pytest.mark.parametrize("seed", range(3))
def test_the_linear_program_settles_a_perfect_graph(kind, seed):
    bipartite = nx.bipartite.gnmk_random_graph(55, 55, 190, seed=seed)
    graph = nx.line_graph(bipartite)
    weights = weights_for(graph, kind, seed)
    found = lovasz_theta(graph, weights=weights)
    assert_solved(found)
    own = np.ones(len(graph)) if weights is None else weights
    nx.set_edge_attributes(bipartite, dict(zip(graph, own, strict=True)), "weight")
    best = sum(bipartite.edges[edge]["weight"] for edge in nx.max_weight_matching(bipartite))
    assert found.lower <= best <= found.upper
    assert found.iterations == 0


def test_tabu_search_finds_the_set_that_a_fractional_optimum_hides():
    n = 11
    queens = nx.Graph(
        ((a, b), (c, d))
        for a, b, c, d in np.ndindex(n, n, n, n)
        if (a, b) < (c, d) and (a == c or b == d or abs(a - c) == abs(b - d))
    )
    piece = lovasz_theta(queens, max_iter=0)._graph.rounded()
    assert len(covers._rounded_set(piece, np.full(n * n, 1 / n), n, 1e-7)) == n
    assert covers.greedy_cover(piece).lower < n


def test_splits_nested_deeper_than_they_are_followed():
    graph = pentagon = nx.to_numpy_array(nx.cycle_graph(5))
    for _ in range(32):  # a union, which adds a pentagon's theta, and a join, which adds nothing
        graph = 1 - block_diag(1 - block_diag(graph, pentagon), 1 - pentagon)
    found = lovasz_theta(graph)
    assert (found.status, found.verify().reason) == (Status.SOLVED, None)
    assert found.lower <= 33 * math.sqrt(5) <= found.upper


def test_a_light_leaf_on_a_piece_that_needs_a_search():
    graph = nx.Graph([*nx.cycle_graph(5).edges, (0, 5)])
    assert_solved(lovasz_theta(graph, weights=[2, 2, 2, 2, 2, 1]))


def test_a_flow_that_runs_out_of_time_leaves_the_greedy_bounds():
    piece = as_weighted_graph(nx.cycle_graph(8), [3, 4, 3, 1, 3, 4, 3, 1]).rounded()
    late, best = (covers.best_cover(piece, 0, Budget(time_limit=limit)) for limit in (0, None))
    assert late[:2] == covers.greedy_cover(piece)[:2]
    assert late.lower <= best.lower == best.upper == 12 <= late.upper


def test_cliques_are_not_listed_among_very_many_edges():
    small, large = (as_weighted_graph(1 - np.eye(n)).rounded() for n in (20, 700))
    assert covers._maximal_cliques(small)[0].tolist() == [0, 20]
    assert covers._maximal_cliques(large) is None


@pytest.mark.parametrize("scale", [1e-270, 1 / 3, 1e270, Fraction(1, 3), 10**30 + 1])
def test_a_split_graph_on_any_scale(scale):
    graph = nx.disjoint_union(nx.cycle_graph(5), nx.path_graph(3))
    found = lovasz_theta(graph, weights=[scale * k for k in (1, 1, 1, 1, 1, 2, 3, 2)])
    assert_solved(found)
    assert found.lower <= float(scale) * (4 + math.sqrt(5)) <= found.upper


@pytest.mark.parametrize("method", ["auto", "interior", "admm"])
@pytest.mark.parametrize("n", [3, 19, 20])
def test_an_integer_between_the_bounds_is_the_value(n, method):
    assert lovasz_theta(nx.path_graph(n), method=method).value == (n + 1) // 2


@pytest.fixture(scope="module")
def forest():
    """A weighted tree of 20,000 vertices beside 50 pentagons, and its theta."""
    tree = nx.random_labeled_tree(20_000, seed=1)
    weights = np.random.default_rng(0).integers(1, 9, len(tree))
    taken, skipped = weights.tolist(), [0] * len(tree)
    for parent, child in reversed(list(nx.bfs_edges(tree, 0))):
        taken[parent] += skipped[child]
        skipped[parent] += max(taken[child], skipped[child])
    parts = [nx.to_scipy_sparse_array(tree, range(len(tree)))]
    matrix = scipy.sparse.block_diag(parts + [nx.to_numpy_array(nx.cycle_graph(5))] * 50)
    return matrix, np.append(weights, np.ones(250)), max(taken[0], skipped[0]) + 50 * math.sqrt(5)


def test_memory_follows_the_largest_piece(forest):
    matrix, weights, theta = forest
    tracemalloc.start()
    try:
        found = pickle.loads(pickle.dumps(lovasz_theta(matrix, weights=weights)))
        assert (found.status, found.verify().ok, len(repr(found)) < 200) == (
            Status.SOLVED,
            True,
            True,
        )
        assert tracemalloc.get_traced_memory()[1] < 30e6  # one Boolean matrix would take 400e6
    finally:
        tracemalloc.stop()
    assert found.lower <= theta <= found.upper


def test_matrices_that_cannot_fit_are_refused_only_when_read(forest, monkeypatch):
    for module in (memory, result):
        monkeypatch.setattr(module, "usable_memory", lambda: 10**9)
    found = lovasz_theta(forest[0])
    with pytest.raises(MemoryError, match="dense primal of a graph with 20250 vertices"):
        _ = found.primal
    fields = found.to_dict()
    assert (fields["primal"], fields["dual"], fields["upper"]) == (None, None, found.upper)
    with pytest.raises(MemoryError, match="5001 vertices in one piece"):
        lovasz_theta(nx.cycle_graph(5001))


def test_a_time_limit_leaves_the_remaining_components_in_one_part(monkeypatch):
    monkeypatch.setattr(Budget, "elapsed", property(lambda budget: budget.iterations))
    found = lovasz_theta(nx.disjoint_union_all([nx.cycle_graph(5)] * 30), time_limit=12)
    assert found.status is Status.LIMIT_REACHED
    assert len(found._pieces.root.parts) < 6
    assert 60 < found.lower < 30 * math.sqrt(5) < found.upper < 90
    assert dataclasses.replace(found).verify().ok


def test_a_limit_keeps_the_independent_set_beside_a_better_dual():
    graph = nx.gnp_random_graph(60, 0.5, seed=0)
    greedy, early = (lovasz_theta(graph, max_iter=steps) for steps in (0, 2))
    assert early.lower >= greedy.lower * (1 - 1e-9)
    assert early.upper < greedy.upper
    assert early.verify().ok


@pytest.mark.parametrize("tol", [1e-7, 1e-10])
def test_large_dense_matrices_have_room_for_their_rounding(tol):
    graph = nx.disjoint_union(nx.gnp_random_graph(20, 0.3, seed=1), nx.star_graph(150))
    nx.add_path(graph, [0, *range(200, 500)])
    assert_solved(lovasz_theta(graph, weights=1 + np.arange(len(graph)) / 7, tol=tol))


def test_built_matrices_are_kept_locked_and_checked():
    found = lovasz_theta(nx.path_graph(4))
    assert found.primal is found.primal
    assert not found.primal.flags.writeable
    assert found.to_dict()["dual"] == found.dual.tolist()
    found.dual.setflags(write=True)
    found.dual[0, 0] = 0
    assert "non-edges" in found.verify().reason
