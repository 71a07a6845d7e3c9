"""The correlations that are asked for."""

import dataclasses
import functools

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.core import Array
from hullcert.core.strips import strips


@dataclasses.dataclass(frozen=True)
class Target:
    """A low and a high end for each pair's correlation, and the variables' names.

    A pair that is unknown has the ends -1 and 1. `aim` is one matrix within the ends, for the
    searches that need one.
    """

    low: Array
    high: Array
    aim: Array
    names: tuple[str, ...]

    @staticmethod
    def between(low: Array, high: Array, names: tuple[str, ...]) -> "Target":
        """The target whose aim is the point of each interval that is nearest to zero."""
        return Target(low, high, low if low is high else np.clip(0, low, high), names)

    @functools.cached_property
    def is_exact(self) -> bool:
        return self.low is self.high or np.array_equal(self.low, self.high)

    @functools.cached_property
    def centre(self) -> Array:
        return self.low if self.is_exact else (self.low + self.high) / 2

    @functools.cached_property
    def half_widths(self) -> Array:
        return np.asarray((self.high - self.low) / 2)

    @property
    def unknown(self) -> Array:
        return np.asarray((self.low <= -1) & (self.high >= 1))

    def subset(self, variables: Array) -> "Target":
        block, names = np.ix_(variables, variables), tuple(self.names[k] for k in variables)
        return Target(self.low[block], self.high[block], self.aim[block], names)

    def nearest(self, matrix: Array) -> Array:
        return np.asarray(np.clip(matrix, self.low, self.high))

    def misses(self, achieved: Array) -> Array:
        """How far each correlation lies above its interval, or below it if negative."""
        return np.asarray(achieved - self.nearest(achieved))

    def largest_miss(self, achieved: Array) -> float:
        gaps = (
            np.maximum(achieved[part] - self.high[part], self.low[part] - achieved[part]).max()
            for part in strips(*achieved.shape)
        )
        return float(functools.reduce(np.maximum, gaps, 0.0))

    def distance(self, certificate: Certificate) -> float:
        """The least error of any matrix that meets the certificate's inequality."""
        part, coefficients = self.subset(np.array(certificate.variables)), certificate.coefficients
        least = (coefficients * np.where(coefficients > 0, part.low, part.high)).sum()
        return float((least - 2 * certificate.bound) / np.abs(coefficients).sum())
