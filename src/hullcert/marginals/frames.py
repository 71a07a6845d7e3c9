"""Draws as a pandas frame."""

from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.columns import ORDERED, UNORDERED
from hullcert.marginals.scoring import label_scores

if TYPE_CHECKING:
    import pandas as pd


def import_pandas() -> ModuleType:
    try:
        import pandas
    except ImportError as error:
        raise ImportError('frames need pandas: pip install "hullcert[frames]"') from error
    return pandas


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


def _as_series(marginal: AnyMarginal, values: Array) -> Any:
    pandas = import_pandas()
    if not isinstance(marginal, Marginal):
        return pandas.Series(values)
    labels, dtype = marginal.labels, marginal.dtype
    if labels is None:
        return pandas.Series(values) if dtype is None else pandas.Series(values).astype(dtype)
    codes = np.searchsorted(label_scores(labels), values)
    series = pandas.Series(pandas.Categorical.from_codes(codes, list(labels), dtype != UNORDERED))
    return series if dtype in (None, ORDERED, UNORDERED) else series.astype(dtype)
