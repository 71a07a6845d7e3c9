"""Finds the header and the rows of data among a table's titles, comments and footers."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from hullcert.io.cells import Kind, clean_name, is_number, is_text, is_total, parse_cell
from hullcert.io.rows import WHITESPACE, Row, is_comment, is_filler, usual_width
from hullcert.io.text import counted, shorten

# These label a row of statistics only after a total: alone, Max or N may well label data.
_STATISTIC = re.compile(
    r"(?i)(s\.?d\.?|s\.?e\.?|std\.?|st\.? ?dev\.?|standard \w+|var|variance|median|mode"
    r"|min|minimum|max|maximum|range|count|n|\d+%):?"
)
_UNIT = re.compile(r"[(\[<].*[)\]>]|")
_FOOTER_ROWS = 20


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where a table's data is. A column without a name has an empty one."""

    names: list[str] | None
    width: int
    first_line: int
    numeric: list[int]  # the columns whose first rows are mostly numbers


def find_layout(
    rows: Sequence[Row], header: bool | None, delimiter: str, notes: list[str]
) -> Layout:
    """The layout that the first `rows` show. `header` says whether there is one, if known."""
    width = usual_width(rows)
    if width == 0:
        raise ValueError(
            "no row of numbers was found"
            + (f"; line {rows[-1].line} is {quote(rows[-1])}" if rows else "")
        )
    full = [row for row in rows if len(row.cells) == width and not is_comment(row)]
    numeric = _numeric_columns(full, width)
    while not any(cell.strip() for row in rows for cell in row.cells[width - 1 : width]):
        width -= 1  # a delimiter at the end of each line
    start = next(
        k for k, row in enumerate(rows) if _is_data(row, width, numeric) or row is full[-1]
    )
    if start > 1 and _is_damaged_data(rows[start - 1], rows[start - 2], width, numeric):
        start -= 1
    above, body = list(rows[:start]), [row for row in rows[start:] if not is_comment(row)]
    heading = _heading(above, body, width, numeric)
    if header is False:
        if heading is not None and not is_comment(heading):
            body = list(rows[rows.index(heading) :])
            above = above[: above.index(heading)]
        heading = None
    elif heading is None and (header or _is_numeric_header(body, numeric)):
        heading = body.pop(0)
    if heading is None and header is None:
        if above and delimiter != WHITESPACE:
            _refuse_misfit_header(above[-1], body[0])
        notes.append(f"there is no header: line {body[0].line} was read as data")
    elif heading and header is None and (is_comment(heading) or any(map(is_number, heading.cells))):
        notes.append(f"line {heading.line}, {quote(heading)}, was read as the header")
    note_skipped([row for row in above if row is not heading], "above the data", notes)
    names = None if heading is None else _names(heading, width)
    return Layout(names, width, (body[0].line if body else rows[-1].line + 1), numeric)


def data_rows(
    rows: Iterator[Row], layout: Layout, notes: list[str], is_data: Callable[[Row], bool]
) -> Iterator[Row]:
    """The rows of data, each with exactly the layout's width. None that `is_data` is a footer."""
    held: collections.deque[Row] = collections.deque()  # the last rows, which may be a footer
    comments, headers = [], []
    n_empty = 0
    width, probe = layout.width, layout.numeric[0] if layout.numeric else 0
    for row in itertools.dropwhile(lambda row: row.line < layout.first_line, rows):
        cells = row.cells
        # Most rows end their first number in a digit, and need no closer look.
        is_usual = len(cells) == width and cells[probe][-1:].isdigit() and "#" not in cells[0]
        if not is_usual and is_filler(row):
            n_empty += not "".join(cells).strip()
        elif not is_usual and (is_comment(row) or (len(cells) != width and cells[0][:1] == "#")):
            comments.append(row)
        elif _repeats_header(row, layout):
            headers.append(row)
        else:
            held.append(row)
            if len(held) > _FOOTER_ROWS:
                yield _fitted(held.popleft(), width)
    last = list(held)
    end = max([_footer_start(last, width), *(k + 1 for k, row in enumerate(last) if is_data(row))])
    yield from (_fitted(row, width) for row in last[:end])
    if n_empty:
        notes.append(f"skipped {counted(n_empty, 'row')} of empty cells")
    note_skipped(comments, "of comment", notes)
    note_skipped(headers, "repeating the header", notes)
    note_skipped(last[end:], "below the data", notes)


def note_skipped(rows: Sequence[Row], why: str, notes: list[str]) -> None:
    """Tell of `rows` that were not read, if there are any."""
    if rows:
        which = "line" if len(rows) == 1 else "the first is line"
        notes.append(
            f"skipped {counted(len(rows), 'line')} {why} ({which} {rows[0].line}: {quote(rows[0])})"
        )


def quote(row: Row) -> str:
    """The start of `row`, for a message."""
    return shorten(" ".join(" ".join(row.cells[:40]).split()))


def _numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    filled = [row for row in rows if any(map(is_number, row.cells))]
    later = filled[len(filled) // 4 :]
    columns = ([parse_cell(row.cells[k])[1] for row in later] for k in range(width))
    return [
        k
        for k, kinds in enumerate(columns)
        if sum(kind < Kind.MISSING for kind in kinds) >= max(1, kinds.count(Kind.TEXT))
    ]


def _is_data(row: Row, width: int, numeric: list[int]) -> bool:
    if is_comment(row):
        return False
    if len(row.cells) < width or any(cell.strip() for cell in row.cells[width:]):
        # A damaged row of numbers is an error, not a title.
        return sum(map(is_number, row.cells)) > sum(map(is_text, row.cells))
    cells = [row.cells[k] for k in numeric]
    n_texts = sum(map(is_text, cells))
    if n_texts == 0:  # a title leaves its other cells empty
        is_title = len([cell for cell in row.cells if cell.strip()]) == 1 and is_text(row.cells[0])
        return not is_title
    return sum(map(is_number, cells)) > n_texts


def _is_damaged_data(row: Row, before: Row, width: int, numeric: list[int]) -> bool:
    """Whether `row` mixes numbers with text below a whole row of names, and so is no header."""
    if any(is_comment(one) or len(one.cells) < width for one in (row, before)):
        return False
    names = {before.cells[k] for k in numeric}
    is_header = len(names) == len(numeric) and all(map(is_text, names))
    return is_header and any(is_number(row.cells[k]) for k in numeric)


def _refuse_misfit_header(row: Row, below: Row) -> None:
    """Too few names are the one sign of decimal commas that were split as delimiters."""
    names = [cell for cell in row.cells if cell.strip()]
    is_adjacent = below.line == row.line + 1 and not is_comment(row)
    if is_adjacent and len(names) > 1 and all(map(is_text, names)):
        raise ValueError(
            f"line {row.line} has {len(names)} names, but line {below.line} has "
            f"{counted(len(below.cells), 'column')}; "
            "if the first is a title, say so with the header option"
        )


def _heading(above: list[Row], body: list[Row], width: int, numeric: list[int]) -> Row | None:
    """The row of names among those `above` the data."""
    fitting = [row for row in above if _fits(row, body, width)]
    # Comments come last: only where there is no other header, as numpy.savetxt writes it.
    fitting = [row for row in fitting if not is_comment(row)] or [
        row for row in fitting if row is above[-1]
    ]
    for row in reversed(fitting):
        names = [_names(row, width)[k] for k in numeric]
        if len(set(names)) == len(names) and not any(map(_UNIT.fullmatch, names[1:])):
            return row
    return fitting[0] if fitting else None


def _fits(row: Row, body: list[Row], width: int) -> bool:
    cells = _uncommented(row, width)
    if any(cell.strip() for cell in cells[width:]):
        return False
    if len(cells) >= width:
        return width <= 1 or sum(bool(cell.strip()) for cell in cells) > 1 or not cells[0].strip()
    # R leaves the corner out of a header above row names.
    labels = [row.cells[0].strip() for row in body]
    numbers = [parse_cell(cell)[0] for cell in labels]
    # Two words are as likely a title, so they need row numbers that are still in order.
    are_names = all(map(is_text, labels)) or _ascend(sorted(numbers) if width > 3 else numbers)
    return len(cells) == width - 1 > 1 and len(set(labels)) == len(labels) > 1 and are_names


def _uncommented(row: Row, width: int) -> list[str]:
    if not is_comment(row):
        return row.cells
    first = row.cells[0].strip().lstrip("#")
    if first.strip():
        return [first, *row.cells[1:]]
    return row.cells[1:] if len(row.cells) > width else row.cells


def _names(row: Row, width: int) -> list[str]:
    names = [clean_name(cell) for cell in _uncommented(row, width)[:width]]
    return [""] * (width - len(names)) + names


def _is_numeric_header(body: list[Row], numeric: list[int]) -> bool:
    """Whether the first row names its columns by numbers, as years or pandas' 0, 1, 2 do."""
    if len(body) < 2 or any(len(row.cells) <= max(numeric, default=0) for row in body):
        return False
    first, rest = body[0].cells, body[1:]
    labels = [row.cells[0] for row in rest]
    numbers = [parse_cell(first[k])[0] for k in numeric if first[k].strip().isdecimal()]
    are_labels = all(map(is_text, labels)) or _ascend([parse_cell(cell)[0] for cell in labels])
    # A corner is empty, or is text above row numbers.
    has_corner = not first[0].strip() or (is_text(first[0]) and 0 in numeric)
    if has_corner and are_labels and len(rest) > 1 and len(numbers) == len(first) - 1:
        return _ascend(numbers)
    if len(numbers) < max(2, len(numeric) - 1) or not _ascend(numbers):
        return False
    below = [parse_cell(row.cells[k]) for row in rest for k in numeric]
    if all(1800 <= year <= 2200 for year in numbers):
        return not any(1800 <= value <= 2200 for value, _ in below[: len(numeric)])
    if numbers != list(range(len(first))):
        return False
    if all(kind != Kind.WHOLE for _, kind in below):
        return True
    if len(numbers) > 2:
        raise ValueError(
            f"line {body[0].line}, {quote(body[0])}, may be data or a header; "
            "say which with the header option"
        )
    return False


def _ascend(values: Sequence[float]) -> bool:
    are_whole = all(value.is_integer() for value in values)
    return are_whole and all(a < b for a, b in itertools.pairwise(values))


def _repeats_header(row: Row, layout: Layout) -> bool:
    names = layout.names
    if not names or len(row.cells) < len(names) or row.cells[len(names) - 1].strip() != names[-1]:
        return False
    return _names(row, layout.width) == names and any(map(is_text, names))


def _footer_start(rows: list[Row], width: int) -> int:
    """Where the closing `rows` of totals and of prose begin."""
    start = len(rows)
    for k in range(len(rows) - 1, 0, -1):
        filled = [cell.strip() for cell in rows[k].cells if cell.strip()]
        label = filled[0]
        if is_total(label) and all(label != row.cells[0].strip() for row in rows[:k]):
            start = k
        elif _STATISTIC.fullmatch(label):
            continue
        # A row with no empty cell is data, even if it is all text: that is then an error.
        elif (
            start == k + 1 and not len(rows[k].cells) == len(filled) == width and _is_prose(filled)
        ):
            start = k
        else:
            break
    return start


def _is_prose(cells: list[str]) -> bool:
    opens_with_word = is_text(cells[0]) and not cells[0][0].isdigit()
    return opens_with_word and 2 * sum(map(is_number, cells)) < len(cells)


def _fitted(row: Row, width: int) -> Row:
    if len(row.cells) == width:
        return row
    if len(row.cells) > width and not "".join(row.cells[width:]).strip():
        return Row(row.line, row.cells[:width])
    raise ValueError(
        f"line {row.line} has {counted(len(row.cells), 'column')}, but the table has {width}: "
        f"{quote(row)}"
    )
