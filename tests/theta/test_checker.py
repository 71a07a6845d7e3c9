"""The checker accepts what is true and nothing else."""

import dataclasses
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.theta import lovasz_theta


@pytest.fixture(scope="module", params=[(9, False), (9, True), (50, False)])
def result(request):
    n, weighted = request.param
    return lovasz_theta(nx.cycle_graph(n), weights=np.arange(1, n + 1) if weighted else None)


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
