"""The distribution of one discrete variable."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.marginals.from_scipy import tabulate
from hullcert.core import Array, as_real_array, read_only


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Marginal:
    """A distribution on finitely many values.

    Parameters
    ----------
    values, probabilities : array_like
        The probabilities must sum to 1 within 1e-6, and are taken relative to their sum. Values
        are sorted, repeats are merged, and those of probability zero are dropped.
    name : str, optional
        What messages and files call the variable.

    Examples
    --------
    >>> die = Marginal([1, 2, 3, 4, 5, 6], [1 / 6] * 6, name="die")
    >>> die.mean
    3.5
    >>> Marginal.from_data([0, 2, 2, 5]).probabilities
    array([0.25, 0.5 , 0.25])
    """

    values: Array
    probabilities: Array
    name: str | None

    def __init__(
        self, values: ArrayLike, probabilities: ArrayLike, name: str | None = None
    ) -> None:
        support = _as_support("values", values)
        masses = as_real_array("probabilities", probabilities, 1)
        if len(support) != len(masses):
            raise ValueError(f"there are {len(support)} values but {len(masses)} probabilities")
        for place in np.flatnonzero((masses < 0) | (masses > 1 + 1e-6))[:1]:
            fault = "negative" if masses[place] < 0 else "above 1"
            raise ValueError(f"probabilities[{place}] is {masses[place]}, which is {fault}")
        total = masses.sum()
        if abs(total - 1) > 1e-6:
            raise ValueError(f"probabilities must sum to 1, but sum to {total:.9g}")
        if abs(total - 1) > 1e-14:
            masses = masses / total
        levels, level_of = np.unique(support[masses > 0], return_inverse=True)
        object.__setattr__(self, "values", read_only(_as_support("values", levels)))
        object.__setattr__(
            self, "probabilities", read_only(np.bincount(level_of, masses[masses > 0]))
        )
        object.__setattr__(self, "name", None if name is None else str(name))

    @classmethod
    def from_data(cls, column: ArrayLike, name: str | None = None) -> "Marginal":
        """The frequencies of the values in `column`. A pandas Series lends its name."""
        if name is None and isinstance(own_name := getattr(column, "name", None), str):
            name = own_name
        values, counts = np.unique(_as_support(name or "column", column), return_counts=True)
        if len(values) == 0:
            raise ValueError(f"{name or 'column'} is empty")
        return cls(values, counts / counts.sum(), name)

    @property
    def mean(self) -> float:
        return float(self._masses @ self.values)

    @property
    def std(self) -> float:
        deviations, size = self._deviations()
        return float(size * np.sqrt(self._masses @ deviations**2))

    def to_dict(self) -> dict[str, Any]:
        """The arguments that build this marginal, ready for ``json.dumps``."""
        values, probabilities = self.values.tolist(), self.probabilities.tolist()
        return {"values": values, "probabilities": probabilities, "name": self.name}

    def __eq__(self, other: object) -> bool:
        """Whether the distributions are the same, whatever their names."""
        return (
            isinstance(other, Marginal)
            and self.values.tolist() == other.values.tolist()
            and np.array_equal(self.probabilities, other.probabilities)
        )

    def __hash__(self) -> int:
        return hash(self.probabilities.tobytes())

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        return f"Marginal({name}{len(self.values)} values, {self.values[0]} to {self.values[-1]})"

    @functools.cached_property
    def _masses(self) -> Array:
        masses = self.probabilities.astype(np.longdouble)
        return np.asarray(masses / masses.sum())

    @functools.cached_property
    def _scores(self) -> Array:
        deviations, _ = self._deviations()
        return np.asarray(deviations / np.sqrt(self._masses @ deviations**2))

    def _deviations(self) -> tuple[Array, Any]:
        """Values less their mean, over a scale that keeps their squares in range; that scale."""
        values = self.values.astype(np.longdouble)
        values = values / 2 - values[self.probabilities.argmax()] / 2
        size = np.abs(values).max() or 1
        return values / size - self._masses @ (values / size), 2 * size


def standardise(marginal: Marginal) -> tuple[Array, Array]:
    """The masses, and the scores (values at mean 0 and variance 1), in long double."""
    return marginal._masses, marginal._scores


def as_marginals(
    marginals: Any, tol: float, names: Sequence[str] | None = None
) -> tuple[Marginal, ...]:
    """Check a user's marginals, and tabulate those from SciPy finely enough for `tol`."""
    if isinstance(marginals, str | bytes | dict) or not isinstance(marginals, Iterable):
        raise TypeError("marginals must be a sequence, with one distribution for each variable")
    given = list(marginals)
    if not given:
        raise ValueError("marginals is empty")
    tables: dict[int, Marginal] = {}  # [poisson(3)] * 500 is tabulated once
    checked = []
    for k, item in enumerate(given):
        own_name = item.name if isinstance(item, Marginal) else None
        name = own_name or (names[k] if names and len(names) == len(given) else None)
        place = f"marginals[{k}]" + (f" ({name})" if name else "")
        if id(item) not in tables:
            known = isinstance(item, Marginal)
            tables[id(item)] = item if known else Marginal(*tabulate(item, place, tol))
        marginal = tables[id(item)]
        if len(marginal.values) == 1:
            raise ValueError(f"{place} is constant: with zero variance it has no correlation")
        checked.append(marginal if name == own_name else dataclasses.replace(marginal, name=name))
    return tuple(checked)


def _as_support(name: str, values: ArrayLike) -> Array:
    """int64 if every value is whole and fits, and otherwise float64."""
    exact = as_real_array(name, values, 1, dtype=None)
    rounded = as_real_array(name, exact, 1)
    if np.all(np.abs(rounded) < 2.0**63) and np.all(exact % 1 == 0):
        return exact.astype(np.int64)
    return rounded
