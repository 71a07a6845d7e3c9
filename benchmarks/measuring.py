"""Yardsticks and measurements that several benchmarks share."""

import functools
import timeit

import numpy as np


def best_seconds(function, rounds=3):
    """The least time of several calls, which is the one that noise touched least."""
    return min(timeit.repeat(function, number=1, repeat=rounds))


@functools.cache
def dgemm_rate():
    """GFLOP/s on all cores."""
    matrix = np.random.default_rng(0).random((2000, 2000))
    return 2 * len(matrix) ** 3 / best_seconds(lambda: matrix @ matrix) / 1e9


@functools.cache
def memory_bandwidth():
    """GB/s on all cores, as dgemv reads a matrix far larger than any cache."""
    matrix, vector = np.ones((16_000, 4000)), np.ones(4000)
    return matrix.nbytes / best_seconds(lambda: matrix @ vector, rounds=5) / 1e9
