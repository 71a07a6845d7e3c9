"""Inputs, limits, results and concurrency."""

import concurrent.futures
import json
import multiprocessing
import os
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from hullcert import Status
from hullcert.enclosing import d_optimal_design, enclosing_ellipsoid

POINTS = np.random.default_rng(0).normal(size=(200, 4))
LARGE = np.random.default_rng(1).normal(size=(200_000, 6))


def test_every_form_of_input_gives_the_same_answer():
    whole = np.round(10 * POINTS)
    unaligned = np.frombuffer(b"0" + np.tile(whole, (200, 1)).tobytes(), offset=1).reshape(-1, 4)
    forms = [
        whole.tolist(),
        whole.astype(np.int16),
        np.asfortranarray(whole),
        whole.astype(int) * Fraction(1),
        np.ma.masked_array(whole),
        scipy.sparse.csr_array(whole),
        pd.DataFrame(whole).astype({0: "Int64", 1: "float32"}),
        unaligned,
    ]
    expected = enclosing_ellipsoid(whole).ellipsoid.log_volume
    for form in forms:
        fit = enclosing_ellipsoid(form)
        assert fit.ellipsoid.log_volume == pytest.approx(expected, abs=1e-6)
        assert fit.verify().ok


def test_python_integers_are_not_rounded():
    points = [(2**60 + 1000 * x + 1, y + 0.5) for x in (-1, 1) for y in (-1, 1)]
    fit = enclosing_ellipsoid(points)
    outer = fit.ellipsoid
    exact = np.vectorize(Fraction, otypes=[object])
    offsets = exact(np.array(points, dtype=object)) - exact(outer.center)
    assert ((offsets @ exact(outer.axes).T / exact(outer.radii)) ** 2).sum(axis=1).max() <= 1


@pytest.mark.parametrize(
    ("points", "options", "error", "words"),
    [
        ([[1, 2], [3, np.nan]], {}, ValueError, r"points\[1, 1\] is nan"),
        ([[1, 2], [3, np.inf]], {"precision": "exact"}, ValueError, r"points\[1, 1\] is inf"),
        ([[1e308, 0], [-1e308, 0]], {}, ValueError, "at most 1e\\+301"),
        ([[10**400, 0]], {}, ValueError, "at most 1e\\+301"),
        ([[0.0], [5e-324]], {"precision": "exact"}, ValueError, "rescale"),
        ([1, 2, 3], {}, ValueError, "one point a row"),
        (np.empty((0, 3)), {}, ValueError, "at least one"),
        ([[1, 2], [3]], {}, ValueError, "ragged"),
        ([[1j, 2]], {}, TypeError, "real numbers"),
        ([[None, 2]], {}, TypeError, "not a real number"),
        (np.ma.masked_equal([[1, 2]], 2), {}, ValueError, "masked"),
        (np.broadcast_to(1.0, (2, 10**6)), {}, MemoryError, "one point a row"),
        (np.broadcast_to(1.0, (10**11, 2)), {"method": "khachiyan"}, MemoryError, "auto"),
        (np.broadcast_to(1.0, (10**11, 2)), {"precision": "exact"}, MemoryError, "auto"),
        (POINTS, {"tol": 0}, ValueError, "tol"),
        (POINTS, {"method": "fast"}, ValueError, "method"),
        (POINTS, {"precision": "single"}, ValueError, "precision"),
        (POINTS, {"centered": "yes"}, TypeError, "centered"),
        (POINTS, {"rng": "seed"}, TypeError, "rng"),
    ],
)
def test_bad_input_is_named(points, options, error, words):
    with pytest.raises(error, match=words):
        enclosing_ellipsoid(points, **options)


@pytest.mark.parametrize("scales", [1, (1, 1, 1, 1, 1, 0), 0], ids=["full", "flat", "point"])
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e305])
def test_one_bad_entry_of_a_large_input_is_found(scales, value):
    points = LARGE * scales
    points[123_456, 2] = value
    with pytest.raises(ValueError, match=r"points\[123456, 2\]"):
        enclosing_ellipsoid(points, max_iter=0)


def test_messages_use_column_names():
    frame = pd.DataFrame(POINTS, columns=["north", "east", "depth", "size"])
    assert "column 'depth'" in enclosing_ellipsoid(frame.assign(depth=3)).message
    with pytest.raises(ValueError, match="column 'size' is zero or a combination"):
        d_optimal_design(frame.assign(size=frame.north - frame.east))
    with pytest.raises(ValueError, match=r"\[0, 1\] \(column 'east'\) is nan"):
        enclosing_ellipsoid(frame.assign(east=np.nan))
    with pytest.raises(TypeError, match=r"points\['east'\]\[0\] is 'far'"):
        enclosing_ellipsoid(frame.assign(east="far"))


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 30}, {"time_limit": 0}], ids=str)
def test_limits_leave_valid_bounds(limit):
    fit = enclosing_ellipsoid(LARGE, **limit)
    assert fit.status is Status.LIMIT_REACHED
    assert fit.iterations == limit.get("max_iter", 0)
    assert next(iter(limit)) in fit.message
    assert fit.verify().ok


@pytest.mark.parametrize("options", [{}, {"method": "khachiyan"}, {"precision": "exact"}], ids=str)
def test_progress_is_reported_and_can_interrupt(options):
    seen = []
    fit = enclosing_ellipsoid(POINTS, tol=1e-2, progress=lambda *row: seen.append(row), **options)
    assert seen[-1][0] == fit.iterations

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        enclosing_ellipsoid(POINTS, progress=interrupt, **options)


@pytest.mark.parametrize("solver", [enclosing_ellipsoid, d_optimal_design])
@pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])
def test_a_result_stands_alone(solver, precision):
    points = POINTS[:30].copy()
    result = solver(points, precision=precision, tol=1e-3)
    points[:] = 0
    copy = pickle.loads(pickle.dumps(result))
    assert copy.verify().ok
    assert json.loads(json.dumps(copy.to_dict())) == result.to_dict()
    assert len(repr(result)) < 200
    assert (np.diff(result.support) > 0).all()
    assert not result.weights.flags.writeable


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_memory_map_is_streamed(tmp_path, dtype, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)  # a block each
    points = np.memmap(tmp_path / "points", dtype, "w+", shape=(1_600_000, 6))
    points.reshape(8, -1, 6)[:] = LARGE
    tracemalloc.start()
    try:
        fit = enclosing_ellipsoid(points)
        assert fit.verify().ok
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * points.size / 3
    expected = enclosing_ellipsoid(LARGE).ellipsoid.log_volume
    assert fit.ellipsoid.log_volume == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["thread", "fork", "spawn"])
def test_threads_and_processes_repeat_the_answer(start):
    expected = enclosing_ellipsoid(LARGE).to_dict()
    if start == "thread":
        pool = concurrent.futures.ThreadPoolExecutor(2)
    elif start in multiprocessing.get_all_start_methods():
        pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context(start))
    else:
        pytest.skip(f"this platform cannot {start}")
    with pool:
        assert [fit.to_dict() for fit in pool.map(enclosing_ellipsoid, [LARGE] * 2)] == [
            expected
        ] * 2
