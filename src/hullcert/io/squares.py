"""Finds the labels and the rows of a square matrix in text."""

import itertools

from hullcert.io.cells import clean_name, is_number, is_text, parse_cell
from hullcert.io.layout import note_skipped
from hullcert.io.rows import WHITESPACE, Row, filled_rows, is_comment


def labelled_rows(
    text: str, delimiter: str, notes: list[str]
) -> tuple[list[Row], list[str] | None]:
    """The rows of a square matrix without their labels, in the header's order, and the labels."""
    rows = filled_rows(text, delimiter)
    note_skipped([row for row in rows if is_comment(row)], "of comment", notes)
    rows = [row for row in rows if not is_comment(row)]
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
        is_labelled = all(is_text(row.cells[0]) for row in rows[start:end]) or (
            start > 0 and _are_numbered(rows[start:end], rows[start - 1])
        )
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
    are_labels = len(set(names)) == len(names) and names == [row.cells[0].strip() for row in below]
    return are_positions(names, len(below)) or are_labels


def _are_numbered(rows: list[Row], header: Row) -> bool:
    """Whether row numbers stand left of named columns, as R and pandas write them by default."""
    size, n_names = len(rows), sum(bool(cell.strip()) for cell in header.cells)
    is_wider = n_names == size == max(len(row.cells) for row in rows) - 1
    return is_wider and are_positions([row.cells[0].strip() for row in rows], size)


def are_positions(labels: list[str], count: int) -> bool:
    """Whether `labels` count that many things from 0 or from 1."""
    return any(labels == [str(k + first) for k in range(count)] for first in (0, 1))


def _is_bare_row(row: Row, above: list[Row], is_labelled: bool, position: int) -> bool:
    if any(is_text(cell) or is_number(cell) for cell in row.cells[is_labelled:]):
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
