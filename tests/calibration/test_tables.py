"""Tables with the structure that real ones have. Each is its own proof that a solution exists."""

import re

import numpy as np
import pandas as pd
import pytest
from calibration_problems import (
    distinct_share,
    own_problem,
    sparse_counts,
    symmetric,
    wide_binary,
)
from scipy import stats

from hullcert import JointDistribution, Marginal, Status, calibrate, correlation_bounds


def prices(rng):
    level = np.exp(rng.normal(0, 0.02, 1500).cumsum())
    return level[:, None] * np.exp(rng.normal(0, 0.004, (1500, 4)).cumsum(axis=0))


def transforms(rng):
    x, other = rng.lognormal(size=(2, 400))
    return np.column_stack([x, np.log(x), -np.sqrt(x), x > 2, x + 3 * other, other > 1])


def dummies(rng):
    group, age = rng.integers(6, size=3000), rng.integers(20, 60, 3000)
    wage = (age + 5 * group + rng.normal(0, 15, 3000)).round()
    return np.column_stack([group[:, None] == np.arange(6), group, age, age**2, wage])


def total_and_parts(rng):
    parts = rng.normal(500, 40, (50, 2)).round()
    return np.column_stack([parts, parts.sum(axis=1), parts + rng.normal(0, 90, (50, 2))])


def sum_of_items(rng):
    items = np.digitize(rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 5)), [-0.7, 0.8])
    return np.column_stack([items, items.sum(axis=1), rng.poisson(1 + items[:, 0])])


def interaction(rng):
    treated, dose = rng.random(800) < 0.4, rng.gamma(2, size=800).round(1) + 0.1
    return np.column_stack([treated, dose, treated * dose, dose + rng.normal(size=800)])


def outliers(rng):
    return rng.normal(size=(700, 6)) @ (np.eye(6) + 0.5) / np.sqrt(rng.chisquare(2, (700, 1)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "make", [prices, transforms, dummies, total_and_parts, sum_of_items, interaction, outliers]
)
def test_a_table_is_solved_with_spread_draws(tmp_path, make, seed):
    table = make(np.random.default_rng(seed))
    fit = calibrate(*own_problem(table), family="cells")
    assert fit.status is Status.SOLVED, fit.message
    assert fit.verify()
    assert distinct_share(fit.distribution, table) >= 0.5
    fit.distribution.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(tmp_path / "fit.json")
    assert np.array_equal(loaded.sample(100, rng=1), fit.sample(100, rng=1))


def test_draws_keep_the_structure():
    rng = np.random.default_rng(0)
    draws = calibrate(*own_problem(dummies(rng))).sample(5000, rng=0)
    assert np.array_equal(draws[:, :6], draws[:, [6]] == np.arange(6))
    assert np.array_equal(draws[:, 7] ** 2, draws[:, 8])
    draws = calibrate(*own_problem(total_and_parts(rng))).sample(5000, rng=0)
    assert np.array_equal(draws[:, 0] + draws[:, 1], draws[:, 2])


@pytest.mark.parametrize("seed", range(6))
def test_a_table_with_more_columns_than_rows(seed):
    fit = calibrate(*own_problem(sparse_counts(12, 16, seed)))
    assert fit.status is Status.SOLVED
    assert fit.verify()


def test_a_short_period_in_the_marginals_does_not_thin_the_draws():
    """Four rows have these marginals and this target, but so have hundreds."""
    rows = np.array(
        [[0, 0, 1, 0, 1, 2], [1, 2, 0, 1, 2, 1], [1, 1, 2, 2, 0, 1], [2, 1, 1, 1, 1, 0]]
    )
    marginals, target = own_problem(rows)
    fit = calibrate(marginals, symmetric(0.8 * target), family="cells", tol=0.25)
    assert len(np.unique(fit.sample(2000, rng=0), axis=0)) > 100


@pytest.mark.parametrize("method", ["auto", "swaps"])
@pytest.mark.parametrize("seed", range(8))
def test_all_pairs_on_their_bounds(method, seed):
    rng = np.random.default_rng(seed)
    marginals = [
        Marginal(rng.lognormal(0, 4, n), rng.dirichlet(np.ones(n))) for n in rng.integers(2, 6, 4)
    ]
    low, high = correlation_bounds(marginals)
    signs = rng.choice([-1, 1], 4)
    target = np.where(np.outer(signs, signs) > 0, high, low)
    fit = calibrate(marginals, target, family="cells", method=method)
    assert fit.status is Status.SOLVED
    assert fit.verify()


def test_many_binary_columns():
    fit = calibrate(*own_problem(wide_binary(60, rows=1000)))
    assert (fit.status, fit.family) == (Status.SOLVED, "cells")
    assert fit.verify()


def test_too_many_columns_for_fractional_swaps():
    fit = calibrate(*own_problem(wide_binary(170)), family="cells", tol=5e-3)
    assert fit.status is Status.SOLVED
    assert fit.verify()


def test_more_levels_than_rows_of_the_coupling():
    table = np.random.default_rng(0).standard_t(3, (40_000, 3)) @ (np.eye(3) + 1)
    fit = calibrate(*own_problem(table), family="cells")
    assert fit.status is Status.SOLVED
    assert len(fit.distribution.weights) < 20_000
    assert fit.verify()
    assert stats.ks_2samp(fit.sample(20_000, rng=0)[:, 0], table[:, 0]).pvalue > 1e-3


def test_a_relation_that_cannot_be_kept_is_named_with_a_tol_that_is_met():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(100, 5)), columns=["rent", "food", "fuel", "gas", "age"])
    table["total"] = table.iloc[:, :4].sum(axis=1)
    fit = calibrate(*own_problem(table))
    assert (fit.status, fit.error < 1e-4) == (Status.STALLED, True)
    assert "rent, food, fuel, gas and total have an exact linear relation" in fit.message
    assert fit.verify()
    enough = float(re.search(r"meets tol=([\d.e-]+\d)", fit.message)[1])
    assert fit.error <= enough < 1.2 * fit.error
    assert calibrate(*own_problem(table), tol=enough).status is Status.SOLVED


def test_a_few_iterations_already_come_close():
    fit = calibrate(*own_problem(prices(np.random.default_rng(0))), family="cells", max_iter=4)
    assert (fit.status, fit.iterations) == (Status.LIMIT_REACHED, 4)
    assert fit.error < 0.01
    assert fit.verify()
