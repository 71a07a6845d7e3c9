"""Writes draws, a batch at a time: as delimited text, as a NumPy array, or as Parquet."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, TypeAlias

import numpy as np

from hullcert._kernels.row_writer import NUMBER_BYTES, write_rows
from hullcert.core import Array
from hullcert.core.packages import import_optional
from hullcert.marginals.bins import run_starts
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.marginals.columns import ORDERED, UNORDERED

Batch: TypeAlias = Sequence[tuple[Entries, ColumnType]]

_BLOCK_BYTES = 2**22
_SHORT_INTEGER = 1e15
_FORMULA = re.compile(r"\s*[=+@-]")


def write_delimited(
    stream: IO[bytes],
    batches: Iterable[Array],
    names: Sequence[str],
    delimiter: str,
    labels: Mapping[int, Mapping[float, str]] | None = None,
) -> None:
    """Write `names`, then each batch's rows, as UTF-8. `labels` spell some columns' values."""
    words = [
        {value: _as_text(label, delimiter) for value, label in (labels or {}).get(k, {}).items()}
        for k in range(len(names))
    ]
    is_ascii = all(word.isascii() for own in words for word in own.values())
    _write_header(stream, names, delimiter, is_ascii)
    for values in batches:
        cells, spelled = values.astype(np.float64), dict[int, list[str]]()
        # The kernel writes doubles. Long integers and long doubles would lose digits or gain an
        # exponent there, so Python converts those to text.
        limit = (
            np.inf if values.dtype.char in "dfe" else _SHORT_INTEGER * (values.dtype.kind == "i")
        )
        are_plain = np.maximum(cells.max(initial=0), -cells.min(initial=0)) < limit
        for k, own in enumerate(words):
            if own or not are_plain:
                distinct, cells[:, k] = np.unique(values[:, k], return_inverse=True)
                spelled[k] = [own.get(x) or str(x).removesuffix(".0") for x in distinct.tolist()]
        _write_rows(stream, cells, spelled, delimiter)


def write_columns(
    stream: IO[bytes], batches: Iterable[Batch], names: Sequence[str], delimiter: str
) -> None:
    """As `write_delimited`, for columns of any type. A gap is an empty cell."""
    finest: list[Array] = [np.zeros(0, np.int64)] * len(names)
    for number, columns in enumerate(batches):
        if number == 0:
            labels = (label for _, kind in columns for label in kind.labels or ())
            _write_header(stream, names, delimiter, all(str(x).isascii() for x in labels))
        cells, spelled = np.empty((len(columns[0][0][0]), len(names))), dict[int, list[str]]()
        for k, ((values, present), kind) in enumerate(columns):
            distinct, places = np.unique(values[present], return_inverse=True)
            if kind.kind == "datetime":  # show at least the resolution that earlier batches showed
                texts = kind.texts(both := np.append(distinct, finest[k]))[: len(distinct)]
                finest[k] = np.gcd.reduce(both, keepdims=True)
            else:
                texts = kind.texts(distinct)
            if kind.kind != "number":
                texts = [_as_text(text, delimiter) for text in texts]
            # A gap in a table of one column is quoted, since readers skip a blank line.
            spelled[k] = [*texts, '""' * (len(names) == 1)]
            cells[:, k] = len(texts)
            cells[present, k] = places
        _write_rows(stream, cells, spelled, delimiter)


def write_array(stream: IO[bytes], batches: Iterable[Array], n_rows: int) -> None:
    """Write the batches as one .npy array of `n_rows` rows."""
    for number, values in enumerate(batches):
        if number == 0:
            descr, shape = np.lib.format.dtype_to_descr(values.dtype), (n_rows, values.shape[1])
            header = {"descr": descr, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)
        stream.write(values.tobytes())


def import_parquet() -> tuple[Any, Any]:
    """The modules `pyarrow` and `pyarrow.parquet`."""
    purpose = "writing Parquet"
    return import_optional("pyarrow", purpose), import_optional("pyarrow.parquet", purpose)


def write_parquet(stream: IO[bytes], batches: Iterable[Batch], names: Sequence[str]) -> None:
    """Write each batch as a row group."""
    arrow, parquet = import_parquet()
    tables = (
        arrow.table([_arrow_column(arrow, *own) for own in batch], list(names)) for batch in batches
    )
    table = next(tables)
    # Doubles that rarely repeat get no dictionary, which Arrow would build and then discard.
    repeating = [
        field.name
        for field, column in zip(table.schema, table.slice(0, 1000).columns, strict=True)
        if not arrow.types.is_floating(field.type) or len(column.unique()) < 900
    ]
    with parquet.ParquetWriter(stream, table.schema, use_dictionary=repeating) as writer:
        while table is not None:
            writer.write_table(table)
            table = next(tables, None)


def _arrow_column(arrow: Any, entries: Entries, kind: ColumnType) -> Any:
    """A column in Arrow. Its type depends on `kind` alone, so that all batches agree."""
    values, present = entries
    gaps = None if present.all() else ~present
    if kind.labels is not None:
        try:
            labels = arrow.array(kind.labels)
        # Labels of mixed types fit no Arrow type.
        except (arrow.ArrowException, TypeError, OverflowError):
            labels = arrow.array(list(map(str, kind.labels)))
        codes = arrow.array(values.astype(np.int32), mask=gaps)
        if kind.dtype in (ORDERED, UNORDERED) and arrow.types.is_string(labels.type):
            return arrow.DictionaryArray.from_arrays(codes, labels, ordered=kind.dtype == ORDERED)
        return labels.take(codes)
    items = kind.items(values if gaps is None else np.where(present, values, 0))
    if kind.spelling:
        return arrow.array(items, arrow.string(), mask=gaps)
    if kind.decimals is not None:
        return arrow.array(items, arrow.decimal128(38, kind.decimals), mask=gaps)
    if kind.kind == "number" and (short := re.match(r"u?int\d+|float32", kind.dtype.lower())):
        items = items.astype(short[0])
    elif kind.kind == "number" and re.match("(?i)float|double", kind.dtype):
        items = items.astype(np.float64, copy=False)
    types = {"date": arrow.date32(), "time": arrow.time64("us")}
    if kind.zone:
        types["datetime"] = arrow.timestamp(kind.unit, kind.zone.removeprefix("UTC") or "UTC")
    return arrow.array(items, types.get(kind.kind), mask=gaps)


def _write_header(stream: IO[bytes], names: Sequence[str], delimiter: str, is_ascii: bool) -> None:
    """Write the row of names. `is_ascii` says whether all the later cells will be ASCII."""
    header = delimiter.join(_as_text(name, delimiter) for name in names) + "\n"
    # Excel takes a file without a byte-order mark to be in a legacy code page.
    stream.write(header.encode("utf-8" if is_ascii and header.isascii() else "utf-8-sig"))


def _write_rows(
    stream: IO[bytes], cells: Array, spelled: Mapping[int, Sequence[str]], delimiter: str
) -> None:
    """Write `cells`, which it overwrites. A column in `spelled` holds indices of its texts."""
    words, widths = list[bytes](), np.full(cells.shape[1], NUMBER_BYTES)
    for k, texts in spelled.items():
        own = [text.encode(errors="replace").replace(b"\0", b"") for text in texts]
        cells[:, k] += len(words)
        widths[k] = max([NUMBER_BYTES, *map(len, own)])
        words += own
    is_word = np.isin(np.arange(len(widths)), list(spelled)).view(np.uint8)
    joined, gap = (np.frombuffer(own, np.uint8) for own in (b"".join(words), delimiter.encode()))
    starts, width = run_starts(list(map(len, words))), int((widths + len(gap)).sum())
    text = np.empty((step := 1 + _BLOCK_BYTES // width) * width, np.uint8)
    for first in range(0, len(cells), step):
        block = np.ascontiguousarray(cells[first : first + step])
        stream.write(text[: write_rows(block, is_word, joined, starts, gap, text)].data)


def _as_text(text: str, delimiter: str) -> str:
    """`text` as a cell, after an apostrophe if a spreadsheet would run it as a formula.

    It is also quoted if it has outer spaces, or a semicolon or tab, at which some spreadsheets
    split.
    """
    text = "'" + text if _FORMULA.match(text) else text
    is_plain = (
        text and text == text.strip() and not any(sign in text for sign in f'{delimiter}"\r\n;\t')
    )
    return text if is_plain else '"' + text.replace('"', '""') + '"'
