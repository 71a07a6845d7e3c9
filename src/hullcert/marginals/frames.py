"""Draws as a pandas frame."""

from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array
from hullcert.core.packages import import_optional
from hullcert.marginals.columns import OBJECTS, ORDERED, UNORDERED
from hullcert.marginals.discrete import Marginal
from hullcert.marginals.scores import AnyMarginal
from hullcert.marginals.scoring import label_codes

if TYPE_CHECKING:
    import pandas as pd

SERIES_BYTES = 48  # for each row, while one column is being converted
OBJECT_BYTES = 40  # of a Python number, date or time


def import_pandas() -> ModuleType:
    pandas: ModuleType = import_optional("pandas", "a frame")
    return pandas


def content_bytes(marginal: Marginal, labels: Sequence[Any] | None, dtype: str | None) -> float:
    """What an entry of a column takes, on average, besides its slot: an object, or its text."""
    if labels is None:
        return OBJECT_BYTES * (dtype in ("object", OBJECTS))
    is_shared = dtype in (None, ORDERED, UNORDERED, "object", OBJECTS)
    if is_shared or not any(isinstance(label, str | bytes) for label in labels):
        return 0
    lengths = np.array([len(str(label).encode(errors="replace")) for label in labels])
    return float(marginal.probabilities @ lengths[label_codes(labels, marginal.values)])


def as_frame(
    marginals: Sequence[AnyMarginal], keys: Sequence[Hashable], columns: Iterable[Array]
) -> "pd.DataFrame":
    """Each column of values, with its marginal's labels and dtype."""
    return joined(list(map(_as_series, marginals, columns)), keys)


def joined(series: Sequence[Any], keys: Sequence[Hashable]) -> "pd.DataFrame":
    pandas = import_pandas()
    frame: pd.DataFrame = pandas.concat(series, axis=1)
    frame.columns = pandas.Index(keys)
    return frame


def as_categories(codes: Array, labels: Sequence[Any], is_ordered: bool) -> Any:
    """The pandas column of these places in `labels`, with -1 for a gap."""
    pandas = import_pandas()
    categories = pandas.Index(list(labels), tupleize_cols=False)
    return pandas.Series(pandas.Categorical.from_codes(codes, categories, is_ordered))


def _as_series(marginal: AnyMarginal, values: Array) -> Any:
    pandas = import_pandas()
    if not isinstance(marginal, Marginal):
        return pandas.Series(values)
    labels, dtype = marginal.labels, marginal.dtype
    if labels is None:
        return pandas.Series(values) if dtype is None else pandas.Series(values).astype(dtype)
    codes = label_codes(labels, values)
    if dtype in (None, ORDERED, UNORDERED):
        return as_categories(codes, labels, dtype != UNORDERED)
    each = as_categories(np.arange(len(labels)), labels, True).astype(dtype)
    return each.take(codes).reset_index(drop=True)
