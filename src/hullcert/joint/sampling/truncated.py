"""Standard normals that are kept to intervals, however far out those are."""

import math

import numpy as np
from scipy import special

from hullcert.core import Array

_NARROW = 1e-5  # a width times the slope of the log density, below which the midpoint rule holds


class Truncated:
    """One for each interval from `low` to `high`. Each is mirrored into the lower tail."""

    def __init__(self, low: Array, high: Array) -> None:
        self._is_mirrored = low > -high
        self._low = np.where(self._is_mirrored, -high, low)
        self._high = np.where(self._is_mirrored, -low, high)
        self._log_below = special.log_ndtr(self._high)
        with np.errstate(all="ignore"):  # an empty interval has the mass 0
            self._share = np.fmax(-np.expm1(special.log_ndtr(self._low) - self._log_below), 0)
            self.log_mass: Array = self._log_below + np.log(self._share)

    def draw(self, rng: np.random.Generator) -> Array:
        beyond = np.maximum(rng.random(self._share.shape), 2.0**-54) * self._share
        points = special.ndtri_exp(self._log_below + np.log1p(-beyond)).clip(self._low, self._high)
        return np.asarray(np.where(self._is_mirrored, -points, points))

    def moments(self) -> tuple[Array, Array, Array, Array]:
        """The means, the variances, and the densities at the low and the high ends."""
        a, b = self._low, self._high
        with np.errstate(all="ignore"):
            at_b = math.sqrt(2 / math.pi) / special.erfcx(-b / math.sqrt(2)) / self._share
            at_a = np.nan_to_num(at_b * np.exp((b - a) * (b + a) / 2))
            is_narrow = (b - a) * (1 - a) < _NARROW
            mean = np.where(is_narrow, (a + b) / 2, at_a - at_b)
            ends = np.nan_to_num((a - mean) * at_a) - np.nan_to_num((b - mean) * at_b)
            variance = np.where(is_narrow, (b - a) ** 2 / 12, 1 + ends).clip(0, 1)
        flip = self._is_mirrored
        return np.where(flip, -mean, mean), variance, *np.where(flip, [at_b, at_a], [at_a, at_b])


def as_normal(uniforms: Array) -> Array:
    """The standard normals with these probabilities. They are finite at 0 and 1."""
    return np.asarray(
        special.ndtri(np.where(uniforms > 0, uniforms, 2.0**-54).clip(0, 1 - 2.0**-53))
    )
