"""Says what in a target's structure a distribution fails to keep."""

import numpy as np

from hullcert.calibration.algorithms.structure import FLOAT32, NO_VARIANCE, Structure, echelon_basis
from hullcert.calibration.inequalities import name_list
from hullcert.calibration.problem import Problem
from hullcert.core import Array

_NEARLY_CONSTANT = 1e-4  # the variance of a combination, such as a total less its rounded parts
_NEGLIGIBLE = 1e3  # a miss this many times smaller than the largest explains nothing


def obstacle(problem: Problem, achieved: Array, tol: float) -> str:
    """A sentence that names the relation or the pair that is missed most, or nothing."""
    structure, misses = Structure(problem.clipped, *problem.ranges), achieved - problem.target
    least = max(tol, np.abs(misses).max() / _NEGLIGIBLE)
    for limit, kind in ((NO_VARIANCE, "an exact"), (_NEARLY_CONSTANT, "an almost exact")):
        basis = echelon_basis(structure.vectors[:, np.abs(structure.values) < limit])
        missed = np.abs((basis @ misses * basis).sum(axis=1)) / (basis**2).sum(axis=1)
        if missed.max(initial=0) > least:
            variables = np.flatnonzero(np.abs(basis[missed.argmax()]) > 3 * np.sqrt(limit))
            if len(variables) > 1:
                return (
                    f" The target leaves no room: variables {_names(problem, variables)} have "
                    f"{kind} linear relation; leave one of them out, and compute it from the draws."
                )
    copies = np.triu(np.abs(problem.target) > 1 - NO_VARIANCE, 1)
    broken = np.abs(misses * structure.ties)
    if broken.max() > least:
        pair = _names(problem, np.sort(np.unravel_index(broken.argmax(), broken.shape)))
        return f" The target leaves no room: variables {pair} are as correlated as they can be."
    if copies.any() and np.abs(misses).max() < FLOAT32:
        pair = _names(problem, np.argwhere(copies)[0])
        return f" Variables {pair} differ only in scale and rounding; leave one of them out."
    return ""


def _names(problem: Problem, variables: Array) -> str:
    return name_list([problem.labels[k] for k in variables])
