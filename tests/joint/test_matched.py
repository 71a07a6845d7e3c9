import itertools

import numpy as np
import pytest
from calibration_problems import all_pairs, decaying, ten_mixed
from scipy import stats

from hullcert import JointDistribution, Marginal, calibrate
from hullcert.joint.copulas import CellCopula

COIN = stats.bernoulli(0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])
def test_two_coins_are_matched_exactly(family, seed):
    draws = calibrate([COIN] * 2, all_pairs(2, 0.5), family=family).sample(1000, seed, matched=True)
    assert draws.dtype == np.int64
    assert (draws.T @ draws).tolist() == [[500, 375], [375, 500]]


def test_each_level_has_its_share():
    fit = calibrate([stats.bernoulli(0.3), stats.poisson(2)], all_pairs(2, 0.2))
    samples = np.array([fit.sample(30, seed, matched=True) for seed in range(200)])
    assert set(samples[:, :, 0].sum(axis=1)) == {9}
    counts = (samples[:, :, 1, None] == np.arange(8)).sum(axis=1)
    due = 30 * stats.poisson(2).pmf(range(8))
    assert np.abs(counts - due).max() < 1
    assert counts.mean(axis=0) == pytest.approx(due, abs=0.12)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
@pytest.mark.parametrize("seed", range(2))
def test_ten_mixed_variables(measure, seed):
    laws, target = ten_mixed(seed)
    fit = calibrate(laws, target, measure=measure)
    draws = fit.sample(10_000, seed, matched=True)
    reached = np.corrcoef(draws.T) if measure == "pearson" else stats.spearmanr(draws)[0]
    assert np.abs(reached - target).max() < 1e-5
    strata = np.floor(10_000 * laws[1].cdf(np.sort(draws[:, 1])))
    assert np.array_equal(strata, np.arange(10_000))
    assert np.array_equal(draws, fit.sample(10_000, seed, matched=True))
    assert not np.isin(draws[:, 0], fit.sample(10_000, seed + 1, matched=True)).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_sample_is_among_the_nearest_orders(seed):
    fit = calibrate([stats.gamma(2), stats.poisson(3)], all_pairs(2, 0.3))
    x, y = fit.sample(7, seed, matched=True).T
    orders = stats.zscore(y)[np.array(list(itertools.permutations(range(7))))]
    errors = np.abs(orders @ stats.zscore(x) / 7 - 0.3)
    assert abs(np.corrcoef(x, y)[0, 1] - 0.3) <= np.quantile(errors, 0.03)


def test_the_kind_of_dependence_stays():
    fit = calibrate([stats.norm()] * 3, decaying(3, 0.4), family="extreme")
    sizes = np.abs(fit.sample(5000, rng=0, matched=True))
    assert np.corrcoef(sizes.T).min() > 0.9


def test_structure_stays():
    rng = np.random.default_rng(0)
    region, size = rng.integers(3, size=200), rng.lognormal(size=200)
    table = np.column_stack([region == 0, region == 1, region == 2, size, np.log(size)])
    draws = calibrate(table).sample(400, rng=0, matched=True)
    assert np.all(draws[:, :3].sum(axis=1) == 1)
    assert np.log(draws[:, 3]) == pytest.approx(draws[:, 4])
    assert np.corrcoef(draws.T) == pytest.approx(np.corrcoef(table.T), abs=1e-3)
    target = [[1, -1, 0.3], [-1, 1, -0.3], [0.3, -0.3, 1]]
    x, y, _ = calibrate([stats.uniform()] * 3, target).sample(99, rng=0, matched=True).T
    assert x + y == pytest.approx(1)


@pytest.mark.parametrize("n", [0, 1, 2, 3, 9])
def test_samples_too_small_to_have_every_correlation(n):
    rare = Marginal([0, 1], [1 - 1e-6, 1e-6])
    fit = calibrate([rare, COIN, stats.norm(), stats.poisson(2)], np.eye(4))
    assert fit.sample(n, rng=0, matched=True).shape == (n, 4)
    assert calibrate([COIN], [[1]]).sample_frame(n, matched=True).shape == (n, 1)


def test_matched_is_a_flag():
    with pytest.raises(TypeError, match="matched must be"):
        calibrate([COIN], [[1]]).sample(5, matched="no")


def factors(*sizes, rows=1777):
    """Dummies of factors that move together, and a column of scores."""
    rng = np.random.default_rng(0)
    drive = rng.normal(size=rows)
    ranks = [stats.rankdata(drive + rng.normal(size=rows)).astype(int) - 1 for _ in sizes]
    dummies = [np.eye(k)[own**2 * k // rows**2] for k, own in zip(sizes, ranks, strict=True)]
    return np.column_stack([*dummies, drive.round(1)])


@pytest.mark.parametrize("sizes", [(4,), (3, 3), (3, 5, 4), (26,)])
def test_every_row_has_one_class_of_each_factor(sizes):
    table = factors(*sizes)
    fit = calibrate(table)
    for n in (1, 7, 333, 1777):
        draws = fit.sample(n, rng=n, matched=True)
        assert np.all(np.add.reduceat(draws[:, :-1], np.cumsum([0, *sizes[:-1]]), axis=1) == 1)
        assert np.abs(draws.sum(axis=0) - n * table.mean(axis=0))[:-1].max() < 1
    assert np.corrcoef(draws.T) == pytest.approx(fit.target, abs=15 / n)


@pytest.mark.parametrize("n", [50, 1001])
def test_parts_add_up_to_their_total(n):
    rng = np.random.default_rng(0)
    parts = rng.poisson(rng.gamma(3, 1 / 3, (900, 1)), (900, 3))
    fit = calibrate(np.column_stack([parts, parts.sum(axis=1)]))
    draws = fit.sample(n, rng=0, matched=True)
    assert np.array_equal(draws[:, :3].sum(axis=1), draws[:, 3])
    for column, marginal in zip(draws.T, fit.marginals, strict=True):
        through = (column[:, None] <= marginal.values).sum(axis=0)
        assert np.abs(through - n * marginal.probabilities.cumsum()).max() < 1
    assert np.corrcoef(draws.T) == pytest.approx(fit.target, abs=20 / n)


@pytest.mark.parametrize(("levels", "n"), [(45, 400), (12, 3)])
def test_a_relation_with_too_many_cells_or_too_few_rows_is_still_stratified(levels, n):
    shares = np.full(levels, 1 / levels)
    part = Marginal(np.arange(levels), shares)
    total = Marginal(np.arange(2 * levels - 1), np.convolve(shares, shares))
    x, y = np.indices((levels, levels)).reshape(2, -1)
    cells = CellCopula.of_rows(np.column_stack([x, y, x + y]), np.ones(len(x)))
    drawn = JointDistribution((part, part, total), cells).sample(n, 0, matched=True)
    for column, law in zip(drawn.T, (part, part, total), strict=True):
        counts = np.bincount(column, minlength=len(law.values))
        assert np.abs(counts - n * law.probabilities).max() < 1
