"""A share of the candidates, for when the time limit is too short to prepare them all."""

import numpy as np

from hullcert.core import Array
from hullcert.designs.search.problem import Problem
from hullcert.designs.search.space import largest
from hullcert.enclosing.points import as_doubles

# For each second of the limit: the most entries of candidates that can all be searched, and the
# entries in a pool if there are more.
_PREPARED, _POOLED = 4e6, 5e5
_LEAST_SECONDS = 0.25  # so that a short limit does not thin a list that is quick to prepare
_LEAST_PER_RUN = 8  # candidates in a pool, for each run or parameter
_RIDGE = 1e-7  # gives the greatest leverage to rows in a direction that the sample lacks
_BATCH_ENTRIES = 2**18


def choose_pool(problem: Problem, seconds: float, rng: np.random.Generator) -> Array | None:
    """Random candidates, and those of most leverage among them. None if there is time for all."""
    (count, size), seconds = problem.candidates.shape, max(seconds, _LEAST_SECONDS)
    if count * size <= _PREPARED * seconds:
        return None
    half = max(int(_POOLED * seconds / size), _LEAST_PER_RUN * max(size, problem.runs)) // 2
    if 4 * half > count:
        return None
    sample = rng.choice(count, half, replace=False)
    rows, step = as_doubles(problem.candidates[sample]), 1 + _BATCH_ENTRIES // size
    with np.errstate(all="ignore"):  # the leverages only suggest
        scales = np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)
        upper = np.linalg.qr(np.vstack([np.nan_to_num(rows / scales), _RIDGE * np.eye(size)]), "r")
        whitener, leverages = np.linalg.inv(upper) / scales[:, None], np.empty(count)
        for at in range(0, count, step):
            white = as_doubles(problem.candidates[at : at + step]) @ whitener
            leverages[at : at + step] = np.einsum("ij,ij->i", white, white)
    firsts = np.searchsorted(problem.groups, np.arange(len(problem.sizes)))  # no group is empty
    return np.unique(np.concatenate([sample, largest(leverages, half), firsts]))
