"""Reads .npy files, without running the pickles that they may hold."""

import io
import math
import os
import tokenize
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.quiet import ignoring_warnings
from hullcert.io import limits
from hullcert.io.sources import Stream, read_all

MAGIC = b"\x93NUMPY"


class Stored(NamedTuple):
    """An array as rows of doubles, any names of its fields, and its columns in their own types."""

    values: Array
    names: list[str] | None
    columns: Sequence[Array]


def read_array(stream: Stream) -> Stored:
    """The array in a .npy file."""
    # A plain file is loaded in place. Other streams are copied first, within the limit on size.
    is_file = isinstance(stream, io.BufferedReader) and stream.seekable() and not stream.tell()
    with ignoring_warnings():  # NumPy warns of a header that Python 2 wrote
        return _as_matrix(_load(stream if is_file else io.BytesIO(read_all(stream))))


def _as_matrix(array: Array) -> Stored:
    names = array.dtype.names
    fields = [array[name] for name in names] if names else [array]
    for field in fields:
        if field.dtype.kind not in "biuf":
            raise ValueError(f"the array holds {field.dtype}, not real numbers")
        if field.ndim not in ((1,) if names else (1, 2)):
            raise ValueError(f"the array has shape {field.shape}, but a table has rows and columns")
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = np.column_stack(fields) if names or array.ndim == 1 else array
        limits.check_limit(matrix.shape[1], limits.MAX_COLUMNS, "columns", "the array")
        values = matrix.astype(np.float64, copy=False)
    return Stored(values, list(names), fields) if names else Stored(values, None, list(matrix.T))


def _load(stream: IO[bytes]) -> Array:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    try:
        is_old = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise ValueError("the header of the .npy file is damaged") from None
    if dtype.hasobject:
        raise ValueError("the array holds Python objects; save it with a numeric dtype")
    n_entries = math.prod(shape)
    if n_entries <= 0 or dtype.itemsize == 0:
        raise ValueError(f"the array is empty: its shape is {shape}")
    if n_entries * dtype.itemsize > size - stream.tell():
        raise ValueError(f"the file is too short for an array of shape {shape}")
    require_memory(n_entries * (dtype.itemsize + 16), "this array", "use fewer rows")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
