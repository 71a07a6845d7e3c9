"""Blends: mixtures of a few Gaussian copulas, and of cells where those cannot reach."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, read_only
from hullcert.core.phrases import counted
from hullcert.joint.copulas.base import Copula, as_weights, components_at, draw_components
from hullcert.joint.copulas.cells import CellCopula
from hullcert.joint.copulas.gaussian import GaussianCopula, integrate
from hullcert.joint.sampling.conditional import Box, Conditional, Mixture
from hullcert.marginals import AnyMarginal, Variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BlendCopula(Copula):
    """Draws from the Gaussian copula ``latents[j]`` with the probability ``shares[j]``.

    With the rest of the probability, `cell_share`, it draws from a mixture of cells. The other
    fields are that mixture's, and `cells` and `weights` are empty if there is none.
    """

    family = "blend"
    on_normal_scale = True
    latents: Array
    shares: Array
    cell_share: float
    cells: Array
    weights: Array
    leaders: Array | None = None
    signs: Array | None = None

    @classmethod
    def of(
        cls, latents: Array, shares: Array, cells: CellCopula | None = None, cell_share: float = 0.0
    ) -> Self:
        """`shares` are scaled to what `cell_share` leaves."""
        shares = read_only(shares * ((1 - cell_share) / (shares.sum() or 1)))
        none = read_only(np.zeros((0, latents.shape[2]), np.intc)), read_only(np.zeros(0))
        rest = (cells.cells, cells.weights, cells.leaders, cells.signs) if cells else none
        return cls(read_only(latents), shares, float(cell_share), *rest)

    @classmethod
    def holding(cls, copula: Copula) -> "BlendCopula":
        """A Gaussian copula, a mixture of cells or a blend, as a blend."""
        if isinstance(copula, GaussianCopula):
            return cls.of(copula.latent[None], np.ones(1))
        if isinstance(copula, CellCopula):
            return cls.of(np.zeros((0, *copula.cells.shape[1:] * 2)), np.zeros(0), copula, 1)
        if not isinstance(copula, BlendCopula):
            raise TypeError(f"a blend cannot hold {copula.describe()}")
        return copula

    @classmethod
    def from_saved(
        cls,
        marginals: Sequence[AnyMarginal],
        latents: Any,
        shares: Any,
        cell_share: Any,
        **rest: Any,
    ) -> Self:
        checked = [GaussianCopula.from_saved(marginals, latent).latent for latent in latents]
        has_cells, d = cell_share != 0, len(marginals)
        if not has_cells and rest != {"cells": [], "weights": []}:
            raise ValueError("a blend with no share for cells must have none")
        every = as_weights([*shares, cell_share] if has_cells else shares, len(checked) + has_cells)
        cells = CellCopula.from_saved(marginals, **rest) if has_cells else None
        blend = cls.of(
            np.reshape(checked, (-1, d, d)), every[: len(checked)], cells, every[-1] * has_cells
        )
        return dataclasses.replace(blend, shares=every[: len(checked)])  # undo the rounding of `of`

    @functools.cached_property
    def _components(self) -> list[tuple[float, Copula]]:
        parts: list[Copula] = [*map(GaussianCopula, self.latents)]
        if self.cell_share:
            parts.append(CellCopula(self.cells, self.weights, self.leaders, self.signs))
        return list(zip([*self.shares, self.cell_share], parts, strict=False))

    @property
    def cell_weight(self) -> float:
        return self.cell_share

    def describe(self) -> str:
        parts = {"Gaussian copula": len(self.shares), "cell": len(self.weights)}
        return f"a blend of {' and '.join(counted(n, noun) for noun, n in parts.items() if n)}"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        chosen = draw_components(np.cumsum([share for share, _ in self._components]), n, rng)
        points = np.empty((n, self.latents.shape[2]))
        for j, (_, part) in enumerate(self._components):
            rows = np.flatnonzero(chosen == j)
            points[rows] = part.draw_normal(len(rows), rng)
        return points

    def transform(self, own: Array, shared: Array) -> Array:
        ends = np.cumsum([share for share, _ in self._components])
        chosen, points = components_at(ends, shared[:, 0]), np.empty(own.shape)
        for j, (share, part) in enumerate(self._components):
            rows = np.flatnonzero(chosen == j)
            within = 1 - (ends[j] - shared[rows]) / share  # uniform again, to choose a cell
            points[rows] = part.scores(part.transform(own[rows], within))
        return points

    def given(self, box: Box) -> Conditional:
        return Mixture([(w, functools.partial(part.given, box)) for w, part in self._components])

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        matrices, error = integrate(self.latents, variables)
        total = np.tensordot(self.shares, matrices, 1)
        if self.cell_share:  # the Gaussian part's error bound also covers the cells' smaller one
            total += self.cell_share * self._components[-1][1].correlation(variables)[0]
        return total, error

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        tables = [share * part.pair_table(k, l, first, second) for share, part in self._components]
        return np.asarray(sum(tables))
