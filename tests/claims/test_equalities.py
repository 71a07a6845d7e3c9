"""With equalities, `ok` means that an exact solution of the stated problem is within tol of x."""

import json
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hullcert import CutCombination, DroppedRows, Status, find_point, maximize, minimize_convex
from hullcert.oracles import Intersection, LinearMatrixInequality, Polytope, SpanningTree

N = 10**15
BALL = {"center": np.zeros(3), "radius": 10}


def assert_proved(result, status=Status.SOLVED):
    assert (result.status, result.verify().reason) == (status, None)


def chain(k, factor):
    return np.eye(k, k + 1) - factor * np.eye(k, k + 1, 1) * (np.arange(k + 1) < k)


def triangle(k):
    return np.eye(k, k + 1) - np.triu(np.ones((k, k + 1)), 1) * (np.arange(k + 1) < k)


@pytest.mark.parametrize("E", [chain(6, 1000), chain(9, 1000.5), chain(30, 1e15), triangle(60)])
def test_equalities_that_only_look_dependent(E):
    k, n = E.shape
    first = np.eye(n)[0]
    options = {"center": np.zeros(n), "radius": 10, "equalities": (E, np.zeros(k))}
    result = maximize(first, Polytope([first], [5]), **options)
    assert_proved(result)
    assert (abs(result.value) < 1e-8, result.dropped) == (True, None)


@pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])
def test_a_row_that_only_looks_constant(precision):
    options = {"center": [0, 0], "radius": 10, "precision": precision}
    result = maximize([1, 0], Polytope([[N + 1, N]], [0]), equalities=([[1, 1]], [0]), **options)
    assert_proved(result)
    assert -1e-8 <= result.value <= 0 <= result.bound
    assert result.dual.A.tolist() == [[N + 1, N]]


@pytest.mark.parametrize(
    ("oracle", "center", "radius", "equalities"),
    [
        (Polytope([[1, 1]], [N - 1]), [0, 0], 4 * N, ([[1, 1]], [N])),
        (Polytope([[1, 1]], [10**40 - 1]), [0, 0], 1e41, ([[1, 1]], [10**40])),
        (Polytope([[0, 1, 0]], [5]), [1e13, 0, 0], 100, (np.eye(3)[[0, 1, 1]], [10**13, 1, 2])),
        (lambda x: None, [0, 0], 4 * N, ([[1, 1], [2, 2]], [N, 2 * N + 1])),
        (lambda x: None, [0, 0], 9, ([[1, 1], [3, 3]], [Fraction(1, 3), 1 + Fraction(1, N**2)])),
    ],
)
def test_sets_that_are_empty_by_one_unit(oracle, center, radius, equalities):
    result = find_point(oracle, center=center, radius=radius, equalities=equalities)
    assert_proved(result, Status.INFEASIBLE)
    assert (result.dropped, result.ball_limited) == (None, False)


def cuts(A, b, multipliers, free):
    rows = np.arange(len(b))
    arrays = (np.array(part, float) for part in (A, b, multipliers, free))
    return CutCombination(*arrays, 0 * rows, rows[::-1, None] + 1.0)


def test_a_residual_cannot_buy_a_better_value():
    oracle = Polytope([[1e-13, 1, 1], [1, 0, 0]], [1, 5])
    honest = maximize([1, 0, 0], oracle, equalities=([[0, 1, 1]], [1]), **BALL)
    assert_proved(honest)
    assert abs(honest.value) < 1e-8
    x, dual = np.array([5, 0.5, 0.5 - 6e-13]), cuts([[1, 0, 0]], [5], [1], [0])
    forged = replace(honest, x=x, value=5.0, bound=5.0, dual=dual)
    assert "row 0" in forged.verify().reason
    dropped = DroppedRows(np.zeros(0, int), np.array([[0, 0]]), np.ones((1, 1)))
    assert "not explain" in replace(forged, dropped=dropped).verify().reason


def test_a_far_variable_excuses_no_other_equality():
    equalities = [[1, 0, 0], [0, 1, 1]], [1e12, 1]
    empty = find_point(
        Polytope([[0, 1, 1]], [0]), center=[1e12, 0, 0], radius=100, equalities=equalities
    )
    dual = cuts(np.zeros((0, 3)), [], [], [0, 0])
    claims = {"value": 0.0, "bound": 0.0, "certificate": None, "status": Status.SOLVED}
    forged = replace(empty, x=np.array([1e12, 0, 0]), dual=dual, **claims)
    assert "not near" in forged.verify().reason


def test_a_rounded_redundant_equality_is_stated():
    """Supplies of 0.1 and 0.2 do not add up to a demand of 0.3."""
    E, f = [[1, 0, 0], [0, 1, 0], [1, 1, 0]], [0.1, 0.2, 0.3]
    result = maximize([0, 0, 1], Polytope([[0, 0, 1]], [2]), equalities=(E, f), **BALL)
    assert_proved(result)
    assert result.dropped.equalities.tolist() == [2]
    assert "without equality 2" in result.message
    assert "dropped" in result.verify().note
    assert json.loads(json.dumps(result.to_dict()))["dropped"]["combinations"] == [[1, 1, 0]]
    assert "no solution" in replace(result, dropped=None).verify().reason
    exactly = maximize([0, 0, 1], lambda x: None, equalities=(E, f), precision="exact", **BALL)
    assert_proved(exactly, Status.INFEASIBLE)


def test_the_whole_row_is_the_one_that_is_kept():
    E, f = [[0.1, 0.2, 0.3], [1, 2, 3]], [0.1, 1]
    assert find_point(lambda x: None, equalities=(E, f), **BALL).dropped.equalities.tolist() == [0]


@pytest.mark.parametrize("whole_is_equality", [True, False])
def test_a_rounded_redundant_inequality_is_stated(whole_is_equality):
    rows = np.array([[0.1, 0.2, 0.3, 0.1], [1, 2, 3, 1]])[:: 1 if whole_is_equality else -1]
    oracle = Intersection(Polytope([[1, 0, 0]], [2]), Polytope(rows[:1, :3], rows[:1, 3]))
    result = maximize([1, 0, 0], oracle, equalities=(rows[1:, :3], rows[1:, 3]), **BALL)
    assert_proved(result)
    assert (round(result.value, 6), result.dropped.inequalities.tolist()) == (2, [[1, 0]])
    assert "row 0 of oracle 1" in result.message


def test_whole_numbers_cannot_be_dropped():
    E = [[N, N + 1, 0], [N + 1, N + 2, 0], [0.1, 0.7, 0.3], [0.1, 0.7, 0.3]]
    result = find_point(Polytope([[N + 2, N + 1, 0]], [0]), equalities=(E, [0] * 4), **BALL)
    assert_proved(result)
    assert result.dropped is None
    none = np.zeros((0, 2), int)
    for dropped, words in [
        (DroppedRows(np.array([1]), none, np.eye(1, 4)), "no rounded number"),
        (DroppedRows(none[:, 0], np.array([[0, 0]]), np.eye(1, 4)), "not explain"),
        (DroppedRows(none[:, 0], np.array([[0, 0]]), np.array([[1, 0, 1e30, -1e30]])), "independ"),
    ]:
        assert words in replace(result, dropped=dropped).verify().reason


def test_exact_redundancy_needs_no_statement():
    rng = np.random.default_rng(0)
    E, box = rng.normal(size=(30, 60)), np.vstack([np.eye(60), -np.eye(60)])
    oracle = Polytope(np.vstack([box, E[:1]]), np.r_[np.ones(120), 0])
    equalities = np.vstack([E, 2 * E[5]]), np.zeros(31)
    result = maximize(
        rng.normal(size=60), oracle, center=np.zeros(60), radius=20, equalities=equalities
    )
    assert_proved(result)
    assert (result.dropped, result.verify().note) == (None, None)
    assert 0 < result.verify().distance < 1e-12


DISC = LinearMatrixInequality(np.eye(2), [[[1, 0], [0, -1]], [[0, 1], [1, 0]], np.zeros((2, 2))])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tol", [1e-15, 1e-30])
@pytest.mark.parametrize("oracle", [DISC, Polytope(np.vstack([np.eye(3), -np.eye(3)]), [1] * 6)])
def test_a_tol_at_the_level_of_rounding_still_gives_a_point(oracle, tol, seed):
    rng = np.random.default_rng(seed)
    equalities = rng.normal(size=(1, 3)), [0.1]
    result = maximize(rng.normal(size=3), oracle, equalities=equalities, tol=tol, **BALL)
    assert result.verify()
    assert result.bound - result.value < 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_a_centre_on_a_corner_of_the_set(seed):
    rng = np.random.default_rng(seed)
    E, corner = rng.integers(1, 9, (2, 4)) / 7, np.array([rng.integers(1, 9) / 3, 0, 0, 0])
    E[1] *= [0, 1, -1, 1]
    options = {"center": corner, "radius": 9, "equalities": (E, E @ corner)}
    assert_proved(find_point(Polytope(-np.eye(4), np.zeros(4)), **options))


def test_trees_within_further_equalities():
    equalities = [[3, -1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0]], [0.1, 0]
    assert_proved(maximize(range(6), SpanningTree(nx.complete_graph(4)), equalities=equalities))


@pytest.mark.parametrize(
    ("solve", "limited"),
    [
        (lambda: maximize([1, 0, 0], Polytope([[1, 0, 0]], [20]), **BALL), True),
        (lambda: maximize([1, 0, 0], Polytope([[1, 0, 0]], [9.9]), **BALL), False),
        (lambda: minimize_convex(lambda x: (x[0], np.eye(3)[0]), **BALL), True),
        (lambda: find_point(Polytope([[1, 0, 0]], [-1e5]), **BALL), True),
        (lambda: find_point(lambda x: None, equalities=([[1, 1, 0]], [50]), **BALL), True),
        (lambda: find_point(Polytope([[1, 3, 0], [-0.5, -1.5, 0]], [1, -1]), **BALL), False),
    ],
)
def test_an_answer_that_the_ball_limits_says_so(solve, limited):
    result = solve()
    check = result.verify()
    assert (check.ok, result.ball_limited) == (True, limited)
    assert ("larger" in result.message, "ball" in (check.note or "")) == (limited, limited)
    assert "ball" in replace(result, ball_limited=not limited).verify().reason


def test_variables_and_rows_are_matched_by_name():
    A = pd.DataFrame({"a": [1, 0, -1, 0], "b": [0, 1, 0, -1]})
    oracle = Intersection(
        Polytope(A, [1, 2, 0, 0]), Polytope(pd.DataFrame({"b": [1], "a": [0]}), [1.5])
    )
    c, center = pd.Series({"b": 1, "a": -1}), pd.Series({"b": 2, "a": 0})
    result = maximize(c, oracle, center=center, radius=1)
    assert result.x == pytest.approx([0, 1.5], abs=1e-7)
    E = pd.DataFrame({"b": [1, 0], "a": [0, 1]}, index=["first", "second"])
    f = pd.Series({"second": 0.25, "first": 1.25})
    assert find_point(oracle, center=center, radius=1, equalities=(E, f)).x.tolist() == [0.25, 1.25]


TRANSPORT = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
ORTHANT = Polytope(-np.eye(4), np.zeros(4))


@pytest.mark.parametrize("scale", [1e8, 1e9, 1e12])
def test_your_code_is_asked_again_where_large_entries_blur_small_ones(scale):
    c, equalities = np.array([1.0, 5, 4, 2]), (TRANSPORT, np.array([3, 7, 3, 7]) * scale)
    options = {"center": np.zeros(4), "radius": 20 * scale, "precision": "double"}
    result = minimize_convex(lambda x: (c @ x, c), ORTHANT, equalities=equalities, **options)
    assert_proved(result)
    assert result.value == pytest.approx(17 * scale)


def test_a_steep_function_cannot_gain_from_the_residual():
    def zero_on_the_line(x):
        u, v = (Fraction(*entry.as_integer_ratio()) for entry in x)
        return 10**12 * (3 * u + 7 * v - 1), [3 * 10**12, 7 * 10**12]

    result = minimize_convex(zero_on_the_line, center=[1, 0], radius=3, equalities=([[3, 7]], [1]))
    assert result.verify()
    assert "convex" not in result.message
    is_right = abs(result.value) <= 1e-8
    assert replace(result, status=Status.SOLVED).verify().ok == is_right


def test_a_fixed_variable_stays_on_its_bound():
    def entropy(x):
        assert x.min() >= 0
        return x[2:] @ np.log(x[2:]), np.append([0, 0], 1 + np.log(x[2:]))

    equalities = [[1, 1, 1, 1], [1, 2, 0, 0]], [1, 0]
    result = minimize_convex(entropy, ORTHANT, center=np.zeros(4), radius=3, equalities=equalities)
    assert_proved(result)
    assert result.value == pytest.approx(-np.log(2))


@pytest.mark.parametrize("precision", ["auto", "exact"])
@pytest.mark.parametrize(
    "equalities",
    [
        ([[1e200, 0], [1e-150, 0]], [1e200, 2e-150]),
        ([[3, 1], [1, Fraction(1, 3)]], [0, 1e-300]),
        ([[0, 1e-150], [-2, 1], [-2e300, 0]], [3e-150, 2, 0]),
    ],
)
def test_contradictions_on_extreme_scales(equalities, precision):
    options = {"center": [0, 0], "radius": 1e30, "precision": precision}
    assert_proved(find_point(lambda x: None, equalities=equalities, **options), Status.INFEASIBLE)


def test_a_far_variable_does_not_make_a_right_side_rounded():
    equalities = np.eye(3)[[0, 1, 1]], [1e13, 1.1, 9.1]
    empty = find_point(
        Polytope([[0, 1, 0]], [5]), center=[1e13, 0, 0], radius=100, equalities=equalities
    )
    dropped = DroppedRows(np.array([2]), np.zeros((0, 2), int), np.eye(3)[[1]])
    claims = {"value": 0.0, "bound": 0.0, "certificate": None, "status": Status.SOLVED}
    dual = cuts(np.zeros((0, 3)), [], [], [0, 0, 0])
    forged = replace(empty, x=np.array([1e13, 1.1, 0]), dual=dual, dropped=dropped, **claims)
    assert "misses a dropped row" in forged.verify().reason


def test_a_rounded_right_side_does_not_blur_whole_normals():
    E, row = [[1, 1, 1], [0, 0, 1]], Polytope([[N + 1, N, 0]], [0])
    result = maximize([1, 0, 0], row, equalities=(E, [0.1, 0.1]), **BALL)
    assert_proved(result)
    assert (abs(result.value) < 1e-8, result.dropped) == (True, None)
    options = {"center": np.zeros(3), "radius": 4 * N, "equalities": (E, [N + 0.5, 0.5])}
    assert_proved(find_point(Polytope([[1, 1, 0]], [N - 1]), **options), Status.INFEASIBLE)
    parallel = [[N, N + 1, 0], [N + 1, N + 2, 0]], [0.1, 0.1]
    assert find_point(lambda x: None, equalities=parallel, **BALL).dropped is None


def test_decimals_that_fill_a_whole_budget():
    result = find_point(Polytope([[1, 1, 0]], [1]), equalities=(np.eye(2, 3), [0.1, 0.9]), **BALL)
    assert_proved(result)
    assert result.dropped.inequalities.tolist() == [[0, 0]]


def test_a_stalled_answer_on_the_sphere_says_so():
    equalities = [[1, 1, 1]], [1]
    result = maximize(
        [1, 2, 3], Polytope([[-1, 0, 0]], [500]), equalities=equalities, tol=1e-25, **BALL
    )
    assert_proved(result, Status.STALLED)
    assert (result.ball_limited, "ball limits" in result.message) == (True, True)


@pytest.mark.parametrize("radius", [1e30, 1e50, 1e140])
def test_a_small_entry_beside_huge_ones(radius):
    equalities = [[2, -2, -2, -1], [-2, 2, 2, 0]], [0.1, 0.1]
    options = {"center": np.zeros(4), "radius": radius, "equalities": equalities}
    result = maximize([-1, 0, 1, 0], Polytope([[1, 0, 0, 0]], [1]), **options)
    assert_proved(result)
    assert result.x[3] == pytest.approx(-0.2)
