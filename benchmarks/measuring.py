"""Yardsticks and measurements that several benchmarks share."""

import timeit


def best_seconds(function, rounds=3):
    """The least time of several calls, which is the one that noise touched least."""
    return min(timeit.repeat(function, number=1, repeat=rounds))
