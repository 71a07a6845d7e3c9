import dataclasses
import math

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying
from scipy import integrate, special, stats

from hullcert import Marginal, Status, calibrate, correlation_bounds

FAMILIES = pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])
COIN, UNIFORM, NORMAL = stats.bernoulli(0.5), stats.uniform(), stats.norm()
MIXED = [stats.gamma(2), stats.poisson(3), stats.beta(0.5, 2), stats.bernoulli(0.4)]


def solved(marginals, target, **options):
    target = all_pairs(len(marginals), target) if np.isscalar(target) else target
    fit = calibrate(marginals, target, **options)
    assert fit.status is Status.SOLVED, fit.message
    assert fit.verify().ok, fit.verify().reason
    return fit


def replaced(fit, **fields):
    return dataclasses.replace(fit, distribution=dataclasses.replace(fit.distribution, **fields))


@pytest.mark.parametrize(("s", "t"), [(0.1, 0.1), (1, 1), (0.5, 2), (2, 2), (2.5, 2)])
def test_lognormals_agree_with_closed_forms(s, t):
    laws = [stats.lognorm(s), stats.lognorm(t, scale=1e6)]
    scale = math.sqrt(math.expm1(s * s) * math.expm1(t * t))
    ends = [math.expm1(sign * s * t) / scale for sign in (-1, 1)]
    assert [end[0, 1] for end in correlation_bounds(laws)] == pytest.approx(ends, abs=1e-8)
    for target in (0.7 * ends[0], 0.7 * ends[1], 0.9999 * ends[1]):
        latent = solved(laws, target).distribution.latent[0, 1]
        assert latent == pytest.approx(math.log1p(target * scale) / (s * t), abs=1e-8)


@pytest.mark.parametrize(
    ("other", "most"),
    [
        (UNIFORM, math.sqrt(3 / math.pi)),
        (COIN, math.sqrt(2 / math.pi)),
        (stats.lognorm(2), 2 / math.sqrt(math.expm1(4))),
    ],
)
def test_beside_a_normal_the_latent_correlation_is_proportional(other, most):
    low, high = correlation_bounds([NORMAL, other])
    assert (low[0, 1], high[1, 0]) == pytest.approx((-most, most), abs=1e-9)
    for latent in (0.4 / max(most, 0.5), -0.999, 0.99999):
        fit = solved([other, NORMAL], latent * most, family="gaussian")
        assert fit.distribution.latent[0, 1] == pytest.approx(latent, abs=1e-8)


def test_two_exponentials():
    low, high = correlation_bounds([stats.expon(), stats.expon(scale=7)])
    assert (low[0, 1], high[0, 1]) == pytest.approx((1 - math.pi**2 / 6, 1), abs=1e-10)


def test_ranges_of_rough_laws_agree_with_quadrature():
    laws = [stats.triang(c) for c in np.linspace(0.05, 0.95, 30)] + [stats.laplace(), COIN]
    low, high = correlation_bounds(laws)
    for k, l in [(0, 29), (3, 4), (30, 7), (12, 31)]:
        a, b = laws[k], laws[l]
        for end, turn in ((high, b.ppf), (low, b.isf)):
            kinks = [0.5, *(c for law in (a, b) for x in law.args for c in (x, 1 - x))]
            mean = integrate.quad(lambda u, a=a, f=turn: a.ppf(u) * f(u), 0, 1, points=kinks)[0]
            expected = (mean - a.mean() * b.mean()) / (a.std() * b.std())
            assert end[k, l] == end[l, k] == pytest.approx(expected, abs=1e-7)


def test_a_rough_pair_agrees_with_quadrature():
    fit = solved([stats.laplace(), stats.bernoulli(0.2)], 0.6)
    r, cut = fit.distribution.latent[0, 1], stats.norm.isf(0.2)

    def product(z):
        value = -np.sign(z) * (np.log(2) + special.log_ndtr(-abs(z)))
        return value * special.ndtr((r * z - cut) / np.sqrt(1 - r * r)) * stats.norm.pdf(z)

    mean = integrate.quad(product, -12, 12, points=[0], epsabs=1e-12)[0]
    assert mean / (np.sqrt(2) * 0.4) == pytest.approx(0.6, abs=1e-9)


@FAMILIES
def test_draws_have_the_laws_and_the_correlations(family):
    target = decaying(4, 0.35)
    draws = solved(MIXED, target, family=family).sample(400_000, rng=0)
    assert np.corrcoef(draws.T) == pytest.approx(target, abs=0.008)
    for k in (0, 2):
        assert stats.kstest(draws[:, k], MIXED[k].cdf).pvalue > 1e-3
        assert len(np.unique(draws[:, k])) == len(draws)
    assert np.bincount(draws[:, 1].astype(int))[:6] / len(draws) == pytest.approx(
        MIXED[1].pmf(range(6)), abs=0.003
    )


def test_gaussian_draws_are_the_quantiles_of_the_normals():
    laws = [NORMAL, stats.lognorm(2), stats.t(3)]
    draws = solved(laws, np.eye(3)).sample(10**6, rng=5)  # enough to be filled by a second thread
    normals = np.random.default_rng(5).standard_normal((10**6, 3))
    assert np.allclose(draws[:, 0], normals[:, 0], rtol=0, atol=1e-9)
    assert np.allclose(draws[:, 1], np.exp(2 * normals[:, 1]), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("family", ["auto", "cells"])
def test_three_uniforms_beyond_the_gaussian_copula(family):
    """Their sum is nearly constant, so two of them lie in about three quarters of the square."""
    fit = solved([UNIFORM] * 3, -0.49, family=family)
    draws = fit.sample(100_000, rng=0)
    assert fit.family == family.replace("auto", "blend")
    assert np.mean(np.histogram2d(*draws.T[:2], bins=100)[0] > 0) > 0.6
    assert len(np.unique(draws)) == draws.size
    assert np.corrcoef(draws.T) == pytest.approx(fit.target, abs=0.01)
    refuted = calibrate([UNIFORM] * 3, fit.target, family="gaussian")
    assert (refuted.certificate.scope, refuted.verify().ok) == ("gaussian", True)


@FAMILIES
def test_a_pair_on_its_bound_is_a_function(family):
    same = solved([UNIFORM, stats.uniform()], 1, family=family).sample(1000, rng=0)
    assert np.array_equal(*same.T)
    laws = [stats.lognorm(1), stats.expon()]
    x, y = solved(laws, correlation_bounds(laws)[0], family=family).sample(1000, rng=0).T
    assert laws[0].cdf(x) == pytest.approx(laws[1].sf(y), abs=1e-9)


def test_a_mirrored_copy_beside_variables_that_need_cells():
    signs = np.array([1, 1, 1, -1])
    target = all_pairs(3, -0.49)[np.ix_([0, 1, 2, 0], [0, 1, 2, 0])] * np.outer(signs, signs)
    fit = solved([UNIFORM] * 4, target)
    draws = fit.sample(1000, rng=0)
    assert draws[:, 0] + draws[:, 3] == pytest.approx(1)
    for change in ({"signs": np.ones(4, np.int8)}, {"leaders": None}, {"leaders": np.arange(4)}):
        assert not replaced(fit, **change).verify()


@pytest.mark.parametrize(
    ("laws", "target", "kind"),
    [
        ([stats.expon()] * 2, -0.65, "pair"),
        ([NORMAL, COIN], 0.8, "pair"),
        ([NORMAL] * 4, -0.4, "direction"),
        ([stats.pareto(2.4), stats.bernoulli(0.5), stats.bernoulli(0.5)], None, "enumeration"),
    ],
)
def test_impossible_targets_are_proved(laws, target, kind):
    matrix = all_pairs(len(laws), target or 0)
    if target is None:  # the heavy tail cannot follow two independent coins as closely as each
        matrix[0, 1:] = matrix[1:, 0] = 0.98 * correlation_bounds(laws)[0][0, 1]
    fit = calibrate(laws, matrix)
    assert (fit.status, fit.certificate.kind) == (Status.INFEASIBLE, kind)
    assert 0 < fit.verify().distance <= fit.error


@pytest.mark.parametrize("place", range(3))
def test_rounding_in_a_heavy_tail_spoils_no_proof(place):
    laws, matrix, coins = [stats.bernoulli(0.5)] * 3, np.eye(3), np.arange(3) != place
    laws[place] = stats.pareto(2.4)
    matrix[place, coins] = matrix[coins, place] = 0.98 * correlation_bounds(laws)[0][place, coins]
    for seed in range(10):
        fit = calibrate(laws, matrix, rng=seed)
        assert fit.status is Status.INFEASIBLE
        assert fit.verify()


def test_an_enumeration_holds_between_the_knots():
    fit = calibrate([stats.expon()] * 3, all_pairs(3, -0.47))
    certificate = fit.certificate
    assert (fit.status, certificate.kind) == (Status.INFEASIBLE, "enumeration")
    assert 0 < fit.verify().distance <= fit.error
    nearest = fit.distribution.correlation
    assert (certificate.coefficients * nearest).sum() / 2 <= certificate.bound
    lower = [np.array([w[0], w[1] - 0.02]) for w in certificate.witness]
    coarse = [np.array([[0, 1], w[1, [0, -1]]]) for w in certificate.witness]
    for witness, bound in ((lower, certificate.bound - 0.06), (coarse, certificate.bound)):
        forged = dataclasses.replace(certificate, witness=tuple(witness), bound=bound)
        assert "not valid" in dataclasses.replace(fit, certificate=forged).verify().reason


@FAMILIES
def test_tampering_is_caught(family):
    fit = solved(MIXED, decaying(4, 0.3), family=family)
    other = solved(MIXED, decaying(4, 0.3 + 1e-7), family=family).distribution
    assert not dataclasses.replace(fit, distribution=other).verify()
    assert not dataclasses.replace(fit, measure="spearman").verify()
    assert not replaced(fit, measure="spearman").verify()
    wider = calibrate([stats.gamma(2.000001)], [[1]]).marginals + fit.marginals[1:]
    assert not replaced(fit, marginals=wider).verify()
    assert not dataclasses.replace(replaced(fit, marginals=wider), marginals=wider).verify()


@FAMILIES
def test_the_note_says_what_the_proof_is_about(family):
    note = solved(MIXED, decaying(4, 0.3), family=family).verify().note
    assert "table of each continuous law" in note
    assert "e-10" in note


@pytest.mark.parametrize(
    "law",
    [
        stats.cauchy(),
        stats.t(2),
        stats.pareto(1.5),
        stats.lognorm(5),
        stats.t(2.05),
        stats.zipf(2.5),
    ],
)
def test_a_variance_that_cannot_be_drawn_suggests_spearman(law):
    with pytest.raises(ValueError, match=r"marginals\[1\].*variance.*Spearman"):
        calibrate([stats.lognorm(1), law], all_pairs(2, 0.5))
    ranked = solved([stats.lognorm(1), law], 0.5, measure="spearman")
    assert stats.spearmanr(ranked.sample(100_000, rng=0))[0] == pytest.approx(0.5, abs=0.01)


def test_a_table_made_for_ranks_has_no_pearson_correlation():
    tables = solved([stats.cauchy()] * 2, 0.5, measure="spearman").marginals
    with pytest.raises(ValueError, match="Spearman"):
        correlation_bounds(tables)


def test_a_continuous_variable_has_no_pmf():
    distribution = solved(MIXED, decaying(4, 0.3)).distribution
    assert distribution.pairwise_pmf(1, 3).sum(axis=0) == pytest.approx([0.6, 0.4])
    for pair in ((0, 1), (1, 0), (0, 0)):
        with pytest.raises(ValueError, match="variable 0 is continuous"):
            distribution.pairwise_pmf(*pair)


@FAMILIES
def test_spearman_with_ties(family):
    items = [
        Marginal(range(1, 6), p)
        for p in ([0.5, 0.25, 0.15, 0.07, 0.03], [0.05, 0.1, 0.15, 0.3, 0.4])
    ]
    fit = solved([*items, stats.cauchy()], 0.3, measure="spearman", family=family)
    assert fit.measure == fit.distribution.measure == "spearman"
    assert stats.spearmanr(fit.sample(400_000, rng=0))[0] == pytest.approx(fit.target, abs=0.006)
    pmf = fit.distribution.pairwise_pmf(0, 1)
    a, b = (m.probabilities.cumsum() - m.probabilities / 2 - 0.5 for m in items)
    variances = pmf.sum(axis=1) @ a**2 * (pmf.sum(axis=0) @ b**2)
    assert a @ pmf @ b / np.sqrt(variances) == pytest.approx(0.3, abs=1e-9)


class Insured(stats.rv_continuous):
    """No loss with probability a, and the cap with probability b."""

    def _argcheck(self, a, b):
        return a + b < 1

    def _ppf(self, q, a, b):
        return np.clip((q - a) / (1 - a - b), 0, 1) ** 2

    def _cdf(self, x, a, b):
        return a + (1 - a - b) * np.sqrt(x)


@FAMILIES
@pytest.mark.parametrize(("a", "b"), [(0.4, 0), (0.7, 0.1), (0.5, 0.25), (0, 0.3)])
def test_a_value_with_its_own_mass_is_a_tie(a, b, family):
    laws = [Insured(a=0, b=1)(a, b), NORMAL]
    high = correlation_bounds(laws, "spearman")[1][0, 1]
    assert high == pytest.approx(math.sqrt(1 - a**3 - b**3), abs=1e-8)
    fit = solved(laws, -0.7, measure="spearman", family=family)
    assert stats.spearmanr(fit.sample(400_000, rng=0))[0] == pytest.approx(-0.7, abs=0.004)


def test_a_target_on_the_boundary_is_left_to_the_extreme_family():
    laws = [stats.lognorm(1), stats.poisson(3), stats.expon(), NORMAL]
    low, high = correlation_bounds(laws)
    parts = {0.4: [1, 1, 1, 1], 0.35: [1, 1, -1, 1], 0.25: [1, 1, 1, -1]}
    target = sum(w * np.where(np.outer(s, s) > 0, high, low) for w, s in parts.items())
    assert solved(laws, target, max_iter=2000).family == "extreme"


def test_spearman_agrees_with_closed_forms():
    fit = solved([stats.cauchy(), stats.cauchy(3, 2)], 0.5, measure="spearman")
    assert fit.distribution.latent[0, 1] == pytest.approx(2 * math.sin(math.pi / 12), abs=1e-12)
    low, high = correlation_bounds([stats.bernoulli(0.2), stats.levy()], measure="spearman")
    assert (-low[0, 1], high[0, 1]) == pytest.approx([math.sqrt(3 * 0.2 * 0.8)] * 2, abs=1e-14)
    with pytest.raises(ValueError, match="measure must be one of"):
        calibrate([COIN] * 2, np.eye(2), measure="blomqvist")


def test_a_negative_eigenvalue_is_the_plain_reason():
    fit = calibrate([Marginal(range(4), [0.25] * 4)] * 5, all_pairs(5, -0.5))
    assert (fit.status, fit.verify().ok) == (Status.INFEASIBLE, True)
    assert "eigenvalue -" in fit.message


def test_a_singular_target_of_ranks():
    """Reordering must run on until it has nearly kept the relation, which swaps are slow to do."""
    rng = np.random.default_rng(0)
    target = np.corrcoef(rng.normal(size=(7, 6)) @ rng.normal(size=(6, 100)))
    fit = calibrate([NORMAL] * 7, target, measure="spearman", tol=1e-7)
    assert (fit.status, fit.method, fit.verify().ok) == (Status.SOLVED, "swaps", True)
