"""How soon a t copula is fitted and verified, and that its correlations are those of its draws."""

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, insurance_problem
from scipy import stats

from hullcert import Status, calibrate


def verified(laws, target, **options):
    fit = calibrate(laws, target, family="t", df=4, **options)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    return fit


def test_an_insurer_s_lines_by_ranks(benchmark, figure, public_data):
    problem = insurance_problem(public_data)
    fit = benchmark.pedantic(verified, problem, {"measure": "spearman"}, rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=5)
    figure("error, in millionths", 1e6 * fit.error, at_most=1)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_200_different_marginals(benchmark, figure, measure):
    laws = [law(2 + k / 10) for k in range(100) for law in (stats.gamma, stats.poisson)]
    benchmark.pedantic(verified, (laws, decaying(200, 0.6)), {"measure": measure})
    figure("seconds", benchmark.stats.stats.median, at_most=10)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_discrete_marginals_against_ten_million_draws(benchmark, figure, measure):
    laws = [stats.poisson(1), stats.nbinom(2, 0.1), stats.bernoulli(0.1), stats.randint(0, 3000)]
    fit = benchmark.pedantic(verified, (laws, all_pairs(4, 0.3)), {"measure": measure})
    batches = np.split(fit.sample(10**7, rng=0), 50)
    scored = batches if measure == "pearson" else (stats.rankdata(b, axis=0) for b in batches)
    found = np.array([np.corrcoef(batch.T)[np.triu_indices(4, 1)] for batch in scored])
    misses = np.abs(found.mean(axis=0) - 0.3)
    figure("largest miss, in thousandths", 1e3 * misses.max())
    figure("in standard errors", (misses / stats.sem(found)).max(), at_most=4)
