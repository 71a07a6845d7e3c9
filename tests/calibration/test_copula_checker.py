"""How the checker recomputes the correlations of a Gaussian copula with many pairs."""

import dataclasses
import decimal
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from calibration_problems import decaying, symmetric
from scipy import stats

from hullcert import Marginal, Status, calibrate
from hullcert.calibration.verify.interpolation import (
    LARGEST_LATENT,
    interpolate,
    interpolation_error,
    shared_latents,
)
from hullcert.calibration.verify.moments import exact_marginals
from hullcert.calibration.verify.normal import QUADRATURE_ERROR, copula_correlations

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
