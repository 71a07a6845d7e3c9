"""Continuous laws whose draws tie as doubles."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from hullcert import ContinuousMarginal, Marginal, Status, calibrate, correlation_bounds

TARGET = [[1, 0.5], [0.5, 1]]
LAWS = {
    "upper end": stats.beta(1, 0.002),
    "lower end": stats.gamma(0.01, loc=1),
    "both ends": stats.beta(0.01, 0.01, loc=-3),
    "middle": stats.dgamma(0.01, loc=1),
    "large location": stats.cauchy(1e16),
    "underflow": stats.gamma(0.00094),
    "underflow in the middle": stats.dgamma(0.0005),
}


@pytest.mark.parametrize("options", [{}, {"family": "t", "df": 4}, {"family": "extreme"}])
@pytest.mark.parametrize("name", LAWS)
def test_the_draws_have_the_rank_correlation(name, options):
    fit = calibrate([LAWS[name]] * 2, TARGET, measure="spearman", **options)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    assert stats.spearmanr(fit.sample(300_000, rng=1))[0] == pytest.approx(0.5, abs=0.009)


@pytest.mark.parametrize("name", LAWS)
def test_the_range_counts_the_ties_of_the_quantiles(name):
    laws, n = [LAWS[name], stats.uniform()], 10**6
    marginal = calibrate(laws, np.eye(2), measure="spearman").marginals[0]
    counts = np.unique(marginal.quantile((np.arange(n) + 0.5) / n), return_counts=True)[1]
    high = correlation_bounds(laws, "spearman")[1][0, 1]
    assert high == pytest.approx(np.sqrt(1 - ((counts / n) ** 3).sum()), abs=1e-5)


def coarse_law():
    """It lies on 13 doubles."""
    controls = 2.0**52 + np.append(np.arange(12) // 2, 6 + np.arange(13) // 2)
    return ContinuousMarginal([0.5, 0.5], controls, None, "coarse", 0, 0)


def test_a_law_on_few_doubles_is_ranked_as_a_discrete_one():
    n = 10**6
    values, counts = np.unique(coarse_law().quantile((np.arange(n) + 0.5) / n), return_counts=True)
    fits = [
        calibrate([marginal] * 2, TARGET, measure="spearman")
        for marginal in (coarse_law(), Marginal(values, counts / n))
    ]
    assert fits[0].verify().ok
    assert fits[0].distribution.latent == pytest.approx(fits[1].distribution.latent, abs=1e-6)


def test_pearson_s_measure_refuses_a_law_on_few_doubles():
    with pytest.raises(ValueError, match=r"marginals\[0\] has a spread of only"):
        calibrate([coarse_law()] * 2, TARGET)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_the_note_gives_the_rounding_that_is_not_counted(measure):
    notes = [
        calibrate([stats.norm(loc)] * 2, TARGET, measure=measure).verify().note for loc in (0, 1e12)
    ]
    assert ["rounding the draws" in note for note in notes] == [False, True]


def test_the_checker_rejects_another_latent_value():
    fit = calibrate([LAWS["lower end"]] * 2, TARGET, measure="spearman")
    latent = fit.distribution.latent.copy()
    latent[0, 1] = latent[1, 0] = latent[0, 1] - 0.01
    forged = dataclasses.replace(fit.distribution, latent=latent)
    assert not dataclasses.replace(fit, distribution=forged).verify().ok
