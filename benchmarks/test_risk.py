"""How near the bounds on a total are reached, and how soon."""

import tracemalloc

import numpy as np
import pytest
from calibration_problems import insurance_problem
from risk_problems import PARETO, TWELVE, events, operational_risks

from hullcert import risk_bounds


def record(benchmark, figure, arguments, options, seconds, best=None, worst=None, rounds=1):
    bounds = benchmark.pedantic(risk_bounds, arguments, options, rounds=rounds)
    assert bounds.verify()
    figure("seconds", benchmark.stats.stats.min, at_most=seconds)
    figure("gap at the best end, %", 100 * (bounds.least / bounds.lower - 1), at_most=best)
    figure("gap at the worst end, %", 100 * (1 - bounds.greatest / bounds.upper), at_most=worst)


@pytest.mark.parametrize(("d", "seconds"), [(8, 1), (56, 5)])
def test_pareto_marginals(benchmark, figure, d, seconds):
    record(benchmark, figure, ([PARETO] * d,), {}, seconds, 0.1, 0.1, rounds=3)


def test_648_pareto_marginals(benchmark, figure):
    record(benchmark, figure, ([PARETO] * 648,), {}, 60, 1, 1)
    tracemalloc.start()
    risk_bounds([PARETO] * 648).verify()
    figure("GB, with verify", tracemalloc.get_traced_memory()[1] / 1e9, at_most=2)
    tracemalloc.stop()


def test_operational_risks(benchmark, figure):
    record(benchmark, figure, (operational_risks(),), {}, 1, 0.1, 0.1, rounds=3)


@pytest.mark.parametrize(("d", "seconds"), [(12, 2), (20, 60)])
def test_uncorrelated_events(benchmark, figure, d, seconds):
    chances = TWELVE if d == 12 else np.random.default_rng(0).uniform(0.05, 0.95, d)
    options = {"risk": "exceedance", "at": d // 2}
    record(benchmark, figure, (events(chances), 0), options, seconds, 1e-6, 1e-6)


@pytest.mark.parametrize("risk", ["var", "es"])
def test_an_insurer_s_twelve_lines(benchmark, figure, public_data, risk):
    options = {"risk": risk, "at": 0.995}
    record(benchmark, figure, insurance_problem(public_data), options, 60, worst=10)
