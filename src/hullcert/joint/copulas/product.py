"""Groups of variables that are independent of one another, each with a copula of its own."""

import collections
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, read_only
from hullcert.core.phrases import counted
from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.blend import BlendCopula
from hullcert.joint.copulas.cells import CellCopula
from hullcert.joint.copulas.extreme import ExtremeCopula
from hullcert.joint.copulas.gaussian import GaussianCopula
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.truncated import as_normal
from hullcert.marginals import AnyMarginal, Variable

_ROUNDING = 2e-15  # in a correlation


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ProductCopula(Copula):
    """The variables k with ``groups[k] == g`` follow ``parts[g]``. Those with -1 are independent.

    Its family is "cells" if that of every part is, and otherwise "blend". It also shows that
    family's parameters, which are right within each group but do not make the groups independent.
    """

    on_normal_scale = True
    groups: Array
    parts: tuple[Copula, ...]

    @property
    def family(self) -> str:  # type: ignore[override]
        return "cells" if all(part.family == "cells" for part in self.parts) else "blend"

    @classmethod
    def from_saved(cls, marginals: Sequence[AnyMarginal], groups: Any, parts: Any) -> Self:
        """`parts` are copulas already."""
        return cls(read_only(np.array(groups, np.intp)), tuple(parts))

    def _members(self) -> Iterator[tuple[Array, Copula]]:
        return ((np.flatnonzero(self.groups == g), part) for g, part in enumerate(self.parts))

    @property
    def n_shared(self) -> int:
        return sum(part.n_shared for part in self.parts)

    @property
    def cell_weight(self) -> float:
        return max(part.cell_weight for part in self.parts)

    def describe(self) -> str:
        kinds = collections.Counter(part.describe() for part in self.parts)
        described = [kind if n == 1 else f"{n} that are each {kind}" for kind, n in kinds.items()]
        if len(described) > 3:
            n_cells = sum(len(blend.weights) for _, blend in self._blends)
            described = [f"of the family {self.family}, with {counted(n_cells, 'cell')} in all"]
        count = len(self.parts) + np.count_nonzero(self.groups < 0)
        return f"{count} independent groups of variables ({'; '.join(described)})"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        points, alone = np.empty((n, len(self.groups))), np.flatnonzero(self.groups < 0)
        points[:, alone] = rng.standard_normal((n, len(alone)))
        for members, part in self._members():
            points[:, members] = part.draw_normal(n, rng)
        return points

    def transform(self, own: Array, shared: Array) -> Array:
        points, first = as_normal(own), 0
        for members, part in self._members():
            points[:, members] = part.scores(part.transform(own[:, members], shared[:, first:]))
            first += part.n_shared
        return np.ascontiguousarray(points)

    def given(self, box: Box) -> Conditional:
        alone = [(k, GaussianCopula.simplest(1)) for k in np.argwhere(self.groups < 0)]
        draws = []
        for members, part in [*alone, *self._members()]:
            own = box.of(members)
            draws.append(
                (
                    members,
                    part.given(own).checked().draw if own.is_limited.any() else part.draw_normal,
                )
            )
        return _SideBySide(draws)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        matrix, error = np.eye(len(self.groups)), _ROUNDING
        for members, part in self._members():
            matrix[np.ix_(members, members)], own = part.correlation(
                [variables[k] for k in members]
            )
            error = max(error, own)
        return matrix, error

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        if (group := self.groups[k]) < 0 or group != self.groups[l]:
            return np.asarray(np.outer(first, second), np.float64)
        places = np.cumsum(self.groups == group) - 1
        return self.parts[int(group)].pair_table(places[k], places[l], first, second)

    @property
    def parameters(self) -> list[str]:
        kind = CellCopula if self.family == "cells" else BlendCopula
        return ["groups", *(field.name for field in dataclasses.fields(kind))]

    def parameter(self, name: str) -> Any:
        return self.groups if name == "groups" else getattr(self.side_by_side, name)

    @property
    def _blends(self) -> list[tuple[Array, BlendCopula]]:
        held = ((m, part) for m, part in self._members() if not isinstance(part, ExtremeCopula))
        return [(members, BlendCopula.holding(part)) for members, part in held]

    @functools.cached_property
    def side_by_side(self) -> BlendCopula:
        """A blend whose components hold those of the groups, with the largest share of cells."""
        d, cell_share = len(self.groups), self.cell_weight
        gaussian = [(members, blend) for members, blend in self._blends if len(blend.shares)]
        shares, chosen = _common_refinement([blend.shares for _, blend in gaussian])
        latents = np.tile(np.eye(d), (len(shares), 1, 1))
        for (members, blend), own in zip(gaussian, chosen, strict=True):
            latents[:, members[:, None], members] = blend.latents[own]
        if not cell_share:
            return BlendCopula.of(latents, shares)
        celled = [(members, blend) for members, blend in self._blends if blend.cell_share]
        weights, chosen = _common_refinement([blend.weights for _, blend in celled])
        cells, leaders, signs = (
            np.zeros((len(weights), d), np.intc),
            np.arange(d),
            np.ones(d, np.int8),
        )
        for (members, blend), own in zip(celled, chosen, strict=True):
            cells[:, members] = blend.cells[own]
            if blend.leaders is not None and blend.signs is not None:
                leaders[members], signs[members] = members[blend.leaders], blend.signs
        followers = (leaders, signs) if np.any(leaders != np.arange(d)) else ()
        return BlendCopula.of(
            latents, shares, CellCopula.of_cells(cells, weights, followers), cell_share
        )


class _SideBySide(Conditional):
    """Independent groups stay independent, so each has its own rejections."""

    def __init__(
        self, draws: Sequence[tuple[Array, Callable[[int, np.random.Generator], Array]]]
    ) -> None:
        self._draws = draws

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        points = np.empty((tries, sum(len(members) for members, _ in self._draws)))
        for members, draw in self._draws:
            points[:, members] = draw(tries, rng)
        return points


def _common_refinement(mixtures: list[Array]) -> tuple[Array, list[Array]]:
    """Lay each mixture's weights along [0, 1]: the pieces, and each one's place in each mixture."""
    ends = [np.cumsum(weights) / np.cumsum(weights)[-1] for weights in mixtures]
    cuts = np.unique(np.concatenate([[1.0], *ends]))
    return np.diff(cuts, prepend=0), [np.searchsorted(own, cuts) for own in ends]
