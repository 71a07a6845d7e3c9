"""Inputs that take the routes which common ones do not."""

import numpy as np
import pytest
from calibration_problems import symmetric
from scipy import stats

from hullcert import Status, calibrate, nearest_correlation


def test_a_total_with_more_cells_than_the_linear_program_takes():
    parts = np.random.default_rng(0).poisson(3, (3000, 5))
    fit = calibrate(np.column_stack([parts, parts.sum(axis=1)]))
    assert (fit.status, fit.verify().ok) == (Status.SOLVED, True)
    draws = fit.sample(1000, rng=0)
    assert np.array_equal(draws[:, :5].sum(axis=1), draws[:, 5])


def test_a_wide_singular_target_spends_no_iteration_on_a_gaussian_copula():
    rng = np.random.default_rng(0)
    table = rng.poisson(3, (400, 100)) + rng.poisson(2, (400, 1))
    assert calibrate(table, max_iter=1).stages[0].iterations == 1
    table[:, 0] = table[:, 1] + table[:, 2]
    assert calibrate(table, max_iter=1).stages[0].iterations == 0


def test_a_weight_for_every_entry_meets_the_optimality_conditions():
    rng = np.random.default_rng(0)
    given, weights = (symmetric(rng.uniform(*ends, (12, 12))) for ends in ((-1, 1), (0.5, 2)))
    nearest = nearest_correlation(given, weights=weights)
    dual = weights * (nearest - given)
    dual -= np.diag((dual * nearest).sum(axis=1))
    assert np.linalg.eigvalsh(nearest)[0] > 0
    assert np.linalg.eigvalsh(dual)[0] > -1e-5
    assert np.abs(dual @ nearest).max() < 1e-5


@pytest.mark.parametrize(
    "target",
    [
        [[(1, 1), (None, -0.5)], [(None, -0.5), (1, 1)]],
        ([[1, -1], [-1, 1]], [[1, -0.5], [-0.5, 1]]),
    ],
)
def test_intervals_in_nested_lists(target):
    fit = calibrate([stats.norm()] * 2, target)
    assert (fit.target_low[0, 1], fit.target_high[0, 1]) == (-1, -0.5)
