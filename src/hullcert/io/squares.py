"""Finds the labels and the rows of a square matrix in text."""

from hullcert.core.phrases import counted, listed
from hullcert.io.cells import clean_name, is_number, is_text, parse_cell
from hullcert.io.panels import has_entries, is_numbered_header, named_rows, note_beside, split_label
from hullcert.io.rows import Row, as_data, has_number_sign, is_comment, note_skipped

_MOST_TITLES = 20  # above the matrix, or beside it


def labelled_rows(
    rows: list[Row], is_spaced: bool, notes: list[str]
) -> tuple[list[Row], list[str] | None]:
    """The rows of a square matrix without their labels, in the header's order, and the labels."""
    rows = _with_hash_labels(rows)
    note_skipped([row for row in rows if is_comment(row)], "of comment", notes)
    rows = [row for row in rows if not is_comment(row)]
    rows = _without_leading_columns(rows, notes)
    filled = [k for k, row in enumerate(rows) if has_entries(row)]
    if not filled:
        raise ValueError("no row of numbers was found")
    start, end = filled[0], filled[-1] + 1
    below = filled[1:] if is_numbered_header(rows[start]) else filled
    is_named = [bool(split_label(rows[k], is_spaced)[0]) for k in below]
    if is_named and is_named[0] and (all(is_named) or sum(is_named) > 1):
        return named_rows(rows, is_spaced, notes)
    # A symmetric matrix that lacks its first entry looks like one with numbers as labels. A row of
    # names above it, one for each row, shows that it is not.
    top = rows[start - 1].cells if start and not is_spaced else []
    has_names = len(top) == end - start and all(map(is_text, top))
    if not has_names and is_numeric_header(rows[start], rows[start + 1 : end]):
        start += 1
        widths = {len(row.cells) for row in rows[start - 1 : end]}
        is_numbered = any(len(row.cells) > end - start for row in rows[start:end]) or (
            [row.cells[0] for row in rows[start:end]] == rows[start - 1].cells[start - end :]
            # In a full square, the first column is entries that happen to match.
            and widths != {end - start}
        )
    else:
        is_numbered = start > 0 and _are_numbered(rows[start:end], rows[start - 1])
    # A triangle without its diagonal has a first or a last row with no number.
    if start > 0 and _is_bare(rows[start - 1]):
        start -= 1
    elif end < len(rows) and _is_bare(rows[end]):
        end += 1
    above, body, names = rows[:start], rows[start:end], None
    if is_numbered:
        names = [clean_name(row.cells[0]) for row in body]
        body = [Row(line, cells[1:]) for line, cells in body]
    if above and len(above[-1].cells) - len(body) in (0, int(is_numbered)):
        labels, names = names, [clean_name(cell) for cell in above.pop().cells[-len(body) :]]
        if labels and sorted(names) == sorted(set(labels)):
            body = [body[labels.index(name)] for name in names]
    elif above and len(body) < len(above[-1].cells) == max(len(row.cells) for row in body):
        header = above[-1]
        raise ValueError(
            f"line {header.line} names {len(header.cells)} columns, but the matrix has "
            f"{counted(len(body), 'row')}; it must be square, so remove those that are no part of "
            f"it, among {listed(header.cells)}"
        )
    note_skipped(above + rows[end:], "outside the matrix", notes)
    return body, names


def are_positions(labels: list[str], count: int) -> bool:
    """Whether `labels` count that many things from 0 or from 1."""
    return any(labels == [str(k + first) for k in range(count)] for first in (0, 1))


def are_row_labels(names: list[str], rows: list[Row]) -> bool:
    """Whether `names` are distinct, and each begins its own row. 2020 matches 2020.0."""

    def key(cell: str) -> float | str:
        return parse_cell(cell)[0] if is_number(cell) else cell.strip()

    keys = list(map(key, names))
    return len(set(keys)) == len(keys) and keys == [key(row.cells[0]) for row in rows]


def is_numeric_header(row: Row, below: list[Row]) -> bool:
    """Whether `row` names the columns by numbers: positions, the rows' labels, or codes."""
    cells = [cell.strip() for cell in row.cells]
    corner, names = cells[: -len(below)], cells[-len(below) :]
    if len(below) < 2 or len(corner) > 1 or any(map(is_number, corner)):
        return False
    are_labels = are_row_labels(names, below)
    # A symmetric matrix with an empty diagonal also has a first row equal to its first column, so
    # labels need more evidence: a number on the diagonal, or a name that is no correlation.
    has_diagonal = any(map(is_number, below[0].cells[1:2])) or not all(
        abs(parse_cell(name)[0]) <= 1 for name in names
    )
    # Distinct integers above 1 are names too, if the rows below form a square without them.
    are_codes = all(name.isdecimal() and parse_cell(name)[0] > 1 for name in names)
    is_spare = len(set(names)) == len(cells) == len(below) == max(len(r.cells) for r in below)
    is_counted = are_positions(names, len(below))
    return is_counted or (are_labels and has_diagonal) or (are_codes and is_spare)


def _with_hash_labels(rows: list[Row]) -> list[Row]:
    """`rows`, with those that begin with a label such as '# of kids' marked as data."""
    if not any(map(is_comment, rows)):
        return rows
    names = {cell.strip() for row in rows for cell in row.cells[1:] if "# " in cell}
    has_labels = not any(is_number(row.cells[0]) for row in rows)

    def is_labelled(row: Row) -> bool:
        is_numbered = has_labels and row.cells[0].strip("# ").isdecimal()
        return row.cells[0].strip() in names or has_number_sign(row) or is_numbered

    return [as_data(row) if len(row.cells) > 1 and is_labelled(row) else row for row in rows]


def _without_leading_columns(rows: list[Row], notes: list[str]) -> list[Row]:
    """`rows` without any columns of numbers that stand left of the row labels.

    The labels are found as a later column that repeats the last names of the header.
    """
    for k, header in enumerate(rows[:_MOST_TITLES]):
        names = [cell.strip() for cell in header.cells]
        below = [cell.strip() for row in rows[k + 1 : k + 2] for cell in row.cells]
        for place, label in enumerate(below[1:_MOST_TITLES], start=1):
            if is_text(label) and label in names[1:] and any(map(is_number, below[1:place])):
                start = names.index(label, 1)
                end = k + 1 + len(names) - start
                labels = [
                    "".join(row.cells[place : place + 1]).strip() for row in rows[k + 1 : end]
                ]
                if len(labels) > 1 and labels == names[start:]:
                    note_beside(names[:start], notes)
                    cut = [Row(line, cells[place:]) for line, cells in rows[k + 1 : end]]
                    return [*rows[:k], Row(header.line, names[start:]), *cut, *rows[end:]]
    return rows


def _are_numbered(rows: list[Row], header: Row) -> bool:
    """Whether row numbers stand left of named columns, as R and pandas write them by default."""
    size, n_names = len(rows), sum(bool(cell.strip()) for cell in header.cells)
    is_wider = n_names == size == max(len(row.cells) for row in rows) - 1
    return is_wider and are_positions([row.cells[0].strip() for row in rows], size)


def _is_bare(row: Row) -> bool:
    """Whether every cell is empty or a sign for a missing value."""
    return not any(is_text(cell) or is_number(cell) for cell in row.cells)
