"""Finds the header and the first row of data, below a table's titles and comments."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Sequence

from hullcert.core.phrases import counted
from hullcert.io.cells import BRACKETED, Kind, clean_name, is_number, is_text, parse_cell
from hullcert.io.delimiters import usual_width
from hullcert.io.panels import is_word
from hullcert.io.rows import (
    WHITESPACE,
    Row,
    as_data,
    excerpt,
    has_number_sign,
    is_comment,
    note_skipped,
    pattern_lengths,
)
from hullcert.io.squares import are_positions
from hullcert.io.tables.request import Request

_UNIT = re.compile(r"[(\[<{].*[)\]>}]|")  # also matches a survey tool's JSON, and an empty cell


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where a table's data is. A column without a name has an empty one."""

    names: list[str] | None
    width: int
    first_line: int
    numeric: list[int]  # the columns whose first rows are mostly numbers
    patterns: frozenset[int]  # the `pattern_lengths` of the first rows
    has_gaps: bool = False  # whether gaps are allowed, so that a last row with two cells is data


def choose_layout(
    rows: Sequence[Row], request: Request, delimiter: str, is_quoted: bool, notes: list[str]
) -> Layout:
    """The layout that the first `rows` show.

    `is_quoted` says that lines begin with a quotation mark, as R's row names do.
    """
    rows = _with_hash_labels(rows) if any(map(is_comment, rows)) else rows
    wanted = [*request.order, *map(str, request.columns or ())]
    if rows and usual_width(rows) == 0 and (wanted or request.has_factors):
        return _layout_of_labels(rows, request.header, wanted, notes)
    return _layout_of_numbers(rows, request.header, delimiter, is_quoted, notes)


def begins_with_label(row: Row, width: int, numeric: list[int]) -> bool:
    """Whether `row`, which begins with #, is a whole row of a table that has labels there."""
    label = row.cells[0].strip("# \t")
    if not label or 0 in numeric or len(row.cells) < width or "".join(row.cells[width:]).strip():
        return False
    cells = [row.cells[k] for k in numeric]
    return not any(map(is_text, cells)) and (any(map(is_number, cells)) or label.isdecimal())


def _with_hash_labels(rows: Sequence[Row]) -> list[Row]:
    """`rows`, with those below any header that begin with a label such as '# 1' made data."""
    shown = rows if usual_width(rows) else list(map(as_data, rows))
    width = usual_width(shown) or len(rows[-1].cells)
    full = [row for row in shown if len(row.cells) == width and not is_comment(row)]
    numeric = _numeric_columns(full, width)
    headers = (row for row in full if numeric and all(is_text(row.cells[k]) for k in numeric))
    top = next((row.line for row in headers if row is not full[-1]), 0)
    return [
        as_data(row) if row.line > top and begins_with_label(row, width, numeric) else row
        for row in rows
    ]


def _layout_of_numbers(
    rows: Sequence[Row], header: bool | None, delimiter: str, is_quoted: bool, notes: list[str]
) -> Layout:
    """The layout of a table that has numbers. `header` says whether it has one, if known."""
    width = usual_width(rows)
    if width == 0:
        raise ValueError(
            "no row of numbers was found"
            + (f"; line {rows[-1].line} is {excerpt(rows[-1])}" if rows else "")
        )
    full = [row for row in rows if len(row.cells) == width and not is_comment(row)]
    numeric = _numeric_columns(full, width)
    while not any(cell.strip() for row in rows for cell in row.cells[width - 1 : width]):
        width -= 1  # a delimiter at the end of each line
    start = next(
        k for k, row in enumerate(rows) if _is_data(row, width, numeric) or row is full[-1]
    )
    start -= _count_damaged(rows[:start], width, numeric)
    above, body = list(rows[:start]), [row for row in rows[start:] if not is_comment(row)]
    is_sure = is_quoted or delimiter != WHITESPACE or header is not None
    fitting = [
        row for row in above if _fits_as_header(row, body, width, is_sure or row is not above[-1])
    ]
    heading = _choose_header(fitting, above, width, numeric, header)
    if header is False:
        if heading is not None and not is_comment(heading) and len(heading.cells) >= width:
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
        notes.append(f"line {heading.line}, {excerpt(heading)}, was read as the header")
    note_skipped([row for row in above if row is not heading], "above the data", notes)
    names = None if heading is None else _names(heading, width)
    first_line = body[0].line if body else rows[-1].line + 1
    return Layout(names, width, first_line, numeric, pattern_lengths(rows))


def _layout_of_labels(
    rows: Sequence[Row], header: bool | None, wanted: Collection[str], notes: list[str]
) -> Layout:
    """The layout of a table without numbers.

    Its header is the first row with a `wanted` name, or else the first full row.
    """
    width = len(rows[-1].cells)
    full = [row for row in rows if len(row.cells) == width]
    full = [row for row in full if not is_comment(row) or has_number_sign(row)] or list(rows)
    named = (row for row in full if set(map(clean_name, wanted)) & set(_names(row, width)))
    filled = (row for row in full if all(_names(row, width)[1:]))
    top = next(named, None) or next(filled, full[0])
    note_skipped(rows[: rows.index(top)], "above the data", notes)
    if header is False:
        return Layout(None, width, top.line, [], pattern_lengths(rows))
    return Layout(_names(top, width), width, top.line + 1, [], pattern_lengths(rows))


def _numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """The columns that are mostly numbers, judged without the first quarter, as it has titles."""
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
    n_amounts = sum(bool(BRACKETED.fullmatch(cell)) for cell in cells)
    return sum(map(is_number, cells)) > n_texts - n_amounts


def _count_damaged(above: Sequence[Row], width: int, numeric: list[int]) -> int:
    """How many of the last rows `above` are data with text among their numbers.

    They count only if a full row of names stands above them.
    """
    for count, row in enumerate(reversed(above)):
        if is_comment(row) or len(row.cells) < width:
            break
        cells = [row.cells[k] for k in numeric]
        if not any(is_number(cell) or BRACKETED.fullmatch(cell) for cell in cells):
            return count if len(set(cells)) == len(cells) and all(map(is_text, cells)) else 0
    return 0


def _refuse_misfit_header(row: Row, below: Row) -> None:
    """Refuse a header that does not fit the row below, as when decimal commas split cells."""
    names = [cell for cell in row.cells if cell.strip()]
    is_adjacent = below.line == row.line + 1 and not is_comment(row)
    if is_adjacent and len(names) > 1 and all(map(is_text, names)):
        raise ValueError(
            f"line {row.line} has {len(names)} names, but line {below.line} has "
            f"{counted(len(below.cells), 'column')}; "
            "if the first is a title, say so with the header option"
        )


def _choose_header(
    fitting: list[Row], above: list[Row], width: int, numeric: list[int], header: bool | None
) -> Row | None:
    """The header, among the rows `above` the data that are `fitting` in width."""

    def has_names(row: Row) -> bool:
        names = _names(row, width)
        own = [names[k] for k in numeric]
        units = (name for name in own[1:] if not BRACKETED.fullmatch(name))
        return len(set(own)) == len(own) and not any(map(_UNIT.fullmatch, units))

    # A comment is the header only if no other row fits, as in what numpy.savetxt writes.
    plain = [r for r in fitting if not is_comment(r) or (width > 1 and has_number_sign(r))]
    fitting = plain or [row for row in fitting if row is above[-1]]
    named = list(filter(has_names, fitting)) or fitting[:1]
    if len(named) < 2 or width < 2 or named[-1].line != named[-2].line + 1:
        return named[-1] if named else None
    upper, lower = (_names(row, width) for row in named[-2:])
    # Survey tools put a row of questions below the names. It repeats some of them, or has a row of
    # JSON below it.
    is_repeated = any(a == b != "" for a, b in zip(upper, lower, strict=True))
    if is_repeated or above[-1].cells[-1].startswith("{"):
        return named[-2]
    if header is None and lower[0] and all(map(is_text, upper[1:])):
        raise ValueError(
            f"line {named[-1].line}, {excerpt(named[-1])}, may be data that are not numbers, or "
            "the header below a title; correct it, or say that it is the header with the header "
            "option"
        )
    return named[-1]


def _fits_as_header(row: Row, body: list[Row], width: int, is_sure: bool) -> bool:
    """Whether `row` has a width that a header of `body` could have.

    It may be one short, above row names. Unless `is_sure`, those few words could also be a title.
    """
    cells = _uncommented(row, width)
    if any(cell.strip() for cell in cells[width:]):
        return False
    if len(cells) >= width:
        return width <= 1 or sum(bool(cell.strip()) for cell in cells) > 1 or not cells[0].strip()
    # R leaves the corner out of a header above row names.
    labels = [row.cells[0].strip() for row in body]
    if not (len(cells) == width - 1 > 1 and len(set(labels)) == len(labels) > 1):
        return False
    if all(map(is_text, labels)):
        return True
    numbers = [parse_cell(cell)[0] for cell in labels]
    ranked = sorted(numbers)
    counts_rows = are_positions([f"{number:.0f}" for number in ranked], len(body))
    if is_sure or counts_rows or width > 4 or not _are_rising_integers(ranked):
        return _are_rising_integers(ranked)
    if width == 4 or numbers == ranked:  # a few words are as likely a title
        raise ValueError(
            f"line {row.line}, {excerpt(row)}, may be a title, or a header above row numbers; "
            "say which with the header option"
        )
    return False


def _uncommented(row: Row, width: int) -> list[str]:
    """The cells of `row`, without a leading # that only marks it as a comment."""
    if not is_comment(row) or has_number_sign(row):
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
    are_labels = all(map(is_text, labels)) or _are_rising_integers(
        [parse_cell(cell)[0] for cell in labels]
    )
    # A corner is empty, or is text above row numbers.
    has_corner = not first[0].strip() or (is_word(first[0]) and 0 in numeric)
    if has_corner and are_labels and len(rest) > 1 and len(numbers) == len(first) - 1:
        return _are_rising_integers(numbers)
    if len(numbers) < max(2, len(numeric) - 1) or not _are_rising_integers(numbers):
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
            f"line {body[0].line}, {excerpt(body[0])}, may be data or a header; "
            "say which with the header option"
        )
    return False


def _are_rising_integers(values: Sequence[float]) -> bool:
    are_whole = all(value.is_integer() for value in values)
    return are_whole and all(a < b for a, b in itertools.pairwise(values))


def repeats_header(row: Row, layout: Layout) -> bool:
    """Whether `row` is the header once more, as in files that were joined."""
    names = layout.names
    if not names or len(row.cells) < len(names) or row.cells[len(names) - 1].strip() != names[-1]:
        return False
    return _names(row, layout.width) == names and any(map(is_text, names))
