"""How the checker recomputes the correlations of a Gaussian copula with many pairs."""

import dataclasses
import decimal
import itertools
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, symmetric
from scipy import special, stats

from hullcert import ContinuousMarginal, Marginal, Status, calibrate, correlation_bounds
from hullcert.joint.verify.interpolation import (
    LARGEST_LATENT,
    interpolate,
    interpolation_error,
    shared_latents,
)
from hullcert.joint.verify.moments import exact_marginals
from hullcert.joint.verify.normal import QUADRATURE_ERROR, copula_correlations

NODES = range(-7, 9)


def test_the_constants_of_the_bound_in_fractions():
    def lebesgue(t):
        return sum(abs(math.prod((t - i) / (j - i) for i in NODES if i != j)) for j in NODES)

    places = [Fraction(k, 64) for k in range(65)]
    assert max(map(lebesgue, places)) == lebesgue(Fraction(1, 2))
    assert lebesgue(Fraction(1, 2)) < interpolation_error(1) - interpolation_error(0)
    product = max(abs(math.prod(t - i for i in NODES)) for t in places)
    assert product * (4 / Fraction(314159, 10**5) / 32) ** 16 < Fraction(26, 10**16)
    nodes = shared_latents(LARGEST_LATENT)
    assert nodes[-1] < 0.988
    with decimal.localcontext(prec=50):
        for j, node in enumerate(nodes):
            growth = (Decimal(j) / 16).exp()
            assert abs(Decimal(node) - (growth - 1) / (growth + 1)) <= 4 * math.ulp(node)


def blaschke(r):
    return (r - Fraction(9, 10)) / (1 - Fraction(9, 10) * r)


@pytest.mark.parametrize(
    "function",
    [lambda r: r, lambda r: -(r**40), lambda r: r**2 * blaschke(r) ** 7, lambda r: blaschke(-r)],
)
def test_interpolation_against_fractions(function):
    """Each function is at most 1 in size on the unit disc, which is all that the bound uses."""
    nodes = shared_latents(LARGEST_LATENT)
    ends = [
        LARGEST_LATENT,
        -LARGEST_LATENT,
        1e-300,
        -1e-9,
        *nodes[1:4],
        *np.nextafter(nodes, 0)[:4],
    ]
    latent = np.append(np.random.default_rng(0).uniform(-1, 1, 300) * LARGEST_LATENT, ends)
    tables = (np.array([[[float(function(Fraction(s * r)))]] for s in (1, -1)]) for r in nodes)
    pair = np.zeros(len(latent), int)
    found = interpolate(pair, pair, latent, tables)
    worst = max(
        abs(Fraction(f) - function(Fraction(r))) for f, r in zip(found, latent, strict=True)
    )
    assert worst < interpolation_error(Fraction(1, 2**53))


def test_many_coins_agree_with_sheppard():
    d, rng = 200, np.random.default_rng(0)
    latent = symmetric(rng.uniform(-0.98, 0.98, (d, d)))
    latent[0, 1:5] = latent[1:5, 0] = 0.999, -0.99, 0, 1
    coins = exact_marginals([Marginal([0, 1], [0.5, 0.5])] * d, "pearson")
    found, bound = copula_correlations(coins, latent)
    assert QUADRATURE_ERROR < bound < 4.2e-13
    assert np.abs(found - 2 / np.pi * np.arcsin(latent)).max() < bound / 20


def test_many_rough_pairs_agree_with_each_pair_alone():
    d, rng = 90, np.random.default_rng(1)
    given = [
        Marginal(rng.lognormal(0, 3, n), rng.dirichlet(np.full(n, 0.5)))
        for n in rng.integers(2, 9, d)
    ]
    marginals, latent = exact_marginals(given, "pearson"), symmetric(rng.uniform(-0.9, 0.9, (d, d)))
    found, bound = copula_correlations(marginals, latent)
    assert bound > QUADRATURE_ERROR
    for pair in rng.permutation(d).reshape(-1, 2):
        block = np.ix_(pair, pair)
        alone, own_bound = copula_correlations([marginals[k] for k in pair], latent[block])
        assert own_bound == QUADRATURE_ERROR
        assert np.abs(alone - found[block]).max() < bound / 20


def tetrachoric(p, q, latent):
    """The correlation of two events with these chances, by Pearson's series in 60 digits."""
    with decimal.localcontext(prec=60):
        h, k, p, q, r = map(Decimal, (special.ndtri(p), special.ndtri(q), p, q, latent))
        total, factor, (a, b), (c, d) = 0, 1, (0, 1), (0, 1)
        for n in range(1, 2500):
            factor *= r / n
            total += factor * b * d
            a, b, c, d = b, h * b - (n - 1) * a, d, k * d - (n - 1) * c
        densities = (-(h * h + k * k) / 2).exp() / Decimal(math.tau)
        return float(total * densities / (p * (1 - p) * q * (1 - q)).sqrt())


@pytest.mark.parametrize("copies", [1, 60])
def test_rare_events_agree_with_a_series_in_many_digits(copies):
    """Their steps lie far out, where the rule skips the most. Many copies share their nodes."""
    chances = [2.0**-k for k in (1, 5, 20, 45)]
    events = exact_marginals([Marginal([0, 1], [1 - p, p]) for p in chances], "pearson")
    for r in (-0.97, 0.3, 0.979):
        found, bound = copula_correlations(events * (copies + 1), all_pairs(4 * copies + 4, r))
        assert (bound > QUADRATURE_ERROR) == (copies > 1)
        for k, l in itertools.combinations_with_replacement(range(4), 2):
            assert abs(found[k, 4 + l] - tetrachoric(chances[k], chances[l], r)) < bound / 5


def test_the_rarest_events_add_to_the_bound():
    """Their scores are so large that the rule needs thousands of nodes, whose sum rounds more."""
    coin, rare = Marginal([0, 1], [0.5, 0.5]), Marginal([0, 1], [1, 1e-300])
    latent = all_pairs(100, 0.97)
    _, usual = copula_correlations(exact_marginals([coin] * 100, "pearson"), latent)
    found, bound = copula_correlations(exact_marginals([coin] * 99 + [rare], "pearson"), latent)
    assert usual + 3e-14 < bound < 5e-13
    assert abs(found[0, 1] - 2 / np.pi * np.arcsin(0.97)) < bound / 20
    assert abs(found[0, -1]) < bound / 20  # it is about 1e-150


def test_uniform_laws_agree_with_pearsons_formula():
    """These tables are exactly uniform, on pieces of several layouts."""
    tables = []
    for masses in ([0.5, 0.5], [0.125, 0.375, 0.5], [2.0**-20, 0.5 - 2.0**-20, 0.25, 0.25]):
        controls = np.append(0, np.repeat(masses, 12).cumsum())
        tables.append(ContinuousMarginal(np.array(masses), controls, None, "uniform", 0, 0))
    latent = symmetric(np.random.default_rng(0).uniform(-1, 1, (12, 12)))
    latent[0, 1] = latent[1, 0] = 1 - 1e-9
    found, bound = copula_correlations(exact_marginals(tables * 4, "pearson"), latent)
    unused = 2.8e-13  # nearly all that the bound allows for rounding; the rest is for truncation
    assert np.abs(found - 6 / np.pi * np.arcsin(latent / 2)).max() + unused < bound < 5e-13


def test_a_target_beyond_the_longest_series_gets_the_bound():
    """The hole in the support is a jump, so that the series converges slowly."""
    laws = [stats.bernoulli(0.5), stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]))]
    target = all_pairs(2, correlation_bounds(laws)[1][0, 1] - 1e-6)
    fit = calibrate(laws, target, family="gaussian", tol=1e-5)
    assert (fit.distribution.latent[0, 1], fit.verify().ok) == (1, True)
    assert fit.error == pytest.approx(1e-6, rel=1e-3)


def test_one_wrong_pair_among_many_is_caught():
    marginals = [stats.binom(6, p) for p in np.linspace(0.2, 0.8, 60)]
    fit = calibrate(marginals, decaying(60, -0.5), family="gaussian", tol=1e-12)
    assert (fit.status, fit.verify().ok) == (Status.SOLVED, True)
    assert fit.verify().error > 2 * QUADRATURE_ERROR
    for pair in [(0, 1), (17, 19), (3, 58)]:
        latent = fit.distribution.latent.copy()
        latent[pair] = latent[pair[::-1]] = latent[pair] + 1e-12
        forged = dataclasses.replace(fit.distribution, latent=latent)
        assert not dataclasses.replace(fit, distribution=forged).verify()
