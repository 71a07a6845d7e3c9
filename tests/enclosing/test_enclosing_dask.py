"""Dask arrays are scanned on the workers."""

import dataclasses

import dask
import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

from hullcert import Status
from hullcert.enclosing import d_optimal_design, enclosing_ellipsoid

POINTS = np.random.default_rng(0).normal(size=(30_000, 4))


def assert_same_answer(fit, expected):
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    assert np.array_equal(fit.support, expected.support)
    np.testing.assert_allclose(fit.ellipsoid.radii, expected.ellipsoid.radii, rtol=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: da.from_array(POINTS, chunks=(1500, 3)),
        lambda: da.from_array(POINTS[:50], chunks=((20, 0, 30), 4)),
        lambda: da.from_array(POINTS.astype("f4") * np.float32([1, 1, 0, 1]), chunks=9000),
        lambda: (array := da.from_array(POINTS, chunks=9000))[array[:, 0] > 0],
    ],
    ids=["split columns", "empty chunk", "flat", "unknown sizes"],
)
def test_any_chunking_gives_the_in_memory_answer(make):
    points = make()
    fit = enclosing_ellipsoid(points)
    assert_same_answer(fit, enclosing_ellipsoid(points.compute()))
    smaller = dataclasses.replace(fit.ellipsoid, radii=fit.ellipsoid.radii * 0.999)
    assert not dataclasses.replace(fit, ellipsoid=smaller).verify().ok


def test_designs_distances_and_errors():
    points = da.from_array(POINTS, chunks=7000)
    assert d_optimal_design(points).verify().ok
    outer = enclosing_ellipsoid(points).ellipsoid
    np.testing.assert_allclose(outer.distance(points), outer.distance(POINTS))
    points[20_001, 3] = np.nan
    with pytest.raises(ValueError, match=r"points\[20001, 3\] is nan"):
        enclosing_ellipsoid(points)


def test_worker_processes_send_back_only_candidates():
    lazy = da.random.default_rng(0).standard_normal((600_000, 5), chunks=(50_000, 5))
    expected = enclosing_ellipsoid(lazy.compute())
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        received = []

        def counting(*args, **kwargs):
            results = client.get(*args, **kwargs)
            received.append(dask.sizeof.sizeof(results))
            return results

        with dask.config.set(scheduler=counting):
            assert_same_answer(enclosing_ellipsoid(lazy), expected)
    assert 0 < sum(received) < lazy.nbytes / 50
