"""Says what in a target's structure a distribution fails to keep."""

import numpy as np

from hullcert.calibration.algorithms.structure import NO_VARIANCE, Structure, echelon_basis
from hullcert.calibration.inequalities import name_list
from hullcert.calibration.problem import Problem
from hullcert.core import Array

_NEARLY_CONSTANT = 1e-4  # the variance of a combination, such as a total less its rounded parts


def obstacle(problem: Problem, achieved: Array, tol: float) -> str:
    """A sentence that names the relation or the pair that is missed most, or nothing."""
    structure, misses = Structure(problem.clipped, *problem.ranges), achieved - problem.target
    least = max(tol, np.abs(misses).max() / 1e3)  # a smaller miss explains nothing
    found: list[tuple[float, str]] = []
    for limit, kind in ((NO_VARIANCE, "an exact"), (_NEARLY_CONSTANT, "an almost exact")):
        for v in echelon_basis(structure.vectors[:, np.abs(structure.values) < limit]):
            variables = np.flatnonzero(np.abs(v) > 10 * np.sqrt(limit) / 3)
            if len(variables) > 1 and (miss := abs(v @ misses @ v) / (v @ v)) > least:
                names = name_list([problem.labels[k] for k in variables])
                remedy = "leave one of them out, and compute it from the draws"
                found.append((miss, f"variables {names} have {kind} linear relation; {remedy}"))
        if found:
            break
    broken = np.abs(misses * structure.ties)
    if not found and broken.max() > least:
        k, l = sorted(np.unravel_index(broken.argmax(), broken.shape))
        names = name_list([problem.labels[k], problem.labels[l]])
        found.append((broken[k, l], f"variables {names} are as correlated as they can be"))
    return f" The target leaves no room: {max(found)[1]}." if found else ""
