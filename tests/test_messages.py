"""A newcomer's likely mistakes get messages that say what to do."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hullcert
from hullcert import plot

LAWS = [stats.norm()] * 2
POINTS = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
RANGE = {"x": (0, 1)}
TABLE, MATRIX = "hullcert.io.read_table", "hullcert.io.read_correlation"


@pytest.mark.parametrize("path", ["data.csv", Path("data")])
@pytest.mark.parametrize(
    ("call", "reader"),
    [
        (hullcert.enclosing_ellipsoid, TABLE),
        (hullcert.d_optimal_design, TABLE),
        (hullcert.independent_rows, TABLE),
        (hullcert.calibrate, TABLE),
        (hullcert.correlation_bounds, TABLE),
        (hullcert.risk_bounds, TABLE),
        (hullcert.Marginal.from_data, TABLE),
        (lambda path: hullcert.d_optimal_runs(path, 3), TABLE),
        (lambda path: hullcert.solve_nonnegative(path, [1]), TABLE),
        (lambda path: plot.ellipsoid(hullcert.enclosing_ellipsoid(POINTS), path), TABLE),
        (lambda path: plot.draws(hullcert.calibrate(LAWS, 0.2), path), TABLE),
        (hullcert.lovasz_theta, "hullcert.io.read_graph"),
        (hullcert.shannon_capacity_bounds, "hullcert.io.read_graph"),
        (hullcert.nearest_correlation, MATRIX),
        (lambda path: hullcert.calibrate(LAWS, path), MATRIX),
        (lambda path: hullcert.risk_bounds(LAWS, path), MATRIX),
        (lambda path: hullcert.optimal_design(path, "linear", 4), "pandas.read_csv"),
        (lambda path: hullcert.evaluate_design(path, "linear"), "pandas.read_csv"),
    ],
)
def test_a_path_points_to_its_reader(call, reader, path):
    with pytest.raises(TypeError, match=f"not the path '{path}'; read the file with {reader}"):
        call(path)


@pytest.mark.parametrize("value", ["data.csv", {"a": [1, 2]}])
def test_programs_that_catch_a_value_error_still_do(value):
    with pytest.raises(ValueError, match=r"not the path|not a dict"):
        hullcert.d_optimal_runs(value, 3)


@pytest.mark.parametrize("call", [hullcert.enclosing_ellipsoid, hullcert.independent_rows])
@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"a": [1, 2]}, "must be an array, not a dict.*DataFrame"),
        ([["a", "b"]], "real numbers, not text"),
        ("1.5", "real numbers, not text"),
    ],
)
def test_what_is_no_array_is_named(call, value, words):
    with pytest.raises(TypeError, match=words):
        call(value)


@pytest.mark.parametrize(
    ("edges", "error"),
    [
        ([(0, 1), (1, 2), (2, 0)], ValueError),
        (np.array([(0, 1)]), ValueError),
        ([("a", "b"), ("b", "c")], TypeError),
    ],
)
def test_a_list_of_edges_points_to_networkx(edges, error):
    with pytest.raises(error, match=r"list of edges, pass networkx\.Graph\(edges\)"):
        hullcert.lovasz_theta(edges)


def test_a_plan_over_a_range():
    plan = hullcert.optimal_design(RANGE, "linear", 4)
    assert plan.efficiency is None
    assert "efficiency is not known, as only a search of listed candidates" in plan.message
    with pytest.raises(TypeError, match=r"not PlanResult; pass its runs, plan\.table"):
        hullcert.evaluate_design(plan, "linear")


def test_a_result_is_no_history():
    with pytest.raises(TypeError, match=r"a result keeps no history.*progress=history"):
        plot.convergence(hullcert.enclosing_ellipsoid(POINTS))


def test_epsilon_is_explained():
    assert "relative optimality gap (epsilon)" in hullcert.enclosing_ellipsoid(POINTS).message
