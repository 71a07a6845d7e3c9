"""The Gaussian copula."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import linalg

from hullcert.core import Array, as_symmetric_matrix, read_only
from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.integrals import PairIntegrals, copula_table
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.quantiles import THREADED_VARIABLES
from hullcert.joint.sampling.tilting import NormalInBox
from hullcert.joint.sampling.truncated import as_normal
from hullcert.marginals import AnyMarginal, Variable
from hullcert.swaps.structure import merge_variables

_SHORT_PRODUCT = 2**18  # multiplications
_ROUNDING = 5e-13  # in a correlation, by the series here and the checker's quadrature


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GaussianCopula(Copula):
    """Draws a normal vector Z with the correlation matrix `latent`. Variable k takes the quantile
    at the normal probability of Z[k].
    """

    family = "gaussian"
    on_normal_scale = True
    latent: Array

    @classmethod
    def simplest(cls, d: int) -> Self:
        return cls(read_only(np.eye(d)))

    @classmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], latent: Any) -> Self:
        loaded = cls(as_symmetric_matrix("latent", latent))
        if len(loaded.latent) != len(marginals) or np.any(loaded.latent.diagonal() != 1):
            raise ValueError("latent must be a correlation matrix of the variables")
        if not np.allclose(loaded._factor.T @ loaded._factor, loaded.latent, rtol=0, atol=1e-9):
            raise ValueError("latent is not positive semidefinite")
        return loaded

    @functools.cached_property
    def _merged(self) -> tuple[Array, Array, Array]:
        return merge_variables(self.latent, 0)

    @property
    def distinct(self) -> tuple[Array, Array, Array]:
        """The correlations of the distinct normals, and each variable's normal and sign."""
        leaders, places, signs = self._merged
        return self.latent[np.ix_(leaders, leaders)], places, signs

    @property
    def n_shared(self) -> int:
        return 0

    @functools.cached_property
    def _factor(self) -> Array:
        """Cholesky's factor is unique, so a seed gives the same draws with any LAPACK."""
        latent, places, signs = self.distinct
        upper = linalg.cholesky(latent.T, lower=True, overwrite_a=True, check_finite=False).T
        if len(latent) < len(places):
            upper = upper.take(places, axis=1)
            upper *= signs
        return np.ascontiguousarray(upper)

    def describe(self) -> str:
        return "a Gaussian copula"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        normals, points = (
            rng.standard_normal((n, len(self._factor))),
            np.empty((n, len(self.latent))),
        )
        # A small product stays on one thread. BLAS's other threads would compete with the one that
        # fills in the draws.
        is_narrow = len(self.latent) <= THREADED_VARIABLES
        rows = _SHORT_PRODUCT // self._factor.size if is_narrow else max(n, 1)
        for first in range(0, n, rows):
            np.matmul(normals[first : first + rows], self._factor, points[first : first + rows])
        return points

    def transform(self, own: Array, shared: Array) -> Array:
        return np.asarray(as_normal(own[:, self._merged[0]]) @ self._factor)

    def given(self, box: Box) -> Conditional:
        return NormalInBox(*self.distinct, box)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        matrix, error = integrate(self.latent, variables)
        if matrix is not self.latent:
            read_only(np.add(matrix.clip(-1, 1, out=matrix), 0.0, out=matrix))  # not -0.0
        return matrix, error

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        return copula_table(first, second, self.latent[k, l])


def integrate(latents: Array, variables: Sequence[Variable]) -> tuple[Array, float]:
    """The correlations of a latent matrix, or of a stack of them, and a bound on their errors."""
    if np.count_nonzero(latents) == latents.size // len(variables):
        return latents, _ROUNDING
    integrals = PairIntegrals(variables)
    return integrals.correlations(latents), _ROUNDING + integrals.remainder
