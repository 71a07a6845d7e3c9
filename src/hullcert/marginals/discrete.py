"""The distribution of one discrete variable."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Frozen, as_real_array, plain, read_only
from hullcert.core.names import row_names, rows_by_name
from hullcert.exact import RationalArray, as_fraction
from hullcert.marginals.columns import read_column
from hullcert.marginals.scoring import Scored, label_codes, scored

SUM_ERROR = 1e-6  # by which probabilities may miss a sum of 1, as single precision does
TRY_SPEARMAN = (
    'so no sample would show a Pearson correlation; use Spearman\'s, with measure="spearman"'
)


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Marginal(Frozen):
    """A distribution on finitely many values.

    The arguments become read-only attributes of the same names. There `values` is strictly
    ascending, as int64 or float64, and each of `probabilities` is positive.

    Parameters
    ----------
    values : array_like
        They are sorted, repeats are merged, and those of probability zero are dropped. Text values
        are labels: they keep their order, and are scored 0, 1, 2, ...
    probabilities : array_like
        One for each value. They must sum to 1 within 1e-6, or be whole counts, and are taken
        relative to their sum.
    name : str, optional
        What messages and files call the variable.
    labels : sequence, optional
        What the values 0, 1, 2, ... stand for. Numbers in ascending order stand for themselves.
    dtype : str, optional
        The pandas dtype of the variable in `JointDistribution.sample_frame`. Labels make an ordered
        category by default.

    Raises
    ------
    ValueError
        If the probabilities are not a distribution on the values, if a label is missing or
        repeated, or if neither doubles nor 64-bit integers can hold the values apart.
    TypeError
        If the values are neither all numbers nor all text.

    See Also
    --------
    ContinuousMarginal : A continuous law.

    Examples
    --------
    >>> die = Marginal([1, 2, 3, 4, 5, 6], [1 / 6] * 6, name="die")
    >>> die.mean
    3.5
    >>> Marginal.from_data([0, 2, 2, 5]).probabilities
    array([0.25, 0.5 , 0.25])
    >>> Marginal(["low", "middle", "high"], [0.2, 0.5, 0.3]).values
    array([0, 1, 2])
    """

    values: Array
    probabilities: Array
    name: str | None
    labels: tuple[Any, ...] | None
    dtype: str | None

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike,
        name: str | None = None,
        *,
        labels: Sequence[Hashable] | None = None,
        dtype: str | None = None,
    ) -> None:
        probabilities = rows_by_name("probabilities", probabilities, "values", row_names(values))
        if labels is None and (labels := _as_text(values)):
            values = np.arange(len(labels))
        support = _as_support("values", values)
        if dtype is None and np.asarray(values).dtype == bool:
            dtype = "bool"
        if dtype is not None and not isinstance(dtype, str):
            raise TypeError(f"dtype must be the name of a pandas dtype, not {dtype!r}")
        masses = as_real_array("probabilities", probabilities, 1)
        if len(support) != len(masses):
            raise ValueError(f"there are {len(support)} values but {len(masses)} probabilities")
        levels, masses = _merged(support, _as_masses(masses, probabilities))
        object.__setattr__(self, "values", read_only(levels))
        object.__setattr__(self, "probabilities", read_only(masses))
        object.__setattr__(self, "name", None if name is None else str(name))
        object.__setattr__(self, "labels", None if labels is None else _as_labels(labels, levels))
        object.__setattr__(self, "dtype", None if dtype == self.values.dtype.name else dtype)

    @classmethod
    def from_data(cls, column: ArrayLike, name: str | None = None) -> "Marginal":
        """The frequencies of the values in a column of data.

        Parameters
        ----------
        column : array_like
            Numbers, booleans, ordered categories, or text with two values. Categories that are
            numbers are taken by their values. A Series lends its dtype.
        name : str, optional
            By default, the Series' own.

        Returns
        -------
        Marginal
            Each distinct value, with its share of the entries.

        Raises
        ------
        ValueError
            If the column is empty, has missing values, or has over two labels in no order.
        TypeError
            If it holds something else, such as dates.
        """
        if name is None and isinstance(own_name := getattr(column, "name", None), str):
            name = own_name or None
        place = name or "column"
        return frequencies(scored(read_column(column, place), place, by_value=True), name, place)[0]

    @property
    def mean(self) -> float:
        """The mean of the values. Labels count as their scores."""
        return float(self._masses @ self.values)

    @property
    def std(self) -> float:
        """The standard deviation of the distribution, with no correction for a sample."""
        deviations, size = self._deviations()
        return float(size * np.sqrt(self._masses @ deviations**2))

    def quantile(self, probabilities: ArrayLike) -> Array:
        """The least values that have these probabilities at or below them.

        Parameters
        ----------
        probabilities : array_like
            From 0 to 1. One that is within rounding of a step counts as on it.

        Returns
        -------
        ndarray
            Of the same shape, with entries of `values`. A label is given as its score.

        Raises
        ------
        ValueError
            If a probability is out of range.
        """
        below, ends = as_probabilities(probabilities), self._masses.cumsum()[:-1]
        levels = np.searchsorted(ends, below * (1 - 2.0**-51))
        return np.asarray(self.values[np.where(below == 1, len(ends), levels)])

    def to_dict(self) -> dict[str, Any]:
        """The marginal as plain values.

        Returns
        -------
        dict
            The arguments that build it, ready for ``json.dumps``. Labels of other types than
            JSON's lose their type here; `JointDistribution.save` keeps it.
        """
        values, probabilities = self.values.tolist(), self.probabilities.tolist()
        fields = {"values": values, "probabilities": probabilities, "name": self.name}
        extra = {"labels": plain(self.labels), "dtype": self.dtype}
        return fields | {key: value for key, value in extra.items() if value is not None}

    def __eq__(self, other: object) -> bool:
        """Whether the distributions are the same, whatever their names."""
        return (
            isinstance(other, Marginal)
            and self.values.tolist() == other.values.tolist()
            and np.array_equal(self.probabilities, other.probabilities)
            and plain(self.labels) == plain(other.labels)
        )

    def __hash__(self) -> int:
        return hash(self.probabilities.tobytes())

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        first, last = self.values[[0, -1]]
        if self.labels:
            codes = label_codes(self.labels, self.values[[0, -1]])
            first, last = (self.labels[code] for code in codes)
        return f"Marginal({name}{len(self.values)} values, {first} to {last})"

    @functools.cached_property
    def _masses(self) -> Array:
        masses = self.probabilities.astype(np.longdouble)
        return np.asarray(masses / masses.sum())

    @functools.cached_property
    def _scores(self) -> Array:
        deviations, _ = self._deviations()
        return np.asarray(deviations / (np.sqrt(self._masses @ deviations**2) or 1))

    @functools.cached_property
    def _rank_scores(self) -> Array:
        """A mid-rank less its mean is half the probability below less that above."""
        masses = self._masses
        below, above = (np.append(0, masses[::step].cumsum()[:-1])[::step] for step in (1, -1))
        return np.asarray((below - above) / np.sqrt(masses @ (below - above) ** 2))

    def _deviations(self) -> tuple[Array, Any]:
        """The centred values, divided by a scale that keeps squares in range; and that scale."""
        values = half_gaps(self.values, int(self.probabilities.argmax()))
        size = np.abs(values).max() or 1
        return values / size - self._masses @ (values / size), 2 * size


def as_probabilities(probabilities: ArrayLike) -> Array:
    """Check the argument of a quantile function."""
    below = as_real_array("probabilities", probabilities, np.ndim(probabilities))
    if np.any((below < 0) | (below > 1)):
        raise ValueError("probabilities must lie between 0 and 1")
    return below


def half_gaps(values: Array, origin: int) -> Array:
    """``(values - values[origin]) / 2`` in long double. Halves cannot overflow."""
    if values.dtype.kind == "i":  # in two parts, as long double may not tell large integers apart
        high, low = (part - part[origin] for part in np.divmod(values.astype(np.int64), 2**32))
        return np.asarray((high.astype(np.longdouble) * 2**32 + low) / 2)
    halves = values.astype(np.longdouble) / 2
    return np.asarray(halves - halves[origin])


def level_scores(marginal: Marginal, measure: str) -> tuple[Array, Array]:
    """The masses, and the values or the mid-ranks at mean 0 and variance 1, in long double."""
    return marginal._masses, marginal._rank_scores if measure == "spearman" else marginal._scores


def frequencies(column: Scored, name: str | None, place: str) -> tuple[Marginal, Array]:
    """The column's marginal, and the level of each of its entries."""
    values, levels = np.unique(_as_support(place, column.values), return_inverse=True)
    if len(values) == 0:
        raise ValueError(f"{place} is empty")
    shares = np.bincount(levels) / len(levels)
    return Marginal(values, shares, name, labels=column.labels, dtype=column.dtype), levels


def _as_masses(masses: Array, given: ArrayLike) -> Array:
    """Check the doubles nearest to the `given` probabilities, and divide them by their sum."""
    least = masses.min(initial=1)
    if least >= 0 and 0 < masses.max(initial=0) < 1e290 and not (masses % 1).any():  # counts
        masses = masses / masses.sum()
    if least < 0 or masses.max(initial=0) > 1 + SUM_ERROR:
        place = (masses < 0 if least < 0 else masses > 1 + SUM_ERROR).argmax()
        fault = "negative" if least < 0 else "above 1, and they are not all whole counts"
        raise ValueError(f"probabilities[{place}] is {masses[place]}, which is {fault}")
    if least == 0:
        lost = (masses == 0) & (as_real_array("probabilities", given, 1, None) != 0)
        if lost.any():
            raise ValueError(f"probabilities[{lost.argmax()}] is too small for a double; make it 0")
    total = masses.sum()
    if abs(total - 1) > SUM_ERROR:
        raise ValueError(f"probabilities must sum to 1, but sum to {total:.9g}")
    return masses / total if abs(total - 1) > 1e-14 else masses


def _merged(support: Array, masses: Array) -> tuple[Array, Array]:
    """The distinct values that have any mass, ascending, and their masses."""
    used = masses > 0
    if used.all() and (support[1:] > support[:-1]).all():
        return support, masses
    levels, level_of = np.unique(support[used], return_inverse=True)
    return _as_support("values", levels), np.bincount(level_of, masses[used])


def _as_text(values: Any) -> list[str] | None:
    """The values, if they are all text."""
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        return None
    all_text = len(values) > 0 and all(isinstance(value, str) for value in values)
    return list(map(str, values)) if all_text else None


def _as_labels(given: Sequence[Any], levels: Array) -> tuple[Any, ...]:
    if isinstance(given, str):
        raise TypeError(f"labels must be a sequence of labels, not {given!r}")
    labels = tuple(x.item() if isinstance(x, np.generic) else x for x in given)
    if len(set(labels)) < len(labels):
        repeated = next(x for k, x in enumerate(labels) if x in labels[:k])
        raise ValueError(f"the label {repeated!r} is repeated, so the labels have no order")
    label_codes(labels, levels)  # each must have one
    return labels


def _as_support(name: str, values: ArrayLike) -> Array:
    """int64 if every value is whole and fits, and otherwise float64."""
    if type(values) is np.ndarray and values.dtype == np.int64 and values.ndim == 1:
        return values.copy()
    exact = as_real_array(name, values, 1, dtype=None)
    rounded = exact if exact.dtype == np.float64 else as_real_array(name, exact, 1)
    if len(exact) == 0 or (
        (exact % 1 == 0).all() and -(2**63) <= int(exact.min()) <= int(exact.max()) < 2**63
    ):
        return exact.astype(np.int64)
    if exact.dtype != np.float64 and not survives_rounding(np.unique(exact)):
        raise ValueError(
            f"{name} holds numbers that are too close, for their size, to be held as doubles or as "
            "64-bit integers; subtract a constant from them"
        )
    return rounded


def survives_rounding(levels: Array) -> bool:
    """Whether doubles keep these ascending values apart, and move none by 1e-9 of their range."""
    rounded = levels.astype(np.float64)
    errors = RationalArray.of(rounded) - levels
    extent = as_fraction(levels[-1]) - as_fraction(levels[0])
    return bool(
        np.all(rounded[1:] > rounded[:-1]) and (errors.max() - errors.min()) * 10**9 <= extent
    )
