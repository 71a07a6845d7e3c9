"""A joint distribution: marginals and a copula."""

import dataclasses
import functools
import os
from collections.abc import Hashable
from typing import Any

import numpy as np

from hullcert.core import Array, Frozen, atomic_write, plain, read_only, require_memory
from hullcert.core.checks import check_index
from hullcert.joint import storage
from hullcert.joint.copulas import Copula, copula_from_dict
from hullcert.joint.copulas.kendall import kendall_correlations, kendall_latent
from hullcert.joint.sampler import Sampler
from hullcert.marginals import (
    AnyMarginal,
    Marginal,
    Measure,
    Variable,
    as_marginals,
    marginal_from_saved,
    saved_marginal,
    standardise,
)
from hullcert.marginals.discrete import level_scores
from hullcert.marginals.ranges import score_ranges
from hullcert.marginals.saved_labels import label_from_plain, plain_label


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class JointDistribution(Frozen, Sampler):
    """A joint distribution, from `calibrate`, `imitate`, `fit_tables` or `load`.

    Each family is a copula: it draws one uniform for each variable, and takes that quantile of
    the marginal. So the marginals are exact whatever its parameters are. Those are attributes too:

    - "gaussian": ``latent``.
    - "t": ``latent`` and ``df``.
    - "blend": ``latents`` and their ``shares``; and ``cell_share``, with the parameters of "cells".
    - "cells": ``cells``, ``weights``, ``leaders`` and ``signs``.
    - "extreme": ``signs`` and ``weights``.

    An imitation has cells. Its `marginals` are those of the values that are present, and
    ``missing`` has each column's share of gaps. ``computed`` has the positions of the columns that
    a rule writes, whose draws need not follow their marginals.

    Attributes
    ----------
    marginals : tuple of Marginal or ContinuousMarginal
        Each variable's distribution, which the draws follow exactly.
    measure : {"pearson", "spearman", "kendall"}
        The kind of correlation in `correlation`.

    See Also
    --------
    calibrate : Finds one.

    Examples
    --------
    >>> from hullcert import Marginal, calibrate
    >>> coin = Marginal([0, 1], [0.5, 0.5])
    >>> distribution = calibrate([coin, coin], [[1, 0.6], [0.6, 1]]).distribution
    >>> distribution.pairwise_pmf(0, 1).round(9)
    array([[0.4, 0.1],
           [0.1, 0.4]])
    """

    marginals: tuple[AnyMarginal, ...]
    copula: Copula
    measure: Measure
    _keys: tuple[Hashable, ...] | None  # a frame's column names, where some were not text

    def __init__(
        self,
        marginals: tuple[AnyMarginal, ...],
        copula: Copula,
        measure: Measure = "pearson",
        _keys: tuple[Hashable, ...] | None = None,
        **parameters: Any,
    ) -> None:
        if parameters:  # so that dataclasses.replace takes them, as it does any attribute
            copula = dataclasses.replace(copula, **parameters)
        vars(self).update(marginals=marginals, copula=copula, measure=measure, _keys=_keys)

    def __getattr__(self, name: str) -> Any:
        """The copula's parameters."""
        if name not in _parameters(self):
            raise AttributeError(f"this distribution has no attribute {name!r}")
        return self.copula.parameter(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_parameters(self)]

    @property
    def family(self) -> str:
        """The kind of copula: "gaussian", "t", "blend", "cells" or "extreme"."""
        return self.copula.family

    @functools.cached_property
    def correlation(self) -> Array:
        """The (d, d) matrix of this distribution's correlations, in its `measure`. Read-only."""
        if not (matrix := self._measured[0]).flags.writeable:
            return matrix
        matrix, places = matrix.astype(np.float64), np.arange(len(self.marginals))
        matrix = np.where(places[:, None] < places, matrix, matrix.T).clip(-1, 1) + 0.0  # not -0.0
        matrix[places, places] = 1
        return read_only(matrix)

    def pairwise_pmf(self, k: int, l: int) -> Array:
        """The joint probabilities of two discrete variables.

        Parameters
        ----------
        k, l : int
            The variables' positions.

        Returns
        -------
        ndarray
            One row for each of ``marginals[k].values``, and one column for each of
            ``marginals[l].values``.

        Raises
        ------
        ValueError
            If a position is out of range, or its variable is continuous.
        MemoryError
            If the table would not fit in memory.
        """
        k, l = self._positions(k, l)
        first, second = self.marginals[k], self.marginals[l]
        if not (isinstance(first, Marginal) and isinstance(second, Marginal)):
            index = l if isinstance(first, Marginal) else k
            raise ValueError(
                f"variable {self._columns[index]} is continuous, so it has no pmf; "
                "take a histogram of sample() instead"
            )
        rows, columns = len(first.values), len(second.values)
        require_memory(
            32 * rows * columns + 2**14 * (rows + columns),
            f"a table of {rows} by {columns}",
            "group the values",
        )
        if k == l:
            return np.diag(first.probabilities)
        masses = (level_scores(marginal, self.measure)[0] for marginal in (first, second))
        return np.maximum(self.copula.pair_table(k, l, *masses), 0)

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain values.

        Returns
        -------
        dict
            The family, the marginals, the measure and the parameters, ready for ``json.dumps``.
        """
        held = {"family": self.family, "marginals": self.marginals, "measure": self.measure}
        keys = {} if self._keys is None else {"keys": self._keys}
        return dict(plain(held | keys), **self.copula.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file, whole or not at all, that every later release opens.

        Parameters
        ----------
        path : str or os.PathLike
            A file that is already there is replaced, unless this raises.

        Raises
        ------
        TypeError
            If a label or a column's name has a type that the file could not give back.
        ValueError
            If `load` would refuse the file, as after a parameter was replaced by an unsound one.
        OSError
            If the file cannot be written.

        See Also
        --------
        load : Reads it back.
        """
        document = storage.encode(self._saved_form())
        name = f"what was to be saved as {os.fspath(path)}"
        from_saved(storage.decode(document, name), name)
        with atomic_write(path) as stream:
            stream.write(document)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "JointDistribution":
        """Read what `save` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            The file. Nothing in it is run.

        Returns
        -------
        JointDistribution
            The one that was saved, by this release or any earlier. For the same seed its
            independent draws are the same, to rounding, as long as NumPy keeps its generator's
            stream. Matched draws keep their stated properties, but repeat only on one machine
            and release.

        Raises
        ------
        ValueError
            If the file is cut off, altered, from a newer release, or not a saved distribution.
        OSError
            If it cannot be read.
        """
        return from_saved(storage.read(path), os.fspath(path))

    def __repr__(self) -> str:
        return f"JointDistribution(family={self.family!r}, {len(self.marginals)} variables)"

    def _saved_form(self) -> dict[str, Any]:
        """As `to_dict`, but labels and keys keep their types."""
        marginals = list(map(saved_marginal, self.marginals))
        keys = {} if self._keys is None else {"keys": list(map(plain_label, self._keys))}
        return {"marginals": marginals, "measure": self.measure, **keys, **self.copula.to_dict()}

    def _positions(self, k: int, l: int) -> tuple[int, int]:
        d = len(self.marginals)
        return check_index("k", k, d, "variables"), check_index("l", l, d, "variables")

    @functools.cached_property
    def _variables(self) -> list[Variable]:
        return [standardise(marginal, self.measure) for marginal in self.marginals]

    @functools.cached_property
    def _measured(self) -> tuple[Array, float]:
        if self.measure == "kendall":
            return kendall_correlations(kendall_latent(self.copula))
        return self.copula.correlation(self._variables)

    @property
    def _matched_aim(self) -> tuple[Measure, tuple[Array, Array, Array]]:
        # Swaps can match only a product moment. Tau is none, so Spearman's rho stands in for it.
        own = dataclasses.replace(self, measure="spearman") if self.measure == "kendall" else self
        return own.measure, (own.correlation, *score_ranges(own._variables))


def from_saved(content: Any, name: str) -> JointDistribution:
    """The distribution in the content of a file, which an error calls `name`."""
    from hullcert.joint.population import PopulationDistribution  # subclasses
    from hullcert.joint.table import TableDistribution

    try:
        fields = dict(content)
        if "fields" in fields:
            kind = PopulationDistribution if "tables" in fields else TableDistribution
            return kind.from_saved(**fields)
        measure, keys = fields.pop("measure"), fields.pop("keys", None)
        tables = [marginal_from_saved(**item) for item in fields.pop("marginals")]
        marginals = as_marginals(tables, 0, measure)
        keys = None if keys is None else tuple(map(label_from_plain, keys))
        if keys is not None and not 0 < len(set(keys)) <= len(keys) == len(marginals):
            raise ValueError(f"there must be {len(marginals)} keys")
        copula = copula_from_dict(marginals, **fields)
        if measure == "kendall":
            kendall_latent(copula)
        return JointDistribution(marginals, copula, measure, keys)
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"{name} holds no valid distribution: {error}") from None


def correlation_slack(distribution: JointDistribution) -> float:
    """How far from its `correlation` the checker may find the distribution's correlations."""
    return distribution._measured[1]


def _parameters(distribution: JointDistribution) -> list[str]:
    copula = vars(distribution).get("copula")  # absent while it is being unpickled
    return copula.parameters if isinstance(copula, Copula) else []
