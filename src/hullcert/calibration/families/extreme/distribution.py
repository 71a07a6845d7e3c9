"""A mixture of extreme measures as a joint distribution."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from hullcert.calibration.bounds import coupling_table
from hullcert.calibration.distribution import JointDistribution, as_weights, draw_components
from hullcert.calibration.families.extreme.pool import sign_moments
from hullcert.calibration.marginals import AnyMarginal
from hullcert.core import Array, as_real_array, read_only


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExtremeDistribution(JointDistribution):
    """Draws a row of `signs` by `weights`, and one uniform U. Variable k takes the quantile U
    where its sign is 1, and the quantile 1 - U where it is -1.
    """

    family = "extreme"
    signs: Array
    weights: Array

    @classmethod
    def from_saved(cls, marginals: tuple[AnyMarginal, ...], signs: Any, weights: Any) -> Self:
        """Check the parameters that a file holds, and raise `ValueError` if they are unsound."""
        signs = as_real_array("signs", signs, 2)
        if signs.shape[1] != len(marginals) or not np.all(np.abs(signs) == 1):
            raise ValueError("signs must hold 1 or -1 for each variable")
        return cls(marginals, read_only(signs.astype(np.int8)), as_weights(weights, len(signs)))

    @functools.cached_property
    def _cumulative(self) -> Array:
        return np.cumsum(self.weights)

    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        signs = self.signs[draw_components(self._cumulative, n, rng)]
        return np.ascontiguousarray(0.5 + signs * (rng.random((n, 1)) - 0.5))

    def _correlation(self) -> Array:
        low, high = self._ranges
        agreement = (1 + sign_moments(self.signs, self.weights).astype(np.longdouble)) / 2
        return np.asarray(agreement * high + (1 - agreement) * low)

    def _pairwise_pmf(self, k: int, l: int, first: Array, second: Array) -> Array:
        agree = self.signs[:, k] == self.signs[:, l]
        together = self.weights[agree].sum() * coupling_table(first, second)
        opposed = self.weights[~agree].sum() * coupling_table(first, second[::-1])[:, ::-1]
        return np.asarray(together + opposed)
