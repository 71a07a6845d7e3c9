"""Draws as a pandas frame."""

from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.columns import as_series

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
    pandas = import_pandas()
    series = [
        as_series(pandas, column, m.labels, m.dtype)
        if isinstance(m, Marginal)
        else pandas.Series(column)
        for m, column in zip(marginals, columns, strict=True)
    ]
    frame: pd.DataFrame = pandas.concat(series, axis=1)
    frame.columns = pandas.Index(keys)
    return frame
