import itertools

import numpy as np
import pandas as pd

import hullcert
from references.rationals import limits, pick


def _levels_by_cell(distribution, k):
    """For each cell, the probability of each level of variable k, with a gap as the last."""
    copula, field = distribution.copula, distribution.fields[k]
    masses = np.append(distribution.marginals[k].probabilities * (1 - field.missing), field.missing)
    order = np.arange(len(masses)) if field.order is None else field.order
    levels = np.append(0, masses[order].cumsum())
    bins = np.append(0, np.bincount(copula.cells[:, k], copula.weights).cumsum())
    low, high = bins[copula.cells[:, [k]]], bins[copula.cells[:, [k]] + 1]
    overlaps = np.minimum(high, levels[1:]) - np.maximum(low, levels[:-1])
    return (np.maximum(overlaps, 0) / (high - low))[:, np.argsort(order)]


def table(rng):
    """Labels that depend loosely on one another, some of them with gaps."""
    n, d = int(rng.integers(150, 400)), int(rng.integers(2, 5))
    scores = 0.6 * rng.normal(size=(n, 1)) + rng.normal(size=(n, d))
    codes = np.digitize(scores, [-0.5, 0.5])
    codes[rng.random(n) < pick(rng, 0, 0.25), 0] = 3
    frame = pd.DataFrame(np.array([*"abc", None])[codes], columns=[*"wxyz"][:d])
    fit = hullcert.imitate(frame, tol=pick(rng, None, 1e-3), rng=rng, **limits(rng))

    def judge(result):
        assert result.status.name != "INFEASIBLE"
        assert result.status.name != "SOLVED" or result.error <= result.tol
        distribution = result.distribution
        weights, levels = distribution.copula.weights, []
        assert weights.min() > 0
        for k in range(d):
            levels.append(_levels_by_cell(distribution, k))
            assert np.allclose(weights @ levels[k], np.bincount(codes[:, k], minlength=4) / n)
        for k, l in itertools.combinations(range(d), 2):
            assert (frame.columns[k], frame.columns[l]) in result.tables
            counts = np.bincount(4 * codes[:, k] + codes[:, l], minlength=16).reshape(4, 4)
            assert (
                abs((levels[k].T * weights) @ levels[l] - counts / n).max() <= result.error + 1e-9
            )

    return fit, judge
