"""Reads a sheet of an Excel workbook as rows of cells that keep their types."""

import datetime
import functools
import io
import itertools
import operator
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from hullcert.core import require_memory
from hullcert.core.packages import import_optional
from hullcert.core.phrases import listed
from hullcert.io import limits
from hullcert.io.libraries import reading
from hullcert.io.rows import Row, Verbatim

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAGIC = (_ZIP, _OLE)

_KIND = "zip archive or spreadsheet workbook"
_ERROR = "#N/A"  # stands for every error
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_AWAITS_CALCULATION = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_CELL_BYTES, _BLANK_BYTES = 250, 40  # of memory, until the table is built
_BYTES_PER_XML_BYTE = 8  # a cell takes at least 30 bytes of XML
_WIDEST_GAP = 100  # of empty columns that is kept, so that columns can be chosen by position

_Cells: TypeAlias = Iterator[tuple[int, int, Any]]  # row from 1, column from 0, and value


class Number(str):
    """A cell that holds a number, with all its digits."""

    __slots__ = ()


class Moment(str):
    """A cell that holds a date, in ISO form."""

    __slots__ = ()


class Uncalculated(str):
    """A formula with no stored result. It reads "0", so the layout treats it as a number."""

    __slots__ = ()


class Sheet(NamedTuple):
    """The rows that are not empty, all of one length. A cell of text is `Verbatim`."""

    rows: list[Row]


def read_sheet(content: bytes, name: str | None) -> Sheet:
    """The sheet of that `name`, or the only one that holds data."""
    with reading(_KIND):
        sheets = _xls_sheets(content) if content.startswith(_OLE) else _xlsx_sheets(content)
        names = [name] if name in sheets else list(sheets)
        filled = [own for own in names if len(sheets) == 1 or next(sheets[own](), None)]
    if name not in sheets and (name is not None or len(filled) > 1):
        raise ValueError(f"the sheets are {listed(filled)}; name one with the sheet option")
    rows: dict[int, dict[int, str]] = {}
    text = functools.cache(Verbatim)  # the file holds a repeated text once, and so do the rows
    with reading(_KIND):
        for line, k, value in sheets[filled[0]]() if filled else ():
            rows.setdefault(line, {})[k] = text(value) if type(value) is str else _spelled(value)
    if not rows:
        raise ValueError("the file is empty" if name is None else f"the sheet {name} is empty")
    return Sheet(_padded(rows))


def refuse_uncalculated(rows: Iterable[Row], columns: Iterable[int]) -> None:
    """Raise `ValueError` if one of these cells is a formula with no result."""
    for row, k in itertools.product(rows, columns):
        if isinstance(row.cells[k], Uncalculated):
            raise ValueError(
                f"line {row.line}, column {k + 1} has a formula that was never calculated; "
                "recalculate the workbook in a spreadsheet program and save it, or write values"
            )


def _spelled(value: Any) -> str:
    if isinstance(value, Uncalculated):
        return value
    if isinstance(value, datetime.date):
        return Moment(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    return Verbatim(value)


def _padded(rows: dict[int, dict[int, str]]) -> list[Row]:
    """The rows, filled to one length with empty cells.

    A very wide run of empty columns shrinks to one, so that a stray cell far to the right does not
    add thousands.
    """
    columns: list[int] = []
    for before, k in itertools.pairwise([-1, *sorted(set().union(*rows.values()))]):
        columns += range(before + 1 if k - before <= _WIDEST_GAP else k - 1, k + 1)
    n_bytes = _BLANK_BYTES * len(rows) * len(columns) + _CELL_BYTES * sum(map(len, rows.values()))
    size = f"a sheet of {len(rows):,} rows and {len(columns):,} columns"
    limits.check_limit(len(rows) * len(columns), limits.MAX_CELLS, "cells", size)
    require_memory(n_bytes, size, "save it as CSV, or use fewer rows")
    return [Row(line, [cells.get(k, "") for k in columns]) for line, cells in rows.items()]


def _is_filled(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else value is not None


def _xls_sheets(content: bytes) -> dict[str, Callable[[], _Cells]]:
    xlrd = import_optional("xlrd", "reading an Excel workbook")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:  # dates, flags and errors are all held as numbers
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return _ERROR if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def cells(sheet: Any) -> _Cells:
        for line, row in enumerate(sheet.get_rows(), start=1):
            yield from ((line, k, value(c)) for k, c in enumerate(row) if _is_filled(c.value))

    return {sheet.name: functools.partial(cells, sheet) for sheet in book.sheets()}


def _xlsx_sheets(content: bytes) -> dict[str, Callable[[], _Cells]]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is not an .xlsx file; unpack it, or save the data as .xlsx or CSV")
    parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    size = sum(part.file_size for part in archive.infolist())
    limits.check_limit(size, limits.MAX_TEXT_BYTES, "bytes", "it")
    largest = max(part.file_size for part in parts)
    job = f"a workbook that unpacks to {size:,} bytes"
    require_memory(_BYTES_PER_XML_BYTE * largest, job, "save it as CSV, or use fewer rows")
    settings = archive.read("xl/workbook.xml")
    if b"purl.oclc.org/ooxml/spreadsheetml" in settings:
        raise ValueError("it is in the Strict Open XML format; save it as an Excel Workbook or CSV")
    load = import_optional("openpyxl", "reading an Excel workbook").load_workbook
    # openpyxl gives either the formulas or their results.
    results = load(io.BytesIO(content), read_only=True, data_only=True)
    has_formulas = any(_FORMULA.search(archive.read(part)) for part in parts)
    formulas = load(io.BytesIO(content), read_only=True) if has_formulas else None
    is_stale = bool(_AWAITS_CALCULATION.search(settings))
    return {
        own.title: functools.partial(_xlsx_cells, own, formulas and formulas[own.title], is_stale)
        for own in results.worksheets
    }


def _xlsx_cells(results: Any, formulas: Any, is_stale: bool) -> _Cells:
    """The filled cells, with `Uncalculated` for each formula that has no result.

    A program that cannot calculate either stores no result, or stores 0 and marks the workbook for
    recalculation, which `is_stale` tells.
    """
    written = _stored(formulas) if formulas else ()
    places = {(line, k) for line, k, cell in written if cell.data_type == "f"}
    zeros, calculated = list[tuple[int, int, Any]](), set[int]()
    for line, k, cell in _stored(results):
        value = _ERROR if cell.data_type == "e" else cell.value
        if (line, k) in places:
            # An empty cell of type "str" is the result "".
            if value is None and cell.data_type != "str":
                value = Uncalculated(0)
            elif is_stale and value == 0 and cell.data_type != "b":
                zeros.append((line, k, value))
            else:
                calculated.add(k)
        if _is_filled(value):
            yield line, k, value
    # It may also have been given the results, so a 0 is trusted if its column has other results.
    yield from ((line, k, Uncalculated(0)) for line, k, _ in zeros if k not in calculated)


def _stored(sheet: Any) -> _Cells:
    """The cells that the file has, without the thousands that openpyxl may put between them."""
    absent = import_optional("openpyxl.cell.read_only", "reading an Excel workbook").EMPTY_CELL
    sheet.reset_dimensions()  # some writers state them wrongly
    for line, row in enumerate(sheet.rows, start=1):
        for cell in filter(functools.partial(operator.is_not, absent), row) if row else ():
            yield line, cell.column - 1, cell
