"""Weights on a few well-conditioned points, held as columns, and their moment matrix M."""

from typing import NamedTuple

import numpy as np

from hullcert._kernels import moments
from hullcert.core import Array

_LARGEST_START_GAP = 1e8  # rank-one updates from a worse start would lose half their digits


class Moments(NamedTuple):
    """Weights and their M = upper.T @ upper, with whitener = inv(upper.T).

    The excess of a point q is q^T M^-1 q. At the optimum none is above D, the length of q.
    """

    weights: Array
    upper: Array
    whitener: Array
    excess: Array
    log_det: float  # -inf if M is singular
    gap: float  # max(excess) / D - 1
    support_size: int


def evaluate(points: Array, weights: Array, *, with_excess: bool = True) -> Moments:
    """Everything about `weights`, computed afresh so that no rounding carries over."""
    (size, count), dtype = points.shape, points.dtype
    upper, whitener = np.empty((size, size), dtype), np.empty((size, size), dtype)
    excess = np.empty(count * with_excess, dtype)
    summary = moments.factor(points, weights, upper, whitener, excess)
    return Moments(weights, upper, whitener, excess, *summary)


def uniform(points: Array) -> Moments:
    """Equal weights, the start of Khachiyan (1996)."""
    count = points.shape[1]
    return evaluate(points, np.ones(count, points.dtype) / count)


def core_set(points: Array, lifted: bool) -> Moments:
    """The start of Kumar and Yildirim (2005), unless it is too ill conditioned to update."""
    weights = np.empty(points.shape[1], points.dtype)
    moments.core_set(points, lifted, weights)
    start = evaluate(points, weights)
    return start if start.gap < _LARGEST_START_GAP else uniform(points)
