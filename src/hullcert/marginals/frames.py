"""Draws as a pandas frame."""

from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

from hullcert.core import Array
from hullcert.marginals.columns import ORDERED, UNORDERED
from hullcert.marginals.discrete import Marginal
from hullcert.marginals.scores import AnyMarginal
from hullcert.marginals.scoring import label_codes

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
    series = as_categories(label_codes(labels, values), labels, dtype != UNORDERED)
    return series if dtype in (None, ORDERED, UNORDERED) else series.astype(dtype)
