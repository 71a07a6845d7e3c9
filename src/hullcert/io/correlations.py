"""Reads a correlation matrix: whole or one triangle, with or without labels."""

import itertools

import numpy as np

from hullcert.core import Array, check_choice, read_only, require_memory
from hullcert.io.arrays import as_matrix, read_array_or_bytes
from hullcert.io.cells import Kind
from hullcert.io.columns import Column, settle_decimal_mark
from hullcert.io.rows import Row, choose_delimiter
from hullcert.io.squares import labelled_rows
from hullcert.io.tables import Table, fill_names
from hullcert.io.text import Source, counted, decode, naming

_ROUNDING = 1e-6  # enough for a matrix that was computed in single precision


def read_correlation(
    path: Source,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a correlation matrix from delimited text or a .npy file.

    It may have labels above, at the left or both. One triangle may be absent, empty or all zeros,
    and the diagonal may be empty.

    Parameters
    ----------
    path, delimiter, decimal, encoding
        As in `read_table`.

    Returns
    -------
    Table
        Its ``values`` are symmetric, with ones on the diagonal.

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
    with naming(path):
        content = read_array_or_bytes(path)
        if isinstance(content, bytes):
            delimiter, text = choose_delimiter(
                decode(content, encoding, notes), delimiter, ragged=True
            )
            rows, names = labelled_rows(text, delimiter, notes)
            matrix = _grid(rows, fill_names(names, len(rows)), decimal, delimiter, notes)
            lines, unit = np.array([row.line for row in rows]), "line"
        else:
            matrix, names = as_matrix(content)
            if matrix.shape[0] != matrix.shape[1]:
                raise ValueError(f"the array must be square, but its shape is {matrix.shape}")
            lines, unit = np.arange(1, len(matrix) + 1), "row"
        names = fill_names(names, len(matrix))
        matrix = _completed(matrix, [f"{unit} {line}" for line in lines], names, notes)
    return Table(read_only(matrix), tuple(names), read_only(lines), tuple(notes))


def _grid(
    rows: list[Row], names: list[str], decimal: str | None, delimiter: str, notes: list[str]
) -> Array:
    """The entries where they stand, with NaN for those that are absent."""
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
    padded = [
        [""] * (size - len(cells)) + cells if is_upper else cells + [""] * (size - len(cells))
        for _, cells in rows
    ]
    columns = [Column(name) for name in names]
    for column, cells in zip(columns, zip(*padded, strict=True), strict=True):
        column.extend(cells, [row.line for row in rows])
        if Kind.TEXT in column.examples:
            raise ValueError(f"{column.describe(Kind.TEXT)} is not a number")
    # No correlation reaches a thousand, so the mark of 1,000 is a decimal one.
    if decimal is None and any(Kind.COMMA_OR_THOUSANDS in column.examples for column in columns):
        decimal = ","
    elif decimal is None and not any(Kind.COMMA in column.examples for column in columns):
        decimal = "."
    settle_decimal_mark(columns, decimal, delimiter, notes)
    return np.column_stack([column.values() for column in columns])


def _completed(matrix: Array, rows: list[str], names: list[str], notes: list[str]) -> Array:
    def entry(k: int, l: int) -> str:
        return f"{rows[k]}, column {names[l]}"

    diagonal = np.eye(len(matrix), dtype=bool)
    for k, l in np.argwhere(diagonal & (np.abs(matrix - 1) > _ROUNDING))[:1]:
        raise ValueError(f"{entry(k, l)} is {matrix[k, l]}, but the diagonal must be 1")
    for k, l in np.argwhere(np.abs(matrix) > 1 + _ROUNDING)[:1]:
        raise ValueError(f"{entry(k, l)} is {matrix[k, l]}, but a correlation is from -1 to 1")
    matrix = np.where(diagonal, 1.0, matrix)
    lower = np.tri(len(matrix), k=-1, dtype=bool)
    for side, half in (("upper", lower.T), ("lower", lower)):
        # A single zero is as likely to be a slip as to be a triangle.
        if half.sum() > 1 and not matrix[half].any() and np.nan_to_num(matrix.T[half]).any():
            matrix[half] = np.nan
            notes.append(f"the {side} triangle is all zeros, so it was taken as absent")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for k, l in np.argwhere(np.isnan(matrix))[:1]:
        raise ValueError(f"{entry(k, l)} is missing, and so is {entry(l, k)}")
    for k, l in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1]:
        raise ValueError(
            f"the matrix is not symmetric: {entry(k, l)} is {matrix[k, l]}, "
            f"but {entry(l, k)} is {matrix[l, k]}"
        )
    return np.clip(np.where(lower, matrix.T, matrix), -1, 1)
