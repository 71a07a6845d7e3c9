"""The one reader of tables."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from hullcert.core import Array, as_real_array, check_choice, read_only
from hullcert.core.phrases import counted
from hullcert.io.arrays import Stored
from hullcert.io.cells import is_text
from hullcert.io.contents import content_of
from hullcert.io.delimiters import ONE_COLUMN, choose_delimiter
from hullcert.io.foreign import refuse_mesh
from hullcert.io.parquet import Parquet
from hullcert.io.rows import Row, sample_rows
from hullcert.io.sources import Source, Stream, text_blocks
from hullcert.io.tables.body import Body
from hullcert.io.tables.layout import Layout, choose_layout
from hullcert.io.tables.numerals import Numerals
from hullcert.io.tables.request import Request
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.table import Table, fill_names
from hullcert.io.tables.typed import parquet_grid, sheet_grid, sheet_layout
from hullcert.io.tables.variables import choose_columns, read_variables
from hullcert.io.workbooks import Sheet

_FILLED_LINE = re.compile(r"^[ \t,;]*[^#\s,;]", re.MULTILINE)


def read_table(
    path: Source,
    columns: Iterable[str] | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[float] = (),
    encoding: str | None = None,
    order: Mapping[str, Sequence[str]] | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the complete rows of a table: delimited text, Excel, Parquet or a .npy file.

    Parameters
    ----------
    path : path or open file
        It may be compressed with gzip, bzip2 or xz, or be a folder of Parquet parts.
    columns : list of str, optional
        Names, or positions such as ``"1"`` for the first; ``"..."`` stands for the columns
        between its neighbours. By default, all but those of text and of identifiers.
    header : bool, optional
        Whether the file has a row of names.
    delimiter : str, optional
        One character. A space stands for any run of white space.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : list of float, optional
        Codes such as -99 that stand for a missing value, as an empty cell and NA always do.
    encoding : str, optional
        Like `header`, `delimiter` and `decimal`, it is found from the content by default.
    order : dict of str to list of str, optional
        The labels of columns of text, from low to high. They are read as 0, 1, 2, ... A column
        of two labels needs no order if `columns` names it, nor does Parquet's ordered category.
    sheet : str, optional
        The name of a workbook's sheet, where more than one holds data.

    Returns
    -------
    Table
        The rows that have a number in every chosen column. Its ``notes`` tell what was left out.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. The message names the line and the column.
    ImportError
        For Excel or Parquet without the ``files`` extra.

    See Also
    --------
    read_correlation, read_graph

    Examples
    --------
    >>> import io
    >>> table = read_table(io.StringIO("site;depth;count\\nA;1,5;3\\nB;2,25;NA\\nC;4;7\\n"))
    >>> table.columns, table.values.tolist()
    (('depth', 'count'), [[1.5, 3.0], [4.0, 7.0]])
    >>> print(*table.notes, sep="\\n")
    left out 1 column of text: site
    dropped 1 of 3 rows for missing values (the first is line 3, column count)
    """
    if order is not None and not isinstance(order, Mapping):
        raise TypeError(f"order must map names of columns to lists of labels, not {order!r}")
    request = Request(columns, header, delimiter, decimal, encoding, sheet, order or {}, False)
    return _read(path, request, missing)


def read_factors(
    path: Source,
    columns: Iterable[str] | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """As `read_table`, but text is numbered as it first appears, and no value may be missing."""
    request = Request(columns, header, delimiter, decimal, encoding, sheet, {}, True)
    return _read(path, request, missing)


def _read(path: Source, request: Request, missing: Sequence[float]) -> Table:
    if request.decimal is not None:
        check_choice("decimal", request.decimal, (".", ","))
    if request.header is not None and not isinstance(request.header, bool):
        raise TypeError(f"header must be True, False or None, not {request.header!r}")
    if isinstance(request.columns, Iterator):  # it is read twice
        request = dataclasses.replace(request, columns=list(request.columns))
    codes = as_real_array("missing", missing, 1)
    notes: list[str] = []
    with content_of(path, request.sheet) as content:
        if isinstance(content, Stored):
            table, unit = _array_table(content, request), "row"
        else:
            table, unit = _variables(content, request, notes), "line"
        return _complete_rows(table, unit, codes, request.has_factors, notes)


def _variables(content: Stream | Sheet | Parquet, request: Request, notes: list[str]) -> Table:
    if isinstance(content, Parquet):
        choice = choose_columns(fill_names(content.names, 0), request)
        grid, choice = parquet_grid(content, choice, request.columns is not None)
    elif isinstance(content, Sheet):
        layout = sheet_layout(content, request, notes)
        choice = choose_columns(fill_names(layout.names, layout.width), request)
        grid = sheet_grid(content, layout, choice, notes)
    else:
        blocks, layout, delimiter = open_text(content, request, notes)
        choice = choose_columns(fill_names(layout.names, layout.width), request)
        grid = Body(blocks, layout, delimiter).read(choice.labelled, choice.labels, notes)
    return read_variables(grid, choice, request, notes)


def _array_table(array: Stored, request: Request) -> Table:
    if request.order:
        raise ValueError("an array holds no text, so its columns take no order")
    values, names = array.values, fill_names(array.names, len(array.columns))
    chosen = list(range(len(names)))
    if request.columns is not None:
        chosen = select_columns(names, request.columns)
        values = values[:, chosen]
    for k in chosen:
        (numerals := Numerals()).see_integers(array.columns[k])
        numerals.refuse_merged(names[k])
    return Table(values, tuple(names[k] for k in chosen), np.arange(1, len(values) + 1), ())


def open_text(
    stream: Stream, request: Request, notes: list[str]
) -> tuple[Iterator[str], Layout, str]:
    """The text in blocks, and its layout and delimiter."""
    blocks = text_blocks(stream, request.encoding, notes)
    top = _top(blocks)
    refuse_mesh(top)
    delimiter, top = choose_delimiter(top, request.delimiter)
    sample = sample_rows(top, delimiter)
    is_guessed = delimiter == "," and request.delimiter is None
    if is_guessed and _is_one_column(sample, request.decimal, request.header):
        delimiter, sample = ONE_COLUMN, sample_rows(top, ONE_COLUMN)
    layout = choose_layout(sample, request, delimiter, '\n"' in top, notes)
    return itertools.chain([top], blocks), layout, delimiter


def _top(blocks: Iterator[str]) -> str:
    """Enough blocks to show the layout: 250 lines that are no comments, or 30 long ones."""
    taken, n_lines = [], 0
    for block in blocks:
        taken.append(block)
        n_lines += len(_FILLED_LINE.findall(block))
        if n_lines >= (250 if len(taken) < 8 else 30):
            break
    return "".join(taken)


def _is_one_column(rows: list[Row], decimal: str | None, header: bool | None) -> bool:
    """Whether rows that were split at commas are single numbers with decimal commas."""
    body = list(
        itertools.dropwhile(lambda row: len(row.cells) == 1 and is_text(row.cells[0]), rows)
    )
    if not body or any(len(row.cells) > 2 or is_text(",".join(row.cells)) for row in body):
        return False
    has_points = any("." in cell for row in body for cell in row.cells)
    if decimal is None and header is not False and len(body) < len(rows) and not has_points:
        raise ValueError(
            f"line {body[0].line} may be two columns or one with a decimal comma, and no header "
            "says which; set the decimal option to '.' or ','"
        )
    return decimal == ","


def _complete_rows(
    table: Table, unit: str, codes: Array, needs_all: bool, notes: list[str]
) -> Table:
    """`table` without the rows that have a gap or a missing code. `needs_all` refuses those."""
    values, names, lines = table.values, table.columns, table.lines

    def first(mask: Array) -> str:
        row, k = divmod(int(mask.argmax()), len(names))
        return f"{unit} {lines[row]}, column {names[k]}"

    if np.isinf(values).any():
        raise ValueError(f"{first(np.isinf(values))} is infinite or too large")
    absent, flattened = np.isnan(values), list[str]()
    for code in codes:
        absent |= (values == code) & [name not in table.labels for name in names]
    if absent.any():
        if needs_all:
            raise ValueError(f"{first(absent)} has no value; fill it in, or remove that row")
        kept = np.ones(len(values), bool)
        kept[np.flatnonzero(absent) // len(names)] = False
        if not kept.any():
            worst = absent.sum(axis=0).argmax()
            raise ValueError(
                f"no row is complete: column {names[worst]} lacks "
                f"{absent[:, worst].sum():,} of {counted(len(values), 'value')}; "
                "imitate takes a table with gaps"
            )
        notes.append(
            f"dropped {len(kept) - kept.sum():,} of {len(kept):,} rows for missing values "
            f"(the first is {first(absent)})"
        )
        whole, values, lines = values, values.compress(kept, axis=0), lines[kept]
        for k in np.flatnonzero((values == values[0]).all(axis=0)):
            if (whole[~absent[:, k], k] != values[0, k]).any():
                flattened.append(names[k])
    values = np.ascontiguousarray(values)
    return Table(
        read_only(values),
        names,
        read_only(lines),
        tuple(notes),
        table.labels,
        len(absent) - len(values),
        tuple(flattened),
    )
