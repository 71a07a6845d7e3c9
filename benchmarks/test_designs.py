"""Lists of runs, against the best that other packages found and against known optima."""

import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hullcert import Status, d_optimal_runs, optimal_design
from hullcert._kernels import exchange

SEEDS = range(5)


def linear(levels, factors):
    return np.array(list(itertools.product([1.0], *[levels] * factors)))


def quadratic(levels, factors):
    grid, (k, l) = linear(levels, factors), np.triu_indices(factors + 1)
    return grid[:, k] * grid[:, l]


def interactions(levels, factors):
    grid, (k, l) = linear(levels, factors), np.triu_indices(factors + 1, 1)
    return np.column_stack([grid[:, 0], grid[:, k] * grid[:, l]])


# The last entry is the larger det(X'X / N)^(1/p) of AlgDesign's optFederov with 5 starts and
# OptimalDesign's od_KL given 10 s, to seven decimals.
PEERS = {
    "quadratic-3^3": (quadratic, (-1, 0, 1), 3, 14, 0.4630447),
    "quadratic-5^3": (quadratic, (-2, -1, 0, 1, 2), 3, 15, 3.6759188),
    "interactions-2^7": (interactions, (-1, 1), 7, 34, 0.9223281),
    "quadratic-3^6": (quadratic, (-1, 0, 1), 6, 40, 0.4932719),
    "quadratic-3^8": (quadratic, (-1, 0, 1), 8, 60, 0.5083104),
    "linear-2^10": (linear, (-1, 1), 10, 11, 0.9149901),
    "linear-2^14": (linear, (-1, 1), 14, 15, 0.9309483),
}
# The largest determinant of a matrix of signs, by its order: OEIS A003433.
MAXIMAL = {10: 73728, 11: 327680, 12: 2985984, 13: 14929920, 14: 77635584, 15: 418037760}


def log_dets(benchmark, candidates, runs, seeds=SEEDS, **options):
    """Of one verified plan for each seed. Seed 0 is the default call, and the others shuffle."""
    plans, left = [], iter(seeds)

    def arguments():
        seed = next(left)
        rows = np.random.default_rng(seed).permutation(candidates) if seed else candidates
        return (rows, seed), {}

    def solve(rows, seed):
        plans.append(d_optimal_runs(rows, runs, rng=seed, **options))

    benchmark.pedantic(solve, setup=arguments, rounds=len(seeds))
    assert all(plan.status is Status.SOLVED and plan.verify() for plan in plans)
    return np.array([plan.log_det for plan in plans])


@pytest.mark.parametrize("name", PEERS)
def test_against_peers(benchmark, figure, name):
    model, levels, factors, runs, peer = PEERS[name]
    candidates = model(levels, factors)
    criteria = np.exp(log_dets(benchmark, candidates, runs) / candidates.shape[1]) / runs
    figure("worst D", criteria.min())
    figure("worst D / the peers'", round(criteria.min(), 7) / peer, at_least=1)
    figure("most seconds", benchmark.stats["max"], at_most=2)


@pytest.mark.parametrize("order", range(10, 15))
def test_maximal_determinant(benchmark, figure, order):
    found = np.rint(np.exp(log_dets(benchmark, linear((-1, 1), order - 1), order) / 2))
    figure("share of seeds that find it", np.mean(found == MAXIMAL[order]), at_least=1)
    figure("most seconds", benchmark.stats["max"], at_most=5)


@pytest.mark.parametrize("time_limit", [None, 60])
def test_maximal_determinant_of_order_15(benchmark, figure, time_limit):
    seeds = [0] if time_limit else SEEDS
    found = log_dets(benchmark, linear((-1, 1), 14), 15, seeds, time_limit=time_limit)
    is_maximal = np.abs(found - 2 * math.log(MAXIMAL[15])) < 1e-9
    figure("share of seeds that find it", is_maximal.mean(), at_least=1 if time_limit else None)
    figure("most seconds", benchmark.stats["max"])


def test_ten_factors(benchmark, figure):
    (log_det,) = log_dets(benchmark, quadratic((-1, 0, 1), 10), 80, [0])
    figure("seconds", benchmark.stats["max"], at_most=20)
    figure("D", math.exp(log_det / 66) / 80)
    script = (
        "from test_designs import *; from compare.machine import peak_megabytes;"
        "assert d_optimal_runs(quadratic((-1, 0, 1), 10), 80).verify(); print(peak_megabytes())"
    )
    peak = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    figure("MB of the process", float(peak), at_most=500)


@pytest.mark.parametrize(("count", "runs"), [(10**6, 20), (10**5, 5000)])
def test_many_candidates(benchmark, figure, count, runs):
    candidates = np.random.default_rng(0).standard_normal((count, 10))
    log_dets(benchmark, candidates, runs, [0], replicates=False)
    figure("seconds", benchmark.stats["max"])


@pytest.mark.parametrize(
    ("levels", "factors", "model", "runs", "least", "seconds"),
    [([-1, 1], 20, "linear", 24, 0.96, 2), ([-1, 0, 1], 12, "quadratic", 100, 0.46, 10)],
    ids=["linear-2^20", "quadratic-3^12"],
)
def test_coordinate_exchange(benchmark, figure, levels, factors, model, runs, least, seconds):
    arguments, plans = ({f"x{k}": levels for k in range(factors)}, model, runs), []
    benchmark.pedantic(lambda: plans.append(optimal_design(*arguments, rng=len(plans))), rounds=3)
    assert all(plan.status is Status.SOLVED and plan.verify() for plan in plans)
    figure("worst D", min(plan.value for plan in plans), at_least=least)
    figure("most seconds", benchmark.stats["max"], at_most=seconds)
    script = (
        "from hullcert import optimal_design; from compare.machine import peak_megabytes;"
        f"assert optimal_design(*{arguments}).verify(); print(peak_megabytes())"
    )
    peak = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    figure("MB of the process", float(peak), at_most=200)


def test_exchange_kernel(benchmark, figure):
    size, count, runs, steps = 45, 720, np.arange(60), 200
    points = np.random.default_rng(0).standard_normal((size, count))
    inverse = np.linalg.inv(points[:, runs] @ points[:, runs].T)

    def state():
        solved, free = inverse @ points, np.ones(count, np.int64)
        terms = inverse.copy(), (solved * points).sum(axis=0), points[:, runs].T @ solved
        limits = 0, steps, 0, 5, 15, 0, np.array([0, count])
        return (points, *terms, runs.copy(), runs.copy(), free, 0 * free, *limits), {}

    assert benchmark.pedantic(exchange.tabu_search, setup=state, rounds=20)[0] == steps
    figure(
        "exchanges priced a nanosecond", 1e-9 * steps * len(runs) * count / benchmark.stats["min"]
    )
