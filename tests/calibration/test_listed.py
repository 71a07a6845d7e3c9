"""Problems with so few columns that all are listed."""

import itertools

import numpy as np
import pytest
from calibration_problems import all_pairs, mixed_products
from scipy import optimize, special

from hullcert import Marginal, Status, calibrate, extreme_mixture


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
