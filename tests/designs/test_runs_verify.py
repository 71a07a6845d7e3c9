"""The checker of a list of runs refuses what is false, and its error bounds hold exactly."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from references.rationals import exact, reduce_rows

from hullcert import Status, d_optimal_runs
from hullcert.designs.verify.coordinates import apply_map, column_exponents, whiten
from hullcert.exact import RationalArray

replace = dataclasses.replace


def polynomial(center, degree=2, dtype=np.float64):
    """Its columns are the nearer to dependent, the farther `center` is from 0."""
    levels = center + np.random.default_rng(0).random(12).astype(dtype)
    return levels[:, None] ** np.arange(degree + 1)


def determinant(matrix):
    """Of a positive definite matrix of fractions."""
    if not len(matrix):
        return 1
    rest = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return matrix[0, 0] * determinant(rest)


def exact_factors(candidates, rows):
    vectors = exact(candidates)
    size, chosen = vectors.shape[1], vectors[rows]
    cross = vectors @ reduce_rows(np.hstack([chosen.T @ chosen, vectors.T]))[0][:, size:]
    return np.outer(1 - cross.diagonal()[rows], 1 + cross.diagonal()) + cross[rows] ** 2


@pytest.fixture(scope="module", params=[0, 300, 10**5])
def plan(request):
    return d_optimal_runs(polynomial(request.param), 5, replicates=False)


TAMPERINGS = {
    "log_det up": (lambda p: {"log_det": p.log_det + 1e-8}, "log_det"),
    "log_det down": (lambda p: {"log_det": p.log_det - 1e-8}, "log_det"),
    "efficiency": (lambda p: {"efficiency": p.efficiency + 1e-8}, "efficiency"),
    "negative efficiency": (lambda p: {"efficiency": -1.0}, "efficiency"),
    "other rows": (lambda p: {"rows": np.arange(5)}, "log_det"),
    "fewer rows": (lambda p: {"rows": p.rows[1:]}, "shape"),
    "unsorted": (lambda p: {"rows": p.rows[::-1]}, "sorted"),
    "repeated": (lambda p: {"rows": p.rows[[0, 0, 2, 3, 4]]}, "repeated"),
    "out of range": (lambda p: {"rows": p.rows - 12}, "range"),
    "infeasible": (lambda p: {"status": Status.INFEASIBLE}, "infeasible"),
}


@pytest.mark.parametrize("name", TAMPERINGS)
def test_tampering_is_refused(plan, name):
    change, reason = TAMPERINGS[name]
    assert plan.verify()
    assert reason in replace(plan, **change(plan)).verify().reason


def test_a_singular_plan_is_refused():
    plan = d_optimal_runs(polynomial(0), 3)
    for rows in ([0, 0, 0], [0, 1, 1]):
        assert "every parameter" in replace(plan, rows=np.array(rows)).verify().reason


@pytest.mark.parametrize("center", [0, 300, 10**5])
@pytest.mark.parametrize("seed", range(4))
def test_the_last_place_of_tol_decides(center, seed):
    candidates = polynomial(center)
    rows = np.sort(np.random.default_rng(seed).choice(12, 4, replace=False))
    truth = determinant(exact(candidates[rows]).T @ exact(candidates[rows]))
    gain = exact_factors(candidates, rows).max() - 1
    claim = {"rows": rows, "log_det": math.log(truth), "efficiency": 0.0}
    plan = replace(d_optimal_runs(candidates, 4, max_iter=0), status=Status.SOLVED, **claim)

    assert replace(plan, tol=gain).verify().exchange_factor == 1 + gain
    assert "exchange" in replace(plan, tol=gain * (1 - Fraction(1, 10**30))).verify().reason
    assert "exchange" in replace(plan, tol=1e-9).verify().reason
    assert replace(plan, tol=1e-9, status=Status.STALLED).verify()
    loose = replace(plan, tol=2 * gain).verify()
    assert 1 + gain <= loose.exchange_factor < (1 + gain) * (1 + Fraction(1, 10**8))
    assert truth * (1 - Fraction(1, 10**12)) < loose.determinant <= truth


@pytest.mark.parametrize("center", [0, 300, 10**5])
@pytest.mark.parametrize("replicates", [True, False])
def test_the_bound_on_a_perfect_design_is_just_below_one(center, replicates):
    ends = np.array([[1, center - 0.1], [1, center + 0.7], [1, center]])
    proved = d_optimal_runs(ends, 2, replicates=replicates).verify().efficiency
    assert 1 - 1e-10 < proved < 1


def test_poor_weights_only_weaken_the_bound():
    plan = d_optimal_runs(polynomial(0), 5)
    weak = replace(plan, _relaxed=(np.arange(4), np.full(4, 1e9)))
    assert "efficiency" in weak.verify().reason
    assert replace(weak, efficiency=0.0).verify().efficiency < plan.efficiency


@pytest.mark.parametrize("kind", ["double", "long double", "fraction"])
@pytest.mark.parametrize("center", [0, 3, 30, 1000])
def test_coordinates_are_within_their_error_bound(kind, center):
    rows = polynomial(center, 3, np.longdouble if kind == "long double" else np.float64)
    rows = np.vstack([rows, 0 * rows[:1], 1e-310 * rows[:1]])
    rows = exact(rows) / 3 if kind == "fraction" else rows
    runs, counts = RationalArray.of(rows[:6]), np.arange(1, 7)
    information = (runs.T * counts) @ runs
    whitening = whiten(information, rows[:6], counts, column_exponents(rows))

    matrix = whitening.lower.to_fractions() / exact(2.0**whitening.exponents)
    deviation = matrix @ information.to_fractions() @ matrix.T - np.eye(4, dtype=int)
    assert abs(deviation).sum(axis=1).max() <= whitening.deviation < 1e-13
    low, high = whitening.determinant_bounds()
    assert low <= determinant(information.to_fractions()) <= high

    points, lengths, error = apply_map(whitening, rows)
    misses = ((exact(rows) @ matrix.T - exact(points)) ** 2).sum(axis=1)
    assert (misses <= (exact(error) * exact(lengths)) ** 2).all()
    assert ((exact(points) ** 2).sum(axis=1) <= exact(lengths) ** 2).all()
    assert error < 4e-12
