"""The forms that a graph and its weights may take, and the errors for those they may not."""

import collections
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from hullcert import Status
from hullcert.theta import lovasz_theta, shannon_capacity_bounds

PENTAGON = nx.to_numpy_array(nx.cycle_graph(5))

LAYOUTS = [
    np.asfortranarray,
    np.ndarray.tolist,
    lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    lambda matrix: np.broadcast_to(matrix, matrix.shape),
    lambda matrix: scipy.sparse.coo_array(matrix.astype(float)),
    lambda matrix: scipy.sparse.csr_matrix(matrix.astype(int)),
    pd.DataFrame,
]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.integers(0, 9),
    st.integers(0, 100),
    st.sampled_from([bool, "i1", "u8", "f2", "f4", ">f8", np.longdouble, object]),
    st.sampled_from(LAYOUTS),
)
def test_every_kind_of_matrix_gives_the_graph_s_answer(n, seed, dtype, layout):
    graph = nx.gnp_random_graph(n, 0.5, seed=seed)
    result = lovasz_theta(layout((3 * nx.to_numpy_array(graph)).astype(dtype)))
    expected = lovasz_theta(graph)
    assert (result.lower, result.upper) == (expected.lower, expected.upper)
    assert result.nodes == expected.nodes


def test_parallel_edges_count_once_and_edge_weights_not_at_all():
    graph = nx.MultiGraph([*nx.cycle_graph(5).edges, (1, 0), (0, 1)])
    nx.set_edge_attributes(graph, 0, "weight")
    assert lovasz_theta(graph).value == pytest.approx(math.sqrt(5))


def test_a_frame_keeps_its_labels():
    frame = pd.DataFrame(PENTAGON, index=list("vwxyz"), columns=list("vwxyz"))
    assert lovasz_theta(frame).nodes == tuple("vwxyz")
    with pytest.raises(ValueError, match="different orders"):
        lovasz_theta(frame[list("zyxwv")])


@pytest.mark.parametrize(
    "weights",
    [
        [1, 7, 2],
        {"c": 2, "a": 1, "b": 7.0, "unused": 9},
        pd.Series([7, 2, 1], index=list("bca")),
        collections.defaultdict(lambda: 1, b=7),
        [Fraction(1, 3), Fraction(7), Fraction(2, 3)],
        "cost",
    ],
)
def test_ways_to_give_weights(weights):
    graph = nx.path_graph("abc")
    with pytest.raises(ValueError, match="attribute 'cost', which vertex 'a' lacks"):
        lovasz_theta(graph, weights="cost")
    nx.set_node_attributes(graph, {"a": 1, "b": 7, "c": 2}, "cost")
    entries = len(weights)
    result = lovasz_theta(graph, weights=weights)
    assert result.value == pytest.approx(7)
    assert result.verify().ok
    assert len(weights) == entries


@pytest.mark.parametrize("method", ["auto", "interior", "admm", "ellipsoid"])
@pytest.mark.parametrize(
    ("weights", "theta"),
    [
        ([1e-270] * 5, math.sqrt(5) * 1e-270),
        ([1e270] * 5, math.sqrt(5) * 1e270),
        ([10**30 + 1] * 5, math.sqrt(5) * 1e30),
        ([1e200, 1e-200, 1e200, 5e-324, 1], 2e200),
        ([0, 1, 1, 1, 1], 2),
        ([0] * 5, 0),
    ],
)
def test_extreme_weights(weights, theta, method):
    result = lovasz_theta(PENTAGON, weights=weights, method=method)
    assert result.status is Status.SOLVED
    assert result.lower <= theta <= result.upper
    assert result.verify().ok


@pytest.mark.parametrize("solver", [lovasz_theta, shannon_capacity_bounds])
@pytest.mark.parametrize(
    ("graph", "error", "words"),
    [
        (nx.DiGraph([(0, 1), (1, 0)]), ValueError, "directed"),
        (nx.Graph([("a", "b"), ("b", "b")]), ValueError, "self-loop at vertex 'b'"),
        (np.eye(2), ValueError, "self-loop at vertex 0"),
        ([[0, 1], [0, 0]], ValueError, r"not symmetric.*graph\[0, 1\]"),
        ([[0, 1], [2, 0]], ValueError, "not symmetric"),
        ([[0, -1], [-1, 0]], ValueError, "negative"),
        ([[0, math.nan], [math.nan, 0]], ValueError, r"graph\[0, 1\] is nan"),
        ([(0, 1), (1, 2), (2, 0)], ValueError, "square"),
        (np.zeros(3), ValueError, "matrix"),
        ("petersen", TypeError, "NetworkX graph or an adjacency matrix"),
        (None, TypeError, "NetworkX graph or an adjacency matrix"),
        (scipy.sparse.coo_array((10**7, 10**7)), MemoryError, "10000000 vertices"),
    ],
)
def test_bad_graphs(solver, graph, error, words):
    with pytest.raises(error, match=words):
        solver(graph)


@pytest.mark.parametrize(
    "matrix",
    [
        np.eye(2),
        [[0, 1], [0, 0]],
        [[0, 1], [2, 0]],
        [[0, -1], [-1, 0]],
        [[0, math.inf], [1, 0]],
        [[0, 1]],
    ],
)
def test_a_sparse_matrix_is_refused_in_the_words_for_a_dense_one(matrix):
    messages = []
    for kind in (np.array, scipy.sparse.coo_array, scipy.sparse.csr_matrix):
        with pytest.raises(ValueError, match="graph") as caught:
            lovasz_theta(kind(np.array(matrix, float)))
        messages.append(str(caught.value))
    assert len(set(messages)) == 1


def test_stored_zeros_are_not_edges_and_the_input_is_not_tidied():
    matrix = scipy.sparse.csr_array(([1.0, 0, -1, 0], [1, 0, 1, 0], [0, 3, 4]), (2, 2))
    assert lovasz_theta(matrix).value == 2
    assert matrix.indices.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"weights": [1, 1]}, ValueError, "2 entries.*5 vertices"),
        ({"weights": [1, 1, -1, 1, 1]}, ValueError, "vertex 2 has -1"),
        ({"weights": [1, 1, 1, math.inf, 1]}, ValueError, r"weights\[3\]"),
        ({"weights": [1e300] * 5}, ValueError, "rescale"),
        ({"weights": {0: 1}}, ValueError, "no entry for vertex 1"),
        ({"weights": "cost"}, TypeError, "attribute"),
        ({"tol": 0}, ValueError, "tol"),
        ({"method": "simplex"}, ValueError, "method"),
        ({"precision": "exact"}, ValueError, "precision"),
        ({"method": "admm", "precision": "longdouble"}, ValueError, "only in double"),
        ({"rng": "seed"}, TypeError, "rng"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        lovasz_theta(PENTAGON, **options)


def test_an_empty_list_is_the_graph_without_vertices():
    assert lovasz_theta([]).value == 0
