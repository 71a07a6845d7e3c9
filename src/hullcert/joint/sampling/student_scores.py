"""Between values of Student's t and their scores, the normals that have the same probability.

With w = df log(1 + t² / df), the score is nearly sqrt(w) (Wallace 1959). The ratio of the two is
smooth in log w for any df, so a short table holds it to rounding, out to tails of 1e-280.
"""

import math

import numpy as np
from scipy import special

from hullcert._kernels.student_draws import score
from hullcert.core import Array

_NODES = np.polynomial.chebyshev.chebpts1(10)
_TOP_OCTAVE, _MOST = 10, 1279.0  # of w; the tail beyond would soon underflow
_FAR = 40  # log(1 + t² / df), from where the tail is a power of t, to rounding


class StudentScores:
    """The table for t with `df` degrees of freedom."""

    def __init__(self, df: float) -> None:
        self._df = df
        octaves = 2.0 ** np.arange(math.floor(math.log2(min(df, 1))) - 54, _TOP_OCTAVE + 1)
        eighths = 1 + (np.arange(8)[:, None] + (_NODES + 1) / 2) / 8
        w = (octaves[:, None, None] * eighths).reshape(-1, len(_NODES))
        w = w[w[:, 0] < _MOST]
        powers = np.polynomial.polynomial.polyfit(_NODES, (self._exact(w) / np.sqrt(w)).T, 9)
        self._pieces, self._least = np.ascontiguousarray(powers.T), octaves[0]

    def of_ratios(self, normals: Array, log_w: Array) -> Array:
        """The scores of Z / sqrt(W / df), with one W for each row of Z. It overwrites `normals`."""
        points = np.ascontiguousarray(normals)
        score(self._pieces, self._least, _MOST, self._df, log_w, points)
        return points

    def values(self, scores: Array) -> Array:
        """The values of t that have these scores. They are infinite if t² would overflow."""
        half, tails = self._df / 2, 2 * special.ndtr(-np.abs(scores))
        near, far = special.betainccinv(0.5, half, tails), special.betaincinv(half, 0.5, tails)
        with np.errstate(divide="ignore"):
            ratios = near / np.where(far > 1e-280, far, 0)
        return np.asarray(np.copysign(np.sqrt(self._df) * np.sqrt(ratios), scores))

    def _exact(self, w: Array) -> Array:
        """The scores at these w, by the incomplete beta function.

        Both P(|T| > t) and P(|T| < t) are computed, each in the form that avoids cancellation.
        """
        half, spread = self._df / 2, w / self._df
        x, y, is_near = np.exp(-spread), -np.expm1(-spread), spread < 1
        outside = np.where(is_near, special.betaincc(0.5, half, y), special.betainc(half, 0.5, x))
        inside = np.where(is_near, special.betainc(0.5, half, y), special.betaincc(half, 0.5, x))
        if (is_far := spread > _FAR).any():
            log_tail = -w[is_far] / 2 - math.log(math.sqrt(math.pi) * special.poch(half + 0.5, 0.5))
            outside[is_far], inside[is_far] = np.exp(log_tail), -np.expm1(log_tail)
        central = math.sqrt(2) * special.erfinv(inside)
        return np.where(inside < 0.5, central, -special.ndtri(outside / 2))


def draw_log_gamma(shape: float, n: int, rng: np.random.Generator) -> Array:
    """Logarithms of gamma variables, which themselves underflow when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape


def log_gamma_quantile(shape: float, probabilities: Array) -> Array:
    """The logarithms of a gamma law's quantiles. Near 0 its distribution function is a power."""
    small = (np.log(probabilities) + special.gammaln(shape + 1)) / shape
    values = np.maximum(special.gammaincinv(shape, probabilities), 1e-300)
    return np.where(small < -_FAR, small, np.log(values))
