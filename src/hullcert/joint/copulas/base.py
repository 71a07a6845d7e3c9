"""What every family of copulas has."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from hullcert.core import Array, Frozen, plain, read_only
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.truncated import as_normal
from hullcert.marginals import AnyMarginal, Variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Copula(Frozen, abc.ABC):
    """Which quantiles of the variables occur together. Its fields are its parameters."""

    family: ClassVar[str]
    on_normal_scale: ClassVar[bool] = False  # `draw` gives standard normals, and not uniforms

    @classmethod
    def simplest(cls, d: int) -> Self:
        """A copula for a search to start from: independence, if the family has it."""
        raise NotImplementedError

    @classmethod
    @abc.abstractmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], *args: Any, **parameters: Any) -> Self:
        """Check the plain parameters that a file holds, and raise `ValueError` if unsound."""

    @abc.abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """n points, one a row."""

    @abc.abstractmethod
    def transform(self, own: Array, shared: Array) -> Array:
        """Points as `draw` has them, from a uniform for each variable and `n_shared` more."""

    @abc.abstractmethod
    def given(self, box: Box) -> Conditional:
        """The copula conditioned on `box`.

        It raises `ImpossibleError` if that has probability 0.
        """

    @abc.abstractmethod
    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        """The correlations, and how far from them `verify` may find them.

        Only the entries above the diagonal need be right, unless the matrix is read-only. In that
        case it is complete, and the distribution shows it without a copy.
        """

    @abc.abstractmethod
    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        """The joint masses of variables k and l, whose levels have these masses."""

    @abc.abstractmethod
    def describe(self) -> str:
        """A phrase for messages, such as "a Gaussian copula"."""

    @property
    def n_shared(self) -> int:
        """The uniforms that a draw needs besides one for each variable, as to choose a cell."""
        return 1

    @property
    def cell_weight(self) -> float:
        """The probability that a draw comes from cells."""
        return 0.0

    @property
    def parameters(self) -> list[str]:
        """What a distribution shows as its own attributes."""
        return [field.name for field in dataclasses.fields(self)]

    def parameter(self, name: str) -> Any:
        return getattr(self, name)

    def draw_normal(self, n: int, rng: np.random.Generator) -> Array:
        """The points of `draw`, as standard normals."""
        return self.scores(self.draw(n, rng))

    def scores(self, points: Array) -> Array:
        """Its own points as standard normals."""
        return points if self.on_normal_scale else as_normal(points)

    def to_dict(self) -> dict[str, Any]:
        """The saved form."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        held = {name: plain(value) for name, value in fields.items() if value is not None}
        return {"family": self.family, **held}


def as_weights(weights: Any, count: int) -> Array:
    """Check the weights of a mixture that was read from a file."""
    checked = read_only(np.array(weights, np.float64))
    if checked.shape != (count,) or not np.all((checked > 0) & (checked <= 1)):
        raise ValueError(f"there must be {count} weights between 0 and 1")
    if abs(checked.sum() - 1) > 1e-12:
        raise ValueError("the weights do not sum to 1")
    return checked


def draw_components(cumulative: Array, n: int, rng: np.random.Generator) -> Array:
    """n indices, given the cumulative weights."""
    return components_at(cumulative, rng.random(n))


def components_at(cumulative: Array, uniforms: Array) -> Array:
    return np.searchsorted(cumulative[:-1], uniforms, side="right")
