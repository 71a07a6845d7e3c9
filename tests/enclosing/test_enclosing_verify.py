"""verify() refuses every claim that is more than true."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

from hullcert import Status
from hullcert.enclosing import Ellipsoid, d_optimal_design, enclosing_ellipsoid
from hullcert.exact import RationalArray, is_semidefinite
from hullcert.exact.covariance import bound_covariance
from hullcert.exact.square_sums import SquareSum

replace = dataclasses.replace


def scaled(ellipsoid, factor):
    return replace(ellipsoid, radii=ellipsoid.radii * factor)


def flattened(ellipsoid):
    return replace(ellipsoid, radii=np.append(ellipsoid.radii[:-1], 0))


def moved(ellipsoid):
    return replace(ellipsoid, center=ellipsoid.center + 1e-3)


TAMPERINGS = {
    "smaller": (lambda f: {"ellipsoid": scaled(f.ellipsoid, 1 - 1e-10)}, "outside"),
    "larger": (lambda f: {"ellipsoid": scaled(f.ellipsoid, 1 + 1e-8)}, "volume_ratio"),
    "moved": (lambda f: {"ellipsoid": moved(f.ellipsoid), "inner": moved(f.inner)}, "outside"),
    "turned": (lambda f: {"ellipsoid": replace(f.ellipsoid, axes=f.inner.axes[::-1])}, "outside"),
    "flat": (lambda f: {"ellipsoid": flattened(f.ellipsoid), "inner": flattened(f.inner)}, "hull"),
    "other space": (lambda f: {"ellipsoid": Ellipsoid([0], [[1]], [9])}, "dimension"),
    "no ellipsoid": (lambda f: {"ellipsoid": None}, "Ellipsoid"),
    "inner larger": (lambda f: {"inner": scaled(f.inner, 1 + 1e-8)}, "convex hull"),
    "inner moved": (lambda f: {"inner": moved(f.inner)}, "centre"),
    "epsilon": (lambda f: {"epsilon": f.epsilon - 1e-10}, "excess"),
    "epsilon nan": (lambda f: {"epsilon": np.nan}, "malformed"),
    "ratio": (lambda f: {"volume_ratio": f.volume_ratio - 1e-8}, "volume_ratio"),
    "ratio negative": (lambda f: {"volume_ratio": -9.0}, "volume_ratio"),
    "tol": (lambda f: {"tol": f.epsilon / 2}, "SOLVED"),
    "status": (lambda f: {"status": Status.INFEASIBLE}, "infeasible"),
    "centered": (lambda f: {"centered": True}, "origin"),
    "weights": (lambda f: {"weights": f.weights[::-1]}, "excess"),
    "weights sum": (lambda f: {"weights": f.weights * 2}, "sum to 1"),
    "weights sign": (lambda f: {"weights": -f.weights}, "negative"),
    "support": (lambda f: {"support": np.arange(len(f.support))}, "excess"),
    "support short": (lambda f: {"support": f.support[1:]}, "do not match"),
    "support range": (lambda f: {"support": f.support - 10**6}, "range"),
    "support single": (lambda f: {"support": f.support * 0}, "does not span"),
}


@pytest.fixture(
    scope="module", params=[(30, 3, "auto"), (30, 2, "exact"), (5000, 9, "auto")], ids=str
)
def fit(request):
    count, size, precision = request.param
    points = np.random.default_rng(0).normal(size=(count, size)) + 5
    return enclosing_ellipsoid(points, precision=precision, tol=1e-5)


def test_what_is_proved_is_what_was_claimed(fit):
    proof = fit.verify()
    assert proof.ok
    assert all(isinstance(value, Fraction) for value in proof.proved.values())
    assert fit.epsilon - 1e-10 < proof.epsilon <= fit.epsilon
    assert fit.volume_ratio - 1e-9 < proof.volume_ratio <= fit.volume_ratio
    assert 1 - 1e-10 < proof.distance <= 1


@pytest.mark.parametrize("name", TAMPERINGS)
def test_tampering_is_refused(fit, name):
    change, reason = TAMPERINGS[name]
    proof = replace(fit, **change(fit)).verify()
    assert not proof.ok
    assert reason in proof.reason


def test_weaker_claims_pass(fit):
    weaker = replace(
        fit,
        ellipsoid=scaled(fit.ellipsoid, 1.01),
        inner=scaled(fit.inner, 0.5),
        volume_ratio=2.0,
        epsilon=0.5,
        status=Status.STALLED,
    )
    assert weaker.verify().ok
    assert not replace(weaker, status=Status.SOLVED).verify().ok


@pytest.mark.parametrize(("center", "length"), [(0, 1e13), (1e16, 2e16)])
def test_a_long_segment_does_not_make_a_solid_set_flat(center, length):
    fit = enclosing_ellipsoid([(3, 3), (-3, -3), (1, -1), (-1, 1)])
    axes = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    segment = Ellipsoid([center, center], axes, [length, 0])
    assert segment.contains([(1, -1), (-1, 1)]).all()
    core_set = {"support": np.arange(2), "weights": np.full(2, 0.5), "volume_ratio": np.inf}
    forged = replace(fit, ellipsoid=segment, inner=scaled(segment, 0), **core_set)
    assert "to be flat" in forged.verify().reason


@pytest.mark.parametrize("copies", [1, 2000])
def test_one_unit_in_the_last_place_decides(copies):
    fit = enclosing_ellipsoid(np.tile([[-3.0], [3.0]], (copies, 1)))
    exact = Ellipsoid([0], [[1]], [3])
    fit = replace(fit, ellipsoid=exact, inner=scaled(exact, 0.9))
    assert fit.verify().distance == 1
    assert "outside" in replace(fit, ellipsoid=scaled(exact, 1 - 2**-53)).verify().reason


@pytest.mark.parametrize("value", [50.0, np.nan, 1e308])
def test_a_large_input_that_changed_is_noticed(value):
    points = np.random.default_rng(0).normal(size=(100_000, 2))
    fit = enclosing_ellipsoid(points)
    points[77_777, 1] = value
    assert not fit.verify().ok


@pytest.mark.parametrize(
    ("field", "change", "reason"),
    [
        ("log_det", lambda value: value + 1e-6, "log_det"),
        ("log_det", lambda value: value - 1e-6, "log_det"),
        ("efficiency", lambda value: value + 1e-10, "efficiency"),
        ("epsilon", lambda value: value - 1e-10, "excess"),
        ("tol", lambda value: 1e-20, "SOLVED"),
        ("weights", lambda value: value[::-1], "excess"),
        ("support", lambda value: np.arange(len(value)), "excess"),
    ],
)
def test_a_tampered_design_is_refused(field, change, reason):
    candidates = np.random.default_rng(0).normal(size=(300, 8)) * 10.0 ** np.arange(8)
    design = d_optimal_design(candidates)
    chosen = candidates[design.support]
    assert design.log_det == pytest.approx(np.linalg.slogdet(chosen.T * design.weights @ chosen)[1])
    assert design.verify().ok
    assert reason in replace(design, **{field: change(getattr(design, field))}).verify().reason


@pytest.mark.parametrize("dtype", ["f8", "i8", "g"])
@pytest.mark.parametrize("seed", range(8))
def test_the_floating_point_filter_never_understates(dtype, seed):
    rng = np.random.default_rng(seed)
    origin = np.full(3, 2.0**60 if seed % 2 else 0.0)
    rows = origin.astype(dtype) + (rng.integers(2**40, size=(1, 1)) + np.arange(3)).astype(dtype)
    matrix = RationalArray.of([[1, 1, -2], [1, -1, 0]]) / int(rng.integers(3, 99))
    shift, scales = RationalArray.of([Fraction(1, 3), 0]), [Fraction(5, 7), Fraction(3)]
    forms = ((RationalArray.of(rows) - origin) @ matrix.T + shift).to_fractions()
    truth = (forms**2 @ scales).max()
    many = np.tile(rows, (1000, 1))
    assert truth < SquareSum(origin, matrix, shift, scales, Fraction(10**30)).largest(many)
    assert truth == SquareSum(origin, matrix, shift, scales, truth).largest(many)


@pytest.mark.parametrize("exactly", [False, True])
def test_covariance_bounds_hold_and_are_tight(exactly):
    rows = RationalArray.of(np.random.default_rng(0).normal(size=(20, 7))) / 3
    weights = RationalArray.of(np.arange(1, 21)) / 210
    truth = (rows.T * weights) @ rows
    bounds = bound_covariance(rows, weights, exactly)
    reduced = bounds.reducer @ truth @ bounds.reducer.T
    assert is_semidefinite(truth - bounds.below)
    assert is_semidefinite(reduced - np.diag(bounds.low))
    assert is_semidefinite(np.diag(bounds.high) - reduced)
    low, high = bounds.determinant(bounds.low), bounds.determinant(bounds.high)
    assert high / low - 1 <= (0 if exactly else 1e-20)
    assert low == pytest.approx(np.linalg.det(truth.to_floats()))
