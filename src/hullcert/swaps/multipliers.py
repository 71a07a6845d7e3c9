"""What the swaps descend on: two augmented Lagrangians, one for each kind of answer.

Both follow the method of multipliers (Hestenes 1969, Powell 1969), with a sweep of swaps in
place of each minimisation.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.swaps.descent import Swaps
from hullcert.swaps.structure import NO_ROOM

_STEP = 0.3  # of the residual that a multiplier gains; a sweep is only a partial minimisation
_GROWTH = 1.3  # in each sweep, of a gain or a penalty that has not yet had its effect
_LEAST_PENALTY, _MOST_PENALTY = 30.0, 1e7  # the least outweighs a swap's curvature
_DECAY = 0.9  # in each sweep, of a penalty that has had its effect, or an unstable multiplier
_OVERSHOOT = 0.3  # of a gain, when the residual along its normal changes sign
_LOCK = 1e9  # far above any penalty, so that no swap leaves a locked face
_LEAST_GAIN, _MOST_GAIN = 0.01, 1e3
# The usual residual is a running low quantile of its length, so it rises slowly and falls fast.
_USUAL_RISE, _USUAL_FALL = 1.002, 0.97
_UNSTABLE = 4  # times the usual residual, at which the normals' multipliers do more harm than good
_NORMALS = 4  # that have their own multiplier; an older one's is added to the common one
_LEVELS = (0.5, 0.75, 0.9, 0.96)  # shares of the least error so far
_PATIENCE, _PROGRESS = 8, 0.98  # sweeps at one level, in which the error must fall to this share


class Damping(NamedTuple):
    factor: float
    least_step: float


@dataclasses.dataclass
class _Normal:
    direction: Array
    dual: Array  # its product with `direction` is 1
    gain: float = _STEP
    last: float = 0.0
    multiplier: float = 0.0


class ExactLagrangian:
    """For a residual of zero.

    Near a face of the attainable set, the multiplier must grow large along the face's normal,
    though the residual there is small. So it has a gain of its own along each normal that it is
    told of, which grows while the residual keeps its sign. So does a bound's penalty.

    `lock` is the normal of the faces that already hold exactly, and that no swap may leave.
    With `damping`, the multiplier's step shrinks in each sweep, so that the rows come to rest.
    """

    def __init__(
        self, swaps: Swaps, on_bound: Array, lock: Array | float, damping: Damping | None = None
    ) -> None:
        self.swaps, self._lock, self._damping, self._step = swaps, lock, damping, _STEP
        self._on_bound = on_bound * np.sqrt(
            np.outer(swaps.metric.diagonal(), swaps.metric.diagonal())
        )
        self._multiplier, self._penalty = (
            np.zeros(on_bound.shape),
            np.full(on_bound.shape, _LEAST_PENALTY),
        )
        self._normals: list[_Normal] = []
        self._usual = np.inf

    def sweep(self, budget: Budget) -> None:
        swaps = self.swaps
        shift = self._multiplier + sum(n.multiplier * n.direction for n in self._normals)
        gradient = swaps.gradient(swaps.residual + shift)
        swaps.sweep(gradient, budget, self._penalty * self._on_bound + _LOCK * self._lock)
        self._multiplier += self._step * swaps.residual
        if self._damping:
            self._step = max(self._damping.factor * self._step, self._damping.least_step)
        self._update_normals()
        self._penalty *= np.where(np.abs(swaps.residual) > NO_ROOM, _GROWTH, _DECAY)
        np.clip(self._penalty, _LEAST_PENALTY, _MOST_PENALTY, out=self._penalty)

    def _update_normals(self) -> None:
        swaps = self.swaps
        length = swaps.length(swaps.residual)
        if not self._normals or length < self._usual / 2:
            self._usual = length
        self._usual *= _USUAL_RISE if length > self._usual else _USUAL_FALL
        stable = length < _UNSTABLE * self._usual
        for normal in self._normals:
            along = float((normal.dual * swaps.residual).sum())
            factor = _GROWTH if stable and along * normal.last > 0 else _OVERSHOOT
            normal.gain, normal.last = (
                min(max(normal.gain * factor, _LEAST_GAIN), _MOST_GAIN),
                along,
            )
            normal.multiplier = (normal.multiplier + normal.gain * along) * (
                1 if stable else _DECAY
            )

    @property
    def scaled_multiplier(self) -> Array:
        """The multiplier in units of one row, in which it carries over to other numbers of rows."""
        return np.asarray(self._multiplier * self.swaps.size)

    @scaled_multiplier.setter
    def scaled_multiplier(self, value: Array) -> None:
        self._multiplier = value / self.swaps.size

    def add_normal(self, residual: Array) -> None:
        """Note a residual that no mixture of single swaps could remove."""
        dual = self.swaps.gradient(residual)
        if (size := (dual * residual).sum()) > 0:
            self._normals.insert(0, _Normal(residual, dual / size))
        if len(self._normals) > _NORMALS:
            oldest = self._normals.pop()
            self._multiplier += oldest.multiplier * oldest.direction


class MinimaxLagrangian:
    """For the least largest error: entries count only by their excess over a level.

    A low level is quicker, and one just below the error ends closer, so it rises in steps as
    progress dies. The swaps' metric must be the identity. An entry has no error within its
    `half_widths` of the aim.
    """

    def __init__(self, swaps: Swaps, half_widths: Array | float = 0.0) -> None:
        self.swaps, self._half_widths = swaps, half_widths
        self._levels, self._multiplier = list(_LEVELS), np.zeros_like(swaps.residual)
        self._begin_level(self._error)

    @property
    def stalled(self) -> bool:
        return not self._levels

    def sweep(self, budget: Budget) -> None:
        swaps, level = self.swaps, self._half_widths + self._levels[0] * self._rule.least
        swaps.sweep(swaps.gradient(_excess(swaps.residual + self._multiplier, level)), budget)
        excess = _excess(swaps.residual + self._multiplier, level)
        self._multiplier = (self._multiplier + excess) / 2
        if self._rule.note(self._error):
            del self._levels[0]
            self._begin_level(self._rule.least)

    @property
    def _error(self) -> float:
        return float((np.abs(self.swaps.residual) - self._half_widths).max())

    def _begin_level(self, error: float) -> None:
        self._rule = StallRule(_PATIENCE, _PROGRESS, tail=0.5)
        self._rule.note(error)


def _excess(matrix: Array, level: Array | float) -> Array:
    return np.asarray(matrix - np.clip(matrix, -level, level))
