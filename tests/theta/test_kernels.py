"""The kernels and the linear algebra on them, against NumPy."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import eigvalsh

from hullcert import Status
from hullcert._kernels import graph_reduction, panel_cholesky
from hullcert.core import Budget
from hullcert.core.precision import LONG_DOUBLE_IS_WIDER
from hullcert.theta import dense, interior, lovasz_theta
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import EdgeForm, NonEdgeForm, smaller_form
from hullcert.theta.graph import as_weighted_graph
from hullcert.theta.projection import Projection, pack, unpack_symmetric
from hullcert.theta.symmetry import Symmetry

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
        assert panel_cholesky.factor_upper_rows(factor, start, min(start + 5, n))
    assert_close(np.triu(factor).T @ np.triu(factor), matrix)
    assert_close(dense.product(Symmetry(n).inverse(factor, Budget()), matrix, Budget()), np.eye(n))
    assert_close(matrix @ dense.solve(factor, np.ones(n, dtype)), np.ones(n))


@both_precisions
@pytest.mark.parametrize("entry", [100, np.nan])
def test_factor_refuses_what_is_not_definite(dtype, entry):
    matrix = definite(6, dtype)
    matrix[1, 3] = entry
    assert not dense.factor(matrix, Budget())


@both_precisions
@pytest.mark.parametrize("n", [1, 2, 6, 90])
@pytest.mark.parametrize("scale", [0.01, 1, 30, 1e6])
def test_the_longest_step_is_just_short_of_the_cone_s_edge(dtype, n, scale):
    matrix, change = definite(n, dtype), scale * (definite(n, dtype, 1) - 2 * definite(n, dtype, 2))
    least = eigvalsh(change.astype(float), matrix.astype(float))[0]
    edge = 1 / max(-least, 1 / 1.5)
    assert dense.factor(matrix, Budget())
    assert 0.98 * edge <= dense.longest_step(matrix, change, 1.5, 0.01) <= edge * (1 + 1e-9)


@pytest.mark.parametrize(("multiple", "length"), [(0, 2), (3, 2), (-4, 0.25), (np.nan, 0)])
def test_the_longest_step_along_the_matrix_itself(multiple, length):
    factor, change = definite(20, float), multiple * definite(20, float)
    assert dense.factor(factor, Budget())
    assert dense.longest_step(factor, change, 2, 0.01) == pytest.approx(length)


def test_a_step_that_was_estimated_too_long_is_cut_back(monkeypatch):
    longest_step = dense.longest_step
    monkeypatch.setattr(dense, "longest_step", lambda *given: 1.3 * longest_step(*given))
    result = lovasz_theta(nx.gnp_random_graph(50, 0.1, seed=0), method="interior")
    assert result.status is Status.SOLVED
    assert result.verify().ok


@both_precisions
@pytest.mark.parametrize("width", [1, 49, 110])
def test_the_inverse_in_slices(dtype, width):
    matrix = definite(110, dtype) + 100 * np.eye(110)
    factor, inverse = matrix.copy(), np.full_like(matrix, np.nan)
    assert dense.factor(factor, Budget())
    for start in range(0, 110, width):
        panel_cholesky.invert_rows(factor, inverse, start, min(start + width, 110))
    assert np.array_equal(inverse, inverse.T)
    assert_close(inverse @ matrix, np.eye(110))


@both_precisions
@pytest.mark.parametrize(("kind", "density"), [(EdgeForm, 0.1), (NonEdgeForm, 0.9)])
def test_products_on_few_pairs(dtype, kind, density):
    graph = nx.gnp_random_graph(37, density, seed=1)
    form = kind(Bounds(nx.to_numpy_array(graph) > 0, np.ones(37)))
    p, q = definite(37, dtype, 1), definite(37, dtype, 2)
    spanned = form.expand(np.random.default_rng(0).normal(size=form.size).astype(dtype))
    rows = form.times_spanned(p, spanned, Budget())
    assert_close(rows, p @ spanned)
    assert_close(form.measure_product(rows, q, Budget()), form.measure(p @ spanned @ q))


@both_precisions
@pytest.mark.parametrize("kind", [EdgeForm, NonEdgeForm])
def test_the_newton_system_is_its_definition(dtype, kind):
    form = kind(Bounds(nx.to_numpy_array(nx.gnp_random_graph(7, 0.5, seed=1)) > 0, np.ones(7)))
    p, q = definite(7, dtype, 1), definite(7, dtype, 2)
    basis = [form.expand(row) for row in np.eye(form.size, dtype=dtype)]
    system = np.zeros((form.size, form.size), dtype)
    form.assemble(p, q, system, Budget())
    assert_close(
        np.triu(system), np.triu([[np.trace(a @ p @ b @ q) for b in basis] for a in basis])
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


@pytest.mark.parametrize("n", [1, 63, 64, 130, 400])
@pytest.mark.parametrize("hubs", [0, 3])
def test_components_and_dominated_vertices(n, hubs):
    graph = nx.gnp_random_graph(n, 2.5 / n, seed=n)
    graph.add_edges_from((n + hub, v) for hub in range(hubs) for v in range(0, n + hub, hub + 1))
    piece = as_weighted_graph(graph).rounded()
    for complement, given in ((False, piece), (True, as_weighted_graph(nx.complement(graph)))):
        count, labels = graph_reduction.label_components(given.starts, given.neighbours, complement)
        groups = [set(np.flatnonzero(labels == label)) for label in range(count)]
        assert groups == list(nx.connected_components(graph))

    def dominates(u, v):
        return {u, *graph[u]} <= {v, *graph[v]}

    for removed, dominator in piece.reduce(Budget(), peel=False)[0]:
        assert dominates(dominator, removed)
        graph.remove_node(removed)
    assert not any(dominates(u, v) or dominates(v, u) for u, v in graph.edges)


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_solve_needs_no_help_and_agrees_with_the_general_one(seed):
    graph = nx.gnp_random_graph(5 + seed, 0.2 + seed % 4 / 5, seed=seed)
    weights = np.random.default_rng(seed).uniform(0.1, 1, len(graph)) ** (seed % 3)
    bounds = Bounds(nx.to_numpy_array(graph) > 0, np.sqrt(weights))
    interior.run_small(bounds, 1e-7, Budget())
    assert 0 < bounds.gap <= 1e-7
    general = Bounds(bounds.adjacency, bounds.roots)
    interior.InteriorPoint(smaller_form(general), Budget(), "double", None).run(1e-7)
    assert general.gap <= 1e-7
    assert max(bounds.lower, general.lower) <= min(bounds.upper, general.upper)


def test_a_start_that_is_not_definite_offers_no_bound():
    bounds = Bounds(nx.to_numpy_array(nx.cycle_graph(5)) > 0, np.ones(5))
    start = np.eye(5) / 5, 2 * np.eye(5) - bounds.objective
    interior.InteriorPoint(EdgeForm(bounds), Budget(), "double", start).run(1e-7)
    assert (bounds.lower, bounds.upper) == (1, 5)


class CountingBudget(Budget):
    checks = 0

    def check(self):
        self.checks += 1


@pytest.mark.skipif(not LONG_DOUBLE_IS_WIDER, reason="double would need far larger matrices")
def test_long_work_is_cut_into_slices_that_give_the_whole():
    matrix = definite(900, np.float64)
    wide, budgets = matrix.astype(np.longdouble), [CountingBudget() for _ in range(4)]
    factor, rows = wide.copy(), wide[:200].copy()
    assert dense.factor(factor, budgets[0])
    upper = np.triu(factor).astype(np.float64)
    assert_close(upper.T @ upper, matrix)
    assert_close(matrix[:200] @ matrix, dense.product(rows, wide, budgets[1]))
    dense.solve_rows(factor, rows, budgets[2])
    assert_close(rows.astype(np.float64), np.eye(200, 900))
    form = EdgeForm(Bounds(~np.eye(62, dtype=bool), np.ones(62)))
    p, system = wide[:62, :62].copy(), np.zeros((form.size, form.size), np.longdouble)
    form.assemble(p, p, system, budgets[3])
    image = np.triu(system).sum(axis=1) + np.triu(system, 1).sum(axis=0)
    assert_close(image, form.measure(p @ form.expand(np.ones(form.size, np.longdouble)) @ p))
    assert all(budget.checks > 1 for budget in budgets)


SOLVE_AND_LIST_MODULES = """
import sys, numpy as np, hullcert
for seed, degree in enumerate([4, 5, 6]):
    upper = np.triu(np.random.default_rng(seed).random((120, 120)) < degree / 120, 1)
    assert hullcert.lovasz_theta(upper | upper.T).method == "interior"
print(*sys.modules)
"""


def test_a_sparse_random_graph_loads_no_other_solver():
    loaded = subprocess.check_output([sys.executable, "-c", SOLVE_AND_LIST_MODULES], text=True)
    assert not {"networkx", "scipy.optimize", "hullcert.cutting"} & set(loaded.split())
