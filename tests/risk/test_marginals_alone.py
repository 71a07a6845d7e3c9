"""`risk_bounds` with no correlations: closed forms, draws, and awkward input."""

import dataclasses
import types

import numpy as np
import pandas as pd
import pytest
from references.risk import RISKS, measure
from risk_problems import PARETO, PARETO_BOUNDS, operational_risks
from scipy import stats

from hullcert import JointDistribution, Marginal, Status, risk_bounds
from hullcert._kernels.rearrangement import rearrange

NORMAL, UNIFORM, COIN = stats.norm(), stats.uniform(), Marginal([0, 1], [0.5, 0.5])
Z = NORMAL.ppf(0.99)


@pytest.mark.parametrize(
    ("laws", "options", "least", "greatest"),
    [
        ([PARETO] * 8, {}, *PARETO_BOUNDS[8]),
        ([PARETO] * 56, {}, *PARETO_BOUNDS[56]),
        ([PARETO] * 8, {"risk": "es"}, None, 152),
        ([PARETO] * 3, {"risk": "exceedance", "at": 10}, 1 / 121, 24 / 169),
        ([UNIFORM] * 2, {"at": 0.9}, 0.9, 1.9),
        ([UNIFORM] * 3, {"risk": "es", "at": 0.9}, 1.5, 2.85),
        ([UNIFORM] * 2, {"risk": "exceedance", "at": 0.25, "weights": [1, -1]}, 0, 0.75),
        ([NORMAL] * 2, {"weights": [1, -1]}, 2 * NORMAL.ppf(0.495), 2 * NORMAL.ppf(0.995)),
        ([NORMAL, PARETO], {"weights": [-2, 0]}, 2 * Z, 2 * Z),
        (
            [NORMAL] * 2,
            {"risk": "stop_loss", "at": 0, "weights": [3, 1]},
            *np.array([2, 4]) * NORMAL.pdf(0),
        ),
        ([stats.cauchy()], {"at": 0.75}, 1, 1),
    ],
)
def test_closed_forms_lie_in_the_gaps(laws, options, least, greatest):
    bounds = risk_bounds(laws, **options)
    assert bounds.status is Status.SOLVED
    assert bounds.verify()
    digits = 1e-6 * max(1, abs(greatest))
    assert bounds.greatest - digits <= greatest <= bounds.upper + digits
    assert least is None or bounds.lower - digits <= least <= bounds.least + digits


def test_published_figures():
    bounds = risk_bounds(operational_risks())
    assert (bounds.status, bounds.verify().ok) == (Status.SOLVED, True)
    assert 178_058 <= bounds.lower <= 178_304
    assert 2_556_191 <= bounds.upper <= 2_556_441
    premium = risk_bounds([stats.expon()] * 3, risk="stop_loss", at=4)
    assert premium.lower == pytest.approx(0.05716, abs=5e-6)


MIXED = [stats.lognorm(0.5), stats.poisson(3), stats.t(5), stats.beta(0.5, 0.5), COIN]


@pytest.mark.parametrize("risk", RISKS)
def test_the_cases_draw_what_they_claim_when_saved_and_loaded(risk, tmp_path):
    at, weights, n = 0.9 if risk in RISKS[:2] else 3.0, np.array([2, 1, -1, 0, -3]), 100_000
    bounds = risk_bounds(MIXED, risk=risk, at=at, weights=weights, tol=0.01)
    assert bounds.verify()
    for side, case, reached in (
        (-1, bounds.best_case, bounds.least),
        (1, bounds.worst_case, bounds.greatest),
    ):
        case.save(tmp_path / "case.json")
        draws = JointDistribution.load(tmp_path / "case.json").sample(n, rng=0)
        assert draws[:, :2].mean(axis=0) == pytest.approx([MIXED[0].mean(), 3], abs=0.03)
        level = at + side * 0.004 * (risk == "var")  # the quantile jumps right at the level
        drawn = measure(risk, level, draws @ weights, np.full(n, 1 / n))
        assert side * (drawn - reached) > -0.02 * abs(bounds.upper)
        assert bounds.lower - 0.03 * abs(bounds.upper) < drawn < 1.03 * bounds.upper


def test_a_level_on_a_step_takes_the_lower_value():
    rare = Marginal([0, 100], [0.99, 0.01])
    assert risk_bounds([rare], at=0.99).upper == 0
    assert risk_bounds([rare], at=0.9901).lower == 100
    assert risk_bounds([rare], at=0.99 + 1e-10).lower == 100
    assert "of the level counts" in risk_bounds([rare], at=0.99).verify().note
    both = risk_bounds([rare, rare], at=0.98)
    assert (both.lower, both.upper, both.status) == (0, 0, Status.SOLVED)


def test_a_total_within_rounding_of_the_threshold_reaches_it():
    bounds = risk_bounds([COIN, COIN], risk="exceedance", at=0.8, weights=[0.1, 0.7])
    assert (bounds.greatest, bounds.verify().ok) == (pytest.approx(0.5), True)
    for at in (0, 0.1 + 0.2 - 0.3):
        nil = risk_bounds([COIN] * 3, risk="exceedance", at=at, weights=[-0.1, -0.2, 0.3])
        assert (nil.greatest, nil.verify().ok) == (pytest.approx(1), True)


@pytest.mark.parametrize(
    ("values", "at", "weights", "greatest"),
    [
        ([0, 1e10], 1, [1, 1], 0.2),
        ([0, 1], 1e-15, [1, 1], 0.2),
        ([0, 1e14], 1, [1, -1], 0.1),
        ([0.1, 1e14], 1, [1, 1], 0.2),
    ],
)
def test_a_large_value_does_not_blur_a_small_threshold(values, at, weights, greatest):
    losses = [Marginal(values, [0.9, 0.1])] * 2
    bounds = risk_bounds(losses, risk="exceedance", at=at, weights=weights)
    assert [bounds.greatest, bounds.upper] == pytest.approx([greatest] * 2)
    assert bounds.verify()


@pytest.mark.parametrize(("risk", "at"), [("var", 0.4), ("exceedance", 1), ("stop_loss", 0.5)])
def test_proofs_for_another_question_are_refused(risk, at):
    bounds = risk_bounds([COIN, COIN], risk=risk, at=at)
    asked = bounds._input._replace(given_at=at + 1e-6)
    assert "another" in dataclasses.replace(bounds, at=at + 1e-6, _input=asked).verify().reason


def test_a_very_heavy_tail_does_not_swamp_the_other_term():
    heavy = stats.lomax(0.7)
    bounds = risk_bounds([heavy, UNIFORM], at=0.9)
    assert (bounds.status, bounds.upper) == (Status.SOLVED, pytest.approx(heavy.ppf(0.9) + 1))


def test_a_far_premium_has_a_lower_bound():
    bounds = risk_bounds([stats.lomax(1.5)] * 2, risk="stop_loss", at=1e6, max_iter=3)
    assert bounds.lower > 2e-3  # that of one variable


def test_many_counts_have_whole_bounds():
    bounds = risk_bounds([stats.poisson(2)] * 10, at=0.95)
    assert (bounds.status, bounds.method, bounds.verify().ok) == (
        Status.SOLVED,
        "rearrangement",
        True,
    )
    assert bounds.upper % 1 == bounds.lower % 1 == 0


@pytest.mark.parametrize("risk", ["exceedance", "stop_loss"])
def test_a_threshold_out_of_reach(risk):
    bounds = risk_bounds([UNIFORM, COIN], risk=risk, at=5)
    assert (bounds.upper, bounds.status, bounds.verify().ok) == (0, Status.SOLVED, True)


@pytest.mark.parametrize(
    "law", [stats.lomax(0.8), stats.lomax(1), stats.lomax(1.02), stats.cauchy()]
)
def test_an_infinite_mean_is_refused_only_where_it_counts(law):
    with pytest.raises(ValueError, match=r"marginals\[1\] \(fire\) has an infinite mean"):
        risk_bounds({"wind": NORMAL, "fire": law}, risk="es")
    assert risk_bounds([NORMAL, law], risk="es", weights=[1, 0], tol=0.01).verify()
    if law.support()[0] == 0:
        short = risk_bounds([NORMAL, law], risk="es", weights=[1, -1], tol=0.01)
        assert short.verify()
        assert short.greatest == pytest.approx(short.upper)
        assert -400 < short.lower < short.upper < 3


def test_weights_are_matched_by_name():
    laws = {"a": UNIFORM, "b": NORMAL}
    for weights in (types.MappingProxyType({"b": 0, "a": 2}), pd.Series({"b": 0, "a": 2})):
        bounds = risk_bounds(laws, weights=weights, at=0.5)
        assert bounds.upper == pytest.approx(1)
    assert list(bounds.worst_case.sample_frame(1)) == ["a", "b"]
    by_year = risk_bounds({2020: COIN, 2021: COIN}, weights=pd.Series({2021: 0, 2020: 2}))
    assert by_year.weights.tolist() == [2, 0]


@pytest.mark.parametrize(
    "option",
    [
        {"at": 99},
        {"at": 1},
        {"at": np.nan},
        {"at": "high"},
        {"risk": "cvar"},
        {"weights": [1]},
        {"weights": [0, 0]},
        {"weights": [1, np.inf]},
        {"weights": {"x": 1, "y": 1}},
        {"measure": "kendall"},
        {"method": "enumeration"},
        {"method": "columns"},
    ],
)
def test_bad_input_is_named(option):
    with pytest.raises((TypeError, ValueError), match=rf"\b{next(iter(option))}\b"):
        risk_bounds([NORMAL, NORMAL], **option)


@pytest.mark.parametrize("risk", RISKS)
def test_no_figure_can_be_tightened(risk):
    laws = [PARETO, stats.gamma(2), NORMAL]
    bounds = risk_bounds(laws, risk=risk, at=0.9 if risk in RISKS[:2] else 6, tol=0.01)
    for name, side in {"lower": 1, "least": -1, "greatest": 1, "upper": -1}.items():
        moved = getattr(bounds, name) + side * 1e-6 * bounds.upper
        assert name in dataclasses.replace(bounds, **{name: moved}).verify().reason
    assert "worst_case" in dataclasses.replace(bounds, worst_case=bounds.best_case).verify().reason
    assert not dataclasses.replace(bounds, upper_proofs=bounds.lower_proofs).verify()
    assert "tol" in dataclasses.replace(bounds, tol=1e-14).verify().reason


def test_the_kernel_orders_a_column_against_the_others():
    rng = np.random.default_rng(0)
    values = np.sort(rng.normal(size=(3, 500)))
    order = np.array([rng.permutation(500) for _ in range(3)], np.intc)
    totals = sum(map(np.bincount, order, values))
    rearrange(values, np.arange(3), order, totals)
    columns = [*map(np.bincount, order, values)]
    assert totals == pytest.approx(sum(columns))
    assert np.diff((columns[0] + columns[1])[order[2]]).max() < 1e-6
