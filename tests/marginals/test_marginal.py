import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import linprog

from hullcert import ContinuousMarginal, Marginal, calibrate, correlation_bounds

COIN = Marginal([0, 1], [0.5, 0.5])


def tabulated(law):
    return calibrate([law], [[1]]).marginals[0]


def test_values_are_sorted_merged_and_typed():
    marginal = Marginal([2.0, 0.0, 2.0, 7.0], [0.25, 0.5, 0.25, 0])
    assert marginal == Marginal([0, 2], [0.5, 0.5])
    assert (marginal.values.dtype, marginal.mean, marginal.std) == (np.int64, 1, 1)
    assert Marginal([0.5, 1], [0.5, 0.5]).values.dtype == np.float64
    assert Marginal.from_data([2**60, 2**60 + 1]).values.tolist() == [2**60, 2**60 + 1]
    assert Marginal.from_data(pd.Series([True, False], name="flag")).name == "flag"


@pytest.mark.parametrize(
    ("values", "probabilities", "words"),
    [
        ([0, 1], [0.5], "2 values but 1"),
        ([0, 1, 2], [0.6, -0.1, 0.5], r"probabilities\[1\] is -0.1"),
        ([0, 1], [0.5, 0.4], "sum to 0.9"),
        ([0, np.nan], [0.5, 0.5], r"values\[1\] is nan"),
        ([], [], "sum to 0"),
    ],
)
def test_bad_tables_are_named(values, probabilities, words):
    with pytest.raises(ValueError, match=words):
        Marginal(values, probabilities)


@pytest.mark.parametrize(
    ("law", "error", "words"),
    [
        (Marginal([3], [1], "flat"), ValueError, r"\(flat\) is constant.*zero variance"),
        (stats.bernoulli(0), ValueError, "zero variance"),
        (stats.poisson(0), ValueError, "zero variance"),
        (stats.zipf(2.5), ValueError, "infinite variance"),
        (stats.geom(1e-6), ValueError, "levels"),
        (stats.poisson(-1), ValueError, "invalid parameters"),
        (stats.poisson([1, 2]), ValueError, "array parameters"),
        (stats.poisson, TypeError, "lacks its parameters"),
        (stats.gamma, TypeError, "lacks its parameters"),
        (stats.Normal, TypeError, "lacks its parameters"),
        ([0.5, 0.5], TypeError, "not list"),
    ],
)
def test_unusable_marginals_are_named(law, error, words):
    with pytest.raises(error, match=rf"marginals\[1\].*{words}"):
        correlation_bounds([COIN, law])


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(1e-4),
        stats.poisson(1e5),
        stats.poisson(3, loc=0.5),
        stats.nbinom(0.2, 0.01),
        stats.binom(10**6, 0.3),
        stats.skellam(2, 5),
        stats.dlaplace(0.1),
        stats.zipf(6),
        stats.randint(-500, 500),
        stats.rv_discrete(values=([0.1, 2, 7], [0.2, 0.3, 0.5])),
        stats.rv_discrete(values=([1, 2], [0.5, 0.5]))(loc=3),
    ],
)
def test_tables_keep_the_law(law):
    marginal = tabulated(law)
    assert marginal.probabilities == pytest.approx(law.pmf(marginal.values), rel=1e-9, abs=0)
    assert marginal.mean == pytest.approx(law.mean(), rel=1e-9, abs=1e-12)
    assert marginal.std == pytest.approx(law.std(), rel=1e-9)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_new_style_distributions():
    assert tabulated(stats.Binomial(n=9, p=0.3)).probabilities == pytest.approx(
        stats.binom(9, 0.3).pmf(range(10))
    )
    assert tabulated(stats.make_distribution(stats.poisson)(mu=4.0)).std == pytest.approx(2)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (stats.poisson(1), stats.poisson(3), (-0.8462237, 0.9318635)),
        (stats.bernoulli(0.1), stats.bernoulli(0.6), (-0.4082483, 0.2721655)),
    ],
)
def test_known_ranges(first, second, expected):
    low, high = correlation_bounds([first, second])
    assert (low[0, 1], high[1, 0]) == pytest.approx(expected, abs=1e-7)


def test_ranges_keep_their_digits_in_either_tail():
    rare, rarer = Marginal([0, 1], [1, 1e-30]), Marginal([0, 1], [1, 1e-32])
    mirrored = Marginal([-1, 0], [1e-32, 1])
    low, high = correlation_bounds([rare, rarer, mirrored])
    assert (high[0, 1], low[0, 2]) == pytest.approx((0.1, -0.1), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_ranges_solve_the_transport_problem(seed):
    rng = np.random.default_rng(seed)
    a, b = (Marginal(rng.normal(size=n), rng.dirichlet(np.ones(n))) for n in (4, 6))
    gains = np.outer(a.values - a.mean, b.values - b.mean).ravel() / (a.std * b.std)
    sums = np.vstack([np.kron(np.eye(4), np.ones(6)), np.kron(np.ones(4), np.eye(6))])
    masses = np.concatenate([a.probabilities, b.probabilities])
    for sign, bound in zip((1, -1), correlation_bounds([a, b]), strict=True):
        assert bound[0, 1] == pytest.approx(
            sign * linprog(sign * gains, A_eq=sums, b_eq=masses).fun
        )


def test_counts_stand_for_probabilities():
    assert Marginal([0, 1, 5, 7], [2, 1, 1, 0]) == Marginal([0, 1, 5], [0.5, 0.25, 0.25])
    counts = pd.Series(["a", "b", "b", "b"]).value_counts()
    assert Marginal(counts.index, counts).probabilities.tolist() == [0.75, 0.25]
    for bad, words in [([2, 0.5], "whole counts"), ([3, -1], "negative"), ([0, 0], "sum to 0")]:
        with pytest.raises(ValueError, match=words):
            Marginal([0, 1], bad)


def test_quantiles_are_scipy_s():
    law, below = stats.binom(20, 0.3), np.random.default_rng(0).random((50, 4))
    table = Marginal(range(21), law.pmf(range(21)))
    assert np.array_equal(table.quantile(below), law.ppf(below))
    assert table.quantile([0, 1]).tolist() == [0, 20]
    steps = np.arange(1, 11)
    assert np.array_equal(Marginal(steps, [0.1] * 10).quantile(steps / 10), steps)
    with pytest.raises(ValueError, match="between 0 and 1"):
        table.quantile(1.5)


def test_lists_keep_text_and_numbers_apart():
    assert Marginal.from_data(["no", "yes", "no"]).labels == ("no", "yes")
    with pytest.raises(TypeError, match="holds int and str"):
        Marginal.from_data([1, "a"])
    with pytest.raises(ValueError, match=r"^values must"):
        Marginal(3, [1])


def test_a_shift_that_blurs_the_values_names_its_variable():
    with pytest.raises(ValueError, match=r"marginals\[0\]: .*too close"):
        tabulated(stats.poisson(3, loc=2.0**70))


class Geometric(stats.rv_discrete):
    """Its formula for the variance is slightly too large."""

    def _pmf(self, k):
        return 0.5 ** (k + 1.0)

    def _stats(self):
        return 1.0, 2 + 2e-8, None, None


def test_a_slightly_wrong_variance_is_not_taken_for_a_far_mode():
    marginal = tabulated(Geometric()())
    assert marginal.probabilities == pytest.approx(0.5 ** (marginal.values + 1.0), rel=1e-9, abs=0)
    assert 50 < len(marginal.values) < 100


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_a_long_pmf_that_does_not_sum_to_one(measure):
    with pytest.raises(ValueError, match="not a distribution"):
        calibrate([Geometric(a=1, b=1000)()], [[1]], measure=measure)


def test_ranges_of_tables_with_too_many_edges_for_one_grid():
    rng, tables = np.random.default_rng(0), []
    for _ in range(3):
        edges = np.union1d(rng.integers(2**20, size=500), [0, 2**19, 2**20]) / 2**20
        controls = np.interp(np.arange(12 * len(edges) - 11) / 12, range(len(edges)), edges)
        tables.append(ContinuousMarginal(np.diff(edges), controls, None, "uniform", 0, 0))
    assert repr(tables[-1]) == f"ContinuousMarginal(uniform, {len(edges) - 1} pieces)"
    low, high = correlation_bounds([*tables, stats.expon()])
    due = np.ones((4, 4))
    due[3, :3] = due[:3, 3] = np.sqrt(3) / 2
    assert high == pytest.approx(due, abs=1e-9)
    assert low == pytest.approx(2 * np.eye(4) - due, abs=1e-9)
