"""Tells what a file holds: text, or values that have types of their own."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from hullcert.io import arrays, parquet, workbooks
from hullcert.io.arrays import Stored
from hullcert.io.parquet import Parquet
from hullcert.io.rows import Row
from hullcert.io.sources import Source, Stream, file_name, naming, opened, read_all
from hullcert.io.workbooks import Sheet, refuse_uncalculated


@contextlib.contextmanager
def content_of(source: Source, sheet: str | None) -> Iterator[Stream | Stored | Sheet | Parquet]:
    """An array, a sheet, a Parquet table, or else the bytes. Errors get the file's name."""
    if is_folder(source) and (parts := parquet.parts_of(folder := Path(file_name(source)))):
        with naming(source):
            _refuse_sheet(sheet)
            yield Parquet(parts, folder)
        return
    with opened(source) as stream:
        start = stream.peek(6)
        if start.startswith(arrays.MAGIC):
            yield arrays.read_array(stream)
        elif start.startswith(workbooks.MAGIC):
            yield workbooks.read_sheet(read_all(stream), sheet)
        else:
            _refuse_sheet(sheet)
            yield Parquet([read_all(stream)]) if start.startswith(parquet.MAGIC) else stream


def typed_rows(content: Sheet | Parquet) -> list[Row]:
    """Every row of a sheet or a Parquet table, with its cells as text."""
    if isinstance(content, Parquet):
        return content.rows()
    refuse_uncalculated(content.rows, range(len(content.rows[0].cells)))
    return content.rows


def is_folder(source: Source) -> bool:
    """Whether `source` is the path of a folder."""
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise ValueError("the sheet option is for an Excel workbook, and this is not one")
