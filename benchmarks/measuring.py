"""Yardsticks and measurements that several benchmarks share."""

import functools
import math
import timeit

import numpy as np


def best_seconds(function, rounds=3):
    """The least time of several calls, which is the one that noise touched least."""
    return min(timeit.repeat(function, number=1, repeat=rounds))


def least_in_turn(timings, rounds, turn_seconds=0.02):
    """The least value of each function, which returns its own seconds.

    They take turns, so that a busy spell falls on all. A turn is long enough to warm the caches.
    """
    least = [math.inf] * len(timings)
    for _ in range(rounds):
        for k, timing in enumerate(timings):
            spent = 0
            while spent < turn_seconds:
                seconds = timing()
                least[k], spent = min(least[k], seconds), spent + seconds
    return least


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
