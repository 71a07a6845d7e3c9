"""The algorithm of Grötschel, Lovász and Schrijver."""

import math
import time
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.cutting import find_point, maximize, minimize_convex
from hullcert.cutting.fixed_point import FixedPointEllipsoid, schedule
from hullcert.cutting.oracles.matrix_inequality import negative_direction
from hullcert.exact import RationalArray, is_semidefinite, sqrt_bounds
from hullcert.oracles import LinearMatrixInequality, Polytope, SpanningTree

EXACT = {"precision": "exact", "inner_radius": 0.1}
TRIANGLE = Polytope([[-1, 0], [0, -1], [3, 7]], [0, 0, 2])


def assert_encloses(result, maximum):
    assert (result.status, result.precision) == (Status.SOLVED, "exact")
    assert all(isinstance(entry, Fraction) for entry in [*result.x, result.value, result.bound])
    assert result.value <= maximum <= result.bound
    assert result.verify().residual == 0


def test_one_cut_of_the_unit_disc_with_its_blow_up():
    disc = FixedPointEllipsoid(np.zeros(2, int).astype(object), Fraction(1), 100)
    assert disc.keep_half(np.array([1, 0], object))
    half_a_place = Fraction(1, 2**101)
    assert (disc.center - [Fraction(1, 3), 0]).max_abs() <= half_a_place
    assert (disc.matrix - Fraction(11, 8) * np.diag([Fraction(1, 3), 1])).max_abs() <= half_a_place


def test_each_step_is_the_papers_formula_to_the_last_place():
    ellipsoid = FixedPointEllipsoid(np.zeros(3, object), Fraction(900), 80)
    for direction in np.random.default_rng(0).integers(-9, 10, (30, 3)).astype(object):
        x, A = ellipsoid.center.to_fractions(), ellipsoid.matrix.to_fractions()
        b = A @ direction / sqrt_bounds(direction @ A @ direction)[0]
        ellipsoid.keep_half(direction)
        allowed = Fraction(501, 1000 << 80)
        assert (ellipsoid.center - (x + b / 4)).max_abs() <= allowed
        assert (ellipsoid.matrix - Fraction(21, 18) * (A - np.outer(b, b) / 2)).max_abs() <= allowed


def test_the_schedule():
    N = 5 * 9 * math.ceil(math.log(2 * 4**2 * 5 / (0.5 * 1e-3)))
    assert schedule(3, 4, 0.5, 5, 1e-3) == (N, Fraction(16, 4**N * 900), 5 * N)


@pytest.mark.parametrize("tol", [1e-3, 1e-21])
def test_a_linear_program_takes_all_its_steps(tol):
    result = maximize([1, 1], TRIANGLE, center=[1, 1], radius=3, tol=tol, **EXACT)
    assert_encloses(result, Fraction(2, 3))
    assert result.iterations == schedule(2, 3, 0.1, math.sqrt(2), tol).steps


def test_three_variables_agree_with_linprog(program):
    c, A, b, maximum = program(3)
    result = maximize(c, Polytope(A, b), center=[0, 0, 0], radius=20, tol=1e-3, **EXACT)
    assert result.status is Status.SOLVED
    assert result.verify()
    assert result.value - 1e-12 <= maximum <= result.bound + 1e-12


def test_the_inner_radius_may_be_left_out():
    result = maximize([1, 1], TRIANGLE, center=[1, 1], radius=3, tol=1e-3, precision="exact")
    assert_encloses(result, Fraction(2, 3))


def test_a_set_thinner_than_the_inner_radius_stalls_and_says_what_to_do():
    third = Fraction(1, 3)
    sliver = Polytope([[1], [-1]], [third + Fraction(1, 10**60), -third])
    options = {"center": [0], "radius": 1, "tol": 0.1, "precision": "exact"}
    result = find_point(sliver, **options)
    assert result.status is Status.STALLED
    assert "inner_radius below 0.001" in result.message
    assert result.verify()
    assert_encloses(find_point(sliver, **options, inner_radius=1e-61), 0)


def test_one_variable():
    assert_encloses(
        maximize([1], Polytope([[3]], [1]), center=[0], radius=2, **EXACT), Fraction(1, 3)
    )


def test_a_python_oracle_gets_fractions():
    def disc(x):
        assert all(isinstance(entry, Fraction) for entry in x)
        return None if x @ x <= 1 else (2 * x, 1 + x @ x)

    assert_encloses(maximize([3, 4], disc, center=[0, 0], radius=2, tol=1e-5, **EXACT), 5)


def test_a_python_oracle_that_works_in_floats(unit_ball):
    result = maximize(
        [3, 4], lambda x: unit_ball(x.astype(float)), center=[0, 0], radius=2, **EXACT
    )
    assert (result.status, float(result.value)) == (Status.SOLVED, pytest.approx(5))


def test_the_other_oracles_and_the_ball():
    disc = LinearMatrixInequality(np.eye(2), [[[1, 0], [0, -1]], [[0, 1], [1, 0]]])
    assert_encloses(maximize([3, 4], disc, center=[0, 0], radius=2, tol=1e-3, **EXACT), 5)
    assert_encloses(maximize([1, 2, 3], SpanningTree(nx.complete_graph(3)), **EXACT), 5)
    on_a_line = {"center": [0, 0], "radius": 5, "equalities": ([[0, 3]], [9]), "tol": 1e-30}
    assert_encloses(maximize([1, 1], lambda x: None, **on_a_line, **EXACT), 7)
    at_a_point = {"center": [0, 0], "radius": 5, "equalities": ([[0, 7], [7, 0]], [1, 1])}
    assert_encloses(maximize([1, 1], TRIANGLE, **at_a_point, **EXACT), Fraction(2, 7))


def test_a_convex_function():
    result = minimize_convex(
        lambda x: ((x - 1) @ (x - 1), 2 * (x - 1)), TRIANGLE, center=[0, 0], radius=3, **EXACT
    )
    assert result.status is Status.SOLVED
    assert result.verify()
    assert result.bound <= Fraction(64, 58) <= result.value


def test_finding_a_point_or_that_there_is_none():
    assert_encloses(find_point(TRIANGLE, center=[2, 2], radius=3, **EXACT), 0)
    for options in {"center": [9, 9]}, {"center": [0, 0], "equalities": ([[1, 1], [2, 2]], [0, 1])}:
        result = find_point(TRIANGLE, radius=3, **options, **EXACT)
        assert result.status is Status.INFEASIBLE
        assert result.verify()


@pytest.mark.parametrize("max_iter", [0, 20])
def test_a_limit_leaves_a_valid_bound(max_iter):
    result = maximize([1, 1], TRIANGLE, center=[1, 1], radius=3, max_iter=max_iter, **EXACT)
    assert (result.status, result.iterations) == (Status.LIMIT_REACHED, max_iter)
    assert result.bound >= Fraction(2, 3)
    assert result.verify()


def test_exact_elimination_finds_a_direction_whenever_there_is_one():
    rng = np.random.default_rng(0)
    for _ in range(300):
        factor = rng.integers(-1, 2, (4, 3))
        matrix = ((factor * rng.choice([1, 1, -1], 3)) @ factor.T).astype(object)
        v = negative_direction(matrix)
        assert is_semidefinite(RationalArray(matrix)) if v is None else v @ matrix @ v < 0


def test_equalities_that_miss_the_ball():
    result = find_point(
        lambda x: None, center=[0, 0], radius=1, equalities=([[1, 1]], [2]), **EXACT
    )
    assert (result.status, result.ball_limited) == (Status.INFEASIBLE, True)
    assert result.verify()


def test_a_time_limit_that_passes_within_a_step():
    def slow(x):
        time.sleep(0.3)

    result = maximize([1, 1], slow, center=[0, 0], radius=3, time_limit=0.3, **EXACT)
    assert (result.status, result.verify().ok) == (Status.LIMIT_REACHED, True)
    assert result.iterations <= 1
