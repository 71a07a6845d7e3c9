"""The comparison harness: its measures can fail, and it reports what happened to each solver."""

import math
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from compare import command, cutting, measures, report, theta
from compare.contest import Entrant, seeded
from compare.running import Limits, Outcome, run_case, run_entrant

LIMITS = Limits(cap=30, repeat_seconds=0)
SQUARE = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [0.5, 0]])


def nudged(value):
    """The answer with noise on each real entry, or without its first index."""
    if isinstance(value, list):
        return value[1:]
    if isinstance(value, tuple):
        return tuple(map(nudged, value))
    if value.dtype.kind == "i":
        return value
    return value + 0.1 * np.random.default_rng(0).random(value.shape)


# A sample's error is never near zero, so test_compare_report.py tests those measures.
@pytest.mark.parametrize(
    "name", [own for own in command.CONTESTS if own not in ("imitation", "draws", "matched")]
)
def test_each_measure_takes_our_answer_and_not_a_nudged_one(name):
    contest = command.CONTESTS[name]
    case = contest.cases[0]
    problem = case.make()
    # A rearrangement's error is 1 / its rows, and a repair keeps its eigenvalues above zero.
    tol = case.goal if name in ("risk", "nearest") else 1e-8
    value = case.ours.solve(problem, tol).value
    assert -1e-12 <= contest.measure(problem, value) <= tol
    assert contest.measure(problem, nudged(value)) > 1e-3


def test_the_measures_load_no_hullcert():
    code = "import sys, compare.measures; sys.exit('hullcert' in sys.modules)"
    folder = Path(measures.__file__).parents[1]
    assert subprocess.run([sys.executable, "-c", code], cwd=folder).returncode == 0


def test_negative_weights_earn_nothing():
    assert measures.residual_error((np.ones((1, 2)), np.ones(1)), np.array([2.0, -1])) == 1
    ones, signs = np.ones((2, 2)), np.array([[1, 1], [1, -1]])
    beyond = -ones, ones, 2 * ones
    assert measures.mixture_error(beyond, (signs, [1.5, -0.5])) == 1
    assert measures.mixture_error(beyond, (np.array([[1, 2]]), [1])) == math.inf


def test_cells_cannot_change_the_marginals():
    coins = [(np.array([0.0, 1]), np.array([1 - p, p])) for p in (0.1, 0.6)]
    always_equal = np.array([[0, 0], [1, 1]]), [0.5, 0.5]
    assert measures.cells_error((coins, np.ones((2, 2))), always_equal) > 1 - 0.2721656


def test_volume_is_measured_once_every_point_is_inside():
    problem = SQUARE, measures.least_log_volume(SQUARE)
    assert problem[1] == pytest.approx(math.log(2))
    assert measures.volume_error(problem, ([0, 0], 9 * np.eye(2))) == pytest.approx(0, abs=1e-8)
    assert measures.volume_error(problem, ([0, 0], np.diag([1, 4]))) == pytest.approx(0.25)
    assert measures.volume_error(problem, ([0, 0], -np.eye(2))) == math.inf


def test_the_best_value_outside_the_set_is_an_error():
    c, outside = np.array([1, 0]), np.array([1, 3])
    assert measures.polytope_error((c, np.eye(2), np.ones(2), 1), outside) == 2
    F = -np.array([np.diag([1, 0]), np.diag([0, 1])])
    assert measures.matrix_inequality_error((c, np.eye(2), F, 1), outside) == 2


def test_infeasible_matrices_cannot_close_the_gap_of_theta():
    pentagon = theta.paley_graph(5)
    for matrices in [(np.ones((5, 5)), np.ones((5, 5))), (np.eye(5), np.eye(5))]:
        assert measures.theta_error(pentagon, matrices) > 0.1


def test_a_basis_is_independent():
    problem = np.array([[1.0, 0], [2, 0], [0, 1]]), 2
    errors = [measures.span_error(problem, chosen) for chosen in ([0, 2], [0, 1], [0, 1, 2])]
    assert errors == [0, math.inf, math.inf]


def run_on_a_polytope(solve, problem, slacks=(1,)):
    contest = command.CONTESTS["polytope"]
    entrant = Entrant("trial", solve, slacks=slacks)
    return run_entrant(contest, contest.cases[0], [problem], entrant, LIMITS)


def test_the_tolerance_is_tightened_until_the_goal_is_met():
    solve, problem = partial(cutting.our_maximum, oracle="Polytope"), cutting.random_polytope(5)
    assert run_on_a_polytope(solve, problem, slacks=(1e5,)).status == "inaccurate"
    outcome = run_on_a_polytope(solve, problem, slacks=(1e5, 1, 0.1))
    assert (outcome.status, outcome.tol) == ("met", cutting.GOAL)
    assert outcome.verify_seconds > 0


def test_an_exception_is_reported():
    outcome = run_on_a_polytope(partial(cutting.our_maximum, oracle="Polytope"), None)
    assert (outcome.status, outcome.note.split(":")[0]) == ("failed", "TypeError")


def test_each_seed_is_judged_alone_and_the_worst_stands_for_all():
    contest = command.CONTESTS["polytope"]
    case = contest.cases[0]
    first, second, *_ = case.problems()
    assert first[-1] != second[-1]
    outcome = run_entrant(contest, case, [first, None, second], case.ours, LIMITS)
    assert [own.status for own in outcome.by_seed] == ["met", "failed", "met"]
    assert outcome.status == "failed"


@pytest.mark.parametrize(("last", "ratio"), [("met", 0.5), ("inaccurate", None)])
def test_a_row_shows_the_seed_of_the_least_ratio_or_of_a_miss(last, ratio):
    def outcome(statuses, times):
        runs = (Outcome("", own, seconds=t) for own, t in zip(statuses, times, strict=True))
        return Outcome("", "met", by_seed=tuple(runs))

    ours, peer = outcome(["met", "met", last], [9, 4, 1]), outcome(["met"] * 3, [90, 2, 1])
    row = report.make_row(seeded(theta.CONTESTS[0].cases[0], 3), ours, peer)
    assert row["ratio"] == ratio
    assert row["problem"].endswith("worst of 3")


def test_a_slow_solve_is_cut_off():
    contest = command.CONTESTS["matrix"]
    case, limits = contest.cases[0], Limits(cap=0.01, repeat_seconds=0)
    outcome = run_entrant(contest, case, [cutting.norm_ball(15)], case.ours, limits)
    assert (outcome.status, outcome.seconds) == ("capped", 0.01)


def test_absent_data_is_skipped(monkeypatch, tmp_path):
    monkeypatch.setenv("HULLCERT_DATA", str(tmp_path))
    contest = command.CONTESTS["theta"]
    outcomes = run_case(contest, contest.cases[-1], LIMITS)
    assert {outcome.status for outcome in outcomes} == {"skipped"}
    assert "HULLCERT_DATA" in outcomes[0].note


@pytest.mark.parametrize(
    ("ours", "status", "seconds", "cells"),
    [
        ("met", "met", 6, "| 1.0 s | 2.0 s | 6.0 s | 6.0 | 2.0 |"),
        ("met", "met", 0.3, "| 300 ms | **0.30** | **0.10** |"),
        ("met", "capped", 60, "| > 60 s | > 60 | > 20 |"),
        ("met", "inaccurate", 6, "| 6.0 s, short of the goal | - | - |"),
        ("inaccurate", "met", 6, "| 1.0 s, short of the goal | 2.0 s | 6.0 s | - | - |"),
    ],
)
def test_a_ratio_needs_equal_accuracy_and_a_loss_is_bold(ours, status, seconds, cells):
    row = report.make_row(
        theta.CONTESTS[0].cases[0],
        Outcome("hullcert", ours, seconds=1, verify_seconds=2),
        Outcome("peer", status, seconds=seconds),
    )
    assert cells in report.table_line(row)
