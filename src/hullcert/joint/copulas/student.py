"""Student's t copula, whose variables have their extremes together."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, check_positive, read_only
from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.gaussian import GaussianCopula
from hullcert.joint.sampling.student_scores import StudentScores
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
    def simplest(cls, d: int, df: float = 4.0) -> Self:
        return cls(read_only(np.eye(d)), df)

    @classmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], latent: Any, df: Any) -> Self:
        return cls(GaussianCopula.from_saved(marginals, latent).latent, check_positive("df", df))

    @functools.cached_property
    def _normal(self) -> GaussianCopula:
        return GaussianCopula(self.latent)

    @functools.cached_property
    def _scores(self) -> StudentScores:
        return StudentScores(self.df)

    def describe(self) -> str:
        return f"a t copula with {self.df:g} degree{'s' * (self.df != 1)} of freedom"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        points, shape = self._normal.draw(n, rng), self.df / 2
        # By logarithms, as W itself underflows when there are few degrees of freedom.
        log_w = np.log(2 * rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape
        return self._scores.of_ratios(points, log_w)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        from hullcert.joint.copulas.student_integrals import student_correlations

        return student_correlations(self.latent, self.df, variables)

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        from hullcert.joint.copulas.student_integrals import student_table

        return student_table(first, second, self.latent[k, l], self.df)
