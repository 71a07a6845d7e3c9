"""Gives Excel workbooks and Parquet files as CSV, so that one reader finds every layout."""

import contextlib
import csv
import importlib
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from hullcert.core import require_memory
from hullcert.core.quiet import ignoring_warnings
from hullcert.io import limits
from hullcert.io.text import listed

PARQUET = b"PAR1\x15"
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_typed(stream: io.BufferedReader) -> bool:
    """Whether `stream` holds typed cells, whose CSV has commas and decimal points."""
    return stream.peek(5).startswith((PARQUET, _ZIP, _OLE))


def typed_blocks(content: bytes, sheet: str | None) -> Iterator[str]:
    """The rows of a Parquet file, or of a workbook's one sheet of data, a line each."""
    is_parquet = content.startswith(PARQUET)
    with _reading(is_parquet, sheet):
        blocks, sheets = (list(_parquet(content)), {}) if is_parquet else ([], _sheets(content))
    filled = [name for name, text in sheets.items() if text.strip(',"\n')]
    if sheet not in sheets and (sheet is not None or len(filled) > 1):
        raise ValueError(f"the sheets are {listed(filled)}; name one with the sheet option")
    yield from blocks or [sheets[name] for name in ([sheet] if sheet else filled)]


def parquet_table(content: bytes, sheet: str | None) -> Any:
    """A Parquet file as an Arrow table, with the types of its schema."""
    with _reading(True, sheet):
        file = _parquet_file(content)
        n_cells = file.metadata.num_rows * file.metadata.num_columns
        require_memory(40 * n_cells, f"a table of {n_cells:,} cells", "use fewer rows")
        return file.read()


@contextlib.contextmanager
def _reading(is_parquet: bool, sheet: str | None) -> Iterator[None]:
    if is_parquet and sheet is not None:
        raise ValueError("the sheet option is for an Excel workbook, and this is a Parquet file")
    try:
        with ignoring_warnings():  # of styles, which are not read
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has many kinds of its own
        kind = "Parquet file" if is_parquet else "zip archive or spreadsheet workbook"
        raise ValueError(f"this {kind} cannot be read: {' '.join(str(error).split())}") from None


def _library(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"reading {purpose} needs {name.partition('.')[0]}: run "
            'pip install ".[files]" in hullcert\'s folder, or pip install openpyxl xlrd pyarrow'
        ) from None


def _sheets(content: bytes) -> dict[str, str]:
    if content.startswith(_OLE):
        xlrd = _library("xlrd", "an Excel workbook")
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

        def value(cell: Any) -> Any:  # dates and errors are both held as numbers
            if cell.ctype == xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if cell.value < 1 else moment
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

        return {
            own.name: _csv([[*map(value, row)] for row in own.get_rows()]) for own in book.sheets()
        }
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if not any(part.filename == "xl/workbook.xml" for part in parts):
        raise ValueError("it is not an .xlsx file; unpack it, or save the data as .xlsx or CSV")
    limits.check_limit(sum(part.file_size for part in parts), limits.MAX_TEXT_BYTES, "bytes", "it")
    load = _library("openpyxl", "an Excel workbook").load_workbook
    sheets = load(io.BytesIO(content), read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return {sheet.title: _csv(list(sheet.values)) for sheet in sheets}


def _csv(rows: list[Any]) -> str:
    def spelled(cell: Any) -> str:
        text = " ".join(str("" if cell is None else cell).split())
        return text.removesuffix(".0") if isinstance(cell, float) else text

    width, text = max(map(len, rows), default=0), io.StringIO()
    limits.check_limit(width * len(rows), limits.MAX_TEXT_BYTES, "cells", "a sheet")
    csv.writer(text, lineterminator="\n").writerows(
        [*map(spelled, row), *[""] * (width - len(row))] for row in rows
    )
    return text.getvalue()


def _parquet_file(content: bytes) -> Any:
    arrow, parquet = (_library(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    return parquet.ParquetFile(arrow.BufferReader(content))


def _parquet(content: bytes) -> Iterator[str]:
    arrow, arrow_csv = (_library(name, "Parquet") for name in ("pyarrow", "pyarrow.csv"))
    file = _parquet_file(content)
    names = file.schema_arrow.names
    limits.check_limit(file.metadata.num_rows * len(names), limits.MAX_TEXT_BYTES, "cells", "it")
    # pandas puts its index last, where CSV has it first.
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
    order = sorted(range(len(names)), key=lambda k: names[k] not in index)
    yield _csv([["" if names[k].startswith("__index_level_") else names[k] for k in order]])
    for batch in file.iter_batches(use_threads=False):
        columns, text = [batch.column(k) for k in order], io.BytesIO()
        for k, column in enumerate(columns):
            if arrow.types.is_floating(column.type):
                columns[k] = column.cast("double")
            elif arrow.types.is_nested(column.type) or "binary" in str(column.type):
                columns[k] = arrow.repeat("not a number", len(column))
        options = arrow_csv.WriteOptions(include_header=False)
        arrow_csv.write_csv(arrow.table(columns, names=names), text, options)
        # An empty line would be skipped in silence, not dropped as a missing value.
        lines = text.getvalue().decode().split("\n")[:-1]
        yield "".join((line or "NA") + "\n" for line in lines)
