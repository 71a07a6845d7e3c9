"""The correlations that are asked for."""

import dataclasses
import functools

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.core import Array


@dataclasses.dataclass(frozen=True)
class Target:
    """A low and a high end for each pair's correlation, and the variables' names."""

    low: Array
    high: Array
    names: tuple[str, ...]

    @functools.cached_property
    def centre(self) -> Array:
        return self.low if self.low is self.high else (self.low + self.high) / 2

    def subset(self, variables: Array) -> "Target":
        block = np.ix_(variables, variables)
        return Target(self.low[block], self.high[block], tuple(self.names[k] for k in variables))

    def misses(self, achieved: Array) -> Array:
        """How far each correlation lies above its interval, or below it if negative."""
        return np.asarray(achieved - np.clip(achieved, self.low, self.high))

    def distance(self, certificate: Certificate) -> float:
        """The least error of any matrix that meets the certificate's inequality."""
        part, coefficients = self.subset(np.array(certificate.variables)), certificate.coefficients
        least = (coefficients * np.where(coefficients > 0, part.low, part.high)).sum()
        return float((least - 2 * certificate.bound) / np.abs(coefficients).sum())
