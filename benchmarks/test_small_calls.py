"""The smallest calibrations, and systems with a matrix, beside the peers of the comparison."""

import pytest
from compare import calibration as harness
from compare.peers import HIGHS_SETTINGS
from measuring import least_in_turn
from scipy import sparse

from hullcert import Status


@pytest.fixture
def against(benchmark):
    """Our best time over the peer's, with whichever of its settings is fastest."""

    def ratio(ours, problem, peer, peer_problem=None, settings=({},), rounds=10):
        result = benchmark.pedantic(ours, (problem, harness.GOAL)).result
        assert result.status is Status.SOLVED
        assert result.verify()
        calls = [lambda: ours(problem, harness.GOAL).seconds] + [
            lambda options=options: peer(peer_problem or problem, harness.GOAL, **options).seconds
            for options in settings
        ]
        own, *others = least_in_turn(calls, rounds)
        return own / min(others)

    return ratio


SMALL = {
    "mixture": (harness.our_mixture, lambda: harness.sign_problem(5), harness.highs_mixture),
    "cells": (harness.our_cells, lambda: harness.survey_problem(3, 3), harness.highs_cells),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_calibration_against_highs(against, figure, name):
    ours, make, peer = SMALL[name]
    ratio = against(ours, make(), peer, settings=HIGHS_SETTINGS.values())
    figure("ours / HiGHS", ratio, at_most=1)


@pytest.mark.parametrize(("rows", "columns", "goal"), [(20, 100, 2), (200, 2000, 1)])
def test_dense_system_against_nnls(against, figure, rows, columns, goal):
    problem = harness.dense_system(rows, columns)
    ratio = against(harness.our_nonnegative, problem, harness.nnls_nonnegative)
    figure("ours / nnls", ratio, at_most=goal)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_transport_against_highs(against, figure, form):
    A, b = harness.transport_system(150)
    thin = sparse.csc_array(A), b
    problem, settings = thin if form == "sparse" else (A, b), HIGHS_SETTINGS.values()
    ratio = against(harness.our_nonnegative, problem, harness.highs_nonnegative, thin, settings, 3)
    figure("ours / HiGHS", ratio, at_most=2)
