"""Writes a table of draws quickly."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import IO

import numpy as np

from hullcert.core import Array

_BLOCK_CELLS = 2**19


def write_delimited(
    stream: IO[bytes],
    values: Array,
    names: Sequence[str],
    delimiter: str,
    labels: Mapping[int, Mapping[float, str]] | None = None,
) -> None:
    """Write `names`, then the rows of `values`, as UTF-8. `labels` spell some columns' values."""
    header = delimiter.join(_as_text(name, delimiter) for name in names) + "\n"
    words = [
        {value: _as_text(label, delimiter) for value, label in (labels or {}).get(k, {}).items()}
        for k in range(len(names))
    ]
    is_ascii = header.isascii() and all(word.isascii() for own in words for word in own.values())
    # Excel takes a file without a byte-order mark to be in a legacy code page.
    stream.write(header.encode("utf-8" if is_ascii else "utf-8-sig"))
    ends = [delimiter] * (len(names) - 1) + ["\n"]
    n_rows = max(1000, _BLOCK_CELLS // len(names))
    for start in range(0, len(values), n_rows):
        columns = np.ascontiguousarray(values[start : start + n_rows].T)
        padded = np.hstack([_spelled(*each) for each in zip(columns, words, ends, strict=True)])
        stream.write(padded.tobytes().translate(None, b"\0"))


def _as_text(text: str, delimiter: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe leads."""
    cell, guard = io.StringIO(), "'" * text.lstrip().startswith(("=", "+", "-", "@"))
    csv.writer(cell, delimiter=delimiter).writerow([guard + text])
    return cell.getvalue().removesuffix("\r\n")


def _spelled(column: Array, labels: Mapping[float, str], end: str) -> Array:
    """The bytes of each value and `end`, a row each, padded with zeros."""
    low, high = column.min().item(), column.max().item()
    if column.dtype.kind == "i" and high - low < len(column):
        distinct, codes = list(range(low, high + 1)), column.astype(np.int64) - low
    else:
        unique, codes = np.unique(column, return_inverse=True)
        distinct = unique.tolist()
    texts = (labels.get(value) or str(value).removesuffix(".0") for value in distinct)
    words = np.array([(text + end).encode() for text in texts])
    return np.reshape(words.take(codes).view(np.uint8), (len(column), -1))
