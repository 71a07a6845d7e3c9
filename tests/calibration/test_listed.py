"""Problems with so few columns that all are listed."""

import itertools

import numpy as np
import pytest
from calibration_problems import all_pairs, mixed_products
from scipy import optimize, special, stats

from hullcert import Marginal, Status, calibrate, extreme_mixture


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # by SLSQP in SciPy 1.15
def test_cells_have_the_greatest_entropy():
    """Against the same convex program, in its primal form."""
    values = [np.array([0, 1, 5]), np.array([-2, 0, 1]), np.array([0, 1])]
    masses = [[0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0.7, 0.3]]
    marginals, target = list(map(Marginal, values, masses)), all_pairs(3, 0.3)
    fit = calibrate(marginals, target, family="cells")
    assert (fit.status, fit.method, fit.verify().ok) == (Status.SOLVED, "entropy", True)
    cells = fit.distribution.cells
    assert cells.tolist() == [*map(list, itertools.product(range(3), range(3), range(2)))]

    z = [(m.values[cells[:, k]] - m.mean) / m.std for k, m in enumerate(marginals)]
    rows = [np.ones(18), z[0] * z[1], z[0] * z[2], z[1] * z[2]]
    sums = [1, 0.3, 0.3, 0.3]
    for k, own in enumerate(masses):
        rows += [cells[:, k] == level for level in range(1, len(own))]
        sums += own[1:]
    best = optimize.minimize(
        lambda p: -special.entr(p).sum(),
        np.full(18, 1 / 18),
        method="SLSQP",
        bounds=[(1e-9, 1)] * 18,
        constraints=optimize.LinearConstraint(rows, sums, sums),
        tol=1e-13,
    )
    assert fit.distribution.weights == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("d", [2, 3, 5, 8, 11])
def test_a_small_mixture_is_an_ising_model(d):
    """The weights of greatest entropy have logarithms that are linear in the products of signs."""
    ones, target = np.ones((d, d)), mixed_products(d, 4 * d * d, np.random.default_rng(d))
    mix = extreme_mixture(-ones, ones, target)
    assert (len(mix.weights), mix.verify().error < 1e-13) == (2 ** (d - 1), True)
    k, l = np.triu_indices(d, 1)
    terms = np.column_stack([mix.signs[:, k] * mix.signs[:, l], np.ones(len(mix.signs))])
    logs = np.log(mix.weights)
    assert terms @ np.linalg.lstsq(terms, logs)[0] == pytest.approx(logs, abs=1e-8)


def test_a_boundary_target_gets_no_weight_on_forbidden_cells():
    dummies = [Marginal([0, 1], [2 / 3, 1 / 3])] * 3
    fit = calibrate(dummies, all_pairs(3, -0.5), family="cells")
    assert fit.status is Status.SOLVED
    assert np.all(fit.distribution.cells.sum(axis=1) == 1)


@pytest.mark.parametrize("rare", [1e-3, 1e-9, 1e-14, 1e-200])
def test_rare_levels(rare):
    marginal = Marginal([0, 1, 2], [0.5, 0.5 - rare, rare])
    for correlation, status in [(0.4, Status.SOLVED), (-0.6, Status.INFEASIBLE)]:
        fit = calibrate([marginal] * 3, all_pairs(3, correlation), family="cells")
        assert fit.status is status
        assert fit.verify()


def test_a_limit_keeps_the_steps_so_far():
    coins = [Marginal([0, 1], [0.5, 0.5])] * 3
    fit = calibrate(coins, all_pairs(3, 0.4), family="cells", max_iter=2)
    assert (fit.status, fit.iterations, fit.verify().ok) == (Status.LIMIT_REACHED, 2, True)
    assert fit.error < 0.05


def log_weights_are_quadratic(fit):
    """The mark of greatest entropy: a term for each bin, and one for each pair's product."""
    cells, weights = fit.distribution.cells, fit.distribution.weights
    k, l = np.triu_indices(cells.shape[1], 1)
    z = np.column_stack([m.values[own] for m, own in zip(fit.marginals, cells.T, strict=True)])
    terms = np.hstack([*(np.eye(own.max() + 1)[own] for own in cells.T), z[:, k] * z[:, l]])
    fitted = terms @ np.linalg.lstsq(terms, np.log(weights))[0]
    return fitted == pytest.approx(np.log(weights), abs=1e-7)


@pytest.mark.parametrize(("d", "levels"), [(15, 2), (9, 3), (3, 25)])
def test_tens_of_thousands_of_cells_are_listed(d, levels):
    rng = np.random.default_rng(d)
    marginals = [Marginal(range(levels), rng.dirichlet(np.full(levels, 9))) for _ in range(d)]
    fit = calibrate(marginals, all_pairs(d, 0.3), family="cells")
    assert (fit.status, len(fit.distribution.weights)) == (Status.SOLVED, levels**d)
    assert fit.verify()
    assert log_weights_are_quadratic(fit)


def test_on_the_boundary_every_cell_that_keeps_the_relation_has_weight():
    parts = np.random.default_rng(0).integers(4, size=(500, 3))
    fit = calibrate(np.column_stack([parts, parts.sum(axis=1)]))
    cells = fit.distribution.cells
    assert (fit.status, fit.method, len(cells)) == (Status.SOLVED, "entropy", 4**3)
    assert np.array_equal(cells[:, :3].sum(axis=1), cells[:, 3])
    assert log_weights_are_quadratic(fit)


def test_with_room_the_bins_are_wide_and_the_cells_many():
    laws = [stats.lognorm(0.5), stats.gamma(2), stats.norm(), stats.uniform()] * 2
    fit = calibrate(laws, all_pairs(8, 0.4), family="cells")
    assert (fit.status, fit.method, fit.verify().ok) == (Status.SOLVED, "swaps", True)
    assert fit.distribution.cells.max() < 30 < len(fit.distribution.cells) / 30
    draws = fit.sample(10**6, rng=0)
    assert laws[3].cdf(draws[draws[:, 0] > laws[0].isf(1e-4), 3]).std() > 0.02


@pytest.mark.parametrize("d", [4, 5, 8])
def test_a_target_on_a_face_takes_few_steps(d):
    ones = np.ones((d, d))
    for seed in range(10):
        mix = extreme_mixture(-ones, ones, mixed_products(d, d, np.random.default_rng(seed)))
        assert (mix.status, mix.verify().ok) == (Status.SOLVED, True)
        assert mix.iterations < 20  # at a factor of e a step, it would be 25


@pytest.mark.parametrize("d", [3, 5, 9])
def test_a_small_mixture_out_of_reach_is_the_nearest(d):
    """An odd number of signs has a mean product of at least -1 / d."""
    ones = np.ones((d, d))
    mix = extreme_mixture(-ones, ones, all_pairs(d, -0.6))
    assert (mix.status, mix.verify().ok) == (Status.INFEASIBLE, True)
    assert mix.error == pytest.approx(0.6 - 1 / d)
