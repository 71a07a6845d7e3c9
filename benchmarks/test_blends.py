"""How good the default answer is beyond its correlations, and how soon it comes."""

import time

import numpy as np
import pytest
from calibration_problems import all_pairs, insurance_problem, lognormal_problems, tail_figures
from measuring import best_seconds
from scipy import stats

from hullcert import Status, calibrate
from hullcert.io import read_correlation

# The least largest changes that make them semidefinite, by SCS.
MATRICES = {"earthquake_SI": 0.0398, "windstorm_DK": 0.0852, "flood_BE": 0.2558, "hail_AT": 0.0975}


def test_an_insurer_s_tails(benchmark, figure, public_data):
    laws, target = insurance_problem(public_data)
    assert benchmark.pedantic(calibrate, (laws, target), rounds=5).verify()
    figure("seconds", benchmark.stats.stats.median, at_most=0.5)
    n = 4 * 10**6
    nearest = tail_figures(calibrate(laws, target, family="gaussian").distribution, n)
    found = [tail_figures(calibrate(laws, target, rng=seed).distribution, n) for seed in range(2)]
    found.append(tail_figures(calibrate(laws[::-1], target[::-1, ::-1]).distribution, n, -1))
    quantiles, spreads = np.transpose(found)
    figure("quantile's range, %", 100 * np.ptp(quantiles) / quantiles.min(), at_most=1.5)
    figure("from the Gaussian's, %", 100 * np.abs(quantiles / nearest[0] - 1).max(), at_most=2)
    figure("spread over the Gaussian's", spreads.min() / nearest[1], at_least=0.5)


@pytest.mark.parametrize("share_of_halves", [0.25, 0.4, 0.5])
def test_lognormals_without_a_gaussian_copula(benchmark, figure, share_of_halves):
    def timed_fit(shapes, target):
        laws, start = [stats.lognorm(shape) for shape in shapes], time.perf_counter()
        return calibrate(laws, target), time.perf_counter() - start

    problems = lognormal_problems(50, share_of_halves)
    fits, seconds = zip(*benchmark.pedantic(lambda: [timed_fit(*p) for p in problems]), strict=True)
    assert all(fit.verify() for fit in fits)
    solved = [fit for fit in fits if fit.status is Status.SOLVED]
    figure("solved, of 50", len(solved))
    figure("with no cells", sum(len(fit.distribution.weights) == 0 for fit in solved), at_least=47)
    figure("median seconds", np.median(seconds))
    figure("most seconds", max(seconds), at_most=2)


@pytest.mark.parametrize("family", ["auto", "cells"])
def test_three_uniforms_fill_their_square(benchmark, figure, family):
    fit = benchmark.pedantic(
        calibrate, ([stats.uniform()] * 3, all_pairs(3, -0.49)), {"family": family}
    )
    counts = np.histogram2d(*fit.sample(10**5, rng=0).T[:2], bins=100)[0]
    figure("share of the grid", np.mean(counts > 0), at_least=0.6)


@pytest.mark.parametrize("name", MATRICES)
def test_the_closest_for_an_indefinite_matrix(benchmark, figure, public_data, name):
    target = read_correlation(public_data / "matrices" / f"{name}.csv").values
    fit = benchmark.pedantic(calibrate, ([stats.norm()] * len(target), target), rounds=3)
    assert (fit.family, fit.verify().ok) == ("gaussian", True)
    figure("error over the least", fit.error / MATRICES[name], at_most=1.03)
    figure("seconds", benchmark.stats.stats.median, at_most=2)


def test_draws_from_a_blend(benchmark, figure, public_data):
    problem = insurance_problem(public_data)
    blend, gaussian = (calibrate(*problem, family=f).distribution for f in ("blend", "gaussian"))
    benchmark.pedantic(blend.sample, (10**6,), rounds=3)
    figure(
        "over a Gaussian copula's time",
        benchmark.stats.stats.min / best_seconds(lambda: gaussian.sample(10**6)),
    )
