"""Easy problems in an awkward form."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from references import CASES
from scipy.optimize import linprog

import hullcert
from hullcert import Status, calibrate, find_point, maximize
from hullcert.core.precision import LONG_DOUBLE_IS_WIDER
from hullcert.oracles import Intersection, LinearMatrixInequality, Polytope

GLOVES = Polytope(np.r_[-np.eye(3), [[-1, 0, -1], [0, -1, -1]]], [0, 0, 0, -1, -1])
SHARES = {"center": np.zeros(3), "radius": 10, "equalities": ([[1, 1, 1]], [1])}


def assert_solved(result):
    assert (result.status, result.verify().reason) == (Status.SOLVED, None)


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**-40, 1e-100, 1e70])
def test_a_matrix_inequality_on_any_scale(scale):
    oracle = LinearMatrixInequality(
        [[0, scale], [scale, 0]], [np.diag([1, 0]), np.diag([0, scale**2])]
    )
    result = maximize([-1, -1], oracle, center=[0, 0], radius=10, precision="double")
    assert_solved(result)
    assert result.value == pytest.approx(-2)


@pytest.mark.skipif(not LONG_DOUBLE_IS_WIDER, reason="long double is double here")
@pytest.mark.parametrize("seed", range(12))
def test_auto_gets_as_far_as_long_double(seed):
    rng = np.random.default_rng(seed)
    turn = np.array([[1, 1], [1, 1 + 2.0 ** -rng.integers(10, 14)]])
    F0, *F = (turn @ m @ turn.T for m in ([[0, 1], [1, 0]], np.diag([1, 0]), np.diag([0, 1])))
    problem = -rng.uniform(1, 2, 2), LinearMatrixInequality(F0, F)
    ball = {"center": [0, 0], "radius": 10}
    assert maximize(*problem, **ball, precision="double").status is Status.STALLED
    assert_solved(maximize(*problem, **ball, precision="longdouble"))
    assert_solved(maximize(*problem, **ball))


@pytest.mark.parametrize("precision", ["auto", "exact"])
def test_the_core_of_the_glove_game(precision):
    result = find_point(GLOVES, **SHARES, precision=precision)
    assert_solved(result)
    assert result.x.astype(float) == pytest.approx([0, 0, 1], abs=1e-14)


def test_hidden_equalities_are_checked():
    result = find_point(GLOVES, **SHARES)
    hidden = result.hidden_equalities
    for change in ({"multipliers": 2 * hidden.multipliers}, {"b": hidden.b - 1e-9}):
        assert (
            "hidden equalit"
            in replace(result, hidden_equalities=replace(hidden, **change)).verify().reason
        )


@pytest.mark.parametrize("seed", range(8))
def test_flat_polytopes_agree_with_highs(seed):
    """Transport plans, with supplies as upper bounds and equal demands as lower ones."""
    rng = np.random.default_rng(seed)
    plan = rng.integers(0, 3, (3, 4)) * (rng.random((3, 1)) < 0.8)
    A = np.vstack([np.kron(np.eye(3), np.ones(4)), -np.kron(np.ones(3), np.eye(4))])
    b, c = (A @ plan.ravel()).astype(int), rng.normal(size=12)
    oracle = Intersection(Polytope(A, [Fraction(x, 3) for x in b]), Polytope(-np.eye(12), [0] * 12))
    result = maximize(c, oracle, center=np.zeros(12), radius=20)
    assert_solved(result)
    assert result.value == pytest.approx(-linprog(-c, A, b / 3).fun, abs=1e-7)


def test_a_thin_slab_is_not_taken_for_a_plane():
    A = [[1, 2, 0], [-1, -2, 0], [0, 3, 1], [0, -3, -1]]
    result = maximize(
        [1, 2, 0], Polytope(A, [1 + 1e-9, -1, 1, -1]), center=np.zeros(3), radius=3, tol=1e-11
    )
    assert_solved(result)
    assert result.value > 1 + 9e-10
    assert sorted(result.hidden_equalities.witnesses[:, 0]) == [2, 3]


def test_a_polytope_that_is_empty_by_a_hair():
    oracle = Polytope([[3, 4], [-3, -4]], [Fraction(1, 3), -Fraction(1, 3) - Fraction(1, 10**40)])
    result = find_point(oracle, center=[0, 0], radius=5)
    assert (result.status, result.verify().ok) == (Status.INFEASIBLE, True)


@pytest.mark.parametrize("seed", range(140, 160))
def test_exact_mixtures_do_as_well_as_double_on_narrow_ranges(seed):
    def symmetric(matrix):
        return np.triu(matrix, 1) + np.triu(matrix, 1).T

    rng = np.random.default_rng(seed)
    d = int(rng.integers(3, 6))
    low = -symmetric(np.full((d, d), 0.3))
    high = low + symmetric(10.0 ** -rng.choice([0, 0, 12, 13], (d, d)))
    signs = rng.choice([-1, 1], (3, d))
    target = symmetric(low + (high - low) * ((signs.T * [0.2, 0.3, 0.5]) @ signs + 1) / 2)
    result = hullcert.extreme_mixture(low, high, target, precision="exact")
    assert_solved(result)
    assert (result.precision, {*map(type, result.weights)}) == ("exact", {Fraction})


def test_pairs_whose_whole_range_is_within_tol_do_not_matter():
    low, high = -np.ones((3, 3)), np.ones((3, 3))
    high[0, 1:] = high[1:, 0] = -1 + 1e-12
    target = np.where(np.eye(3), 1, high)
    target[1, 2] = target[2, 1] = -0.5
    assert_solved(hullcert.extreme_mixture(low, high, target, method="tableau"))


def short_table(seed):
    rng = np.random.default_rng(seed)
    d, n = rng.integers(3, 9), rng.choice([6, 10, 20, 60])
    z = rng.normal(size=(n, 2)) @ rng.normal(size=(2, d)) * rng.uniform(0, 1.5) + rng.normal(
        size=(n, d)
    )
    cuts = (np.sort(rng.normal(size=rng.choice([1, 1, 2, 4])) * 1.5) for _ in range(d))
    table = np.column_stack(list(map(np.digitize, z.T, cuts)))
    return table[:, np.ptp(table, axis=0) > 0]


def test_gaussian_copulas_with_pairs_on_their_bounds_are_found_or_refuted():
    tables = [table for table in map(short_table, range(40, 80)) if table.shape[1] > 2]
    fits = [calibrate(table, family="gaussian") for table in tables]
    assert {fit.status for fit in fits} == {Status.SOLVED, Status.INFEASIBLE}
    several = [f for f in fits if f.certificate and f.certificate.witness[0].ndim == 2]
    assert several
    assert all(fit.verify() for fit in fits[::5] + several)
    b, limits = several[0].certificate.witness
    forged = replace(several[0].certificate, witness=(b, 0.9 * limits))
    assert not replace(several[0], certificate=forged).verify()


def test_refining_multipliers_ends_when_nothing_is_left():
    result, judge = CASES["polytope"](np.random.default_rng(210496))
    assert result.verify()
    judge(result)


def both_ways(E, f):
    return Polytope(np.vstack([E, -np.array(E)]), np.append(f, -np.array(f)))


@pytest.mark.parametrize("size", [3000, 10**6, 10**8])
def test_nearly_dependent_whole_rows_are_not_redundant(size):
    E, f = [[size, size + 1], [size + 1, size + 2]], [size, size + 1]
    ball = {"center": [0, 0], "radius": 10}
    hidden = maximize([0, 1], both_ways(E, f), **ball)
    assert hidden.x.tolist() == [1, 0]
    assert_solved(maximize([0, 1], both_ways(E, f), **ball, precision="exact"))
    for result in (hidden, maximize([0, 1], Polytope([[1, 0]], [9]), equalities=(E, f), **ball)):
        assert result.verify()
        assert result.value <= 1e-8


def test_equalities_that_are_taken_as_redundant_get_a_note():
    equalities = [[1, 1], [1, 1 + 2**-48]], [1, 1]
    result = maximize(
        [0, 1], Polytope([[1, 0]], [9]), equalities=equalities, center=[0, 0], radius=9
    )
    assert "no exact solution" in result.verify().note


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([[1, 1], [1, 1], [-1, -1]], [1 - 2**-52, 1, -1]),
        ([[1, 1], [-1, -1], [1, 1 + 2**-50], [0, -1]], [1, -1, 1, -1]),
    ],
)
def test_a_hidden_equality_excuses_no_other_row(A, b):
    result = find_point(Polytope(A, b), center=[0, 0], radius=10)
    assert (result.x, result.verify().ok) == (None, True)
