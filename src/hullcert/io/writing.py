"""Writes a table of draws quickly."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import IO

import numpy as np

from hullcert.core import Array
from hullcert.marginals.column_types import ColumnType, Entries

_BLOCK_CELLS = 2**19
_BLOCK_BYTES = 2**26
_FORMULA = re.compile(r"\s*[=+@-]")


def write_delimited(
    stream: IO[bytes],
    values: Array,
    names: Sequence[str],
    delimiter: str,
    labels: Mapping[int, Mapping[float, str]] | None = None,
) -> None:
    """Write `names`, then the rows of `values`, as UTF-8. `labels` spell some columns' values."""
    words = [
        {value: _as_text(label, delimiter) for value, label in (labels or {}).get(k, {}).items()}
        for k in range(len(names))
    ]
    is_ascii = all(word.isascii() for own in words for word in own.values())
    ends = _write_header(stream, names, delimiter, is_ascii)

    def spelled(rows: slice) -> list[Array]:
        return list(map(_spelled, np.ascontiguousarray(values[rows].T), words, ends))

    _write_rows(stream, spelled, len(values), max(1000, _BLOCK_CELLS // len(names)))


def write_columns(
    stream: IO[bytes],
    columns: Sequence[tuple[Entries, ColumnType]],
    names: Sequence[str],
    delimiter: str,
) -> None:
    """The same for columns of any type. A gap is an empty cell."""
    texts, codes = [], []
    for (values, present), kind in columns:
        distinct, places = np.unique(values[present], return_inverse=True)
        own = kind.texts(distinct)
        if kind.kind != "number":
            own = [_as_text(text, delimiter) for text in own]
        texts.append([*own, '""' * (len(names) == 1)])  # readers skip an empty line
        codes.append(np.full(len(values), len(own)))
        codes[-1][present] = places
    ends = _write_header(stream, names, delimiter, all("".join(own).isascii() for own in texts))
    words = list(map(_padded, texts, ends))

    def spelled(rows: slice) -> list[Array]:
        return [own.take(places[rows], axis=0) for own, places in zip(words, codes, strict=True)]

    _write_rows(
        stream, spelled, len(codes[0]), 1 + _BLOCK_BYTES // sum(own.shape[1] for own in words)
    )


def _write_header(
    stream: IO[bytes], names: Sequence[str], delimiter: str, is_ascii: bool
) -> list[str]:
    """Returns what follows each column's cells. `is_ascii` tells of those."""
    header = delimiter.join(_as_text(name, delimiter) for name in names) + "\n"
    # Excel takes a file without a byte-order mark to be in a legacy code page.
    stream.write(header.encode("utf-8" if is_ascii and header.isascii() else "utf-8-sig"))
    return [delimiter] * (len(names) - 1) + ["\n"]


def _write_rows(
    stream: IO[bytes], spelled: Callable[[slice], list[Array]], n_rows: int, step: int
) -> None:
    for start in range(0, n_rows, step):
        padded = np.hstack(spelled(slice(start, start + step)))
        stream.write(padded.tobytes().translate(None, b"\0"))


def _as_text(text: str, delimiter: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe leads.

    Quotes also keep outer spaces, and a semicolon, at which some spreadsheets would begin a cell.
    """
    text = "'" + text if _FORMULA.match(text) else text
    is_plain = (
        text and text == text.strip() and not any(sign in text for sign in f'{delimiter}"\r\n;\t')
    )
    return text if is_plain else '"' + text.replace('"', '""') + '"'


def _spelled(column: Array, labels: Mapping[float, str], end: str) -> Array:
    low, high = column.min().item(), column.max().item()
    if column.dtype.kind == "i" and high - low < len(column):
        distinct, codes = list(range(low, high + 1)), column.astype(np.int64) - low
    else:
        unique, codes = np.unique(column, return_inverse=True)
        distinct = unique.tolist()
    texts = [labels.get(value) or str(value).removesuffix(".0") for value in distinct]
    return np.asarray(_padded(texts, end).take(codes, axis=0))


def _padded(texts: Sequence[str], end: str) -> Array:
    """The bytes of each text and `end`, a row each, padded with zeros."""
    words = np.array([(text + end).encode(errors="replace") for text in texts])
    return np.reshape(words.view(np.uint8), (len(texts), -1))
