"""The stages that find a blend: a few Gaussian copulas, and then cells for what they miss."""

import numpy as np
from scipy import linalg

from hullcert.calibration.base.options import Options
from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.base.target import Target
from hullcert.calibration.cells import listing, swaps
from hullcert.calibration.gaussian.descent import LatentMixture
from hullcert.calibration.gaussian.pairwise import can_evaluate
from hullcert.core import Array, StallRule
from hullcert.joint.copulas import BlendCopula, CellCopula, Copula, ProductCopula

# The least latent eigenvalue for 1, 2, 4, 8 and 16 copulas. A higher one keeps each variable
# spread out given the others, and a lower one reaches further.
_FLOORS = (1e-4, 0.02, 0.004, 5e-4, 1e-4)
_LEAST_ROOM = 1e-5  # a target nearer than this to the boundary is left to cells
_GOAL = 0.02  # times the floor; `_correct` can remove such a miss and stay definite
# When doubling gains little, it still goes on if the miss is below _WITHIN_SIGHT and the work is
# below _CHEAP_WORK operations, or if the miss is below _NEARLY_MET.
_CHEAP_WORK, _WITHIN_SIGHT = 1e8, 0.012
_NEARLY_MET = 3e-3
_LAST_PATIENCE = 25  # slow iterations allowed to the largest blend, if it nearly meets the target
_WORTH_MORE = 0.8  # a larger blend is kept only if it cuts the miss to this share
_MOST_CORRECTIONS = 12  # Newton steps on the series, each of which gains several digits
_MOST_SECONDS = 0.5  # the most estimated time for the correlations of one blend
_ROOM_SHARES = (1 / 2, 1 / 8)  # of the way to the boundary, by which the cells' target moves
_LEAST_STEP = 0.1  # a shorter one leaves the Gaussians too small a share to be worth more swaps


def has_room(state: SearchState) -> bool:
    """Whether the target is off the boundary, which these copulas cannot reach."""
    return _room(state) > _LEAST_ROOM


def suits_cells(state: SearchState) -> bool:
    return "blend" in state.closest and swaps.can_finish(state)


def mix_gaussians(state: SearchState) -> None:
    """Double the copulas until they meet the target, or more of them gain little."""
    target, rule, closest, least = state.problem.target, StallRule(2), None, np.inf
    floors = np.minimum(_FLOORS, _room(state) / 4)
    mixture = LatentMixture.for_state(state, floors[0])
    while mixture:
        goal = _GOAL * mixture.floor
        miss = mixture.descend(target.low, target.high, goal, state.budget)
        # No larger blend follows, so a longer descent is the last way to do without cells.
        if rule.steps == len(floors) - 1 and miss < _NEARLY_MET:
            miss = mixture.descend(target.low, target.high, goal, state.budget, _LAST_PATIENCE)
        if not can_evaluate(state, latents := mixture.latents, _MOST_SECONDS):
            break
        if miss < _WORTH_MORE * least:
            closest, least = BlendCopula.of(latents, mixture.shares), miss
        if miss < mixture.floor and rule.steps:
            _correct(state, mixture)
        hopeful = _NEARLY_MET if mixture.work > _CHEAP_WORK else _WITHIN_SIGHT
        if state.ended or (rule.note(miss) and miss > hopeful):
            break
        mixture = mixture.split(floors[rule.steps]) if rule.steps < len(floors) else None
    if closest and not state.solved:
        state.offer(closest, "blend", seeded=False)


def approach(state: SearchState) -> None:
    """Lower the largest error of a target that is out of reach, while more copulas help."""
    target, mixture, rule = (
        state.problem.target,
        LatentMixture.for_state(state, 0),
        StallRule(1, 0.9),
    )
    rule.note(state.best.error)
    for floor in _FLOORS[2:]:
        if not (mixture := mixture and mixture.split(floor)):
            return
        mixture.minimise_largest_miss(target.low, target.high, state.budget)
        if not can_evaluate(state, latents := mixture.latents, _MOST_SECONDS):
            return
        error = state.offer(BlendCopula.of(latents, mixture.shares), "blend", seeded=False)
        if state.ended or rule.note(error) or error < NEAR_ENOUGH * state.least_error:
            return


def add_cells(state: SearchState) -> None:
    """Give a share s to cells, whose correlations make up for what the Gaussian copulas miss.

    If the copulas reach G and the target is T, the cells must have T + (1 / s - 1) (T - G). That is
    nearer to the boundary than T, so s is as small as keeps it well inside.
    """
    gaussians, target = state.closest["blend"].distribution, state.problem.clipped
    reached, wanted = gaussians.correlation, state.problem.target
    away = target - reached
    longest = _longest_step(target, away, *state.problem.ranges)
    for step in longest * np.array(_ROOM_SHARES):
        if state.ended or not (step > _LEAST_STEP or listing.suits(state)):
            return
        aim = target + step * away
        low, high = (aim + (1 + step) * (end - wanted.aim) for end in (wanted.low, wanted.high))
        further = Target(low, high, aim, wanted.names)
        part = state.part(state.problem.with_target(further), Options("cells"), state.tol)
        if listing.suits(part):
            listing.weigh_every_cell(part, like=gaussians.copula)
        else:
            swaps.meet_on_wide_bins(part)
        if part.ended and isinstance(cells := part.best.distribution.copula, CellCopula):
            blend = BlendCopula.of(gaussians.latents, gaussians.shares, cells, 1 / (1 + step))
            state.offer(blend, "blend", seeded=part.best.seeded)


def as_blend(copula: Copula) -> Copula:
    """What ``family="blend"`` returns, whichever stage found it."""
    if isinstance(copula, ProductCopula):
        return ProductCopula(copula.groups, tuple(map(BlendCopula.holding, copula.parts)))
    return BlendCopula.holding(copula)


def _room(state: SearchState) -> float:
    """The target's least eigenvalue, or a pair's distance from its bound if that is less."""
    problem, (low, high) = state.problem, state.problem.ranges
    gaps = np.minimum(high - problem.clipped, problem.clipped - low) + np.eye(problem.d)
    return float(min(problem.structure.values[0], gaps.min()))


def _longest_step(target: Array, direction: Array, low: Array, high: Array) -> float:
    """How far the target can move, and stay semidefinite and within the pairs' ranges."""
    gaps = np.where(direction > 0, high - target, target - low) + np.eye(len(target))
    by_eigenvalue = -linalg.eigh(direction, target, eigvals_only=True)[0]
    return float(1 / max(by_eigenvalue, (np.abs(direction) / gaps).max(), 1e-9))


def _correct(state: SearchState, mixture: LatentMixture) -> None:
    """Remove each pair's miss by Newton's method on the whole series.

    Each step is the least change in the pair's latent values. It gives up if an eigenvalue falls
    well below the floor.
    """
    problem, latents, shares = state.problem, mixture.latents, mixture.shares
    rule = StallRule(1)
    while rule.steps < _MOST_CORRECTIONS and not state.budget.poll():
        reached = np.tensordot(shares, problem.integrals.correlations(latents), 1)
        misses = problem.target.misses(reached) * (1 - np.eye(problem.d))
        if rule.note(np.abs(misses).max()) or rule.least < state.route_tol / 100:
            break
        slopes = mixture.series(latents)[1]
        latents = latents - slopes * misses / (np.tensordot(shares, slopes**2, 1) + 1e-20)
        if np.linalg.eigvalsh(latents).min() < mixture.floor / 4:
            return
    state.offer(BlendCopula.of(latents, shares), "blend", seeded=False)
