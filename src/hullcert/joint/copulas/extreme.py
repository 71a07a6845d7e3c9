"""Mixtures of extreme measures, in which every variable follows one uniform."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, as_real_array, read_only
from hullcert.core.digits import counted
from hullcert.joint.copulas.base import Copula, as_weights, draw_components
from hullcert.joint.copulas.sign_table import sign_moments
from hullcert.marginals import AnyMarginal, Variable
from hullcert.marginals.bins import overlap_table
from hullcert.marginals.ranges import score_ranges

_ROUNDING = 2e-15  # in a correlation


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExtremeCopula(Copula):
    """Draws a row of `signs` by `weights`, and one uniform U. Variable k takes the quantile U
    where its sign is 1, and the quantile 1 - U where it is -1.
    """

    family = "extreme"
    signs: Array
    weights: Array

    @classmethod
    def simplest(cls, d: int) -> Self:
        return cls(read_only(np.ones((1, d), np.int8)), read_only(np.ones(1)))

    @classmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], signs: Any, weights: Any) -> Self:
        signs = as_real_array("signs", signs, 2)
        if signs.shape[1] != len(marginals) or not np.all(np.abs(signs) == 1):
            raise ValueError("signs must hold 1 or -1 for each variable")
        return cls(read_only(signs.astype(np.int8)), as_weights(weights, len(signs)))

    @functools.cached_property
    def _cumulative(self) -> Array:
        return np.cumsum(self.weights)

    def describe(self) -> str:
        return f"a mixture of {counted(len(self.weights), 'extreme measure')}"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        signs = self.signs[draw_components(self._cumulative, n, rng)]
        return np.ascontiguousarray(0.5 + signs * (rng.random((n, 1)) - 0.5))

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        low, high = score_ranges(variables)
        agreement = (1 + sign_moments(self.signs, self.weights).astype(np.longdouble)) / 2
        return np.asarray(agreement * high + (1 - agreement) * low), _ROUNDING

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        agree = self.signs[:, k] == self.signs[:, l]
        together = self.weights[agree].sum() * overlap_table(first, second)
        opposed = self.weights[~agree].sum() * overlap_table(first, second[::-1])[:, ::-1]
        return np.asarray(together + opposed)
