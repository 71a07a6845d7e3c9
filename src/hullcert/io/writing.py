"""Writes a table of draws quickly."""

import csv
import io
from collections.abc import Sequence
from typing import IO

import numpy as np

from hullcert.core import Array

_BLOCK_CELLS = 2**19


def write_delimited(stream: IO[bytes], values: Array, names: Sequence[str], delimiter: str) -> None:
    """Write `names`, then the rows of `values`, as UTF-8."""
    header = io.StringIO()
    csv.writer(header, delimiter=delimiter, lineterminator="\n").writerow(map(_as_text, names))
    # Excel takes a file without a byte-order mark to be in a legacy code page.
    stream.write(header.getvalue().encode("utf-8" if header.getvalue().isascii() else "utf-8-sig"))
    ends = [delimiter] * (len(names) - 1) + ["\n"]
    n_rows = max(1000, _BLOCK_CELLS // len(names))
    for start in range(0, len(values), n_rows):
        columns = np.ascontiguousarray(values[start : start + n_rows].T)
        padded = np.hstack([_spelled(*pair) for pair in zip(columns, ends, strict=True)])
        stream.write(padded.tobytes().translate(None, b"\0"))


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe leads."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _spelled(column: Array, end: str) -> Array:
    """The bytes of each value and `end`, a row each, padded with zeros."""
    low, high = column.min().item(), column.max().item()
    if column.dtype.kind == "i" and high - low < len(column):
        distinct, codes = list(range(low, high + 1)), column.astype(np.int64) - low
    else:
        unique, codes = np.unique(column, return_inverse=True)
        distinct = unique.tolist()
    words = np.array([(str(value).removesuffix(".0") + end).encode() for value in distinct])
    return np.reshape(words.take(codes).view(np.uint8), (len(column), -1))
