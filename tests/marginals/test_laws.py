"""The tables of continuous laws."""

import dataclasses

import numpy as np
import pytest
from calibration_problems import all_pairs, imitate_law, scipy_examples
from scipy import stats

from hullcert import ContinuousMarginal, calibrate

SLOW = ("levy_stable", "studentized_range", "ksone", "kstwo", "kappa4")  # left to the benchmarks
QUICK = [example for example in scipy_examples() if example[0] not in SLOW]
FEW = [QUICK[k] for k in np.random.default_rng(0).choice(len(QUICK), 25, replace=False)]
PROBABILITIES = np.append(np.linspace(0.001, 0.999, 200), [1e-8, 1 - 1e-8])


def tabulated(*laws, measure="pearson"):
    return calibrate(laws, np.eye(len(laws)), measure=measure).marginals


class Wedge(stats.rv_continuous):
    def _pdf(self, x):
        return 0.5 / np.sqrt(x)


class Stretched(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-(x**1.5))


class Doubled(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * np.exp(-x)


class Lying(stats.rv_continuous):
    def _cdf(self, x):
        return x

    def _ppf(self, q):
        return q**2

    def _pdf(self, x):
        return 2 * x


class Fragile(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-x)

    def _ppf(self, q):
        return -np.log1p(-q)

    def _isf(self, q):
        if q.min() < 1e-12:
            raise OverflowError
        return -np.log(q)


@pytest.mark.parametrize(("name", "parameters"), FEW)
def test_families_of_scipy(name, parameters):
    _, table, p_value = imitate_law(name, parameters)
    assert p_value > 1e-3
    assert table.cdf_error < 1e-8


@pytest.mark.parametrize(
    "law",
    [
        stats.norm,
        stats.norm(1e6, 1e-3),
        stats.norm(0, 1e-100),
        stats.gamma(0.05),
        stats.beta(0.5, 0.5),
        stats.t(2.5),
        stats.f(1, 5),
        stats.dweibull(0.3),
        stats.truncnorm(-1e6, 1e6),
        stats.pearson3(1.5),
        stats.exponnorm(50),
        stats.rv_histogram(([3, 0, 0, 5, 1], np.arange(6))),
    ],
)
def test_tables_keep_the_law(law):
    (table,) = tabulated(law)
    assert law.cdf(table.quantile(PROBABILITIES)) == pytest.approx(PROBABILITIES, abs=1e-7)
    assert table.std == pytest.approx(law.std(), rel=1e-7, abs=0)
    assert table.mean == pytest.approx(law.mean(), abs=1e-6 * law.std())
    assert abs(table.std / law.std() - 1) <= table.moment_error + 1e-12


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (Wedge(a=0, b=1), stats.powerlaw(0.5)),
        (Stretched(a=0), stats.weibull_min(1.5)),
        (Fragile(a=0), stats.expon()),
        (stats.vonmises(2), stats.vonmises_line(2)),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.make_distribution(stats.gamma)(a=2.0) * 3, stats.gamma(2, scale=3)),
        (stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]), stats.uniform(0, 2)),
    ],
)
def test_every_way_of_stating_a_law(law, twin):
    (table,) = tabulated(law)
    assert twin.cdf(table.quantile(PROBABILITIES)) == pytest.approx(PROBABILITIES, abs=1e-8)
    assert table.std == pytest.approx(twin.std(), rel=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e-161, 1e155, 1e200])
def test_a_variance_that_no_double_holds(scale):
    laws = [stats.norm(0, scale), stats.Normal(sigma=scale), stats.uniform(0, scale)]
    laws += [stats.gamma(4, scale=scale), stats.gamma(9, scale=scale)]
    fit = calibrate(laws, all_pairs(5, 0.5))
    assert [m.std / scale for m in fit.marginals] == pytest.approx([1, 1, 12**-0.5, 2, 3], rel=1e-9)
    assert (fit.distribution.latent[0, 1], fit.verify().ok) == (pytest.approx(0.5), True)
    for heavy in (stats.t(2, scale=scale), stats.pareto(1.5, scale=scale)):
        with pytest.raises(ValueError, match="infinite variance"):
            tabulated(heavy)


def test_a_far_mode_that_the_table_misses_is_noticed():
    law = stats.Mixture([stats.Normal(), stats.Normal(mu=1e13, sigma=1)], weights=[1, 1e-25])
    with pytest.raises(ValueError, match="tail too rare"):
        tabulated(law)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (Doubled(a=0), "integral over its support came to 2"),
        (Lying(a=0, b=1), "quantiles differ"),
        (stats.norm(1e20, 1), "shift or rescale"),
        (stats.pareto(0.01), "not a number below"),
        (stats.gamma(-1), "invalid parameters"),
        (stats.norm([0, 1]), "array parameters"),
    ],
)
def test_unusable_laws_are_named(law, words):
    with pytest.raises(ValueError, match=rf"marginals\[1\].*{words}"):
        tabulated(stats.norm(2), law, measure="spearman")


def test_a_family_is_tabulated_as_its_members_are():
    shapes = [0.02, 0.7, 1, 2.5, 40, *np.linspace(3, 4, 30)]
    laws = [stats.gamma(a, scale=1 / a) for a in shapes] + [stats.t(df) for df in (1, 2.5, 9)]
    together = tabulated(*laws, measure="spearman")
    for k in (0, 1, 4, 20, -3, -2, -1):
        (alone,) = tabulated(laws[k], measure="spearman")
        assert (together[k].law, len(together[k].masses)) == (alone.law, len(alone.masses))
        assert together[k].controls == pytest.approx(alone.controls, rel=1e-9)
        assert (together[k].moment_error is None) == (k == -3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: {"controls": t.controls[::-1]}, "ascend"),
        (lambda t: {"controls": t.controls[1:]}, "12 controls"),
        (lambda t: {"controls": t.controls * 1e295}, "beyond"),
        (lambda t: {"masses": t.masses * 0.999}, "sum to 1/2"),
        (lambda t: {"masses": -t.masses}, "lie between"),
        (lambda t: {"cdf_error": -1}, "cdf_error"),
    ],
)
def test_a_bad_table_is_refused(change, words):
    (table,) = tabulated(stats.norm())
    assert ContinuousMarginal(**table.to_dict()) == table
    with pytest.raises(ValueError, match=words):
        dataclasses.replace(table, **change(table))


def test_a_density_that_nearly_agrees_with_its_cdf_is_used():
    class Tilted(stats.rv_continuous):
        def _pdf(self, x):
            return 1 + 1e-6 * (2 * x - 1)

        def _cdf(self, x):
            return x

    (table,) = tabulated(Tilted(a=0, b=1)())
    assert table.cdf_error == pytest.approx(1e-6 / 4, rel=0.01)


@pytest.mark.parametrize(
    ("odd", "words"),
    [(stats.norm(0, -1), "has invalid parameters"), (stats.norm(1e20, 1), "cannot be tabulated")],
)
def test_the_bad_law_in_a_family_is_named(odd, words):
    with pytest.raises(ValueError, match=rf"marginals\[1\] {words}"):
        tabulated(stats.norm(0, 1), odd)
