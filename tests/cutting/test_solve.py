"""The three entry points in floating point."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from hullcert import Status
from hullcert.core.precision import LONG_DOUBLE_IS_WIDER
from hullcert.cutting import find_point, maximize, minimize_convex
from hullcert.oracles import Polytope

methods = pytest.mark.parametrize("method", ["ellipsoid", "hybrid"])
wider = pytest.mark.skipif(not LONG_DOUBLE_IS_WIDER, reason="long double is double here")

SQUARE = Polytope([[1, 0], [0, 1], [-1, 0], [0, -1]], [1, 1, 1, 1])


def ball(n, radius=100):
    return {"center": np.zeros(n), "radius": radius}


def assert_maximum(result, maximum):
    assert result.status is Status.SOLVED
    assert result.verify()
    scale = max(1, abs(maximum))
    assert result.bound - result.value <= result.tol * max(1, abs(result.value))
    assert result.value - 1e-12 * scale <= maximum <= result.bound + 1e-12 * scale


@methods
@pytest.mark.parametrize("n", [1, 2, 3, 7, 20, 60])
def test_linear_programs_agree_with_linprog(program, n, method):
    for seed in range(1 if n == 60 else 3):
        c, A, b, maximum = program(n, seed)
        result = maximize(c, Polytope(A, b), **ball(n), method=method)
        assert_maximum(result, maximum)
        assert (result.method, result.precision) == (method, "double")


def test_deep_cuts_beat_central_ones_and_probes_beat_both(program):
    c, A, b, maximum = program(10)
    options = [{"cuts": "central"}, {"method": "ellipsoid"}, {}]
    results = [maximize(c, Polytope(A, b), **ball(10), **option) for option in options]
    for result in results:
        assert_maximum(result, maximum)
    assert results[0].iterations > results[1].iterations > results[2].iterations


@methods
def test_a_million_inequalities(cross_polytope, method):
    assert_maximum(maximize(np.ones(20), cross_polytope, **ball(20, 2), method=method), 1)
    assert_maximum(maximize(np.arange(20), cross_polytope, **ball(20, 2), method=method), 19)


@methods
def test_a_smooth_set(unit_ball, method):
    result = maximize([2, 3, 6], unit_ball, center=[1, 1, 1], radius=5, method=method)
    assert_maximum(result, 7)
    assert "ball" not in result.message


def test_an_oracle_that_gives_only_central_cuts():
    result = maximize([3, 4], lambda x: None if x @ x <= 1 else (x, x @ x), **ball(2))
    assert_maximum(result, 5)


def test_the_message_says_when_the_ball_limits_the_answer():
    result = maximize([1, 1], Polytope([[1, 0]], [3]), center=[0, 1], radius=5)
    assert_maximum(result, 8)
    assert "ball limits" in result.message
    assert "ball" not in maximize([1, 0], Polytope([[1, 0]], [3]), **ball(2)).message


@methods
@pytest.mark.parametrize("radius", [1e6, 1e12, 1e60])
def test_a_huge_radius_does_not_spoil_the_proof(program, radius, method):
    for n in 1, 4:
        c, A, b, maximum = program(n)
        assert_maximum(maximize(c, Polytope(A, b), **ball(n, radius), method=method), maximum)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_rows_does_not_matter(program, scale):
    c, A, b, maximum = program(4)
    assert_maximum(maximize(c, Polytope(A * scale, b * scale), **ball(4)), maximum)


def test_a_zero_objective():
    result = maximize([0, 0], SQUARE, center=[9, 9], radius=20)
    assert_maximum(result, 0)
    assert abs(result.x).max() <= 1


def test_the_input_is_proved_as_it_was_given():
    result = maximize([3], Polytope([[1]], [Fraction(1, 3)]), **ball(1))
    assert result.verify().bound == 1


def test_tol_beyond_double_stalls_soon_with_a_valid_bound(program, unit_ball):
    c, A, b, maximum = program(5)
    for oracle, top in (Polytope(A, b), maximum), (unit_ball, np.linalg.norm(c)):
        result = maximize(c, oracle, **ball(5), tol=1e-30, precision="double")
        assert (result.status, result.precision) == (Status.STALLED, "double")
        assert result.iterations < 4000
        assert top - 1e-14 <= result.bound <= top + 1e-11
        assert result.verify()


@wider
@methods
def test_auto_gets_further_in_long_double(method):
    far = 1e9  # where doubles are 1e-7 apart
    wedge = Polytope([[3, -1], [-1, 3]], [2 * far + 1, 2 * far + 2])
    options = {"center": [far, far], "radius": 10, "tol": 1e-17, "method": method}
    double = maximize([1, 1], wedge, **options, precision="double")
    auto = maximize([1, 1], wedge, **options)
    assert (double.status, auto.status) == (Status.STALLED, Status.SOLVED)
    assert (auto.precision, auto.x.dtype) == ("longdouble", np.longdouble)
    assert double.verify().value < auto.verify().value < 2 * far + 1.5 <= auto.bound


@wider
def test_an_oracle_that_refuses_long_double_keeps_the_answer_in_double():
    def oracle(x):
        values, vectors = np.linalg.eigh([[1 + x[0], x[1]], [x[1], 1 - x[0]]])
        u, v = vectors[:, 0]
        return None if values[0] >= 0 else (np.array([v * v - u * u, -2 * u * v]), 1.0)

    result = maximize([3, 4], oracle, **ball(2), tol=1e-30)
    assert (result.status, result.precision) == (Status.STALLED, "double")
    assert "long double" in result.message
    assert result.bound == pytest.approx(5, abs=1e-12)
    with pytest.raises(TypeError):
        maximize([3, 4], oracle, **ball(2), precision="longdouble")


@pytest.mark.parametrize("radius", [10, 1e20])
def test_an_empty_polytope(program, radius):
    c, A, b, _ = program(6)
    for result in (
        maximize(c, Polytope(A, -b), **ball(6, radius)),
        find_point(Polytope(A, -b), **ball(6, radius)),
        minimize_convex(lambda x: (x @ x, 2 * x), Polytope(A, -b), **ball(6, radius)),
    ):
        assert (result.status, result.x, result.dual) == (Status.INFEASIBLE, None, None)
        assert result.verify().margin > 0


@pytest.mark.parametrize(
    "oracle", [Polytope([[-1, -1]], [-3]), Polytope([[0, 0]], [-1e-40]), lambda x: (0 * x, -1)]
)
def test_a_set_that_misses_the_ball(oracle):
    result = find_point(oracle, **ball(2, 2))
    assert result.status is Status.INFEASIBLE
    assert result.verify()


@pytest.mark.parametrize("level", [0, 0.7])
def test_a_flat_set_is_not_called_empty(level):
    def never_satisfied(x):
        return ([3, 4], level) if x @ [3, 4] >= level else ([-3, -4], -level)

    result = find_point(never_satisfied, center=[0.3, 0.1], radius=5)
    assert (result.status, result.certificate) == (Status.STALLED, None)
    assert "interior" in result.message
    assert result.verify()


def test_a_flat_set_with_a_tolerant_oracle():
    A, b = np.array([[0.1, 0.7], [-0.3, -2.1], [1, 0]]), np.array([0.1, -0.3 - 1e-13, 8])

    def oracle(x):
        row = np.argmax(A @ x - b)
        return None if A[row] @ x - b[row] < 1e-10 else (A[row], b[row])

    result = maximize([1, 1], oracle, **ball(2))
    assert (result.status, result.value) == (Status.SOLVED, pytest.approx(7))
    assert result.verify()


def test_a_tiny_set_is_found():
    point = np.array([0.3, -0.7, 0.2])
    box = Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.append(point, -point) + 1e-12)
    result = find_point(box, **ball(3))
    assert result.status is Status.SOLVED
    assert result.verify()
    assert abs(result.x - point).max() < 2e-12


@methods
@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_redundant_equalities(program, method, precision):
    c, A, b, _ = program(8)
    E = np.vstack([A[:3], 0.1 * A[0] + 0.7 * A[2], np.zeros(8)])
    f = E @ np.full(8, 0.1)
    options = {"equalities": (E, f), "method": method, "precision": precision}
    result = maximize(c, Polytope(A, b), center=np.ones(8), radius=50, **options)
    assert_maximum(result, -linprog(-c, A, b, E, f, bounds=(None, None)).fun)
    assert result.verify().residual < 1e-14


def test_equalities_cut_the_ball_down():
    result = maximize([1, 1], lambda x: None, **ball(2, 5), equalities=([[0, 2]], [6]))
    assert_maximum(result, 7)


@pytest.mark.parametrize(
    "equalities",
    [
        ([[1, 1], [2, 2]], [1, 1]),
        ([[0, 0]], [1]),
        ([[1, 1]], [500]),
        ([[1, 0], [0, 1]], [2, 0]),
        ([[1, 0]], [1.5]),
    ],
)
def test_equalities_that_leave_nothing(equalities):
    result = maximize([1, 1], SQUARE, **ball(2), equalities=equalities)
    assert result.status is Status.INFEASIBLE
    assert result.verify()


def test_equalities_that_leave_one_point():
    result = maximize([1, 2], SQUARE, **ball(2), equalities=([[1, 1], [1, -1]], [1.25, 0.75]))
    assert_maximum(result, 1.5)


def test_rows_that_the_equalities_make_tight():
    simplex = Polytope(np.vstack([-np.eye(5), np.full(5, 0.1)]), [0, 0, 0, 0, 0, 0.1])
    result = maximize([1, 5, 2, 3, 4], simplex, **ball(5), equalities=([np.ones(5)], [1]))
    assert_maximum(result, 5)


def assert_minimum(result, minimum):
    assert result.status is Status.SOLVED
    assert result.verify()
    assert result.value - result.bound <= result.tol * max(1, abs(result.value))
    assert result.bound - 1e-12 <= minimum <= result.value + 1e-12


@methods
def test_least_absolute_deviations(method):
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(40, 5)), rng.normal(size=40)
    peer = linprog(-b, A_eq=A.T, b_eq=np.zeros(5), bounds=(-1, 1))
    result = minimize_convex(
        lambda x: (abs(A @ x - b).sum(), np.sign(A @ x - b) @ A), **ball(5), method=method
    )
    assert_minimum(result, -peer.fun)


@methods
def test_non_negative_least_squares(method):
    rng = np.random.default_rng(2)
    A, b = rng.normal(size=(20, 6)), rng.normal(size=20)

    def squares(x):
        assert x.min() >= 0
        return (A @ x - b) @ (A @ x - b), 2 * (A @ x - b) @ A

    orthant = Polytope(-np.eye(6), np.zeros(6))
    assert_minimum(minimize_convex(squares, orthant, **ball(6), method=method), nnls(A, b)[1] ** 2)


def test_greatest_entropy_on_the_simplex():
    result = minimize_convex(
        lambda x: (x @ np.log(x), 1 + np.log(x)),
        Polytope(-np.eye(4), np.full(4, -1e-9)),
        center=[1, 0, 0, 0],
        radius=2,
        equalities=([np.ones(4)], [1]),
    )
    assert_minimum(result, -math.log(4))


def test_functions_that_are_flat_steep_or_unbounded():
    assert_minimum(minimize_convex(lambda x: (x @ x + 2, 2 * x), **ball(3)), 2)
    steep = minimize_convex(lambda x: (np.cosh(x).sum(), np.sinh(x)), center=[90, -50], radius=200)
    assert_minimum(steep, 2)
    sloped = minimize_convex(lambda x: (x @ [3, 4], [3, 4]), **ball(2, 2))
    assert_minimum(sloped, -10)
    assert "ball limits" in sloped.message


def test_a_multiplier_that_overflows_leaves_the_balls_bound():
    result = maximize([1e100], Polytope([[1e-300]], [1e-300]), **ball(1, 9), precision="double")
    assert (result.status, result.bound) == (Status.STALLED, pytest.approx(9e100))
    assert result.verify()


def test_a_point_whose_rounding_changes_the_value_is_refused():
    options = {"equalities": ([[6, -2]], [0]), "tol": 1e-14, "precision": "double"}
    # Whether a point happens to be exact depends on the processor, so there are many half-planes.
    half_planes = [Polytope([[3, 2]], [-k / 7]) for k in range(1, 30)]
    results = [
        maximize([6e19, -2e19], lambda x, own=own: own(x), **ball(2, 10), **options)
        for own in half_planes
    ]
    assert all(result.verify().ok for result in results)
    refused = [r for r in results if "further than tol from an exact solution" in r.message]
    assert {(result.status, result.x) for result in refused} == {(Status.STALLED, None)}


def test_equalities_that_touch_the_ball_are_not_called_empty():
    options = {"equalities": ([[5, 12]], [13]), "precision": "double"}
    result = find_point(lambda x: None, **ball(2, 1), **options)
    assert result.status in (Status.SOLVED, Status.STALLED)
    assert result.verify()


@pytest.mark.parametrize("seed", range(12))
def test_an_oracle_is_asked_again_about_a_point_that_was_moved_onto_the_equalities(seed):
    rng = np.random.default_rng(seed)
    E, c, normal = rng.integers(1, 8, (1, 3)), rng.normal(size=3), rng.normal(size=3)
    accepted = set()

    def oracle(x):
        if normal @ x > 1:
            return normal, 1
        accepted.add(tuple(x))

    options = {"equalities": (E, [1]), "tol": 1e-17, "precision": "double"}
    for max_iter in 30, None:
        result = maximize(c, oracle, **ball(3, 10), **options, max_iter=max_iter)
        assert tuple(result.x) in accepted
        assert result.verify()


def test_the_message_names_a_few_of_the_dropped_rows():
    row = np.array([1, 2, 3])
    shares = np.array([1, 0.1, 0.7, 0.2, 1.1])
    polytope, equalities = Polytope([0.3 * row], [0.3]), (np.outer(shares, row), shares)
    result = find_point(polytope, **ball(3), equalities=equalities)
    assert (len(result.dropped.equalities), len(result.dropped.inequalities)) == (3, 1)
    assert (result.message.count("equality "), "and 1 more" in result.message) == (3, True)
    assert result.verify()


def test_a_first_point_that_the_equalities_move_out_of_the_set():
    """The nearest solution to the centre lies on the bound, but for rounding."""
    bound = Polytope([[-1, 0, 0]], [-1 / 21])
    result = find_point(bound, **ball(3, 5), equalities=([[7, 7, 7]], [1]))
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)
