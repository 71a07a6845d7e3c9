"""Targets with unknown entries, and the repair of a matrix."""

import numpy as np
import pytest
from scipy import stats

from hullcert import Status, calibrate, nearest_correlation
from hullcert.io import read_correlation


@pytest.mark.parametrize("noise", [5, 0.1])
@pytest.mark.parametrize("laws", ["normal", "gamma and Poisson"])
def test_half_of_the_entries_unknown(benchmark, figure, laws, noise):
    """200 variables on five factors, whose loadings have the variance 1 beside this noise."""
    rng, d = np.random.default_rng(0), 200
    loadings = rng.normal(size=(d, 5))
    covariance = loadings @ loadings.T + noise * np.eye(d)
    truth = covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))
    marginals = [stats.norm()] * d
    if laws != "normal":
        marginals = [(stats.gamma if k % 2 else stats.poisson)(4 + k / 20) for k in range(d)]
        truth = 0.8 * truth + 0.2 * np.eye(d)
    unknown = np.triu(rng.random((d, d)) < 0.5, 1)

    def solve_and_verify():
        fit = calibrate(marginals, np.where(unknown | unknown.T, np.nan, truth))
        return fit.status, fit.verify().ok

    assert benchmark.pedantic(solve_and_verify, rounds=3) == (Status.SOLVED, True)
    figure("seconds", benchmark.stats.stats.median, at_most=2)


@pytest.mark.parametrize("kind", ["rounded", "uniform"])
def test_the_nearest_matrix_of_1000_variables(benchmark, figure, kind):
    rng, d = np.random.default_rng(0), 1000
    rounded = np.corrcoef(rng.normal(size=(d, 300)) + rng.normal(size=300)).round(1)
    upper = np.triu(rounded if kind == "rounded" else rng.uniform(-1, 1, (d, d)), 1)
    nearest = benchmark.pedantic(nearest_correlation, (upper + upper.T + np.eye(d),), rounds=3)
    assert np.linalg.eigvalsh(nearest)[0] > 0
    figure("seconds", benchmark.stats.stats.median, at_most=5)


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(0.5)], ids=["normal", "lognormal"])
def test_every_published_matrix_is_repaired(benchmark, figure, public_data, law):
    given = [read_correlation(path).values for path in (public_data / "matrices").glob("*.csv")]

    def repair(matrix):
        return nearest_correlation(matrix, None if law.dist.name == "norm" else [law] * len(matrix))

    repaired = benchmark.pedantic(lambda: list(map(repair, given)))
    fits = [calibrate([law] * len(matrix), matrix, family="gaussian") for matrix in repaired]
    figure("then solved", sum(fit.status is Status.SOLVED for fit in fits), at_least=len(given))
    figure("seconds in all", benchmark.stats.stats.median)
