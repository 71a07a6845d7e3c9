"""Inputs with known answers, of the kinds that break other solvers."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from hullcert import Status
from hullcert.enclosing import d_optimal_design, enclosing_ellipsoid

SQUARE = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0.5, 0), (0, 0.25)])
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])
ROOT2 = math.sqrt(2)
every_precision = pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])


def solved(points, **options):
    fit = enclosing_ellipsoid(points, **options)
    assert fit.status is Status.SOLVED
    assert 0 <= fit.epsilon <= fit.tol
    proof = fit.verify()
    assert proof.ok, proof.reason
    assert fit.ellipsoid.contains(points).all()
    return fit


def assert_shape(fit, center, radii, rtol=1e-6):
    np.testing.assert_allclose(fit.ellipsoid.radii, radii, rtol=rtol)
    np.testing.assert_allclose(fit.ellipsoid.center, center, rtol=1e-15, atol=rtol * radii[0])


@every_precision
@pytest.mark.parametrize("method", ["auto", "khachiyan"])
@pytest.mark.parametrize("limits", [{"tol": 10}, {"tol": 0.01}, {"max_iter": 1}, {"time_limit": 0}])
def test_no_point_is_left_outside(precision, method, limits):
    fit = enclosing_ellipsoid(SQUARE, precision=precision, method=method, **limits)
    exact = np.vectorize(Fraction, otypes=[object])
    outer = fit.ellipsoid
    along = (exact(SQUARE) - exact(outer.center)) @ exact(outer.axes).T / exact(outer.radii)
    assert (along**2).sum(axis=1).max() <= 1
    assert 1 <= outer.volume / (2 * math.pi) * (1 + 1e-15) <= fit.volume_ratio * (1 + 1e-14)
    assert fit.verify().ok


@every_precision
def test_shifted_cube(precision):
    corners = np.array(list(itertools.product([0, 10], repeat=3))) + np.array([1000, 2000, 9000])
    assert_shape(solved(corners, precision=precision), (1005, 2005, 9005), [5 * math.sqrt(3)] * 3)


@every_precision
def test_small_grid_of_map_coordinates(precision):
    grid = (45, 6) + 1e-4 * np.array(list(itertools.product([-1, 0, 1], repeat=2)))
    assert_shape(solved(grid, precision=precision), (45, 6), [ROOT2 * 1e-4] * 2)


@every_precision
@pytest.mark.parametrize(
    ("shift", "scale"), [(1e8, 1), (1e15, 1), (0, 1e-150), (0, 1e150), (0, 1e-300), (0, 1e300)]
)
def test_moved_and_scaled_square(precision, shift, scale):
    fit = solved(SQUARE * scale + shift, precision=precision)
    assert_shape(fit, (shift, shift), [ROOT2 * scale] * 2)
    assert fit.volume_ratio < 1 + 1e-6


@every_precision
@pytest.mark.parametrize("copies", [1, 1000])
def test_thin_rotated_square(precision, copies):
    fit = solved(np.tile(SQUARE * (1, 1e-9) @ TURN, (copies, 1)), precision=precision)
    assert_shape(fit, (0, 0), [ROOT2, ROOT2 * 1e-9])


@every_precision
def test_columns_of_very_different_scales(precision):
    fit = solved(SQUARE @ TURN * (1e-150, 1e150), precision=precision)
    assert_shape(fit, (0, 0), [ROOT2 * 1e150, ROOT2 * 1e-150])


@every_precision
def test_flat_disc(precision):
    fit = solved([(x, y, 3) for x in (-1, 1) for y in (-1, 1)], precision=precision)
    assert_shape(fit, (0, 0, 3), [ROOT2, ROOT2, 0])
    assert fit.ellipsoid.dimension == 2
    assert fit.ellipsoid.volume == pytest.approx(2 * math.pi)
    assert fit.verify().hull_distance == 0
    assert not fit.ellipsoid.contains([0, 0, 3 + 1e-9])


@every_precision
def test_simplex_in_fifty_dimensions(precision):
    fit = solved(np.eye(50)[:5], precision=precision)
    assert_shape(fit, [0.2] * 5 + [0] * 45, [math.sqrt(0.8)] * 4 + [0] * 46)
    np.testing.assert_allclose(fit.inner.radii, fit.ellipsoid.radii / 4, rtol=1e-6)


@every_precision
@pytest.mark.parametrize("copies", [1, 7, 3000])
def test_one_point(precision, copies):
    fit = solved([(0.1, 2.0)] * copies, precision=precision)
    assert fit.ellipsoid.center.tolist() == [0.1, 2.0]
    assert (fit.ellipsoid.dimension, fit.volume_ratio) == (0, 1)


@every_precision
def test_points_on_a_line(precision):
    assert_shape(
        solved(np.outer([3, 0, 4, 1], [1, 2, 2]), precision=precision), (2, 4, 4), [6, 0, 0]
    )


@every_precision
def test_centred(precision):
    fit = solved([(2, 0), (0, 1), (0.5, 0.5), (0, 0)], centered=True, precision=precision)
    assert_shape(fit, (0, 0), [2, 1])
    np.testing.assert_allclose(fit.inner.radii, np.array([2, 1]) / ROOT2, rtol=1e-6)
    assert_shape(solved([(3, 4), (-6, -8)], centered=True, precision=precision), (0, 0), [10, 0])
    assert solved([(0, 0)], centered=True, precision=precision).ellipsoid.dimension == 0


def test_cross_polytope_in_250_dimensions():
    inside = np.random.default_rng(0).normal(size=(5000, 250))
    inside *= 0.999 / np.linalg.norm(inside, axis=1, keepdims=True)
    fit = solved(np.vstack([inside, np.eye(250), -np.eye(250)]))
    assert_shape(fit, np.zeros(250), np.ones(250))


@pytest.mark.parametrize("size", [1.0, 1e-30, 1e200])
def test_one_point_that_the_sample_misses_leaves_the_plane(size):
    points = np.random.default_rng(0).normal(size=(50_000, 3)) * (1, 1, 0)
    assert solved(points).ellipsoid.dimension == 2
    points[31_415, 2] = size
    fit = solved(points)
    assert fit.ellipsoid.dimension == 3
    assert 31_415 in fit.support


def test_a_shifted_plane_is_flat_despite_rounding():
    rng = np.random.default_rng(0)
    fit = solved(rng.normal(size=(5000, 2)) @ rng.normal(size=(2, 4)) + 1e8)
    assert fit.ellipsoid.dimension == 2
    assert 0 < fit.verify().hull_distance < 1e-7


def test_dummy_columns_beside_timestamps_lose_no_dimension():
    rng = np.random.default_rng(0)
    dummies = np.eye(3)[rng.integers(3, size=500)]
    stamps = 1.7e18 + 1e16 * rng.random(500)
    assert solved(np.column_stack([stamps, dummies])).ellipsoid.dimension == 3


@pytest.mark.parametrize("digits", [3, 6, 16])
def test_points_of_a_sphere(digits):
    points = np.random.default_rng(0).normal(size=(8000, 6))
    fit = solved((points / np.linalg.norm(points, axis=1, keepdims=True)).round(digits))
    assert_shape(fit, np.zeros(6), np.ones(6), rtol=max(1e-6, 3 * 10.0**-digits))
    assert len(fit.support) < 200


@pytest.mark.parametrize(
    ("digits", "options"),
    [(6, {}), (4, {"centered": True}), (9, {"tol": 1e-12}), (6, {"precision": "longdouble"})],
)
def test_a_rounded_sphere_takes_few_steps_and_keeps_a_small_core_set(digits, options):
    points = np.random.default_rng(0).normal(size=(20_000, 12))
    fit = solved((points / np.linalg.norm(points, axis=1, keepdims=True)).round(digits), **options)
    assert fit.iterations < 5000  # first-order steps alone take over ten times as many
    assert len(fit.support) < 2 * 91  # an optimum needs at most 13 * 14 / 2 points


def test_earthquakes(public_data):
    quakes = np.loadtxt(public_data / "points" / "quakes.csv", delimiter=",", skiprows=1)
    fit = solved(quakes)
    assert fit.ellipsoid.dimension == 5
    assert fit.volume_ratio <= (1 + 1e-7) ** 3


@every_precision
def test_quadratic_regression(precision):
    x = np.linspace(-1, 1, 21)
    design = d_optimal_design(np.column_stack([x**0, x, x**2]), precision=precision)
    assert design.support.tolist() == [0, 10, 20]
    np.testing.assert_allclose(design.weights.astype(float), 1 / 3, rtol=1e-6)
    assert design.log_det == pytest.approx(math.log(4 / 27))
    assert 1 - 1e-7 <= design.efficiency <= design.verify().efficiency <= 1


def test_polynomial_regression_on_a_fine_grid_uses_the_lobatto_points():
    x = np.linspace(-1, 1, 20_001)
    design = d_optimal_design(np.vander(x, 7))
    assert design.status is Status.SOLVED
    assert design.verify().ok
    for node in (-1, *np.polynomial.Legendre.basis(6).deriv().roots(), 1):
        near = abs(x[design.support] - node) < 1e-3
        assert design.weights[near].sum() == pytest.approx(1 / 7, rel=1e-4)


@every_precision
def test_dependent_regressors_are_named(precision):
    x = np.linspace(-1, 1, 21)
    with pytest.raises(ValueError, match=r"rank 2 of 3.*column 2 "):
        d_optimal_design(np.column_stack([x**0, x, 2 * x]), precision=precision)
    with pytest.raises(ValueError, match=r"rank 0 of 2.*column 0 "):
        d_optimal_design(np.zeros((3, 2)), precision=precision)


def test_max_iter_holds_in_every_kind_of_step():
    points = np.random.default_rng(0).normal(size=(4000, 8))
    points = (points / np.linalg.norm(points, axis=1, keepdims=True)).round(6)
    reports = set()
    total = solved(points, progress=lambda steps, *_: reports.add(steps)).iterations
    for max_iter in reports - {total}:
        fit = enclosing_ellipsoid(points, max_iter=max_iter)
        assert fit.iterations <= max_iter
        assert fit.ellipsoid.contains(points).all()


def test_a_thin_ellipse_with_more_points_on_it_than_a_shortlist_holds():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 300_000)
    points = np.column_stack([np.cos(angles), 1e-8 * np.sin(angles)]) @ TURN
    assert_shape(solved(points), (0, 0), [1, 1e-8])


def test_khachiyans_method_stalls_where_rounding_stops_it():
    triangle = [(0, 0), (4, 0), (0, 3)]
    fit = enclosing_ellipsoid(triangle, method="khachiyan", tol=1e-17, precision="double")
    assert (fit.status, fit.verify().ok) == (Status.STALLED, True)
    assert fit.epsilon < 1e-12


def test_an_inner_ellipsoid_with_subnormal_radii_claims_nothing():
    fit = solved(np.eye(7, 6) * 2.0**-1018, precision="exact")
    assert (fit.ellipsoid.dimension, fit.inner.dimension) == (6, 0)


def test_an_ellipsoid_prints_its_centre_and_radii():
    assert repr(solved([(1, 2)]).ellipsoid) == "Ellipsoid(center=[1., 2.], radii=[0., 0.])"


def test_outliers_that_only_an_accurate_scan_can_see():
    rng = np.random.default_rng(16)
    d = rng.integers(2, 4)
    points = rng.normal(size=(6000, d))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points *= 1 + 10.0 ** -rng.integers(5, 9) * rng.random((6000, 1)) ** 50
    points[:, -1] *= (thickness := 10.0 ** -rng.integers(6, 11))
    fit = solved(points @ np.linalg.qr(rng.normal(size=(d, d)))[0])
    assert_shape(fit, np.zeros(d), [1] * (d - 1) + [thickness], rtol=1e-3)
