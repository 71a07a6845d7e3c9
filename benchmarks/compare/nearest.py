"""The nearest correlation matrix, against statsmodels and probabilit."""

import warnings
from functools import partial

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, seeded, timed

GOAL = 1e-6


def perturbed(d, noise, seed=0):
    """The correlations 0.8^|k - l|, each moved by up to `noise`."""
    rng, places = np.random.default_rng(seed), np.arange(d)
    moved = 0.8 ** np.abs(places - places[:, None]) + rng.uniform(-noise, noise, (d, d))
    upper = np.triu(moved.clip(-1, 1), 1)
    return upper + upper.T + np.eye(d)


def ours(matrix, tol):
    from hullcert import nearest_correlation

    return Answer(*timed(nearest_correlation, matrix))


def by_statsmodels(matrix, tol):
    """It has no tolerance, and by default takes 100 steps for each variable.

    So it gets about the fewest steps that meet the goal, and only that run is timed.
    """
    from statsmodels.stats.correlation_tools import corr_nearest
    from statsmodels.tools.sm_exceptions import IterationLimitWarning

    d, steps, before = len(matrix), 8, None
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IterationLimitWarning)
            found, seconds = timed(corr_nearest, matrix, n_fact=(steps + 0.5) / d)
        error = measures.nearest_error(matrix, found)
        if error <= tol or steps >= 100 * d:
            return Answer(found, seconds)
        more = steps  # the error falls geometrically, so two runs tell how many more it needs
        if before and error < before[1]:
            more = np.log(error / tol) / np.log(before[1] / error) * (steps - before[0])
        steps, before = steps + int(np.ceil(min(more, 2 * steps))), (steps, error)


def by_probabilit(matrix, tol):
    from probabilit.correlation import nearest_correlation_matrix

    return Answer(*timed(nearest_correlation_matrix, matrix, eps=tol))


_STATSMODELS = Entrant("statsmodels", by_statsmodels)
_PROBABILIT = Entrant("probabilit", by_probabilit, slacks=(1, 0.1, 0.01))


def _case(d, noise, *peers, quick=False):
    name = f"{d} variables, off by up to {noise}"
    return Case(name, partial(perturbed, d, noise), GOAL, Entrant("hullcert", ours), peers, quick)


CONTESTS = (
    Contest(
        "nearest",
        "The nearest correlation matrix: `nearest_correlation`",
        "the largest violation of the conditions that only the nearest matrix meets",
        measures.nearest_error,
        (
            seeded(_case(10, 0.5, _STATSMODELS, _PROBABILIT, quick=True)),
            _case(100, 0.1, _STATSMODELS, _PROBABILIT),
            _case(400, 0.5, _STATSMODELS),
        ),
    ),
)
