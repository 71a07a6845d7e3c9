"""Gaussian copulas whose matrices are gone through in parts."""

import dataclasses
import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, symmetric
from scipy import stats

from hullcert import Marginal, Status, calibrate, correlation_bounds
from hullcert.core import Budget
from hullcert.joint.copulas.integrals import PairIntegrals, WorkLimit
from hullcert.joint.verify.curves import VARIANCE_ROUNDING
from hullcert.joint.verify.distribution import largest_gap
from hullcert.joint.verify.moments import exact_marginals
from hullcert.joint.verify.normal import copula_correlations
from hullcert.marginals import as_marginals, standardise

COIN = Marginal([0, 1], [0.5, 0.5])


def test_coins_and_uniforms_agree_with_their_closed_forms():
    d, rng = 1100, np.random.default_rng(0)
    is_coin, uniform = rng.random(d) < 0.7, stats.uniform()
    marginals = as_marginals([COIN if coin else uniform for coin in is_coin], 1e-9)
    latent = symmetric(rng.uniform(-0.5, 0.5, (d, d)) * (rng.random((d, d)) < 0.9))
    for k in range(0, d - 7, 9):  # a few pairs need longer series
        latent[k, k + 7] = latent[k + 7, k] = rng.uniform(0.9, 0.999) * (-1) ** k
    scales = np.where(is_coin, 1, np.sqrt(0.5))
    heights = np.where(is_coin, 1, np.sqrt(3))
    due = 2 / np.pi * np.outer(heights, heights) * np.arcsin(np.outer(scales, scales) * latent)
    np.fill_diagonal(due, 1)
    integrals = PairIntegrals([standardise(marginal) for marginal in marginals])
    assert np.abs(integrals.correlations(latent) - due).max() < 1e-12
    assert np.abs(integrals.latents(due, WorkLimit(Budget())) - latent).max() < 1e-12
    found, bound = copula_correlations(exact_marginals(marginals, "pearson"), latent)
    assert np.abs(found - due).max() < bound < 5e-13


def test_a_pair_on_a_bound_that_mild_latent_values_nearly_reach():
    rare = Marginal([0, 1], [1 - 1e-9, 1e-9])
    low = correlation_bounds([rare, rare])[0]
    assert PairIntegrals([standardise(rare)] * 2).latents(low, WorkLimit(Budget()))[0, 1] == -1


def test_a_fit_and_its_proof_hold_few_matrices():
    d = 1500
    laws, target = [stats.gamma(2), stats.gamma(5)] * (d // 2), decaying(d, 0.3) / 2 + 0.1
    np.fill_diagonal(target, 1)
    tracemalloc.start()
    try:
        fit = calibrate(laws, target)
        assert (fit.status, fit.family, fit.verify().ok) == (Status.SOLVED, "gaussian", True)
        fit.sample(10)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * target.nbytes


@pytest.mark.parametrize("pair", [(0, 599), (598, 599), (300, 301)])
def test_one_wrong_pair_is_caught_in_any_part(pair):
    fit = calibrate([stats.gamma(3)] * 600, all_pairs(600, 0.2))
    assert fit.verify()
    for places in ([pair], [pair[::-1]], [pair, pair[::-1]]):
        latent = fit.distribution.latent.copy()
        latent[*zip(*places, strict=True)] += 1e-10
        forged = dataclasses.replace(fit.distribution, latent=latent)
        assert not dataclasses.replace(fit, distribution=forged).verify()


def test_the_largest_gap_parts_differences_that_round_alike():
    first, second = np.ones((400, 400)), -np.random.default_rng(0).random((400, 400)) * 2.0**-60
    second[7, 7], second[399, 5] = -9, -(2.0**-59)
    assert largest_gap(first, second) == largest_gap(second, first) == 1 + Fraction(1, 2**59)
    assert largest_gap(first, second - 1, second) == 1 + Fraction(1, 2**59)
    assert largest_gap(first, second, first + 1) == 0


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
@pytest.mark.parametrize(
    "law",
    [stats.lognorm(2), stats.norm(1e8), stats.gamma(0.1, scale=1e-200), stats.beta(1, 0.002)],
)
def test_the_checkers_scores_in_doubles_are_those_in_integers(law, measure):
    (curve,) = exact_marginals(as_marginals([law], 1e-9, measure), measure)
    (_, lower, _), (_, upper, _) = curve.halves()
    due = curve.rows.astype(float) * float(curve.unit)
    misses = np.vstack([lower, upper[::-1, ::-1]]) - due
    assert np.all(np.abs(misses) <= VARIANCE_ROUNDING / 4 * (1 + np.abs(due)))


def test_a_limit_too_short_for_eigenvectors_says_what_is_wrong(monkeypatch):
    """The clock stands still, so only the estimates of time decide."""
    monkeypatch.setattr("hullcert.core.budget.time", SimpleNamespace(perf_counter=lambda: 0.0))
    assert calibrate([COIN] * 1600, 0.2, time_limit=0.1).status is Status.SOLVED
    fit = calibrate([COIN] * 1600, -0.01, time_limit=0.1)
    assert (fit.status, fit.verify().ok) == (Status.LIMIT_REACHED, True)
    assert "not positive definite" in fit.message


def test_swaps_are_left_out_if_their_rows_do_not_fit(monkeypatch):
    monkeypatch.setattr("hullcert.calibration.schedule.usable_memory", lambda: 10**5)
    fit = calibrate([stats.expon()] * 4, -0.4)
    assert (fit.status, fit.verify().ok) == (Status.INFEASIBLE, True)
    assert not any("swaps" in stage.name for stage in fit.stages)


def test_swaps_that_were_asked_for_say_that_they_do_not_fit(monkeypatch):
    monkeypatch.setattr("hullcert.core.memory.usable_memory", lambda: 10**5)
    with pytest.raises(MemoryError, match="swapping 4 variables needs about"):
        calibrate([COIN] * 4, 0.2, method="swaps")
