"""What holds of the search as a whole: its record, its messages, `tol` and its limits."""

import itertools
import json

import numpy as np
import pytest
from calibration_problems import all_pairs, mixed_counts, symmetric, visits, wide_binary
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hullcert import Marginal, Status, calibrate
from hullcert.core import budget

COIN, NORMAL = stats.bernoulli(0.5), stats.norm()
LAWS = [COIN, stats.bernoulli(0.15), stats.poisson(1.5), Marginal([0, 1, 5], [0.5, 0.3, 0.2])]
LAWS += [NORMAL, stats.lognorm(0.8), stats.uniform()]


def test_the_stages_are_recorded():
    fit = calibrate(*visits(10, 0.403))
    assert [s.name for s in fit.stages] == ["gaussian", "screens", "blend", "blend with cells"]
    assert sum(stage.iterations for stage in fit.stages) == fit.iterations
    assert fit.stages[0].error > 1e-3
    assert fit.stages[-1].error == fit.error
    first = json.loads(json.dumps(fit.to_dict()))["stages"][0]
    assert first == {"name": "gaussian", "iterations": 1, "error": fit.stages[0].error}


@pytest.mark.parametrize(
    ("value", "family", "words"),
    [
        (0.3, "auto", "with a Gaussian copula."),
        (0.3, "extreme", "with a mixture of 8 extreme measures."),
        (-0.3, "auto", "with a blend of "),
        (-0.3, "cells", "with a mixture of 16 cells. All cells were listed"),
        (-1 / 3, "auto", "6 cells. The nearest Gaussian copula found is off by 0.12, though"),
        (-0.4, "auto", " cells, off by 0.067."),
        (-0.3, "gaussian", "The closest found is a Gaussian copula, off by 0.084."),
    ],
)
def test_the_message_says_what_was_found(value, family, words):
    assert words in calibrate([COIN] * 4, all_pairs(4, value), family=family).message


def test_the_message_gives_the_inequality_or_says_where_it_is():
    coins, target = dict.fromkeys("abc", COIN), {("a", "b"): 0.6, ("a", "c"): 0.7, ("b", "c"): 0}
    assert "is corr(a, b) + corr(a, c) - corr(b, c) <= 1;" in calibrate(coins, target).message
    fit = calibrate([COIN] * 5, -0.22)
    assert "The inequality is in the result's certificate." in fit.message
    assert "kind='enumeration'" in repr(fit.certificate)


def test_the_message_names_a_column_that_is_a_rounded_copy():
    table = np.random.default_rng(0).lognormal(size=(300, 2))
    table = np.column_stack([table, (table[:, 0] * 2.54).astype(np.float32)])
    fit = calibrate(table, tol=1e-13, method="swaps", max_iter=150)
    assert "Variables 0 and 2 differ only in scale and rounding" in fit.message


def test_the_message_warns_when_the_seed_matters():
    fits = [calibrate(*mixed_counts(12, 4, 0.97), rng=seed) for seed in range(2)]
    assert not np.array_equal(*(fit.distribution.cells for fit in fits))
    for fit in fits:
        assert f"{len(fit.distribution.weights):,} cells" in fit.message
        assert f"give {fit.distribution.cell_share:.0%} of the draws" in fit.message
        assert "nearest Gaussian copula" in fit.message
        assert "depend on the seed" in fit.message


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.sampled_from(LAWS), min_size=3, max_size=5),
    st.integers(0, 1000),
    st.sampled_from(["auto", "auto", "auto", "gaussian", "blend", "cells", "extreme"]),
    st.sampled_from([1 + 1e-9, 1.02, 1.5, 4]),
)
def test_any_tol_above_the_default_call_s_error_is_met(laws, seed, family, factor):
    target = symmetric(np.random.default_rng(seed).uniform(-0.8, 0.9, (len(laws),) * 2).round(1))
    tol = factor * calibrate(laws, target, family=family).error
    wider = calibrate(laws, target, family=family, tol=tol)
    assert (wider.status, wider.verify().ok) == (Status.SOLVED, True)


@pytest.mark.parametrize(
    ("laws", "target", "tol"),
    [
        ([NORMAL] * 3, [[1, 1, 0.75], [1, 1, 0.25], [0.75, 0.25, 1]], 0.09),
        ([NORMAL, stats.lognorm(1), NORMAL], [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]], 0.21),
    ],
)
def test_a_wider_tol_is_met(laws, target, tol):
    fit = calibrate(laws, target, tol=tol)
    assert (fit.status, fit.verify().ok) == (Status.SOLVED, True)


@pytest.fixture
def clock(monkeypatch):
    """Each look at it takes a millisecond, so that no test depends on the machine's speed."""
    ticks = itertools.count()
    fake = type("Clock", (), {"perf_counter": staticmethod(lambda: next(ticks) / 1000)})
    monkeypatch.setattr(budget, "time", fake)
    return fake.perf_counter


def hard_table():
    """Only its own rows keep the sum of these real-valued columns."""
    parts = np.random.default_rng(0).lognormal(size=(150, 4))
    return np.column_stack([parts, parts.sum(axis=1)])


@pytest.mark.parametrize("limit", [0.02, 0.1, 0.5, 3])
@pytest.mark.parametrize("table", [hard_table(), wide_binary(60, 100)], ids=["sum", "binary"])
def test_a_time_limit_is_kept(clock, table, limit):
    fit = calibrate(table, time_limit=limit)
    assert clock() < limit + 0.1
    assert fit.verify()
    assert fit.status is Status.LIMIT_REACHED or (limit == 3 and fit.status is Status.SOLVED)


def test_a_time_limit_changes_no_route_but_lets_a_stalled_search_go_on():
    laws, target = mixed_counts(12, 4, 0.97)
    assert calibrate(laws, target, time_limit=1e4).to_dict() == calibrate(laws, target).to_dict()
    table = np.random.default_rng(0).dirichlet([1, 1, 1, 1], 1500)
    free, limited = (
        calibrate(table, method="swaps"),
        calibrate(table, method="swaps", time_limit=1e4, max_iter=9000),
    )
    assert free.status is Status.STALLED
    assert limited.stages[:-1] == free.stages
    assert limited.stages[-1].name == "more swaps"
    assert limited.error <= free.error


def test_progress_goes_on_within_an_iteration(clock):
    reports = []
    search = budget.Budget(progress=lambda *report: reports.append(report))
    search.spend(3, 0.25)
    while clock() < 5:
        assert not search.poll()
    assert {report[:2] for report in reports} == {(3, 0.25)}
    assert np.diff([*(report[2] for report in reports), 5]).max() < 0.6


def test_a_share_of_the_time_ends_early_and_gives_the_rest_back(clock):
    search = budget.Budget(time_limit=10)
    with search.share(0.2):
        while not search.exhausted:
            pass
    assert search.seconds_left == pytest.approx(8, abs=0.05)


def test_a_search_does_not_begin_what_its_time_limit_cannot_cover():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(3000, 300)) + rng.normal(size=(3000, 1))
    fit = calibrate(table, time_limit=1)
    assert (fit.status, fit.iterations) == (Status.LIMIT_REACHED, 0)
    assert fit.error == pytest.approx(np.triu(np.corrcoef(table.T), 1).max())
