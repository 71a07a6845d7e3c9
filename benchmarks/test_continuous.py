"""Calibration with continuous laws, and the three ways to draw."""

import multiprocessing
import time

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, imitate_law, scipy_examples, ten_mixed
from compare.machine import peak_megabytes
from measuring import best_seconds
from scipy import stats

from hullcert import Status, calibrate


def gammas(d):
    """Each has its own shape, and each pair its own target. There is a Gaussian copula."""
    rng = np.random.default_rng(0)
    laws = [stats.gamma(rng.uniform(1, 10), scale=rng.uniform(0.5, 3)) for _ in range(d)]
    noise = np.triu(rng.uniform(-0.002, 0.002, (d, d)), 1)
    return laws, 0.7 * decaying(d, 0.6) + 0.3 * all_pairs(d, 0.5) + noise + noise.T


def wide_gammas(d):
    """The same, but made with no second matrix, and milder.

    With the 0.15 that all pairs share above, these laws have no Gaussian copula beyond about
    3,000 variables: the latent values bend with the skewness, and that adds up over the pairs.
    """
    rng = np.random.default_rng(0)
    laws = [stats.gamma(rng.uniform(1, 10), scale=rng.uniform(0.5, 3)) for _ in range(d)]
    target, smooth = np.eye(d), 0.9 * 0.6 ** np.arange(1, d) + 0.04
    for k in range(d - 1):
        noise = rng.uniform(-0.1, 0.1, d - k - 1) / np.sqrt(d)
        target[k, k + 1 :] = target[k + 1 :, k] = smooth[: d - k - 1] + noise
    return laws, target


def solve_gammas(d):
    """The seconds of each step, and the peak memory in GB up to its end."""
    problem, costs = wide_gammas(d), {}

    def step(name, job, *args):
        started = time.perf_counter()
        outcome = job(*args)
        peak = peak_megabytes() / 1e3
        costs[name] = time.perf_counter() - started, peak
        return outcome

    fit = step("fit", calibrate, *problem)
    assert fit.status is Status.SOLVED
    assert step("verify", fit.verify)
    assert step("draw 1,000", fit.sample, 1000).shape == (1000, d)
    return costs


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


@pytest.mark.parametrize(("d", "most_seconds", "most_gigabytes"), [(2500, 10, 1), (10_000, 60, 6)])
def test_thousands_of_gamma_variables(benchmark, figure, d, most_seconds, most_gigabytes):
    # A process of its own, so that the peak memory is this solve's.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        costs = benchmark.pedantic(pool.apply, (solve_gammas, (d,)), rounds=1)
    for name, (seconds, gigabytes) in costs.items():
        figure(f"seconds to {name}", seconds, at_most=most_seconds)
        figure(f"peak GB to {name}", gigabytes, at_most=most_gigabytes)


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
