"""A column as the numbers that a correlation needs."""

import itertools
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, as_array
from hullcert.marginals.columns import ORDERED, Column, read_column


class Scored(NamedTuple):
    """The number that stands for each entry, and what turns it back, as `Marginal` has those."""

    values: Array
    labels: tuple[Any, ...] | None
    dtype: str


def label_scores(labels: Sequence[Any]) -> Array:
    """0, 1, 2, ..., unless the labels are themselves numbers in ascending order."""
    plain = all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in labels)
    if plain and all(a < b for a, b in itertools.pairwise(labels)):
        return as_array("labels", labels, exactly=True)
    return np.arange(len(labels))


def label_codes(labels: Sequence[Any], values: Array) -> Array:
    """The place in `labels` of each of a marginal's values, which may be rounded scores."""
    scores = label_scores(labels)
    scores = scores.astype(np.float64) if values.dtype.kind == "f" else scores
    codes = np.searchsorted(scores[:-1], values)
    known = scores[codes] == values if len(scores) else np.zeros(len(values), bool)
    if not known.all():
        raise ValueError(f"the value {values[known.argmin()]} has no label")
    return codes


def scored(column: Column, place: str, by_value: bool = False) -> Scored:
    """Numbers, booleans, ordered categories or two labels. Errors call the column `place`.

    With `by_value`, categories that are numbers are taken as those, whatever their order.
    """
    _require_complete(column.present, place)
    entries, labels, dtype = column.entries, column.labels, column.dtype
    if labels is None:
        dtype = _number_dtype(column, place)
        return Scored(entries, _long_integers(entries), dtype)
    if by_value and all(isinstance(x, numbers.Real) for x in labels):
        if tuple(label_scores(labels).tolist()) != labels:
            return scored(read_column([labels[code] for code in entries], place), place)
    elif dtype != ORDERED and len(used := np.unique(entries)) > 2:
        shown = ", ".join(repr(labels[code]) for code in used[:3]) + ", ..." * (len(used) > 3)
        raise ValueError(
            f"{place} has {len(used)} labels in no order ({shown}); make it an "
            "ordered category, turn it into dummy columns, or leave it out"
        )
    return Scored(label_scores(labels)[entries], labels, dtype)


def _long_integers(entries: Array) -> tuple[int, ...] | None:
    """Beyond int64 a marginal's values are doubles, so labels keep the digits."""
    is_whole = entries.dtype.kind == "u" or (
        entries.dtype == object and all(type(entry) is int for entry in entries)
    )
    if not (is_whole and len(entries)) or -(2**63) <= entries.min() <= entries.max() < 2**63:
        return None
    return tuple(np.unique(entries).tolist())


def _number_dtype(column: Column, place: str) -> str:
    if column.entries.dtype.kind in "biuf":
        return column.dtype
    if column.entries.dtype != object:
        raise TypeError(f"{place} holds {column.dtype}; turn it into numbers, or leave it out")
    kinds = set(map(type, column.entries))
    if not all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in kinds):
        held = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(f"{place} holds {held}; make it all numbers or all text, or leave it out")
    return "object" if column.dtype == "object" else "float64"


def _require_complete(present: Array, place: str) -> None:
    if len(present) and not present.any():
        raise ValueError(f"{place} is empty: every value is missing; leave it out")
    if not present.all():
        raise ValueError(
            f"{place} has missing values in {(~present).sum():,} of {len(present):,} rows (the "
            f"first at position {present.argmin()}); drop those rows or fill them in"
        )
