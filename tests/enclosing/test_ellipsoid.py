import math

import numpy as np
import pytest
import scipy.stats

from hullcert.enclosing import Ellipsoid, enclosing_ellipsoid

TURN = [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]
SOLID = Ellipsoid([1, 2, 3], TURN, [4, 2, 0.5])
DISC = Ellipsoid([1, 2, 3], TURN, [4, 2, 0])


def test_volumes():
    assert SOLID.volume == pytest.approx(4 / 3 * math.pi * 4)
    assert (DISC.dimension, DISC.volume) == (2, pytest.approx(8 * math.pi))
    assert Ellipsoid([0], [[1]], [0]).volume == 1
    huge = Ellipsoid([0, 0], np.eye(2), [1e200, 1e200])
    assert huge.volume == math.inf
    assert huge.log_volume == pytest.approx(math.log(math.pi) + 400 * math.log(10))


def test_distance_is_the_gauge_of_the_matrix():
    points = np.random.default_rng(0).normal(size=(300_000, 3))
    offsets = points - SOLID.center
    expected = np.sqrt((offsets @ SOLID.matrix * offsets).sum(axis=1))
    np.testing.assert_allclose(SOLID.distance(points), expected)
    assert SOLID.distance(SOLID.center) == 0
    assert SOLID.distance([1, 2, 1e300]) == pytest.approx(2e300)
    assert SOLID.contains([1, 2, 3.5]) is True
    assert SOLID.contains(np.empty((0, 3))).shape == (0,)


def test_a_flat_ellipsoid_holds_nothing_off_its_hull():
    assert DISC.distance([[2.2, 3.6, 3], [1, 2, 3.000001]]) == pytest.approx([0.5, math.inf])
    assert SOLID.thickness == 0 < DISC.thickness < 1e-10


@pytest.mark.parametrize("ellipsoid", [SOLID, DISC])
def test_samples_are_uniform(ellipsoid):
    points = ellipsoid.sample(20_000, rng=0)
    shares = ellipsoid.distance(points) ** ellipsoid.dimension
    assert shares.max() <= 1
    assert scipy.stats.kstest(shares, "uniform").pvalue > 0.01
    spread = ellipsoid.axes @ np.cov(points.T) @ ellipsoid.axes.T * (ellipsoid.dimension + 2)
    np.testing.assert_allclose(spread, np.diag(ellipsoid.radii**2), rtol=0.05, atol=0.1)
    assert np.array_equal(points, ellipsoid.sample(20_000, rng=0))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Ellipsoid([0, 0], np.eye(3), [1, 1]), "shapes"),
        (lambda: Ellipsoid([0, 0], np.eye(2), [1, 2]), "descend"),
        (lambda: Ellipsoid([0, 0], np.eye(2), [1, -1]), "negative"),
        (lambda: Ellipsoid([0, 0], [[1, 0], [1, 1]], [1, 1]), "orthonormal"),
        (lambda: SOLID.distance([1, 2]), r"\(n, 3\)"),
        (lambda: SOLID.contains([[1, 2, np.nan]]), r"points\[0, 2\] is nan"),
        (lambda: SOLID.sample(-1), "at least 0"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_one_point_is_read_as_carefully_as_many():
    far = Ellipsoid([2**60, 0], np.eye(2), [4, 4])
    assert far.distance([2**60 + 8, 0.0]) == far.distance([[2**60 + 8, 0.0]])[0] == 2
    with pytest.raises(ValueError, match="masked"):
        far.contains(np.ma.masked_array([0.0, 0.0], [True, False]))
    with pytest.raises(ValueError, match="ragged"):
        far.contains([[0, 0], [0]])


@pytest.mark.parametrize("precision", ["double", "exact"])
@pytest.mark.parametrize(("rank", "d"), [(0, 2), (1, 1), (2, 2), (3, 3), (2, 3), (1, 4)])
def test_fitted_axes_are_a_rotation(rank, d, precision):
    for rng in map(np.random.default_rng, range(8)):
        points = rng.integers(-99, 99, (7, rank)) @ rng.integers(1, 99, (rank, d))
        fit = enclosing_ellipsoid(points, tol=0.1, precision=precision)
        assert np.linalg.det(fit.ellipsoid.axes) == pytest.approx(1)
        assert fit.verify().ok
