"""The kernels and the linear algebra on them, against NumPy."""

import networkx as nx
import numpy as np
import pytest

from hullcert._kernels import theta_dense, theta_splitting
from hullcert.core import Budget
from hullcert.theta import dense
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import EdgeForm, NonEdgeForm
from hullcert.theta.projection import Projection, pack, unpack_symmetric

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.longdouble])


def definite(n, dtype, seed=0):
    root = np.random.default_rng(seed).normal(size=(n, n)).astype(dtype)
    return dense.symmetric_part(root @ root.T) + np.eye(n, dtype=dtype)


def assert_close(actual, expected):
    assert (
        np.abs(actual - expected).max() <= 500 * np.finfo(actual.dtype).eps * np.abs(expected).max()
    )


@both_precisions
@pytest.mark.parametrize("n", [1, 2, 13])
def test_factor_in_panels_then_solve(dtype, n):
    matrix = definite(n, dtype)
    factor = matrix.copy()
    for start in range(0, n, 5):
        assert theta_dense.factor_columns(factor, start, min(start + 5, n))
    assert_close(np.tril(factor) @ np.tril(factor).T, matrix)
    assert_close(dense.product(dense.inverse(factor, Budget()), matrix, Budget()), np.eye(n))
    assert_close(matrix @ dense.solve(factor, np.ones(n, dtype)), np.ones(n))


@both_precisions
@pytest.mark.parametrize("entry", [100, np.nan])
def test_factor_refuses_what_is_not_definite(dtype, entry):
    matrix = definite(6, dtype)
    matrix[3, 1] = entry
    assert not dense.factor(matrix, Budget())


@both_precisions
@pytest.mark.parametrize("edge", [0.5, 7.5, 30.5, 99])
def test_the_longest_step_stops_short_of_the_cone_s_edge(dtype, edge):
    matrix = definite(6, dtype)
    length = dense.longest_step(matrix, -matrix / edge, np.arange(32.0), Budget())
    assert length == min(int(edge), 31)


@both_precisions
@pytest.mark.parametrize("kind", [EdgeForm, NonEdgeForm])
def test_the_newton_system_is_its_definition(dtype, kind):
    form = kind(Bounds(nx.to_numpy_array(nx.gnp_random_graph(7, 0.5, seed=1)) > 0, np.ones(7)))
    p, q = definite(7, dtype, 1), definite(7, dtype, 2)
    basis = [form.expand(row) for row in np.eye(form.size, dtype=dtype)]
    system = np.zeros((form.size, form.size), dtype)
    form.assemble(p, q, system, Budget())
    assert_close(
        np.tril(system), np.tril([[np.trace(a @ p @ b @ q) for b in basis] for a in basis])
    )


def test_the_projection_and_its_linear_model():
    point = (definite(12, float) - 8 * np.eye(12)) / 60
    projection = Projection(pack(point), Budget())
    primal = unpack_symmetric(projection.primal)
    assert 1 < projection.rank < 12
    assert primal.trace() == pytest.approx(1)
    assert np.linalg.eigvalsh(primal)[0] > -1e-14
    # No matrix of the set lies further along the normal.
    assert np.linalg.eigvalsh(point - primal)[-1] == pytest.approx(np.vdot(point - primal, primal))
    nearby = pack(point + 1e-7 * definite(12, float, 1))
    exact = Projection(nearby, Budget()).primal
    error = np.abs(projection.linearised(nearby) - exact).max()
    assert error < 1e-3 * np.abs(projection.primal - exact).max()


@pytest.mark.parametrize("n", [1, 63, 64, 130])
def test_components_and_dominated_vertices(n):
    graph = nx.gnp_random_graph(n, 2.5 / n, seed=n)
    adjacency = nx.to_numpy_array(graph, dtype=np.uint8)
    for linked, matrix in ((1, adjacency), (0, 1 - adjacency)):
        labels = theta_splitting.label_components(matrix, linked)
        groups = [set(np.flatnonzero(labels == label)) for label in range(labels.max() + 1)]
        assert groups == list(nx.connected_components(graph))

    def dominates(u, v):
        return {u, *graph[u]} <= {v, *graph[v]}

    for removed, dominator in theta_splitting.remove_dominated(adjacency, np.ones(n)):
        assert dominates(dominator, removed)
        graph.remove_node(removed)
    assert not any(dominates(u, v) or dominates(v, u) for u, v in graph.edges)
