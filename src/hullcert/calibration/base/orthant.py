"""Newton's method for the dual of a problem with intervals, one orthant at a time.

The dual is a smooth convex function plus ``half_widths @ abs(y)``. Within an orthant that term is
linear, so a step is taken there and projected back on it (Andrew and Gao 2007).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from hullcert.core import Array, Budget
from hullcert.core.products import inner

_ARMIJO = 1e-4  # the share of the predicted fall that a step must achieve
_MOST_HALVINGS = 40
_MOST_STOPS = 8  # rounds of stopping multipliers at zero, in one step
_MOST_CG_STEPS = 300
_FORCING = 1e-3, 0.1  # bounds on the relative residual at which conjugate gradients stop


class Orthant(NamedTuple):
    """The orthant of a step.

    `signs` has the sign that each multiplier must keep, or 0 if it may have either. `free` marks
    those that may move, and `gradient` is that of the whole dual within the orthant.
    """

    signs: Array
    free: Array
    gradient: Array

    @staticmethod
    def around(y: Array, gradient: Array, half_widths: Array) -> "Orthant":
        """`gradient` is that of the smooth part."""
        signs = np.where(y != 0, np.sign(y), -np.sign(gradient)) * (half_widths > 0)
        free = (y != 0) | (np.abs(gradient) > half_widths) | (half_widths == 0)
        return Orthant(signs, free, (gradient + half_widths * signs) * free)

    def project(self, y: Array) -> Array:
        return np.where(y * self.signs < 0, 0, y)


class Expansion(Protocol):
    """The smooth part around one point. `noise` is the rounding in its `value`."""

    value: float
    noise: float

    @property
    def gradient(self) -> Array: ...

    def hessian(self, vector: Array) -> Array: ...

    def preconditioner(self, free: Array) -> Callable[[Array], Array]:
        """Nearly the inverse of the Hessian among the `free` multipliers."""


E = TypeVar("E", bound=Expansion)


def newton_steps(
    expand: Callable[[Array], E | None], y: Array, half_widths: Array, budget: Budget
) -> Iterator[tuple[Array, E, float]]:
    """Each point from `y` on, its expansion and its largest slope, until no step gains.

    `expand` gives None outside the function's domain.
    """
    here = expand(y)
    while here is not None:
        orthant = Orthant.around(y, here.gradient, half_widths)
        yield y, here, float(np.abs(orthant.gradient).max(initial=0))
        step = _newton_step(here, y, orthant, budget)
        before = here.value + inner(half_widths, abs(y))
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            if budget.poll():
                return
            trial = orthant.project(y + length * step)
            fall = -inner(orthant.gradient, trial - y)
            there = expand(trial) if fall > 0 else None
            enough = before - _ARMIJO * fall + here.noise
            if there and there.value + inner(half_widths, abs(trial)) <= enough:
                break
        else:
            return
        y, here = trial, there


def _newton_step(here: Expansion, y: Array, orthant: Orthant, budget: Budget) -> Array:
    """A multiplier that would change its sign stops at zero, and the others make up for it."""
    free, residual = orthant.free, -orthant.gradient
    size = max(inner(residual, (precondition := here.preconditioner(free))(residual)), 0)
    enough = float(np.clip(size**0.25, *_FORCING)) ** 2 * size
    step = first = _conjugate_gradients(here, precondition, residual, free, enough, budget)
    for _ in range(_MOST_STOPS):
        if not (stopped := (y + step) * orthant.signs < 0).any():
            break
        free, step = free & ~stopped, np.where(stopped, -y, step)
        left, precondition = residual - here.hessian(step), here.preconditioner(free)
        step = step + _conjugate_gradients(here, precondition, left, free, enough, budget)
    return step if inner(residual, orthant.project(y + step) - y) > 0 else first


def _conjugate_gradients(
    here: Expansion,
    precondition: Callable[[Array], Array],
    residual: Array,
    free: Array,
    enough: float,
    budget: Budget,
) -> Array:
    residual = residual * free
    step, direction = np.zeros_like(residual), precondition(residual) * free
    size = inner(residual, direction)
    for _ in range(_MOST_CG_STEPS):
        if size <= enough or budget.poll():
            break
        image = here.hessian(direction) * free
        if not (curvature := inner(direction, image)) > 0:
            break
        step += size / curvature * direction
        residual = residual - size / curvature * image
        preconditioned, earlier = precondition(residual) * free, size
        size = inner(residual, preconditioned)
        direction = preconditioned + size / earlier * direction
    return step
