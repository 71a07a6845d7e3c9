"""The checker accepts what is true and nothing else."""

import dataclasses
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.theta import lovasz_theta
from hullcert.theta.verify.matrices import Theta


@pytest.fixture(
    scope="module",
    params=[
        (9, False, "auto"),
        (9, True, "interior"),
        (50, False, "interior"),
        (51, True, "interior"),
    ],
)
def result(request):
    n, weighted, method = request.param
    weights = np.arange(1, n + 1) if weighted else None
    return lovasz_theta(nx.cycle_graph(n), weights=weights, method=method)


def changed(matrix, k, l, change):
    matrix = matrix.copy()
    matrix[k, l] += change
    matrix[l, k] = matrix[k, l]
    return matrix


FORGERIES = [
    ("lower is above", lambda r: {"lower": r.upper, "value": r.upper}),
    ("eigenvalues of dual", lambda r: {"upper": r.lower, "value": r.lower}),
    ("value is not between", lambda r: {"value": math.nextafter(r.upper, math.inf)}),
    ("wider than tol", lambda r: {"tol": 1e-16}),
    ("wider than tol", lambda r: {"lower": 1.0}),
    ("INFEASIBLE", lambda r: {"status": Status.INFEASIBLE}),
    ("nodes", lambda r: {"nodes": r.nodes[::-1]}),
    ("trace", lambda r: {"primal": r.primal * (1 + 1e-12)}),
    ("zero on every edge", lambda r: {"primal": changed(r.primal, 0, 1, 1e-300)}),
    ("semidefinite", lambda r: {"primal": changed(r.primal, 0, 3, 1e-2)}),
    ("primal is not symmetric", lambda r: {"primal": np.triu(r.primal)}),
    ("one row for each", lambda r: {"primal": r.primal[1:, 1:]}),
    ("non-edges", lambda r: {"dual": changed(r.dual, 0, 2, -1e-9)}),
    ("non-edges", lambda r: {"dual": r.dual - 1e-9 * np.eye(len(r.dual))}),
    ("eigenvalues of dual", lambda r: {"dual": changed(r.dual, 7, 8, -50)}),
    ("dual is not symmetric", lambda r: {"dual": np.tril(r.dual)}),
    ("malformed", lambda r: {"dual": changed(r.dual, 0, 1, math.nan)}),
    ("malformed", lambda r: {"upper": math.inf}),
]


@pytest.mark.parametrize(("reason", "forge"), FORGERIES)
def test_forgeries_are_rejected(result, reason, forge):
    verdict = dataclasses.replace(result, **forge(result)).verify()
    assert not verdict.ok
    assert reason in verdict.reason


def test_proved_bounds_are_fractions_within_the_claimed_ones(result):
    verdict = result.verify()
    assert isinstance(verdict.lower, Fraction)
    assert result.lower <= verdict.lower <= verdict.upper <= result.upper


@pytest.mark.parametrize(
    "weights", [np.ones(30), np.arange(1, 31) / 7, [Fraction(k, 3) for k in range(1, 31)]]
)
def test_bounds_in_doubles_are_within_those_in_rationals(weights):
    result = lovasz_theta(nx.gnp_random_graph(30, 0.3, seed=1), weights=weights, method="interior")
    wide = {name: getattr(result, name).astype(object) for name in ("primal", "dual")}
    exact = dataclasses.replace(result, **wide).verify()
    assert 0 < exact.lower - result.verify().lower < 1e-12 * exact.lower
    # Going down through the largest eigenvalue, doubles must give up no later than rationals.
    theta = Theta(np.nonzero(result._graph.rounded().adjacency()), result._graph.weights, False)
    top = np.linalg.eigvalsh(result.dual)[-1]
    uppers = [Fraction(top * (1 + k * 2e-16)) for k in (2000, 300, 100, 30, 10, 3, 0, -10)]
    proved = [upper for upper in uppers if theta._bounds_in_doubles(result.dual, upper)]
    assert 0 < len(proved) < len(uppers)
    assert theta._bounds_in_rationals(result.dual, min(proved))


def test_an_unfinished_result_cannot_be_called_solved():
    result = lovasz_theta(nx.cycle_graph(9), max_iter=1)
    assert result.verify().ok
    assert not dataclasses.replace(result, status=Status.SOLVED).verify().ok


def test_singular_matrices_are_decided_to_the_last_bit():
    exact = dataclasses.replace(
        lovasz_theta(nx.empty_graph(4)), primal=np.full((4, 4), 0.25), lower=4, value=4, upper=4
    )
    assert exact.verify().ok
    below = math.nextafter(4, 0)
    assert not dataclasses.replace(exact, lower=below, value=below, upper=below).verify().ok


def test_no_vertices_cannot_have_another_value():
    result = dataclasses.replace(lovasz_theta(nx.Graph()), status=Status.STALLED)
    for value in (-1.0, 1.0):
        assert not dataclasses.replace(result, lower=value, value=value, upper=value).verify().ok


def test_later_changes_to_the_input_do_not_reach_the_result():
    matrix, weights = nx.to_numpy_array(nx.cycle_graph(5), dtype=bool), np.ones(5)
    result = lovasz_theta(matrix, weights=weights)
    matrix[:], weights[:] = False, 2
    assert result.verify().ok
