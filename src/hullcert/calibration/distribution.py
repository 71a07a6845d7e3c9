"""The interface that all three families share."""

import abc
import dataclasses
import functools
import os
from typing import Any, ClassVar

import numpy as np

from hullcert._kernels.quantiles import build_guide, look_up
from hullcert.calibration import storage
from hullcert.calibration.bounds import run_starts
from hullcert.calibration.marginals import Marginal, as_marginals, standardise
from hullcert.core import Array, Seed, check_count, plain, read_only, require_memory, solver_rng

_BLOCK_ENTRIES = 2**15  # part of what a seed means: changing it changes the draws


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class JointDistribution(abc.ABC):
    """A joint distribution of discrete variables, from `calibrate` or `load`.

    Each family is a copula: it draws one uniform for each variable, and takes that quantile of
    the marginal. So the marginals are exact whatever its parameters are.

    Attributes
    ----------
    family : {"gaussian", "cells", "extreme"}
    marginals : tuple of Marginal

    Examples
    --------
    >>> from hullcert import calibrate
    >>> coin = Marginal([0, 1], [0.5, 0.5])
    >>> distribution = calibrate([coin, coin], [[1, 0.6], [0.6, 1]]).distribution
    >>> distribution.pairwise_pmf(0, 1).round(9)
    array([[0.4, 0.1],
           [0.1, 0.4]])
    """

    family: ClassVar[str]
    _span: ClassVar[tuple[float, float]] = (0.0, 1.0)  # holds nearly all of `_draw_points`
    marginals: tuple[Marginal, ...]

    @functools.cached_property
    def correlation(self) -> Array:
        """The correlation matrix that this distribution has."""
        upper = np.triu(np.clip(self._correlation(), -1, 1), 1).astype(np.float64)
        return read_only(upper + upper.T + np.eye(len(upper)))

    def sample(self, n: int, rng: Seed = None) -> Array:
        """n independent draws, one a row: int64 if every support is whole numbers, else float64."""
        n, d = check_count("n", n), len(self.marginals)
        require_memory(8 * n * d, f"{n} draws of {d} variables", "draw them in batches")
        generator = np.random.default_rng() if rng is None else solver_rng(rng)
        values = np.concatenate([marginal.values for marginal in self.marginals])
        draws, rows = np.empty((n, d), values.dtype), max(64, _BLOCK_ENTRIES // d)
        for first in range(0, n, rows):
            block = draws[first : first + rows]
            look_up(*self._guided_edges, values, self._draw_points(len(block), generator), block)
        return draws

    def pairwise_pmf(self, k: int, l: int) -> Array:
        """``P(X_k = a, X_l = b)``, over ``marginals[k].values`` by ``marginals[l].values``."""
        d = len(self.marginals)
        for name, index in (("k", k), ("l", l)):
            if check_count(name, index, -d) >= d:
                raise ValueError(f"{name} is {index}, but there are {d} variables")
        rows, columns = (len(self.marginals[index].values) for index in (k, l))
        require_memory(
            32 * rows * columns + 2**14 * (rows + columns),
            f"a table of {rows} by {columns}",
            "group the values",
        )
        if k % d == l % d:
            return np.diag(self.marginals[k].probabilities)
        return np.maximum(self._pairwise_pmf(k % d, l % d), 0)

    def to_dict(self) -> dict[str, Any]:
        """The family, the marginals and the parameters, ready for ``json.dumps``."""
        fields = {
            field.name: plain(getattr(self, field.name)) for field in dataclasses.fields(self)
        }
        return {"family": self.family, **fields}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file, whole or not at all."""
        storage.write(path, self.to_dict())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "JointDistribution":
        """Read what `save` wrote. A cut-off, altered or newer file raises `ValueError`."""
        content = storage.read(path)
        families: dict[str, Any] = {
            kind.family: kind for kind in JointDistribution.__subclasses__()
        }
        try:
            fields = dict(content)
            kind = families[fields.pop("family")]
            marginals = as_marginals([Marginal(**item) for item in fields.pop("marginals")], 0)
            distribution: JointDistribution = kind._from_untrusted(marginals, **fields)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} holds no valid distribution: {error}") from None
        return distribution

    def __repr__(self) -> str:
        return f"JointDistribution(family={self.family!r}, {len(self.marginals)} variables)"

    @functools.cached_property
    def _variables(self) -> list[tuple[Array, Array]]:
        return [standardise(marginal) for marginal in self.marginals]

    @functools.cached_property
    def _edges(self) -> Array:
        """Where each level ends, on the scale of `_draw_points`."""
        return np.concatenate([masses.cumsum() for masses, _ in self._variables]).astype(np.float64)

    @functools.cached_property
    def _guided_edges(self) -> tuple[Array, Array, float, float, Array]:
        starts = run_starts([len(marginal.values) for marginal in self.marginals])
        return self._edges, starts, *self._span, build_guide(self._edges, starts, *self._span)

    @abc.abstractmethod
    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        """n rows of the copula."""

    @abc.abstractmethod
    def _correlation(self) -> Array:
        """Only the part above the diagonal is read."""

    @abc.abstractmethod
    def _pairwise_pmf(self, k: int, l: int) -> Array: ...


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
    return np.searchsorted(cumulative[:-1], rng.random(n), side="right")
