"""Splits text into rows of cells, and finds the delimiter that does so."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hullcert.core import require_memory
from hullcert.io import limits
from hullcert.io.cells import is_number, is_text

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a control byte, which decoded text never has

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE, ONE_COLUMN)  # on a tie, the earlier
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')

_CHUNK_CHARACTERS = 2**20
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


class Row(NamedTuple):
    """The cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows of `text`, without its blank lines."""
    if delimiter == WHITESPACE:
        for line, content in enumerate(_lines(text), start=1):
            if cells := _quoted_words(content) if '"' in content else content.split():
                yield Row(line, cells)
        return
    # The last, empty line shows whether a quotation is still open at the end.
    lines = itertools.chain(_lines(text), ["\n"])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quotation(line, cells, delimiter)
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {line} has a quotation mark that is never closed, or a cell longer than "
            f"{csv.field_size_limit():,} characters"
        ) from None


def sample_rows(text: str, delimiter: str) -> list[Row]:
    """Enough of the first rows to show the layout."""
    rows: list[Row] = []
    n_rows = n_cells = 0
    for row in split_rows(text, delimiter):
        limits.check_limit(len(row.cells), limits.MAX_COLUMNS, "columns", f"line {row.line}")
        if not is_filler(row):
            rows.append(row)
            n_rows += not is_comment(row)
            n_cells += len(row.cells)
        if n_rows >= _SAMPLE_ROWS or (n_cells > _SAMPLE_CELLS and n_rows >= 6):
            break
    return rows


def filled_rows(text: str, delimiter: str) -> list[Row]:
    """All the rows, without the columns that are wholly empty or empty cells at their ends."""
    require_memory(10 * len(text), "this file", "check that it is the one you meant")
    rows = [row for row in split_rows(text, delimiter) if not is_filler(row)]
    for _, cells in rows:
        while not cells[-1].strip():
            cells.pop()
    width = max((len(cells) for _, cells in rows), default=0)
    empty = {k for k in range(width) if not any(k < len(c) and c[k].strip() for _, c in rows)}
    if empty:
        return [Row(n, [c for k, c in enumerate(cells) if k not in empty]) for n, cells in rows]
    return rows


def is_filler(row: Row) -> bool:
    """Whether `row` has only empty cells, or is a ruled line or a Markdown fence."""
    joined = "".join(row.cells)
    is_ruled = not joined.strip("-=+|:_ \t") and any("---" in c or "===" in c for c in row.cells)
    return is_ruled or not joined.strip() or joined.startswith("```")


def is_comment(row: Row) -> bool:
    """Whether `row` begins with a # that is not part of a value such as #N/A or #1."""
    first = row.cells[0].lstrip()
    return first == "#" or first.startswith(("# ", "##", "#\t"))


def usual_width(rows: Sequence[Row]) -> int:
    """How many cells most rows of numbers have. A header has the casting vote."""
    votes: Counter[int] = Counter()
    above = None
    for row in rows:
        if not is_comment(row) and any(map(is_number, row.cells)):
            votes[len(row.cells)] += 5 if len(row.cells) == above else 2
            above = None
        else:
            above = len(row.cells)
    return votes.most_common(1)[0][0] if votes else 0


def choose_delimiter(text: str, given: str | None, *, ragged: bool = False) -> tuple[str, str]:
    """The delimiter, and `text` without a ``sep=`` line. `ragged` allows rows of any length."""
    if given is not None and (not isinstance(given, str) or len(given) != 1 or given in '"\r\n'):
        raise ValueError(f"the delimiter must be one character, not {given!r}")
    if (declared := _DECLARATION.match(text)) and declared[1] != '"':
        return given or declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    if given is not None:
        return given, text
    scores, failure = {}, None
    for delimiter in _DELIMITERS:
        if delimiter in (WHITESPACE, ONE_COLUMN) or delimiter in text:
            try:
                scores[delimiter] = _score(sample_rows(text, delimiter), delimiter, ragged)
            except ValueError as error:
                failure = failure or error
    most_digits = max((digits for _, digits in scores.values()), default=0)
    if most_digits == 0:
        if failure:
            raise failure
        return next((mark for mark in "\t;," if mark in text), WHITESPACE), text
    contenders = [mark for mark, (_, digits) in scores.items() if 2 * digits >= most_digits]
    best = max(contenders, key=scores.__getitem__)
    if ragged and best == WHITESPACE and "\t" in contenders and _has_spaces_only_in_labels(text):
        return "\t", text
    return WHITESPACE if best == "\t" and not ragged and _is_aligned_by_tabs(text) else best, text


def _has_spaces_only_in_labels(text: str) -> bool:
    """Whether cells between tabs are single words, or labels such as 'item 1'."""
    cells = (cell.split() for row in sample_rows(text, "\t") for cell in row.cells)
    return all(
        is_text(words[0]) and all(word.isdecimal() or not is_number(word) for word in words)
        for words in cells
        if len(words) > 1
    )


def _is_aligned_by_tabs(text: str) -> bool:
    """Whether rows of one length differ only in how many tabs line up their columns."""
    rows = [row.cells for row in sample_rows(text, "\t") if len(row.cells) > 1]
    n_filled = {sum(bool(cell.strip()) for cell in cells) for cells in rows}
    n_words = {len(" ".join(cells).split()) for cells in rows}
    return len(set(map(len, rows))) > 1 and len(n_filled | n_words) == 1


def _score(rows: list[Row], delimiter: str, ragged: bool) -> tuple[bool, int]:
    """Whether a header fits the rows, and how many digits end up in numbers."""
    width = usual_width(rows)
    if width == 0 or (width == 1 and delimiter != ONE_COLUMN and not ragged):
        return False, 0
    has_header, digits = False, 0
    for row in rows:
        if ragged or len(row.cells) == width:
            numbers = [] if is_comment(row) else [cell for cell in row.cells if is_number(cell)]
            has_header |= not (digits or numbers or ragged) and any(map(is_text, row.cells))
            digits += sum(max(1, sum(map(str.isdigit, cell))) for cell in numbers)
    # Any title is a header for one column, and many are for words between spaces.
    return has_header and delimiter not in (WHITESPACE, ONE_COLUMN), digits


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end].removesuffix("\n") + "\n")
        start = end


def _quoted_words(content: str) -> list[str]:
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(content)]


def _check_quotation(line: int, cells: list[str], delimiter: str) -> None:
    """A cell may span lines, but a stray quotation mark must not swallow rows."""
    swallowed = (part.split(delimiter) for cell in cells for part in cell.split("\n")[1:])
    if cells[-1].endswith("\n\n") or any(
        len(parts) >= len(cells) and any(map(is_number, parts)) for parts in swallowed
    ):
        raise ValueError(f"line {line} has a quotation mark that is not closed on that line")
