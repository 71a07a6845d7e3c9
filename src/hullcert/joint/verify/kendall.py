"""For the checker: Kendall's tau of a Gaussian or t copula, which is 2 / pi times asin(latent).

The solver calls the arcsine. Here each candidate's sine is summed in integers, which proves that
the candidate is near.
"""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, require

_BITS = 128
_HALF_PI = 0x1921FB54442D18469898CC51701B839A2  # times 2**128, rounded down
_TERMS = 17  # of the cosine's Taylor series; the first term left out is below 2**-100
_ROUNDING = 1 << _BITS - 96  # covers that term, and all the rounding of the integers
_SPAN = 50  # tau lies within 2**-50 of the candidate


def copula_correlations(latent: Array) -> tuple[Array, Fraction]:
    """Each pair's tau, and a bound on their errors. No variable may have ties."""
    require(np.all(np.abs(latent) <= 1), "a latent correlation is outside [-1, 1]")
    sizes, repeats = np.unique(np.abs(latent), return_inverse=True)
    taus = np.arctan2(sizes, np.sqrt((1 - sizes) * (1 + sizes))) / (np.pi / 2)
    rests, span = (1 << _BITS) - _fixed(taus), 1 << _BITS - _SPAN
    # The sine of tau pi / 2 is the cosine of (1 - tau) pi / 2, which falls as that rest grows.
    below, above, wanted = _cosine(rests + span), _cosine(rests - span), _fixed(sizes)
    require(
        np.all(
            (sizes == 1) & (taus == 1) | (below + _ROUNDING < wanted) & (wanted < above - _ROUNDING)
        ),
        "the arcsine of a latent correlation could not be confirmed",
    )
    return np.sign(latent) * taus[repeats].reshape(latent.shape), Fraction(1, 2 ** (_SPAN - 1))


def _fixed(values: Array) -> Array:
    return np.array([int(math.ldexp(value, _BITS)) for value in values.tolist()], dtype=object)


def _cosine(shares: Array) -> Array:
    """The cosines of these fractions of a right angle, in fixed point, by Horner's rule."""
    squares, total = (shares * _HALF_PI >> _BITS) ** 2 >> _BITS, 1 << _BITS
    for n in range(2 * _TERMS, 0, -2):
        total = (1 << _BITS) - (total * squares >> _BITS) // (n * (n - 1))
    return np.asarray(total)
