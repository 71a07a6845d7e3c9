"""Frames and columns of pandas, polars and Arrow, which every solver reads through Narwhals."""

import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import narwhals as nw

_LIBRARIES = ("pandas", "polars", "pyarrow")


def is_pandas(value: object) -> bool:
    """Whether `value` is a pandas frame or Series, and so has labelled rows."""
    return _is_of("pandas", value, "DataFrame", "Series")


def is_frame(value: object) -> bool:
    """Whether `value` is a frame in memory."""
    if _is_of("polars", value, "LazyFrame"):
        raise TypeError("the table is lazy; call its collect() first")
    if not (hasattr(type(value), "columns") and any(map(sys.modules.get, _LIBRARIES))):
        return False
    from narwhals.dependencies import is_into_dataframe

    return is_into_dataframe(value) or _is_of("pyarrow", value, "RecordBatch")


def open_frame(value: Any) -> tuple[list[Hashable], "nw.DataFrame[Any]"]:
    """A frame's column labels, and the frame in Narwhals.

    Narwhals needs distinct strings as names, so the columns of pandas and Arrow are renamed by
    position.
    """
    import narwhals as nw

    if is_pandas(value):
        keys = list(value.columns)
        value = value.set_axis([str(k) for k in range(len(keys))], axis=1)
    elif _is_of("pyarrow", value, "Table", "RecordBatch"):
        # A stored index of pandas is not a column of data.
        index = (value.schema.pandas_metadata or {}).get("index_columns", ())
        kept = [k for k, name in enumerate(value.column_names) if name not in index]
        keys = [value.column_names[k] for k in kept]
        value = sys.modules["pyarrow"].table({str(k): value.column(k) for k in kept})
    else:
        keys = list(value.columns)
    return keys, nw.from_native(value, eager_only=True)


def open_series(value: Any) -> "nw.Series[Any] | None":
    """`value` in Narwhals, if it is a column of pandas, polars or Arrow, and else None."""
    is_plain = isinstance(value, np.ndarray | list | tuple) or not hasattr(value, "__array__")
    if is_plain or np.isscalar(value) or not any(map(sys.modules.get, _LIBRARIES)):
        return None
    import narwhals as nw

    if _is_of("pyarrow", value, "Array"):
        value = sys.modules["pyarrow"].chunked_array([value])
    elif _is_of("pandas", value, "Index") or hasattr(value, "isna"):
        is_flat = np.ndim(value) == getattr(value, "nlevels", 1) == 1
        value = sys.modules["pandas"].Series(value) if is_flat else None
    series = nw.from_native(value, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def is_coded(series: "nw.Series[Any]") -> bool:
    """Whether it is an Arrow dictionary, whose nulls do not survive conversion to NumPy."""
    native = series.to_native()
    kind = getattr(native.dtype, "pyarrow_dtype", None) if is_pandas(native) else None
    return _is_of(
        "pyarrow", getattr(native, "type", None) if kind is None else kind, "DictionaryType"
    )


def series_items(series: "nw.Series[Any]") -> NDArray[Any]:
    """Its entries as Python's objects."""
    native = series.to_native()
    if is_pandas(native) and is_coded(series):
        return np.fromiter(native.array.__arrow_array__().to_pylist(), object, len(series))
    return np.fromiter(series.to_list(), object, len(series))


def frame_array(value: Any, exactly: bool) -> NDArray[Any]:
    """A frame's rows. If `exactly`, large integers keep their digits beside floats."""
    frame = open_frame(value)[1]
    if frame.columns and all(dtype.is_numeric() for dtype in frame.schema.values()):
        array = frame.to_numpy()
        rounds = exactly and array.dtype == np.float64 and np.abs(array).max(initial=0) >= 2.0**53
        if not (rounds and np.isfinite(array).all()):
            return array
    elif is_pandas(value) and not any(map(is_coded, frame.iter_columns())):
        return np.asarray(value)
    rows = np.empty(frame.shape, object)
    for k, series in enumerate(frame.iter_columns()):
        rows[:, k] = series_items(series)
    return rows


def column_keys(value: Any) -> tuple[Hashable, ...] | None:
    """The column labels of a table, unless they are only positions."""
    keys = open_frame(value)[0] if is_frame(value) else list(getattr(value, "columns", ()))
    return None if keys == list(range(len(keys))) else tuple(keys)


def column_names(value: object) -> tuple[str, ...] | None:
    """`column_keys` as strings."""
    keys = column_keys(value)
    return None if keys is None else tuple(map(str, keys))


def _is_of(library: str, value: object, *kinds: str) -> bool:
    """Whether `value` is of one of these classes of `library`, which is never imported here."""
    module = sys.modules.get(library)
    return isinstance(value, tuple(getattr(module, kind, ()) for kind in kinds))
