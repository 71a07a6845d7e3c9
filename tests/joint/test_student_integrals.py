"""A t copula's correlations, as the solver and the checker each find them."""

import dataclasses

import numpy as np
import pytest
from calibration_problems import all_pairs, symmetric
from scipy import integrate, stats

from hullcert import Marginal, Status, calibrate
from hullcert.core import Budget
from hullcert.joint.copulas.integrals import PairIntegrals, WorkLimit
from hullcert.joint.copulas.student_integrals import (
    StudentIntegrals,
    student_correlations,
    student_table,
)
from hullcert.joint.verify.moments import exact_marginals
from hullcert.joint.verify.student import copula_correlations
from hullcert.marginals import as_marginals, standardise

COIN = Marginal([0, 1], [0.5, 0.5])
MIXED = [
    stats.poisson(2),
    Marginal([0, 1], [1 - 1e-9, 1e-9]),
    stats.randint(0, 2000),
    stats.lognorm(0.8),
    stats.beta(0.5, 2),
    stats.rv_histogram(([3, 0, 0, 5, 1], np.arange(6))),
]


def variables(laws, measure="pearson"):
    return [standardise(marginal, measure) for marginal in as_marginals(laws, 1e-9, measure)]


def both_ways(laws, latent, df, measure="pearson"):
    """The solver's matrix and the checker's, which must lie within the solver's doubt."""
    solved, doubt = student_correlations(latent, df, variables(laws, measure))
    exact = exact_marginals(as_marginals(laws, 1e-9, measure), measure)
    checked, error = copula_correlations(exact, latent, df)
    assert np.abs(solved - checked).max() + error <= doubt < 1e-9
    return np.array([solved, checked])


@pytest.mark.parametrize("df", [5, 12.5, 300])
@pytest.mark.parametrize("latent", [-1, -0.99, 0, 0.5, 1])
def test_t_laws_have_the_latent_correlation(df, latent):
    found = both_ways([stats.t(df), stats.t(df, 3, 2)], all_pairs(2, latent), df)
    assert found[:, 0, 1] == pytest.approx(latent, abs=1e-10)


@pytest.mark.parametrize("df", [0.02, 1, 4, 1e30])
@pytest.mark.parametrize("latent", [-0.7, 0.3, 1 - 1e-10])
def test_fair_coins_follow_the_arcsine(df, latent):
    found = both_ways([COIN, COIN], all_pairs(2, latent), df)
    assert found[:, 0, 1] == pytest.approx(2 / np.pi * np.arcsin(latent), abs=1e-11)


@pytest.mark.parametrize("df", [0.7, 4])
@pytest.mark.parametrize("latent", [-0.6, 0, 0.95])
def test_two_events_against_the_conditional_law(df, latent):
    p, q = 0.1, 0.3

    def chance(tail):
        x = stats.t.isf(tail, df)
        spread = np.sqrt((df + x * x) * (1 - latent**2) / (df + 1))
        return stats.t.sf((stats.t.isf(q, df) - latent * x) / spread, df + 1)

    joint = integrate.quad(chance, 0, p, epsabs=1e-13, epsrel=1e-13)[0]
    events = [Marginal([0, 1], [1 - r, r]) for r in (p, q)]
    found = both_ways(events, all_pairs(2, latent), df)[:, 0, 1]
    assert found == pytest.approx((joint - p * q) / np.sqrt(p * (1 - p) * q * (1 - q)), abs=1e-9)
    table = student_table(*(event.probabilities for event in events), latent, df)
    assert table[1, 1] == pytest.approx(joint, abs=1e-10)


@pytest.mark.parametrize(("df", "measure"), [(3, "pearson"), (0.8, "spearman"), (1e14, "pearson")])
def test_any_marginals_and_back(df, measure):
    latent = symmetric(np.random.default_rng(0).uniform(-0.8, 0.8, (6, 6)))
    found, own = both_ways(MIXED, latent, df, measure), variables(MIXED, measure)
    integrals = StudentIntegrals(own, df)
    again = integrals.correlations(integrals.latents(found[1], WorkLimit(Budget())))
    assert again == pytest.approx(found[1], abs=1e-11)
    if df > 1e6:
        assert found[0] == pytest.approx(PairIntegrals(own).correlations(latent), abs=1e-11)


def test_ranks_that_jump_at_ties():
    both_ways([stats.beta(1, 0.002), stats.dgamma(0.01, loc=1)], all_pairs(2, 0.999), 4, "spearman")


def test_next_to_one_both_extrapolate():
    found = both_ways([stats.t(8)] * 2, all_pairs(2, 1 - 1e-9), 8)
    assert found[:, 0, 1] == pytest.approx(1 - 1e-9, abs=1e-11)


def test_targets_out_of_range_or_out_of_time():
    integrals = StudentIntegrals(variables([COIN, stats.expon()]), 4)
    assert np.isnan(integrals.latents(all_pairs(2, 0.3), WorkLimit(Budget(), 0))[0, 1])
    for sign in (1, -1):
        assert integrals.latents(all_pairs(2, sign * 0.8), WorkLimit(Budget()))[0, 1] == sign


def test_uncorrelated_skewed_laws_need_a_negative_latent_value():
    fit = calibrate([stats.expon()] * 2, np.eye(2), family="t", df=3)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    assert fit.distribution.latent[0, 1] < -0.05


def test_too_few_degrees_of_freedom_are_refused_by_name():
    with pytest.raises(ValueError, match=r"df=1e-05 is too small .* marginals\[1\]"):
        calibrate([COIN, stats.expon()], all_pairs(2, 0.3), family="t", df=1e-5)


def test_discrete_marginals_against_numpy_s_own_draws():
    laws, n, df = [stats.poisson(1), stats.binom(4, 0.2), stats.bernoulli(0.1)], 400_000, 2.5
    fit = calibrate(laws, all_pairs(3, 0.3), family="t", df=df)
    rng = np.random.default_rng(0)
    normals = rng.multivariate_normal(np.zeros(3), fit.distribution.latent, n)
    points = normals / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    cuts = [stats.t.ppf(law.cdf(np.arange(15)), df) for law in laws]
    draws = np.array([own.searchsorted(column) for own, column in zip(cuts, points.T, strict=True)])
    assert np.corrcoef(draws) == pytest.approx(all_pairs(3, 0.3), abs=0.008)
    counts = np.histogram2d(draws[1], draws[2], [np.arange(6), np.arange(3)])[0]
    assert counts / n == pytest.approx(fit.distribution.pairwise_pmf(1, 2), abs=0.003)


@pytest.mark.parametrize(
    "change",
    [
        {"latent": all_pairs(2, 0.5 + 1e-8)},
        {"latent": all_pairs(2, 1.5)},
        {"df": 5.001},
        {"df": 0.0},
        {"df": np.nan},
        {"df": 1e-300},
    ],
)
def test_tampered_parameters_are_rejected(change):
    fit = calibrate([stats.t(5)] * 2, all_pairs(2, 0.5), family="t", df=5)
    assert fit.distribution.latent[0, 1] == pytest.approx(0.5, abs=1e-10)
    assert "is an estimate" in fit.verify().note
    forged = dataclasses.replace(fit.distribution, **change)
    vars(forged)["correlation"] = fit.distribution.correlation
    assert not dataclasses.replace(fit, distribution=forged).verify().ok


def test_many_pairs_that_the_checker_interpolates():
    laws = [COIN] * 12 + [stats.poisson(2), stats.lognorm(0.8), stats.beta(0.5, 2)]
    latent = symmetric(np.random.default_rng(0).uniform(-0.9, 0.9, (15, 15)))
    found = both_ways(laws, latent, 5)[1]
    assert found[:12, :12] == pytest.approx(2 / np.pi * np.arcsin(latent[:12, :12]), abs=2e-11)


@pytest.mark.parametrize("integrals", [PairIntegrals, lambda given: StudentIntegrals(given, 4)])
def test_work_that_is_cut_short_leaves_nan_and_nothing_wrong(integrals):
    given = variables([COIN, COIN, stats.poisson(2)])
    target = np.array([[1, 0.99, 0.3], [0.99, 1, 0.2], [0.3, 0.2, 1]])
    whole = integrals(given).latents(target, work := WorkLimit(Budget(), 1))
    assert not np.isnan(whole).any()
    for share in (0.001, 0.5, 0.9, 0.99):
        found = integrals(given).latents(target, WorkLimit(Budget(), share * (1 - work.seconds)))
        is_done = ~np.isnan(found)
        assert not is_done.all()
        assert found[is_done] == pytest.approx(whole[is_done], abs=1e-12)
