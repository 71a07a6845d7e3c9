"""Mixtures of extreme measures, in which every variable follows one uniform."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import special

from hullcert.core import Array, as_real_array, read_only
from hullcert.core.phrases import counted
from hullcert.joint.copulas.base import Copula, as_weights, components_at, draw_components
from hullcert.joint.copulas.sign_table import sign_moments
from hullcert.joint.sampling.conditional import TOUCHING, Box, Conditional, ImpossibleError
from hullcert.joint.sampling.truncated import Truncated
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

    def transform(self, own: Array, shared: Array) -> Array:
        signs = self.signs[components_at(self._cumulative, shared[:, 0])]
        return np.where(signs == signs[:, :1], own[:, :1], 1 - own[:, :1])

    def given(self, box: Box) -> Conditional:
        return _GivenSigns(self.signs, self.weights, box)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        low, high = score_ranges(variables)
        agreement = (1 + sign_moments(self.signs, self.weights).astype(np.longdouble)) / 2
        return np.asarray(agreement * high + (1 - agreement) * low), _ROUNDING

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        agree = self.signs[:, k] == self.signs[:, l]
        together = self.weights[agree].sum() * overlap_table(first, second)
        opposed = self.weights[~agree].sum() * overlap_table(first, second[::-1])[:, ::-1]
        return np.asarray(together + opposed)


class _GivenSigns(Conditional):
    """Under each row of signs, the box leaves an interval for the one score."""

    def __init__(self, signs: Array, weights: Array, box: Box) -> None:
        low = np.where(signs > 0, box.low, -box.high).max(axis=1)
        high = np.where(signs > 0, box.high, -box.low).min(axis=1)
        self.n_pinned = int(box.is_pinned.any())
        if not (used := high - low >= (-TOUCHING if self.n_pinned else TOUCHING)).any():
            raise ImpossibleError
        self._signs, self._low, self._high = signs[used], low[used], np.maximum(low, high)[used]
        logs = np.log(weights[used])
        if not self.n_pinned:
            logs += Truncated(self._low, self._high).log_mass
        self.log_bound = float(special.logsumexp(logs))
        self._cumulative = special.softmax(logs).cumsum()

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        rows = draw_components(self._cumulative, tries, rng)
        scores = Truncated(self._low[rows], self._high[rows]).draw(rng)
        return np.asarray(self._signs[rows] * scores[:, None])
