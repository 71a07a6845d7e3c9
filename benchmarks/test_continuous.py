"""Calibration with continuous laws, and the three ways to draw."""

import multiprocessing
import resource
import time

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, imitate_law, scipy_examples, ten_mixed
from measuring import best_seconds
from scipy import stats

from hullcert import Status, calibrate


def gammas(d):
    """Each has its own shape, and each pair its own target. There is a Gaussian copula."""
    rng = np.random.default_rng(0)
    laws = [stats.gamma(rng.uniform(1, 10), scale=rng.uniform(0.5, 3)) for _ in range(d)]
    noise = np.triu(rng.uniform(-0.002, 0.002, (d, d)), 1)
    return laws, 0.7 * decaying(d, 0.6) + 0.3 * all_pairs(d, 0.5) + noise + noise.T


def solve_gammas(d):
    problem, started = gammas(d), time.perf_counter()
    fit = calibrate(*problem, time_limit=120)
    seconds = time.perf_counter() - started
    return fit.status, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def test_500_gamma_variables(benchmark, figure):
    problem = gammas(500)
    fit = benchmark.pedantic(calibrate, problem, rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=2)
    figure("seconds to verify", best_seconds(fit.verify, rounds=2), at_most=3)


COPULA_LAWS = {
    "counts": [stats.poisson],
    "continuous": [stats.gamma],
    "mixed": [stats.poisson, stats.gamma, lambda x: stats.nbinom(x, 0.5), stats.weibull_min],
}


@pytest.mark.parametrize("kind", COPULA_LAWS)
def test_verifying_a_strong_copula_of_500_distinct_laws(benchmark, figure, kind):
    makers, shapes = COPULA_LAWS[kind], np.random.default_rng(0).uniform(4, 10, 500)
    laws = [makers[k % len(makers)](shape) for k, shape in enumerate(shapes)]
    fit = calibrate(laws, decaying(500, 0.85), family="gaussian")
    assert fit.status is Status.SOLVED
    assert benchmark.pedantic(fit.verify, rounds=2)
    figure("seconds to verify", benchmark.stats.stats.min, at_most=3)


def test_2500_gamma_variables(benchmark, figure):
    # A process of its own, so that the peak memory is this solve's.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        outcome = benchmark.pedantic(pool.apply, (solve_gammas, (2500,)), rounds=1)
    status, seconds, gigabytes = outcome
    assert status is Status.SOLVED
    figure("seconds", seconds, at_most=30)
    figure("peak GB", gigabytes, at_most=2)


@pytest.mark.parametrize("family", ["gaussian", "cells"])
def test_a_million_continuous_draws(benchmark, figure, family):
    benchmark.pedantic(calibrate(*gammas(25), family=family).sample, (10**6,), rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=2)


@pytest.mark.parametrize("seed", range(5))
def test_matched_draws(benchmark, figure, seed):
    fit = calibrate(*ten_mixed(seed))
    draws = benchmark.pedantic(fit.sample, (10_000, seed), {"matched": True}, rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=0.5)
    figure("error", np.abs(np.corrcoef(draws.T) - fit.target).max(), at_most=1e-5)


def test_ten_million_event_times(benchmark, figure):
    fit = calibrate([stats.poisson(3), stats.poisson(5), stats.nbinom(2, 0.5)], all_pairs(3, 0.3))
    benchmark.pedantic(fit.sample_events, (10**6,), rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=2)


def test_every_continuous_family_of_scipy(benchmark, figure):
    def survey():
        for name, parameters in scipy_examples():
            started = time.perf_counter()
            yield name, *imitate_law(name, parameters), time.perf_counter() - started

    rows = benchmark.pedantic(lambda: list(survey()), rounds=1)
    names, measures, tables, p_values, times = zip(*rows, strict=True)
    figure("examples", len(rows))
    figure("by ranks alone", measures.count("spearman"))
    assert min(p_values) > 1e-3, names[np.argmin(p_values)]
    figure("least p-value", min(p_values))
    errors = [table.cdf_error for table in tables]
    figure("within 1e-9 in probability", sum(error <= 1e-9 for error in errors))
    figure(f"largest error ({names[np.argmax(errors)]})", max(errors))
    figure(f"longest ({names[np.argmax(times)]})", max(times))
