"""A Gaussian copula as a joint distribution."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from hullcert.calibration.distribution import JointDistribution
from hullcert.calibration.families.extreme.faces import tie_variables
from hullcert.calibration.families.gaussian.integrals import PairIntegrals, copula_table, thresholds
from hullcert.calibration.marginals import Marginal
from hullcert.core import Array, as_symmetric_matrix


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GaussianDistribution(JointDistribution):
    """Draws a normal vector Z with the correlation matrix `latent`. Variable k takes the quantile
    at the normal probability of Z[k].
    """

    family = "gaussian"
    _span = (-3.0, 3.0)
    latent: Array

    @classmethod
    def _from_untrusted(cls, marginals: tuple[Marginal, ...], latent: Any) -> Self:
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
        return np.asarray(
            np.linalg.cholesky(self.latent[np.ix_(leaders, leaders)]).T[:, place] * flips
        )

    @functools.cached_property
    def _edges(self) -> Array:
        return np.concatenate([[*thresholds(masses), np.inf] for masses, _ in self._variables])

    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(rng.standard_normal((n, len(self._factor))) @ self._factor)

    def _correlation(self) -> Array:
        if np.count_nonzero(self.latent) == len(self.latent):
            return self.latent
        return PairIntegrals(self._variables).correlations(self.latent)

    def _pairwise_pmf(self, k: int, l: int) -> Array:
        return copula_table(self._variables[k][0], self._variables[l][0], self.latent[k, l])
