"""`risk_bounds` with correlations: exactly on few cells, and honestly on many."""

import dataclasses

import numpy as np
import pytest
from references.risk import RISKS, FullProgram, measure, problem
from risk_problems import TWELVE, events
from scipy import stats

from hullcert import JointDistribution, Marginal, Status, calibrate, risk_bounds

THREE = {(0, 1): 0.03 / 0.16, (0, 2): 0.03 / 0.16, (1, 2): -0.03 / 0.16}


def figures(bounds):
    return [bounds.lower, bounds.least, bounds.greatest, bounds.upper]


@pytest.mark.parametrize(
    ("chances", "correlation", "at", "expected"),
    [
        ([0.2] * 3, THREE, 1, (0.45, 0.46)),
        ([0.2] * 3, THREE, 2, (0.13, 0.15)),
        ([0.35, 0.19, 0.13, 0.2], 0, 1, (0.5993, 0.688)),
        (TWELVE, 0, 6, (0.235431, 0.893064)),
    ],
)
def test_published_bounds_on_events(chances, correlation, at, expected):
    bounds = risk_bounds(events(chances), correlation, risk="exceedance", at=at)
    assert (bounds.status, bounds.verify().ok) == (Status.SOLVED, True)
    assert figures(bounds) == pytest.approx(np.repeat(expected, 2), abs=5e-7)


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize(("seed", "sizes"), [(0, (3, 4, 5)), (1, (2,) * 6), (2, (4, 4, 3, 2))])
def test_few_cells_agree_with_a_full_program(risk, seed, sizes):
    marginals, weights, low, high = problem(np.random.default_rng(seed), sizes)
    program = FullProgram(marginals, weights, low, high)
    at = 0.8 if risk in RISKS[:2] else np.median(program.totals)
    bounds = risk_bounds(marginals, (low, high), risk=risk, at=at, weights=weights)
    assert bounds.verify()
    assert figures(bounds) == pytest.approx(np.repeat(program.extremes(risk, at), 2), abs=1e-8)


LAWS = [stats.lognorm(0.6), stats.gamma(2), stats.poisson(4)]


@pytest.mark.parametrize("risk", RISKS)
def test_many_cells_bracket_a_fit_and_narrow_the_bounds(risk, tmp_path):
    asked, n = {"risk": risk, "at": 0.95 if risk in RISKS[:2] else 11}, 100_000
    bounds, alone = risk_bounds(LAWS, 0.2, **asked), risk_bounds(LAWS, tol=0.1, **asked)
    assert bounds.verify().error <= 1e-9
    assert (
        alone.lower <= bounds.lower <= bounds.least < bounds.greatest <= bounds.upper <= alone.upper
    )
    totals = calibrate(LAWS, 0.2).sample(n, rng=0).sum(axis=1)
    assert bounds.least < measure(risk, asked["at"], totals, np.full(n, 1 / n)) < bounds.greatest
    bounds.worst_case.save(tmp_path / "worst.json")
    draws = JointDistribution.load(tmp_path / "worst.json").sample(n, rng=0)
    assert np.corrcoef(draws.T)[np.triu_indices(3, 1)] == pytest.approx([0.2] * 3, abs=0.03)


def test_cantelli_s_bound_counts_where_the_variables_are_many():
    bounds = risk_bounds([stats.norm()] * 60, 0, at=0.9, max_iter=5)
    assert bounds.verify()
    assert [bounds.lower, bounds.upper] == pytest.approx(60**0.5 * np.array([-1 / 3, 3]))


@pytest.mark.parametrize("marginals", [events([0.5] * 3), [stats.norm()] * 3])
def test_impossible_correlations_are_proved_so(marginals):
    bounds = risk_bounds(marginals, -0.8)
    assert (bounds.status, bounds.worst_case) == (Status.INFEASIBLE, None)
    assert bounds.verify().violation > 0


@pytest.mark.parametrize(("risk", "at"), [("stop_loss", 0), ("es", 0.99), ("exceedance", 1)])
def test_a_measure_of_zero_is_solved(risk, at):
    coins = [Marginal([0, 1], [0.5, 0.5])] * 2
    bounds = risk_bounds(coins, 1, risk=risk, at=at, weights=[1, -1])
    assert (bounds.status, bounds.verify().ok) == (Status.SOLVED, True)
    assert figures(bounds) == pytest.approx([0] * 4, abs=1e-10)
    assert "tol" in dataclasses.replace(bounds, upper=1e-7).verify().reason


@pytest.mark.parametrize("seed", [24, 185])
def test_a_quantile_is_exact_when_a_first_bound_falls_between_totals(seed):
    marginals, weights, low, high = problem(np.random.default_rng(seed), [3, 3, 2])
    bounds = risk_bounds(marginals, (low, high), at=0.3, weights=weights)
    expected = FullProgram(marginals, weights, low, high).extremes("var", 0.3)
    assert figures(bounds) == pytest.approx(np.repeat(expected, 2), abs=1e-8)


@pytest.mark.parametrize("risk", ["var", "es"])
def test_tiny_weights_scale_the_answer(risk):
    marginals, weights, low, high = problem(np.random.default_rng(31), [3, 3, 2])
    expected = np.repeat(FullProgram(marginals, weights, low, high).extremes(risk, 0.5), 2)
    bounds = risk_bounds(marginals, (low, high), risk=risk, at=0.5, weights=weights * 2.0**-700)
    assert bounds.verify()
    assert np.ldexp([bounds.lower, bounds.upper], 700) == pytest.approx(expected[[0, 3]])


@pytest.mark.parametrize("risk", ["var", "es"])
def test_a_limit_at_any_point_leaves_true_bounds(risk):
    marginals, weights, low, high = problem(np.random.default_rng(1), [3, 3, 2])
    least, greatest = FullProgram(marginals, weights, low, high).extremes(risk, 0.5)
    asked = {"risk": risk, "at": 0.5, "weights": weights}
    for max_iter in range(0, risk_bounds(marginals, (low, high), **asked).iterations, 3):
        bounds = risk_bounds(marginals, (low, high), **asked, max_iter=max_iter)
        assert bounds.verify()
        assert bounds.lower - 1e-8 <= least <= bounds.least + 1e-8
        assert bounds.greatest - 1e-8 <= greatest <= bounds.upper + 1e-8


def test_a_pair_with_correlation_minus_one_cancels():
    laws = iter([stats.norm(), stats.norm(), stats.poisson(2)])
    correlation = {(0, 1): -1, (0, 2): 0.3, (1, 2): -0.3}
    bounds = risk_bounds(laws, correlation, at=0.9, max_iter=300)
    assert bounds.verify()
    assert bounds.lower <= stats.poisson(2).ppf(0.9) <= bounds.upper
    assert bounds.worst_case.sample(100, rng=0)[:, :2].sum(axis=1) == pytest.approx(0, abs=1e-6)


def test_many_levels_are_merged_into_bins():
    laws = [stats.randint(0, 600)] * 2 + [stats.randint(0, 20)]
    bounds = risk_bounds(laws, 0.3, risk="stop_loss", at=900, max_iter=1500)
    assert ("columns" in bounds.method, bounds.verify().ok) == (True, True)
    assert bounds.greatest > 0.8 * bounds.upper


def test_a_limit_before_any_distribution_leaves_the_bounds():
    bounds = risk_bounds(LAWS, 0.2, at=0.9, max_iter=0)
    assert (bounds.status, bounds.verify().ok) == (Status.LIMIT_REACHED, True)
    assert "before it found a distribution" in bounds.message
