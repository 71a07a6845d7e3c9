"""The smallest calibrations, and systems with a matrix, beside the peers of the comparison."""

from functools import partial

import numpy as np
import pytest
from compare import calibration as harness
from compare.peers import HIGHS_SETTINGS
from measuring import least_in_turn
from scipy import sparse

from hullcert import Status

SEEDS = range(30)


def ratio(ours, problem, peer, peer_problem=None, settings=({},), rounds=3):
    """Our best time over the peer's, with whichever of its settings is fastest."""
    result = ours(problem, harness.GOAL).result
    assert result.status is Status.SOLVED
    assert result.verify()
    calls = [lambda: ours(problem, harness.GOAL).seconds] + [
        lambda options=options: peer(peer_problem or problem, harness.GOAL, **options).seconds
        for options in settings
    ]
    own, *others = least_in_turn(calls, rounds, turn_seconds=0.005)
    return own / min(others)


MIXTURE, CELLS = (
    (harness.our_mixture, harness.highs_mixture),
    (harness.our_cells, harness.highs_cells),
)
SMALL = {
    "mixture": (*MIXTURE, partial(harness.sign_problem, 5)),
    "mixture on a face": (*MIXTURE, partial(harness.sign_problem, 5, 10)),
    "cells": (*CELLS, partial(harness.survey_problem, 3, 3)),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_calibration_against_highs(benchmark, figure, name):
    ours, peer, make = SMALL[name]
    settings = HIGHS_SETTINGS.values()
    ratios = benchmark.pedantic(
        lambda: [ratio(ours, make(seed=seed), peer, settings=settings) for seed in SEEDS]
    )
    figure("ours / HiGHS, median", np.median(ratios))
    figure("ours / HiGHS, worst", max(ratios), at_most=1)


@pytest.mark.parametrize(
    ("rows", "columns", "seeds", "goal"), [(20, 100, 30, 2), (200, 2000, 3, 1)]
)
def test_dense_system_against_nnls(benchmark, figure, rows, columns, seeds, goal):
    problems = [harness.dense_system(rows, columns, seed) for seed in range(seeds)]
    ratios = benchmark.pedantic(
        lambda: [ratio(harness.our_nonnegative, own, harness.nnls_nonnegative) for own in problems]
    )
    figure("ours / nnls, median", np.median(ratios))
    figure("ours / nnls, worst", max(ratios), at_most=goal)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_transport_against_highs(benchmark, figure, form):
    A, b = harness.transport_system(150)
    thin = sparse.csc_array(A), b
    problem, settings = thin if form == "sparse" else (A, b), HIGHS_SETTINGS.values()
    given = harness.our_nonnegative, problem, harness.highs_nonnegative, thin, settings
    figure("ours / HiGHS", benchmark.pedantic(ratio, given), at_most=2)
