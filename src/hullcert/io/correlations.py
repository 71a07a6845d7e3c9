"""Reads a correlation matrix: whole or one triangle, with or without labels."""

import itertools

import numpy as np

from hullcert.core import Array, check_choice, read_only, require_memory
from hullcert.io.arrays import as_matrix, read_array_or_bytes
from hullcert.io.cells import Kind, clean_name, is_number, is_text, parse_cell
from hullcert.io.columns import Column, settle_decimal_mark
from hullcert.io.layout import note_skipped
from hullcert.io.rows import WHITESPACE, Row, choose_delimiter, is_comment, is_filler, split_rows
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


def labelled_rows(
    text: str, delimiter: str, notes: list[str]
) -> tuple[list[Row], list[str] | None]:
    """The rows of a square matrix without their labels, in the header's order, and the labels."""
    rows = [row for row in split_rows(text, delimiter) if not is_filler(row)]
    note_skipped([row for row in rows if is_comment(row)], "of comment", notes)
    rows = _without_margins([row for row in rows if not is_comment(row)])
    filled = [k for k, row in enumerate(rows) if _has_entries(row)]
    if not filled:
        raise ValueError("no row of numbers was found")
    start, end = filled[0], filled[-1] + 1
    if _is_numeric_header(rows[start], rows[start + 1 : end]):
        start += 1
        is_labelled = any(len(row.cells) > end - start for row in rows[start:end]) or (
            [row.cells[0] for row in rows[start:end]] == rows[start - 1].cells[start - end :]
        )
    else:
        is_labelled = all(is_text(row.cells[0]) for row in rows[start:end])
    # A triangle without its diagonal has a first or a last row with no number.
    if start > 0 and _is_bare_row(rows[start - 1], rows[: start - 1], is_labelled, 0):
        start -= 1
    elif end < len(rows) and _is_bare_row(rows[end], rows[:start], is_labelled, -1):
        end += 1
    above, body = rows[:start], rows[start:end]
    labels = None
    if is_labelled:
        split = [_split_label(row, delimiter) for row in body]
        labels, body = [label for label, _ in split], [row for _, row in split]
    names = [clean_name(cell) for cell in above[-1].cells][-len(body) - 1 :] if above else []
    if above and len(above[-1].cells) - len(body) in (0, int(is_labelled)) and names[-1]:
        names = names[-len(body) :]
        above.pop()
        if labels and names != labels and sorted(names) == sorted(set(labels)):
            body = [body[labels.index(name)] for name in names]
        elif labels and not all(map(is_number, labels)):
            if set(labels) & set(names) and labels != names:
                row, label = next(
                    (r, a) for r, a, b in zip(body, labels, names, strict=True) if a != b
                )
                raise ValueError(f"line {row.line}: the label {label!r} does not match the header")
            names = labels
    else:
        names = labels or []
    note_skipped(above, "above the matrix", notes)
    note_skipped(rows[end:], "below the matrix", notes)
    return body, names or None


def _without_margins(rows: list[Row]) -> list[Row]:
    for row in rows:
        while not row.cells[-1].strip():
            row.cells.pop()
    margin = min((_count_blanks(row.cells) for row in rows), default=0)
    if (len(rows) > 1 and any(is_text(row.cells[margin]) for row in rows)) or any(
        parse_cell(row.cells[margin])[0] == 1 for row in rows[:1]
    ):
        return [Row(row.line, row.cells[margin:]) for row in rows]
    return rows


def _count_blanks(cells: list[str]) -> int:
    return next(k for k, cell in enumerate(cells) if cell.strip())


def _has_entries(row: Row) -> bool:
    """Whether `row` is a label of any length, then mostly numbers."""
    cells = list(itertools.dropwhile(is_text, row.cells))
    numbers = [parse_cell(cell)[0] for cell in cells if is_number(cell)]
    is_title = len(numbers) == 1 and abs(numbers[0]) > 1 and len(cells) < len(row.cells)
    return len(numbers) > sum(map(is_text, cells)) and not is_title


def _is_numeric_header(row: Row, below: list[Row]) -> bool:
    """Whether `row` numbers the columns, as 0, 1, 2 or 1, 2, 3, or by the labels of the rows."""
    cells = [cell.strip() for cell in row.cells]
    corner, names = cells[: -len(below)], cells[-len(below) :]
    if len(below) < 2 or len(corner) > 1 or any(map(is_number, corner)):
        return False
    runs = [[str(k + first) for k in range(len(below))] for first in (0, 1)]
    are_labels = len(set(names)) == len(names) and names == [row.cells[0].strip() for row in below]
    return names in runs or are_labels


def _is_bare_row(row: Row, above: list[Row], is_labelled: bool, position: int) -> bool:
    if any(map(is_text, row.cells[is_labelled:])):
        return False
    if not is_labelled or len(row.cells) > 1:
        return True
    names = [clean_name(cell) for cell in above[-1].cells if cell.strip()] if above else []
    return len(names) > 1 and clean_name(row.cells[0]) in (
        names[:2] if position == 0 else names[-1:]
    )


def _split_label(row: Row, delimiter: str) -> tuple[str, Row]:
    length = 1
    if delimiter == WHITESPACE:
        length += len(list(itertools.takewhile(is_text, row.cells[1:])))
    return clean_name(" ".join(row.cells[:length])), Row(row.line, row.cells[length:])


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
