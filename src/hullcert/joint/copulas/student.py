"""Student's t copula, whose variables have their extremes together."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, check_positive
from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.gaussian import GaussianCopula
from hullcert.joint.copulas.student_integrals import student_correlations, student_table
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.student_scores import StudentScores, draw_log_gamma, log_gamma_quantile
from hullcert.joint.sampling.tilting import StudentInBox
from hullcert.marginals import AnyMarginal, Variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class StudentCopula(Copula):
    """Draws a normal vector Z with the correlation matrix `latent`, and one chi-squared W with `df`
    degrees of freedom. Variable k takes the quantile at the t probability of Z[k] / sqrt(W / df).
    """

    family = "t"
    on_normal_scale = True
    latent: Array
    df: float

    @classmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], latent: Any, df: Any) -> Self:
        return cls(GaussianCopula.from_saved(marginals, latent).latent, check_positive("df", df))

    @functools.cached_property
    def _normal(self) -> GaussianCopula:
        return GaussianCopula(self.latent)

    @property
    def _df(self) -> float:
        """Beyond these ends, the draws are the same to rounding."""
        return min(max(self.df, 1e-18), 1e18)

    @functools.cached_property
    def _scores(self) -> StudentScores:
        return StudentScores(self._df)

    def describe(self) -> str:
        return f"a t copula with {self.df:g} degree{'s' * (self.df != 1)} of freedom"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        points = self._normal.draw(n, rng)
        return self._scores.of_ratios(points, math.log(2) + draw_log_gamma(self._df / 2, n, rng))

    def transform(self, own: Array, shared: Array) -> Array:
        log_half = log_gamma_quantile(self._df / 2, shared[:, 0].clip(2.0**-54, 1 - 2.0**-53))
        return self._scores.of_ratios(self._normal.transform(own, shared), math.log(2) + log_half)

    def given(self, box: Box) -> Conditional:
        return StudentInBox(*self._normal.distinct, box, self._df, self._scores)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        return student_correlations(self.latent, self.df, variables)

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        return student_table(first, second, self.latent[k, l], self.df)
