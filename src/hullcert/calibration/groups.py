"""Solves mutually uncorrelated groups of variables one by one, and makes them independent."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hullcert.calibration.base.certificate import renumbered
from hullcert.calibration.base.state import SearchState
from hullcert.core import Array, read_only
from hullcert.joint.copulas import ProductCopula
from hullcert.swaps.structure import connected_sets

_ZERO = 1e-14  # a smaller correlation is rounding, as in a balanced table


def uncorrelated_groups(state: SearchState) -> list[Array]:
    """The groups of two or more variables, smallest first; none if all are in one group."""
    target, d = state.problem.target, state.problem.d
    joined = ((target.low > _ZERO) | (target.high < -_ZERO)) & ~np.eye(d, dtype=bool)
    return [group for group in sorted(connected_sets(joined), key=len) if len(group) < d]


def solve_apart(state: SearchState, passes: Sequence[Callable[[SearchState], None]]) -> None:
    """Each pass runs on every group before the next begins."""
    whole, groups, parts = state.closest["gaussian"].distribution, uncorrelated_groups(state), []
    for group in groups:
        parts.append(state.part(state.problem.subset(group), state.options, state.tol))
        latent = read_only(whole.latent[np.ix_(group, group)])
        error = parts[-1].offer_latent(latent)  # each group starts from the whole's copula
        parts[-1].gaussian_error = error if state.gaussian_error < np.inf else np.inf
    for search, part in itertools.product(passes, parts):
        search(part)
    numbers, answers = np.full(state.problem.d, -1), [part.best for part in parts]
    for number, (group, part) in enumerate(zip(groups, parts, strict=True)):
        numbers[group] = number
        state.certificates += [renumbered(each, group) for each in part.certificates]
    state.gaussian_error = max(part.gaussian_error for part in parts)
    state.closest.clear()  # however far off one group is, the others keep their own answers
    product = ProductCopula(read_only(numbers), tuple(a.distribution.copula for a in answers))
    if others := [answer for answer in answers if answer.distribution.family != "gaussian"]:
        state.offer(product, others[-1].method, seeded=any(answer.seeded for answer in others))
    else:
        state.offer_latent(product.side_by_side.latents[0])
