"""The kernels against NumPy and SciPy, and the exact identities against Leibniz's formula."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize

from hullcert._kernels import design_newton, excess_update, point_scan, small_set
from hullcert.core import Budget
from hullcert.enclosing import moments, proximal, scan
from hullcert.exact.adjugate import adjugate, rank_one_update

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.longdouble])


def excesses(points, weights):
    points, weights = points.astype(float), weights.astype(float)
    return (np.linalg.solve(points * weights @ points.T, points) * points).sum(axis=0)


def leibniz(matrix):
    return sum(
        (-1) ** sum(a > b for a, b in itertools.combinations(order, 2))
        * math.prod(matrix[row, column] for row, column in enumerate(order))
        for order in itertools.permutations(range(len(matrix)))
    )


@both_precisions
@pytest.mark.parametrize(("count", "rank", "size"), [(0, 1, 1), (1, 1, 1), (12, 4, 4), (41, 6, 9)])
@pytest.mark.parametrize("order", "CF")
def test_scan_and_transform(dtype, count, rank, size, order):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(count, size)).astype(dtype, order=order)[::-1]
    origin, matrix = rng.normal(size=size).astype(dtype), rng.normal(size=(rank, size))
    expected = matrix @ (points - origin).T
    out = np.empty((rank, count), dtype)
    terms = point_scan.transform(points, origin, matrix.astype(dtype), out)
    np.testing.assert_allclose(out, expected, atol=100 * np.finfo(dtype).eps)
    assert terms == pytest.approx(
        (abs(points - origin) @ np.hypot.reduce(abs(matrix))).max(initial=0)
    )
    lengths = scan.squared_norms(points, origin, scan.triangular(matrix).astype(dtype))
    np.testing.assert_allclose(lengths, (expected**2).sum(axis=0))


@both_precisions
@pytest.mark.parametrize(("size", "count"), [(1, 1), (3, 256), (11, 700), (70, 300)])
def test_moments(dtype, size, count):
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(size, count)).astype(dtype), rng.random(count).astype(dtype)
    weights[1::3] = 0
    found, matrix = moments.evaluate(points, weights), points * weights @ points.T
    identity = found.whitener @ matrix @ found.whitener.T
    np.testing.assert_allclose(identity, np.eye(size), atol=100 * np.finfo(dtype).eps)
    np.testing.assert_allclose(found.excess, excesses(points, weights))
    assert found.log_det == pytest.approx(np.linalg.slogdet(matrix.astype(float))[1])
    assert moments.evaluate(points, 0 * weights).gap == math.inf


@both_precisions
@pytest.mark.parametrize("away", [False, True])
@pytest.mark.parametrize(("size", "count"), [(2, 9), (11, 1100)])
def test_updated_excesses_match_fresh_ones(dtype, away, size, count):
    points = np.random.default_rng(0).normal(size=(size, count)).astype(dtype)
    start = moments.core_set(points, lifted=False) if count > 9 else moments.uniform(points)
    weights, excess = start.weights.copy(), start.excess.copy()
    steps, _ = excess_update.excess_update(points, start.whitener, excess, weights, 1e-9, 200, away)
    end = moments.evaluate(points, weights)
    assert steps > 0
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert end.log_det > start.log_det
    np.testing.assert_allclose(excess, end.excess, atol=1e5 * np.finfo(dtype).eps)


@both_precisions
@pytest.mark.parametrize("seed", range(5))
def test_newton_step_solves_its_quadratic_model(dtype, seed):
    points = np.random.default_rng(seed).normal(size=(9, 40)).astype(dtype)
    start = moments.evaluate(points, (np.arange(40) % 2 / 20).astype(dtype))
    white, weights = start.whitener @ points, start.weights.copy()
    scratch = np.empty((40, 40), dtype), np.empty((40, 40), dtype), np.empty((3, 40), np.intp)
    design_newton.newton_step(white, start.excess, weights, *scratch, 0.0, 1e-12, 999)
    lower = np.linalg.cholesky(np.square(white.T @ white).astype(float))
    expected, _ = scipy.optimize.nnls(
        lower.T, np.linalg.solve(lower, 2 * excesses(points, start.weights) - 9)
    )
    np.testing.assert_allclose(weights, expected, atol=1e-9)


@pytest.mark.parametrize("level", [0.5, math.inf])
@pytest.mark.parametrize("order", [np.sort, np.round, np.asarray])
def test_choose_bounds_all_that_it_leaves(level, order):
    scores = order(np.random.default_rng(0).normal(size=20_000))
    chosen, rest = scan.choose(scores, 512, level)
    assert 256 <= len(chosen) <= 512
    assert scores[chosen].max() == scores.max()
    assert np.delete(scores, chosen).max() <= rest <= np.sort(scores)[-257]


@pytest.mark.parametrize("seed", range(30))
def test_q_pivoting_with_zero_pivots(seed):
    matrix = np.random.default_rng(seed).integers(-1, 2, size=(4, 4)).astype(object) * 10**20
    if leibniz(matrix) == 0:
        with pytest.raises(ZeroDivisionError):
            adjugate(matrix)
    else:
        adjoint, determinant = adjugate(matrix)
        assert determinant == leibniz(matrix)
        assert np.array_equal(adjoint @ matrix, determinant * np.eye(4, dtype=object))


def test_the_fraction_free_update_stays_right_step_after_step():
    rng = np.random.default_rng(0)
    vectors = rng.integers(-99, 99, size=(9, 4)).astype(object)
    matrix = 1000 * vectors.T @ vectors
    adjoint, determinant = adjugate(matrix)
    forms = (vectors @ adjoint * vectors).sum(axis=1)
    for index, beta in rng.integers([0, -40], [9, 500], size=(20, 2)).tolist():
        adjoint, determinant, forms = rank_one_update(
            adjoint, determinant, forms, vectors, index, beta
        )
        matrix = matrix + beta * np.outer(vectors[index], vectors[index])
        assert determinant == leibniz(matrix)
        assert np.array_equal(adjoint @ matrix, determinant * np.eye(4, dtype=object))
        assert np.array_equal(forms, (vectors @ adjoint * vectors).sum(axis=1))


def solve_small(rows, lifted=True, max_steps=1000):
    weights, frame = np.empty(len(rows)), np.empty((2 + rows.shape[1], rows.shape[1]))
    return small_set.solve(rows, lifted, 1e-10, max_steps, weights, frame), weights, frame


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize("shape", [(2, 1), (9, 1), (4, 3), (100, 3), (300, 9)])
def test_a_small_set_gets_optimal_weights_and_their_ellipsoid(shape, lifted):
    d = shape[1]
    rows = np.random.default_rng(0).normal(1, np.arange(1, d + 1), shape)
    _, weights, frame = solve_small(rows, lifted)
    columns = np.vstack([np.ones((int(lifted), len(rows))), rows.T])
    assert excesses(columns, weights).max() == pytest.approx(d + lifted, rel=1e-9)
    center, scaled = weights @ rows * lifted, frame[2:] * frame[1][:, None]
    assert frame[0] == pytest.approx(center)
    assert scaled.T @ scaled == pytest.approx(d * (rows - center).T * weights @ (rows - center))
    assert frame[2:] @ frame[2:].T == pytest.approx(np.eye(d))


@pytest.mark.parametrize(
    ("matrix", "shift"),
    [([[1, 1], [0, 1e-5]], 0), ([[1, 0], [0, 0]], 0), ([[1, 0], [0, 1e6]], 0), (np.eye(2), 1e9)],
    ids=["thin", "flat", "scaled", "shifted"],
)
def test_an_ill_conditioned_small_set_is_declined(matrix, shift):
    assert solve_small(np.random.default_rng(0).normal(size=(50, 2)) @ matrix + shift)[0] is None


@pytest.mark.parametrize("max_steps", [0, 1, 20])
def test_a_small_set_keeps_to_its_steps(max_steps):
    rows = np.random.default_rng(0).normal(size=(100, 3))
    (steps, gap), weights, _ = solve_small(rows, max_steps=max_steps)
    assert steps == max_steps
    assert gap == pytest.approx(excesses(np.vstack([np.ones(100), rows.T]), weights).max() / 4 - 1)


def test_proximal_steps_reach_the_optimum_of_a_degenerate_problem():
    angles = np.pi * np.arange(60) / 60
    lengths = 1 - 1e-6 * np.random.default_rng(0).random(60)
    lengths[[0, 20, 40]] = 1  # these three hold up the unit circle
    points = np.array([np.cos(angles), np.sin(angles)]) * lengths
    design = moments.uniform(points)
    assert proximal.is_degenerate(design)
    assert proximal.proximal_step(points, design, 1e-12, Budget(max_iter=0)) is None
    for _ in range(20):
        if design.gap > 1e-12:
            moved = proximal.proximal_step(points, design, 1e-12, Budget())
            design = moments.evaluate(points, moved / moved.sum())
    np.testing.assert_allclose(design.weights, np.isin(range(60), [0, 20, 40]) / 3, atol=1e-9)
