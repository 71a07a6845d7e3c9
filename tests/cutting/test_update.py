"""The rank-one update, against the textbook's formulas."""

import numpy as np
import pytest

from hullcert.cutting.factored_ellipsoid import FactoredEllipsoid

pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.longdouble])


def matrix(ellipsoid):
    upper, diagonal = ellipsoid.factors()
    return (upper * diagonal) @ upper.T


def test_a_central_cut_of_the_unit_disc(dtype):
    disc = FactoredEllipsoid(np.zeros(2, dtype), 1)
    disc.cut(np.array([[-1, 0]], dtype))
    np.testing.assert_allclose(disc.center, [1 / 3, 0], atol=1e-16)
    np.testing.assert_allclose(matrix(disc), 4 / 3 * np.diag([1 / 3, 1]), atol=1e-15)


@pytest.mark.parametrize("n", [2, 3, 4, 5, 9, 16, 23, 33, 60])
@pytest.mark.parametrize("depth", [0, 0.3])
def test_cuts_match_the_unfactored_update(dtype, n, depth):
    rng = np.random.default_rng(n)
    center, shape = rng.normal(size=n).astype(dtype), 9 * np.eye(n, dtype=dtype)
    ellipsoid, normals = FactoredEllipsoid(center, 3), rng.normal(size=(12, n)).astype(dtype)
    assert ellipsoid.cut(normals, depth) == 12
    depth = dtype(depth)
    for a in normals:
        b, step = shape @ a / np.sqrt(a @ shape @ a), (1 + n * depth) / (n + 1)
        center = center - step * b
        shape = shape - 2 * step / (1 + depth) * np.outer(b, b)
        shape = shape * n * n * (1 - depth**2) / (n * n - 1)
    allowed = 1000 * np.finfo(dtype).eps
    assert abs(ellipsoid.center - center).max() < allowed
    assert abs(matrix(ellipsoid) - shape).max() < allowed


@pytest.mark.parametrize(("near", "far"), [(-0.2, 0.2), (0.1, 0.5), (-0.1, 0.6), (0.7, 0.71)])
def test_a_parallel_cut_gives_the_least_ellipsoid_through_both_rims(dtype, near, far):
    ball = FactoredEllipsoid(np.zeros(3, dtype), 1)
    ball.cut(np.array([[-1, 0, 0]], dtype), near, far)
    along, across, _ = matrix(ball).diagonal().astype(float)
    for t in near, far:
        assert (t - float(ball.center[0])) ** 2 / along + (1 - t * t) / across == pytest.approx(1)
    # Each centre fixes one ellipsoid through the rims, unless they are mirror images.
    for center in np.linspace(near, far, 50) if near != -far else []:
        rims = [[(t - center) ** 2, 1 - t * t] for t in (near, far)]
        p, q = np.linalg.solve(rims, [1, 1])
        assert p < q or q <= 0 or 1 / (p * q * q) >= along * across**2 * (1 - 1e-12)
    if near == -far:
        assert along == pytest.approx(3 * far**2)


def test_a_slab_too_wide_to_help_changes_nothing(dtype):
    ball = FactoredEllipsoid(np.zeros(4, dtype), 1)
    ball.cut(np.ones((1, 4), dtype), -0.6, 0.6)
    assert (matrix(ball) == np.eye(4)).all()


def test_one_dimension_is_bisection(dtype):
    interval = FactoredEllipsoid(np.array([1], dtype), 4)
    interval.cut(np.array([[7]], dtype), 0.25, 0.75)
    assert (interval.center[0], float(matrix(interval)[0, 0])) == (-1, pytest.approx(1))


def test_a_thousand_cuts_in_one_direction_keep_the_shape_definite(dtype):
    disc = FactoredEllipsoid(np.zeros(2, dtype), 1)
    assert disc.cut(np.tile(np.array([3, 4], dtype), (1000, 1))) > 30
    upper, diagonal = disc.factors()
    assert np.isfinite([*upper.flat, *diagonal, *disc.center]).all()
    assert (diagonal > 0).all()


def test_a_conversion_keeps_the_set_whatever_the_radius(dtype):
    ellipsoid = FactoredEllipsoid(np.ones(5), 3)
    ellipsoid.cut(np.random.default_rng(0).normal(size=(9, 5)))
    copy = ellipsoid.converted(dtype, 12)
    assert copy.center.dtype == dtype
    assert np.array_equal(copy.center, ellipsoid.center)
    assert abs(matrix(copy) - matrix(ellipsoid)).max() < 1e-14
