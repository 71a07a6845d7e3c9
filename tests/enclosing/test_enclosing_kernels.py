"""The kernels against NumPy and SciPy, and the exact identities against Leibniz's formula."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize

from hullcert._kernels import design_newton, excess_update, point_scan
from hullcert.enclosing import moments, scan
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
    steps, _ = excess_update.ascend(points, start.whitener, excess, weights, 1e-9, 200, away)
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
    length, _ = design_newton.newton_step(white, start.excess, weights, *scratch, 0.0, 1e-12, 999)
    lower = np.linalg.cholesky(np.square(white.T @ white).astype(float))
    expected, _ = scipy.optimize.nnls(
        lower.T, np.linalg.solve(lower, 2 * excesses(points, start.weights) - 9)
    )
    np.testing.assert_allclose(weights, expected, atol=1e-9)
    assert length == pytest.approx(np.linalg.norm((expected - start.weights) @ lower))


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
