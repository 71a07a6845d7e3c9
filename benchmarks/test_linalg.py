"""Picking independent vectors, one at a time and all at once, against QR factorisation."""

import numpy as np
import pytest
import scipy.linalg
from compare.independence import our_batch, qr_batch, with_dependent_rows
from measuring import best_seconds, least_in_turn

from hullcert.linalg import IndependentSet, independent_rows


def add_all(vectors, precision="double"):
    held = IndependentSet(vectors.shape[1], precision=precision)
    for vector in vectors:
        held.add(vector)
    return held


def insert_all(vectors, mode):
    q, r = scipy.linalg.qr(vectors[:1].T, mode=mode)
    for place, vector in enumerate(vectors[1:], 1):
        q, r = scipy.linalg.qr_insert(q, r, vector, place, which="col", check_finite=False)


@pytest.mark.parametrize("size", [300, 1000])
def test_against_qr_insert(benchmark, figure, size):
    vectors = np.random.default_rng(0).normal(size=(size, size))
    assert len(benchmark.pedantic(add_all, (vectors,), rounds=5)) == size
    peer = min(
        best_seconds(lambda mode=mode: insert_all(vectors, mode), rounds=1 if size > 500 else 3)
        for mode in ("economic", "full")
    )
    figure("qr_insert / ours", peer / benchmark.stats["min"], at_least=5)


def test_independent_rows_against_pivoted_qr(benchmark, figure):
    problem = vectors, _ = with_dependent_rows(2000, 2000)
    kept = benchmark.pedantic(independent_rows, (vectors,))
    assert kept.tolist() == [row for row in range(len(vectors)) if row % 5 != 4]
    timings = [lambda solve=solve: solve(problem, 1e-10).seconds for solve in (our_batch, qr_batch)]
    ours, peer = least_in_turn(timings, rounds=3)
    figure("ours / pivoted QR", ours / peer, at_most=0.5)


@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_elimination_kernel(benchmark, precision):
    vectors = np.random.default_rng(0).normal(size=(300, 300)).astype(precision)
    assert benchmark(add_all(vectors[1:], precision).is_independent, vectors[0])
