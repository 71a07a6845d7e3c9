"""The enclosing ellipsoid against one NumPy scan of the same points, and its kernels."""

import time
import tracemalloc

import numpy as np
import pytest
from measuring import best_seconds

from hullcert import Status
from hullcert._kernels import design_newton, excess_update
from hullcert.enclosing import enclosing_ellipsoid, moments, scan

both_precisions = pytest.mark.parametrize("precision", ["double", "longdouble"])
SIZES = {(10**6, 20): 1.5, (10**5, 20): 4, (30_000, 30): 10}  # and the scans that each may take


def gaussian(count, dimension):
    return np.random.default_rng(0).standard_normal((count, dimension))


def sphere(count, dimension):
    points = gaussian(count, dimension)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def cube(count, dimension):
    return np.random.default_rng(0).random((count, dimension))


def cauchy(count, dimension):
    return gaussian(count, dimension) / np.random.default_rng(1).standard_normal((count, 1))


def rounded_sphere(count, dimension):
    return sphere(count, dimension).round(6)


def float32_sphere(count, dimension):
    return sphere(count, dimension).astype(np.float32)


def normalised_in_float32(count, dimension):
    points = gaussian(count, dimension).astype(np.float32)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def numpy_scan(points):
    matrix, out = gaussian(points.shape[1], points.shape[1] + 1), np.empty(len(points))
    for start in range(0, len(points), 8192):
        product = points[start : start + 8192] @ matrix
        np.einsum("ij,ij->i", product, product, out=out[start : start + 8192])


def solve_seconds(benchmark, points, rounds, **options):
    fit = benchmark.pedantic(enclosing_ellipsoid, (points,), options, rounds=rounds)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    return benchmark.stats["min"]


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_gaussian(benchmark, figure, size):
    points = gaussian(*size)
    seconds = solve_seconds(benchmark, points, rounds=9)
    figure("scans", seconds / best_seconds(lambda: numpy_scan(points), 9), at_most=SIZES[size])


@pytest.mark.parametrize("size", SIZES, ids=str)
@pytest.mark.parametrize(
    "law", [sphere, cube, cauchy, rounded_sphere, float32_sphere, normalised_in_float32]
)
def test_other_laws(benchmark, figure, law, size):
    usual = gaussian(*size)
    yardstick = best_seconds(lambda: enclosing_ellipsoid(usual))
    figure("Gaussian times", solve_seconds(benchmark, law(*size), 3) / yardstick, at_most=20)


def test_small_call(benchmark, figure):
    figure("microseconds", 1e6 * solve_seconds(benchmark, gaussian(100, 3), 2000), at_most=300)


def test_small_verify(benchmark, figure):
    assert benchmark.pedantic(enclosing_ellipsoid(gaussian(100, 3)).verify, rounds=300).ok
    figure("milliseconds", 1e3 * benchmark.stats["min"], at_most=3)


def test_ten_million_points(benchmark, figure):
    points = gaussian(10**7, 10)
    tenth = best_seconds(lambda: enclosing_ellipsoid(points[: 10**6]), 5)
    figure("times a tenth", solve_seconds(benchmark, points, 5) / tenth, at_most=12)
    tracemalloc.start()
    enclosing_ellipsoid(points)
    figure("MB above the input", tracemalloc.get_traced_memory()[1] / 1e6, at_most=200)
    tracemalloc.stop()


@pytest.mark.parametrize("law", [gaussian, sphere])
def test_verify(benchmark, figure, law):
    assert benchmark.pedantic(enclosing_ellipsoid(law(10**6, 20)).verify).ok
    figure("seconds", benchmark.stats["min"], at_most=5)


@pytest.mark.parametrize("law", [gaussian, sphere, cube])
def test_exact(benchmark, figure, law):
    points = np.rint(1000 * law(10_000, 3)).astype(int)
    figure("seconds", solve_seconds(benchmark, points, 1, precision="exact", tol=1e-4), at_most=5)


def test_dask_array_larger_than_the_workers(benchmark, figure):
    import dask.array
    from dask.distributed import Client, LocalCluster

    limit = 400e6
    lazy = dask.array.random.default_rng(0).standard_normal((12 * 10**6, 10), chunks=(250_000, 10))
    figure("input / workers' memory", lazy.nbytes / (2 * limit), at_least=1)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, memory_limit=limit, **options) as cluster, Client(cluster):
        fit = benchmark.pedantic(enclosing_ellipsoid, (lazy,))
        started = time.perf_counter()
        assert fit.verify().ok
        figure("seconds to verify", time.perf_counter() - started)
    expected = enclosing_ellipsoid(lazy.compute())
    assert fit.status is Status.SOLVED
    assert np.array_equal(fit.support, expected.support)
    np.testing.assert_allclose(fit.ellipsoid.radii, expected.ellipsoid.radii, rtol=1e-6)


@both_precisions
@pytest.mark.parametrize(("count", "steps"), [(500, 1000), (10**6, 8)], ids=["cache", "memory"])
def test_excess_update_kernel(benchmark, figure, precision, count, steps):
    points = gaussian(21, count).astype(precision)
    start = moments.uniform(points)

    def state():
        return (
            points,
            start.whitener,
            start.excess.copy(),
            start.weights.copy(),
            0,
            steps,
            False,
        ), {}

    assert benchmark.pedantic(excess_update.excess_update, setup=state, rounds=3)[0] == steps
    # A pass reads the points, and reads and writes the excesses and the weights.
    rate = (steps + 1) * (points.nbytes + 4 * start.excess.nbytes) / benchmark.stats["min"]
    figure("GB/s", rate / 1e9)
    if count > 500:
        words = points.view(np.uint64)
        figure("share of NumPy's read rate", rate * best_seconds(words.max) / words.nbytes)


@both_precisions
def test_scan_kernel(benchmark, precision):
    points, lower = gaussian(50_000, 20).astype(precision), np.tri(20, dtype=precision)
    benchmark(scan.squared_norms, points, points[0], lower)


@both_precisions
def test_moments_kernel(benchmark, precision):
    benchmark(moments.core_set, gaussian(21, 3000).astype(precision), False)


@both_precisions
def test_newton_kernel(benchmark, precision):
    points = gaussian(21, 300).astype(precision)
    start = moments.evaluate(points, (np.arange(300) % 2 / 150).astype(precision))
    white = start.whitener @ points
    scratch = *np.empty((2, 300, 300), precision), np.empty((3, 300), np.intp)

    def step():
        weights = start.weights.copy()
        return design_newton.newton_step(white, start.excess, weights, *scratch, 1e-8, 1e-8, 999)

    benchmark(step)
