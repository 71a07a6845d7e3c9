"""Splits text into rows of cells."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from hullcert.core import require_memory
from hullcert.core.phrases import counted, quoted
from hullcert.io import limits
from hullcert.io.cells import is_number

WHITESPACE = " "

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_PATTERN = re.compile(r"[-+]{3,}")  # of a factorial design: the signs of a run

_CHUNK_CHARACTERS = 2**16
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


class Row(NamedTuple):
    """The cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


class Verbatim(str):
    """A cell that is known to be a value or a name, so a leading # does not make it a comment."""

    __slots__ = ()


def split_rows(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """The rows of `lines`, numbered from `first`, without blank ones. It never reads ahead."""
    if delimiter == WHITESPACE:
        for line, content in enumerate(lines, start=first):
            if cells := _quoted_words(content) if '"' in content else content.split():
                yield Row(line, cells)
        return
    line, is_exhausted = first, False

    def ended() -> Iterator[str]:
        nonlocal is_exhausted
        yield from (content + "\n" for content in lines)
        is_exhausted = True  # a row that comes after this was cut off within quotes

    reader = csv.reader(ended(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if is_exhausted or (
                first + reader.line_num > line + 1 and _hides_rows(cells, delimiter)
            ):
                raise ValueError(
                    f"line {line} has a quotation mark that is not closed on that line"
                )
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
    """The `first_rows` of `text`."""
    return first_rows(split_rows(split_lines(text), delimiter))


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Enough of the first rows to show the layout."""
    taken: list[Row] = []
    n_rows = n_cells = 0
    for row in rows:
        limits.check_limit(len(row.cells), limits.MAX_COLUMNS, "columns", f"line {row.line}")
        if any(map(str.strip, row.cells)):
            taken.append(row)
            n_rows += not (is_comment(row) or is_filler(row))
            n_cells += len(row.cells)
        if n_rows >= _SAMPLE_ROWS or (n_cells > _SAMPLE_CELLS and n_rows >= 6):
            break
    lengths = pattern_lengths(taken)
    return [row for row in taken if not is_filler(row, lengths)]


def filled_rows(text: str, delimiter: str) -> list[Row]:
    """All the rows of `text`, after `trimmed`."""
    require_memory(10 * len(text), "this file", "check that it is the one you meant")
    return trimmed(split_rows(split_lines(text), delimiter))


def trimmed(rows: Iterable[Row]) -> list[Row]:
    """`rows` without fillers, empty columns, and empty cells at the ends of rows."""
    rows = [row for row in rows if not is_filler(row)]
    for _, cells in rows:
        while not cells[-1].strip():
            cells.pop()
    width = max((len(cells) for _, cells in rows), default=0)
    empty = {k for k in range(width) if not any(k < len(c) and c[k].strip() for _, c in rows)}
    if empty:
        return [Row(n, [c for k, c in enumerate(cells) if k not in empty]) for n, cells in rows]
    return rows


def pattern_lengths(rows: Iterable[Row]) -> frozenset[int]:
    """The lengths of cells such as ``-+-``, which give the signs of a factorial design's run.

    A cell such as ``---`` of one of these lengths is then a run too, and not a ruled line.
    """
    cells = (cell.strip() for row in rows if not is_filler(row) for cell in row.cells)
    return frozenset(len(cell) for cell in cells if "+" in cell and _PATTERN.fullmatch(cell))


def is_filler(row: Row, patterns: Collection[int] = ()) -> bool:
    """Whether `row` has only empty cells, or is a ruled line or a Markdown fence."""
    joined = "".join(row.cells)
    if joined.strip("-=+|:_ \t"):
        return not joined.strip() or joined.startswith("```")
    runs = [cell for cell in map(str.strip, row.cells) if len(cell) > 1]
    if len(runs) == 1 and len(runs[0]) in patterns:
        return False
    return not joined.strip() or any("---" in run or "===" in run for run in runs)


def is_comment(row: Row) -> bool:
    """Whether `row` begins with a # that is not part of a value such as #N/A or #1."""
    first = row.cells[0].lstrip()
    is_marked = first == "#" or first.startswith(("# ", "##", "#\t"))
    return is_marked and not isinstance(row.cells[0], Verbatim)


def as_data(row: Row) -> Row:
    """`row`, marked so that it is not taken for a comment."""
    return Row(row.line, [Verbatim(row.cells[0]), *row.cells[1:]])


def has_number_sign(header: Row) -> bool:
    """Whether the header's leading # is part of a name, as in '# of kids', and not a comment."""
    first, *rest = map(str.strip, header.cells)
    return first.lower().startswith("# of ") or (first != "#" and any(n[:2] == "# " for n in rest))


def excerpt(row: Row) -> str:
    """The start of `row`, for a message."""
    return quoted(" ".join(" ".join(row.cells[:40]).split()))


def note_skipped(rows: Sequence[Row], why: str, notes: list[str]) -> None:
    """Add a note on the `rows` that were not read, if there are any."""
    if rows:
        which = "line" if len(rows) == 1 else "the first is line"
        example = f"{which} {rows[0].line}: {excerpt(rows[0])}"
        notes.append(f"skipped {counted(len(rows), 'line')} {why} ({example})")


def _quoted_words(content: str) -> list[str]:
    return [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(content)]


def _hides_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell that spans lines holds rows of data, as after a stray quote."""
    swallowed = (part.split(delimiter) for cell in cells for part in cell.split("\n")[1:])
    return any(len(parts) >= len(cells) and any(map(is_number, parts)) for parts in swallowed)
