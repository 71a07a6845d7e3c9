"""Standard normals that are kept to intervals, however far out those are."""

import math

import numpy as np
from scipy import special

from hullcert.core import Array

NARROW = 1e-5  # a width times the slope of the log density, below which the midpoint rule holds


class Truncated:
    """A truncated normal for each interval from `low` to `high`.

    Each is mirrored into the lower tail, where probabilities keep their digits. Give `width` if
    ``high - low`` would lose it to cancellation.
    """

    def __init__(self, low: Array, high: Array, width: Array | None = None) -> None:
        self._is_mirrored = low > -high
        self._low = a = np.where(self._is_mirrored, -high, low)
        self._high = b = np.where(self._is_mirrored, -low, high)
        self._log_below = special.log_ndtr(b)
        with np.errstate(all="ignore"):  # an empty interval has the mass 0
            self._width = b - a if width is None else width
            self._is_narrow = self._width * (1 - a) < NARROW
            share = -np.expm1(special.log_ndtr(a) - self._log_below)
            if self._is_narrow.any():
                midpoint = self._width * _hazard(b) * np.exp(self._width * b / 2)
                share = np.where(self._is_narrow, midpoint, share)
            self._share = np.fmax(share, 0)
            self.log_mass: Array = self._log_below + np.log(self._share)

    def draw(self, rng: np.random.Generator) -> Array:
        beyond = np.maximum(rng.random(self._share.shape), 2.0**-54) * self._share
        points = special.ndtri_exp(self._log_below + np.log1p(-beyond)).clip(self._low, self._high)
        return np.asarray(np.where(self._is_mirrored, -points, points))

    def moments(self) -> tuple[Array, Array, Array, Array]:
        """The means, the variances, and the densities at the low and the high ends."""
        a, b, width = self._low, self._high, self._width
        with np.errstate(all="ignore"):
            at_b = _hazard(b) / self._share
            at_a = np.nan_to_num(at_b * np.exp(width * (b + a) / 2))
            mean = np.where(self._is_narrow, (a + b) / 2, at_a - at_b)
            ends = np.nan_to_num((a - mean) * at_a) - np.nan_to_num((b - mean) * at_b)
            variance = np.where(self._is_narrow, width**2 / 12, 1 + ends).clip(0, 1)
        flip = self._is_mirrored
        return np.where(flip, -mean, mean), variance, *np.where(flip, [at_b, at_a], [at_a, at_b])


def _hazard(scores: Array) -> Array:
    """The density over the probability below."""
    return np.asarray(math.sqrt(2 / math.pi) / special.erfcx(-scores / math.sqrt(2)))


def as_normal(uniforms: Array) -> Array:
    """The standard normals with these probabilities. They are finite at 0 and 1."""
    return np.asarray(
        special.ndtri(np.where(uniforms > 0, uniforms, 2.0**-54).clip(0, 1 - 2.0**-53))
    )
