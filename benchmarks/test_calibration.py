"""Calibration, against what a plain tableau spends and against the clock."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from calibration_problems import (
    all_pairs,
    decaying,
    hidden_triangle,
    mixed_counts,
    mixed_products,
    table_problem,
    thesis_problem,
)
from compare.contest import timed
from measuring import best_seconds
from scipy import stats
from scipy.linalg import blas

from hullcert import Status, calibrate, extreme_mixture, solve_nonnegative
from hullcert._kernels import gameboard
from hullcert.simplex import Tableau

ROWS = 1328  # of the tableau at 52 variables
DTYPES = pytest.mark.parametrize("dtype", [np.float64, np.longdouble], ids=["double", "longdouble"])


def plain_pivots():
    """The seconds for 4,000 rounds of dgemv and dger."""
    rng = np.random.default_rng(0)
    matrix, column = np.asfortranarray(rng.random((ROWS, ROWS))), rng.random(ROWS)

    def rounds():
        for _ in range(4000):
            blas.dger(-1e-9, blas.dgemv(1.0, matrix, column), column, a=matrix, overwrite_a=True)

    return best_seconds(rounds, rounds=1)


@pytest.fixture(scope="module")
def yardstick():
    return plain_pivots()


@pytest.fixture
def seconds(benchmark):
    """Times a solve, and checks that it ends as it should."""

    def measure(solve, rounds=3, status=Status.SOLVED):
        result = benchmark.pedantic(solve, rounds=rounds)
        assert result.status is status
        assert result.verify()
        return benchmark.stats.stats.median

    return measure


@pytest.mark.parametrize(("method", "goal"), [("tableau", 1 / 6), ("auto", 1 / 50)])
def test_thesis_problem(benchmark, figure, method, goal):
    def paired(seed):
        plain = plain_pivots()
        mix, taken = timed(extreme_mixture, *thesis_problem(52, seed), method=method)
        assert mix.status is Status.SOLVED
        assert mix.verify()
        return plain, taken

    plain, taken = benchmark.pedantic(lambda: np.array([paired(seed) for seed in range(5)]).T)
    figure("yardstick seconds", np.median(plain))
    figure("seconds", np.median(taken))
    figure("yardsticks", np.median(taken / plain), at_most=goal)


@pytest.mark.parametrize(("d", "thesis"), [(20, 358.5), (30, 1023.7), (52, 4124.5)])
def test_rounded_pivots(benchmark, figure, d, thesis):
    problems = [thesis_problem(d, seed) for seed in range(5)]

    def solve():
        return [extreme_mixture(*p, method="tableau", pricing="rounded") for p in problems]

    pivots = np.mean([mix.iterations for mix in benchmark.pedantic(solve)])
    figure("mean pivots", pivots, at_most=1.15 * thesis)


PEAK_MEMORY = """
import hullcert, calibration_problems
hullcert.extreme_mixture(*calibration_problems.thesis_problem(285))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def test_285_variables(seconds, figure, yardstick):
    problem = thesis_problem(285)
    figure("yardsticks", seconds(lambda: extreme_mixture(*problem), 1) / yardstick, at_most=6)
    if sys.platform == "linux":
        folder = Path(sys.modules[thesis_problem.__module__].__file__).parent
        kilobytes = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY], cwd=folder)
        figure("peak GB of the process", int(kilobytes) * 1024 / 1e9, at_most=1)


OFF_CENTRE = {
    "decaying": decaying(52, 0.7),
    "halves": all_pairs(52, 0.5),
    "identity": np.eye(52),
    "ten_columns": mixed_products(52, 10, np.random.default_rng(0)),
}


@pytest.mark.parametrize("name", OFF_CENTRE)
def test_off_centre(seconds, figure, yardstick, name):
    problem = thesis_problem(52, 0, OFF_CENTRE[name])
    figure("yardsticks", seconds(lambda: extreme_mixture(*problem)) / yardstick, at_most=1)


@pytest.mark.parametrize("family", ["extreme", "auto"])
def test_hidden_triangle(seconds, figure, family):
    problem = [stats.bernoulli(0.5)] * 60, hidden_triangle(60, [7, 23, 41])
    taken = seconds(lambda: calibrate(*problem, family=family), status=Status.INFEASIBLE)
    figure("seconds", taken, at_most=1)


TABLE_GOALS = {"bfi": 3, "ability": 3, "NMES1988": 3, "Seatbelts": 3, "blot": 10, "dune": 30}


@pytest.mark.parametrize(
    ("name", "family"),
    [(name, family) for name in TABLE_GOALS for family in ("auto", "cells")] + [("mite", "auto")],
)
def test_table(seconds, figure, public_data, name, family):
    problem = table_problem(public_data, name)
    taken = seconds(lambda: calibrate(*problem, family=family), rounds=1)
    figure("seconds", taken, at_most=TABLE_GOALS.get(name, 10))


def test_500_poisson_variables(seconds, figure):
    rng = np.random.default_rng(0)
    marginals = [stats.poisson(rate) for rate in rng.uniform(1, 20, 500)]
    loadings = rng.uniform(-0.45, 0.45, (500, 3))
    target = loadings @ loadings.T
    np.fill_diagonal(target, 1)
    figure("seconds", seconds(lambda: calibrate(marginals, target), rounds=1), at_most=5)
    figure("seconds to verify", best_seconds(calibrate(marginals, target).verify), at_most=3)


@pytest.mark.parametrize("strength", [0.7, 0.9])
def test_50_mixed_variables(seconds, figure, strength):
    problem = mixed_counts(50, 8, strength)
    assert calibrate(*problem, family="gaussian").status is Status.INFEASIBLE
    figure("seconds", seconds(lambda: calibrate(*problem), rounds=1), at_most=30)


@pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])
def test_a_million_draws(benchmark, figure, family):
    fit = calibrate([stats.poisson(5)] * 25, decaying(25, 0.4), family=family)
    benchmark.pedantic(fit.sample, (10**6,), rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=1.5)


@pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])
def test_smallest_call(seconds, figure, family):
    problem = (
        calibrate([stats.poisson(1), stats.poisson(3)], np.eye(2)).marginals,
        all_pairs(2, 0.5),
    )
    figure("milliseconds", 1e3 * seconds(lambda: calibrate(*problem, family=family), rounds=30))


@pytest.mark.parametrize("method", ["truncated", "full"])
def test_solve_nonnegative(seconds, figure, method):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(200, 2000))
    b = A @ rng.random(2000)
    figure("seconds", seconds(lambda: solve_nonnegative(A, b, method=method)))


@DTYPES
def test_row_operations_kernel(benchmark, figure, dtype):
    """A pivot reads G once for the entering column, and its share of a delayed update."""
    rng = np.random.default_rng(0)
    tableau, columns = Tableau(np.ones(ROWS, dtype), rng), rng.random((96, ROWS)).astype(dtype)
    for row in range(ROWS):
        tableau.transform(np.eye(1, ROWS, row)[0])
        tableau.pivot(0, row)

    def pivots():
        for column in columns:
            tableau.transform(rng.permutation(column))
            tableau.pivot(0)

    benchmark.pedantic(pivots, rounds=3)
    each = benchmark.stats.stats.min / len(columns)
    figure("microseconds a pivot", each * 1e6)
    figure("GB/s", ROWS**2 * np.dtype(dtype).itemsize / each / 1e9)
    figure("GFLOP/s", 4 * ROWS**2 / each / 1e9)


@DTYPES
def test_flip_search_kernel(benchmark, figure, dtype):
    """A search is one d x d product, then for each flip a scan and an update of d entries."""
    d, searches = 52, 2000
    rng = np.random.default_rng(0)
    upper = np.triu(rng.normal(size=(d, d)), 1).astype(dtype)
    starts = rng.choice(np.array([-1, 1], np.int8), (searches, d))
    stepwise, flips = starts.copy(), 0
    sums = gameboard.flip_search(upper + upper.T, stepwise, 0)
    while (
        moved := (sums - (sums := gameboard.flip_search(upper + upper.T, stepwise, 1)) > 1e-9)
    ).any():
        flips += moved.sum()
    benchmark(lambda: gameboard.flip_search(upper + upper.T, starts.copy(), 4 * d))
    taken = benchmark.stats.stats.min
    figure("microseconds a search", taken / searches * 1e6)
    figure("GFLOP/s", (2 * d * d * searches + 3 * d * flips) / taken / 1e9)
