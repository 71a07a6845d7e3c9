"""Reads a correlation matrix: whole or one triangle, with or without labels."""

import itertools
from typing import Literal

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import Array, check_choice, read_only, require_memory
from hullcert.core.phrases import counted, listed
from hullcert.io.arrays import Stored
from hullcert.io.cells import BRACKETED, Kind, parse_cell
from hullcert.io.contents import content_of, typed_rows
from hullcert.io.delimiters import choose_delimiter
from hullcert.io.parquet import Parquet
from hullcert.io.rows import WHITESPACE, Row, filled_rows, trimmed
from hullcert.io.sources import Source, text_blocks
from hullcert.io.squares import labelled_rows
from hullcert.io.tables.columns import Column, apply_mark, decimal_mark, parsed_cells
from hullcert.io.tables.pairs import pair_rows, read_pairs
from hullcert.io.tables.printed import cells_without_marks, coefficient_rows, without_marks
from hullcert.io.tables.table import Table, fill_names
from hullcert.io.workbooks import Sheet

_ROUNDING = 1e-6  # enough for a matrix that was computed in single precision


def read_correlation(
    path: Source,
    *,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a correlation matrix: plain, or as R, Stata, SPSS, SAS and journals print it.

    It may have labels above, at the left or both. One triangle may be absent, empty or all zeros,
    and the diagonal may be empty. It may also be a list of pairs, each as two names and then a
    number, or a low and a high end.

    Parameters
    ----------
    path : path or open file
        Text, which may be compressed, an Excel workbook, Parquet or a .npy file.
    delimiter : str, optional
        One character. A space stands for any run of white space.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Like `delimiter` and `decimal`, it is found from the content by default.
    sheet : str, optional
        The name of a workbook's sheet, where more than one holds data.

    Returns
    -------
    Table
        Its ``values`` are symmetric, with ones on the diagonal, and NaN for a pair that is unknown.
        If a list has intervals, a last axis holds their two ends.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. The message names the line and the column.
    ImportError
        For Excel or Parquet without the ``files`` extra.

    See Also
    --------
    read_table, hullcert.calibrate

    Examples
    --------
    >>> import io
    >>> matrix = read_correlation(io.StringIO("a 1\\nb 0.3 1\\n"))
    >>> matrix.columns, matrix.values.tolist()
    (('a', 'b'), [[1.0, 0.3], [0.3, 1.0]])
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    notes: list[str] = []
    with content_of(path, sheet) as content:
        if isinstance(content, Stored):
            matrix, names = content.values, content.names
            if matrix.shape[0] != matrix.shape[1]:
                raise ValueError(f"the array must be square, but its shape is {matrix.shape}")
            lines, unit = np.arange(1, len(matrix) + 1), "row"
        else:
            if isinstance(content, Sheet | Parquet):
                rows = trimmed(cells_without_marks(typed_rows(content), notes))
                delimiter, decimal = ",", "."  # as `typed_rows` writes numbers
            else:
                text = without_marks("".join(text_blocks(content, encoding, notes)), notes)
                delimiter, text = choose_delimiter(text, delimiter, ragged=True)
                rows = filled_rows(text, delimiter)
            rows = coefficient_rows(rows, notes)
            if listed_pairs := pair_rows(rows, delimiter != WHITESPACE, notes):
                return read_pairs(listed_pairs, notes)
            rows, names = labelled_rows(rows, delimiter == WHITESPACE, notes)
            matrix = _entries(rows, fill_names(names, len(rows)), decimal, delimiter, notes)
            lines, unit = np.array([row.line for row in rows]), "line"
        names = fill_names(names, len(matrix))
        matrix = _completed(matrix, [f"{unit} {line}" for line in lines], names, notes)
    return Table(read_only(matrix), tuple(names), read_only(lines), tuple(notes))


def _entries(
    rows: list[Row], names: list[str], decimal: str | None, delimiter: str, notes: list[str]
) -> Array:
    """The square matrix of the entries in `rows`, with NaN for those that are absent."""
    size, lengths = len(rows), [len(row.cells) for row in rows]
    for row in rows:
        if len(row.cells) > size:
            raise ValueError(
                f"line {row.line} has {counted(len(row.cells), 'entry', 'entries')}, but the "
                f"matrix has {counted(size, 'row')}; it must be square"
            )
    if max(lengths) < size - 1:
        raise ValueError(
            f"the matrix has {counted(size, 'row')} but only {counted(max(lengths), 'column')}; "
            "it must be square"
        )
    require_memory(64 * size**2, "this matrix", "use fewer variables")
    is_upper = all(a == b + 1 for a, b in itertools.pairwise(lengths))
    if delimiter == WHITESPACE and not is_upper and min(lengths) < size:
        # Without delimiters, only the shape of a triangle tells which entries are absent.
        for k, row in enumerate(rows):
            lacks_diagonal = k == size - 1 > 1 and abs(parse_cell("".join(row.cells[-1:]))[0]) < 1
            if lengths[k] != lengths[0] + k and not (lacks_diagonal and lengths[k] == k):
                entries = counted(lengths[k], "entry", "entries")
                raise ValueError(f"line {row.line} has {entries}, which fits no triangle")
    padded = [
        [""] * (size - len(cells)) + cells if is_upper else cells + [""] * (size - len(cells))
        for _, cells in rows
    ]
    if bracketed := [k for k, cells in enumerate(padded) if BRACKETED.fullmatch(cells[k])]:
        notes.append("the diagonal has numbers in brackets, such as reliabilities; 1 was used")
    for k in bracketed:
        padded[k][k] = ""
    parser = RowParser(parse_cell, [True] * size)
    for row, cells in zip(rows, padded, strict=True):
        parser.add(cells, row.line)
    columns = list(map(Column, names, parser.examples, parser.counts))
    if texts := [column for column in columns if Kind.TEXT in column.examples]:
        raise ValueError(f"{texts[0].describe(Kind.TEXT)} is not a number")
    # No correlation reaches a thousand, so the mark of 1,000 is a decimal one.
    seen = {kind for column in columns for kind in column.examples}
    if Kind.COMMA_OR_THOUSANDS in seen or Kind.COMMA not in seen:
        decimal = decimal or ("," if Kind.COMMA_OR_THOUSANDS in seen else ".")
    values, kinds = parsed_cells(parser)
    apply_mark(decimal_mark(columns, decimal, delimiter, notes), columns, values, kinds)
    return values


def _completed(matrix: Array, rows: list[str], names: list[str], notes: list[str]) -> Array:
    """The checked, symmetric matrix, with an absent triangle copied from the other one."""

    def entry(k: int, l: int) -> str:
        return f"{rows[k]}, column {names[l]}"

    diagonal = np.eye(len(matrix), dtype=bool)
    if len(bad := np.argwhere(diagonal & (np.abs(matrix - 1) > _ROUNDING))):
        k, l = bad[0]
        raise ValueError(f"{entry(k, l)} is {matrix[k, l]}, but the diagonal must be 1")
    if len(bad := np.argwhere(np.abs(matrix) > 1 + _ROUNDING)):
        k, l = bad[0]
        raise ValueError(f"{entry(k, l)} is {matrix[k, l]}, but a correlation is from -1 to 1")
    matrix = np.where(diagonal, 1.0, matrix)
    lower = np.tri(len(matrix), k=-1, dtype=bool)
    for side, half in (("upper", lower.T), ("lower", lower)):
        # A triangle of zeros is absent. In a 2 by 2 matrix, the one zero could be a mistake.
        if half.sum() > 1 and not matrix[half].any() and np.nan_to_num(matrix.T[half]).any():
            matrix[half] = np.nan
            notes.append(f"the {side} triangle is all zeros, so it was taken as absent")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if unknown := [
        f"{names[k]} with {names[l]}" for k, l in np.argwhere(np.triu(np.isnan(matrix)))
    ]:
        if len(unknown) == lower.sum():
            raise ValueError("the matrix has no correlation in it")
        notes.append(f"missing on both sides, and so unknown: {listed(unknown)}")
    if len(bad := np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)):
        k, l = bad[0]
        raise ValueError(
            f"the matrix is not symmetric: {entry(k, l)} is {matrix[k, l]}, "
            f"but {entry(l, k)} is {matrix[l, k]}"
        )
    return np.clip(np.where(lower, matrix.T, matrix), -1, 1)
