"""Solves groups of variables that are uncorrelated with one another apart, and so independent."""

from collections.abc import Callable

import numpy as np

from hullcert.calibration.base.certificate import renumbered
from hullcert.calibration.base.state import SearchState
from hullcert.core import Array, read_only
from hullcert.joint.copulas import GaussianCopula, ProductCopula
from hullcert.swaps.structure import connected_sets

_ZERO = 1e-14  # a smaller correlation is rounding, as in a balanced table


def uncorrelated_groups(state: SearchState) -> list[Array]:
    """Those of several variables, smallest first. Empty if there is nothing to solve apart."""
    target, d = state.problem.target, state.problem.d
    joined = ((target.low > _ZERO) | (target.high < -_ZERO)) & ~np.eye(d, dtype=bool)
    return [group for group in sorted(connected_sets(joined), key=len) if len(group) < d]


def solve_apart(state: SearchState, search: Callable[[SearchState], None]) -> None:
    whole, numbers, answers = state.closest["gaussian"], np.full(state.problem.d, -1), []
    gaussian_errors = []
    for number, group in enumerate(uncorrelated_groups(state)):
        part = state.part(state.problem.subset(group), state.options, state.tol)
        latent = read_only(whole.distribution.latent[np.ix_(group, group)])
        part.offer(GaussianCopula(latent), "hermite", seeded=False)  # in case time runs out
        search(part)
        for certificate in part.certificates:
            state.add(renumbered(certificate, group))
        numbers[group] = number
        answers.append(part.best)
        gaussian_errors.append(part.gaussian_error)
    parts = tuple(answer.distribution.copula for answer in answers)
    product = ProductCopula(read_only(numbers), parts)
    state.closest.clear()  # however far off one group is, the others keep their own answers
    state.gaussian_error = max(gaussian_errors)
    if all(isinstance(part, GaussianCopula) for part in parts):
        state.offer(GaussianCopula(product.side_by_side.latents[0]), "hermite", seeded=False)
    else:
        last = max(answers, key=lambda answer: answer.distribution.family != "gaussian")
        state.offer(product, last.method, seeded=any(answer.seeded for answer in answers))
