"""A Gaussian copula as a joint distribution."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from hullcert.calibration.algorithms.structure import tie_variables
from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.gaussian.integrals import PairIntegrals, copula_table, thresholds
from hullcert.calibration.marginals import AnyMarginal
from hullcert.calibration.sampling.quantiles import THREADED_VARIABLES, Quantiles
from hullcert.core import Array, as_symmetric_matrix

_SHORT_PRODUCT = 2**18  # multiplications


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GaussianDistribution(JointDistribution):
    """Draws a normal vector Z with the correlation matrix `latent`. Variable k takes the quantile
    at the normal probability of Z[k].
    """

    family = "gaussian"
    latent: Array

    @classmethod
    def from_saved(cls, marginals: tuple[AnyMarginal, ...], latent: Any) -> Self:
        """Check the parameters that a file holds, and raise `ValueError` if they are unsound."""
        loaded = cls(marginals, as_symmetric_matrix("latent", latent))
        if len(loaded.latent) != len(marginals) or np.any(loaded.latent.diagonal() != 1):
            raise ValueError("latent must be a correlation matrix of the variables")
        if not np.allclose(loaded._factor.T @ loaded._factor, loaded.latent, rtol=0, atol=1e-9):
            raise ValueError("latent is not positive semidefinite")
        return loaded

    @functools.cached_property
    def _factor(self) -> Array:
        """Cholesky's factor is unique, so a seed gives the same draws with any LAPACK."""
        leaders, place, flips = tie_variables(self.latent, 0)
        return np.ascontiguousarray(
            np.linalg.cholesky(self.latent[np.ix_(leaders, leaders)]).T[:, place] * flips
        )

    @functools.cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self.marginals, thresholds)

    @functools.cached_property
    def _integrated(self) -> tuple[Array, float]:
        if np.count_nonzero(self.latent) == len(self.latent):
            return self.latent, 0.0
        integrals = PairIntegrals(self._variables)
        return integrals.correlations(self.latent), integrals.remainder

    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        normals, points = (
            rng.standard_normal((n, len(self._factor))),
            np.empty((n, len(self.latent))),
        )
        # A short product wakes no thread of BLAS, which would spin beside the one that fills draws.
        is_narrow = len(self.latent) <= THREADED_VARIABLES
        rows = _SHORT_PRODUCT // self._factor.size if is_narrow else max(n, 1)
        for first in range(0, n, rows):
            np.matmul(normals[first : first + rows], self._factor, points[first : first + rows])
        return points

    def _correlation(self) -> Array:
        return self._integrated[0]

    def _pairwise_pmf(self, k: int, l: int, first: Array, second: Array) -> Array:
        return copula_table(first, second, self.latent[k, l])


def series_remainder(distribution: JointDistribution) -> float:
    """A bound on what the series for pairs with a continuous variable left out of `correlation`."""
    return distribution._integrated[1] if isinstance(distribution, GaussianDistribution) else 0.0
