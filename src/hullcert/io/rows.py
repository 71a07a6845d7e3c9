"""Splits text into rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hullcert.core import require_memory
from hullcert.core.digits import counted
from hullcert.io import limits
from hullcert.io.cells import is_number
from hullcert.io.text import shorten

WHITESPACE = " "

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')

_CHUNK_CHARACTERS = 2**16
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


class Row(NamedTuple):
    """The cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


def split_rows(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """The rows of `lines`, without blank ones. No line is taken before a row needs it."""
    if delimiter == WHITESPACE:
        for line, content in enumerate(lines, start=first):
            if cells := _quoted_words(content) if '"' in content else content.split():
                yield Row(line, cells)
        return
    # The last, empty line shows whether a quotation is still open at the end.
    ended = (content + "\n" for content in itertools.chain(lines, [""]))
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if first + reader.line_num > line + 1:
                _check_quotation(line, cells, delimiter)
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield Row(line, cells)
            line = first + reader.line_num
    except csv.Error:
        raise ValueError(
            f"line {line} has a quotation mark that is never closed, or a cell longer than "
            f"{csv.field_size_limit():,} characters"
        ) from None


def split_lines(text: str) -> Iterator[str]:
    """The lines of `text`, without a copy of them all at once."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


def sample_rows(text: str, delimiter: str) -> list[Row]:
    """Enough of the first rows to show the layout."""
    rows: list[Row] = []
    n_rows = n_cells = 0
    for row in split_rows(split_lines(text), delimiter):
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
    rows = [row for row in split_rows(split_lines(text), delimiter) if not is_filler(row)]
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


def quote(row: Row) -> str:
    """The start of `row`, for a message."""
    return shorten(" ".join(" ".join(row.cells[:40]).split()))


def note_skipped(rows: Sequence[Row], why: str, notes: list[str]) -> None:
    """Tell of `rows` that were not read, if there are any."""
    if rows:
        which = "line" if len(rows) == 1 else "the first is line"
        notes.append(
            f"skipped {counted(len(rows), 'line')} {why} ({which} {rows[0].line}: {quote(rows[0])})"
        )


def _quoted_words(content: str) -> list[str]:
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(content)]


def _check_quotation(line: int, cells: list[str], delimiter: str) -> None:
    """A cell may span lines, but a stray quotation mark must not swallow rows."""
    swallowed = (part.split(delimiter) for cell in cells for part in cell.split("\n")[1:])
    if cells[-1].endswith("\n\n") or any(
        len(parts) >= len(cells) and any(map(is_number, parts)) for parts in swallowed
    ):
        raise ValueError(f"line {line} has a quotation mark that is not closed on that line")
