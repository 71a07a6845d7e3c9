"""Adding vectors one at a time, against updating a QR factorisation."""

import numpy as np
import pytest
import scipy.linalg
from measuring import best_seconds

from hullcert.linalg import IndependentSet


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


@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_elimination_kernel(benchmark, precision):
    vectors = np.random.default_rng(0).normal(size=(300, 300)).astype(precision)
    assert benchmark(add_all(vectors[1:], precision).is_independent, vectors[0])
