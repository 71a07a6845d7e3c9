"""Kendall's tau of continuous variables under a Gaussian or t copula, and its inverse.

For every elliptical law it is 2 / pi times the arcsine of the latent correlation (Lindskog, McNeil
and Schmock 2003), whatever the marginals and the degrees of freedom.
"""

import numpy as np

from hullcert.core import Array
from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.integrals import WorkLimit

_ROUNDING = 4e-15  # in tau, here and in the checker


def kendall_latent(copula: Copula) -> Array:
    """The latent matrix, from a family that has a formula for tau."""
    if copula.family not in ("gaussian", "t"):
        raise ValueError(
            f'Kendall\'s tau is known only in the families "gaussian" and "t", not in '
            f'"{copula.family}"'
        )
    return np.asarray(copula.parameter("latent"))


def kendall_correlations(latent: Array) -> tuple[Array, float]:
    """The matrix of tau, and how far from it the checker may find it."""
    return np.arcsin(latent) / (np.pi / 2), _ROUNDING


class KendallIntegrals:
    """Maps latent correlations to Kendall's tau and back, as `PairIntegrals` does for scores."""

    remainder = _ROUNDING

    def correlations(self, latent: Array) -> Array:
        return kendall_correlations(latent)[0]

    def latents(self, target: Array, work: WorkLimit) -> Array:
        return np.asarray(np.sin(np.pi / 2 * np.clip(target, -1, 1)))

    def seconds(self, latent: Array) -> float:
        return 0.0
