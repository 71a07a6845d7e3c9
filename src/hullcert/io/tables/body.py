"""Reads a table's rows: regular lines in the kernel, and all others in Python."""

import collections
from collections.abc import Iterable, Iterator

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import require_memory
from hullcert.core.phrases import counted
from hullcert.io.cells import Kind, is_text, parse_cell
from hullcert.io.rows import (
    Row,
    Verbatim,
    excerpt,
    is_comment,
    is_filler,
    note_skipped,
    split_rows,
)
from hullcert.io.tables.columns import Column, is_mostly_text, parsed_cells
from hullcert.io.tables.footers import FOOTER_ROWS, count_prose
from hullcert.io.tables.grid import Grid
from hullcert.io.tables.layout import Layout, begins_with_label, repeats_header
from hullcert.io.tables.numerals import Numerals
from hullcert.io.tables.table import fill_names

SURE_TEXTS = 100  # a column that is mostly text is no longer parsed after this many


class Sieve:
    """Filters out rows among the data that are not data: rules, comments and repeated headers."""

    def __init__(self, layout: Layout) -> None:
        self.n_empty, self._layout = 0, layout
        self._comments, self._headers, self._hash_labelled = list[Row](), list[Row](), list[Row]()

    def passes(self, row: Row) -> bool:
        """Whether `row` is data or a footer. If not, it is recorded for `add_notes`."""
        if is_filler(row, self._layout.patterns):
            self.n_empty += not "".join(row.cells).strip()
        elif self._is_comment(row):
            self._comments.append(row)
        elif repeats_header(row, self._layout):
            self._headers.append(row)
        else:
            if not self._hash_labelled and is_comment(row):
                self._hash_labelled.append(row)
            return True
        return False

    def add_notes(self, n_rows: int, notes: list[str]) -> None:
        """Add notes on the rows that were filtered out, beside the `n_rows` that passed."""
        if not n_rows:
            raise ValueError("there is a header, but no row below it")
        if self.n_empty:
            notes.append(f"skipped {counted(self.n_empty, 'row')} of empty cells")
        note_skipped(self._comments, "of comment", notes)
        note_skipped(self._headers, "repeating the header", notes)
        for row in self._hash_labelled:
            notes.append(f"line {row.line}, {excerpt(row)}, fits the table, so it is no comment")

    def _is_comment(self, row: Row) -> bool:
        first, width, numeric = row.cells[0], self._layout.width, self._layout.numeric
        # In a sheet, a comment is a lone '# ...' in a column of numbers.
        if isinstance(first, Verbatim):
            return first[:2] == "# " and 0 in numeric and not "".join(row.cells[1:])
        if is_comment(row):
            return not begins_with_label(row, width, numeric)
        return len(row.cells) != width and first[:1] == "#"


def check_width(row: Row, width: int) -> None:
    """Raise `ValueError` unless `row` has `width` cells, and perhaps empty ones after them."""
    if len(row.cells) < width or "".join(row.cells[width:]).strip():
        raise ValueError(
            f"line {row.line} has {counted(len(row.cells), 'column')}, but the table has "
            f"{width}: {excerpt(row)}"
        )


class Body:
    """Reads the rows below a table's header. `blocks` is the text from the file's first line.

    The kernel takes each run of regular lines. A line that it declines is split in Python, and then
    waits in `held`: it is data if a regular line follows, and may otherwise be a footer.
    """

    def __init__(self, blocks: Iterator[str], layout: Layout, delimiter: str) -> None:
        self.layout, self.delimiter = layout, delimiter
        name = next(((k, n) for k, n in enumerate(layout.names or ()) if is_text(n)), (-1, ""))
        numeric = np.isin(range(layout.width), layout.numeric).tolist()
        self.parser = RowParser(parse_cell, numeric, ord(delimiter) % 128, *name)
        self._blocks, self._text, self._place, self._line = blocks, b"", 0, 1
        self._ordered: dict[int, list[str]] = {}
        self._recent: collections.deque[Row | tuple[int, memoryview]]
        self._recent = collections.deque(maxlen=FOOTER_ROWS)

    def read(
        self, labelled: Iterable[int], ordered: dict[int, list[str]], notes: list[str]
    ) -> Grid:
        """Read to the end.

        The `labelled` columns also keep their text. `ordered` has the labels that were given for
        some columns, which keep their text even if they hold only numbers.
        """
        parser, sieve, held = self.parser, Sieve(self.layout), list[Row]()
        numerals = [Numerals() for _ in range(self.layout.width)]
        parser.watch = lambda k, value, cell: numerals[k].see(value, cell)
        parser.labelled[list(labelled)], self._ordered = True, ordered
        while self._refill():
            if self._line >= self.layout.first_line and self.delimiter.isascii():
                self._scan(held)
            if self._place == len(self._text):
                continue
            row = next(split_rows(self._lines(), self.delimiter, self._line), None)
            if row is not None and row.line >= self.layout.first_line and sieve.passes(row):
                held.append(row)
                self._keep(held, len(held) - FOOTER_ROWS)
        self._keep(held, len(held) - count_prose(held, self.layout, ordered, bool(self._recent)))
        lines = np.frombuffer(parser.lines, np.int64)
        sieve.add_notes(len(lines), notes)
        names = fill_names(self.layout.names, self.layout.width)
        columns = list(map(self._column, range(len(names)), names, numerals))
        values, kinds = parsed_cells(parser)
        last = self._last_rows()
        return Grid(self.layout.names, columns, values, kinds, lines, last, held, self.delimiter)

    def _column(self, k: int, name: str, numerals: Numerals) -> Column:
        parser, counts = self.parser, self.parser.counts[k]
        words, codes = (list(parser.labels[k]), parser.codes[k]) if parser.labelled[k] else ([], [])
        places, n_numbers = np.array(codes, np.intp), counts[: Kind.LOGICAL].sum()
        return Column(name, parser.examples[k], counts, words, places, numerals, n_numbers)

    def _last_rows(self) -> list[Row]:
        """The last rows that were read, which may be totals."""
        rows: list[Row] = []
        for piece in reversed(self._recent):
            if isinstance(piece, Row):
                rows.insert(0, piece)
            elif len(rows) < FOOTER_ROWS:
                lines = enumerate(str(piece[1], "utf-8").split("\n"), start=piece[0])
                for line, content in [item for item in lines if item[1]][: -FOOTER_ROWS - 1 : -1]:
                    rows[:0] = split_rows([content], self.delimiter, line)
        return rows[-FOOTER_ROWS:]

    def _scan(self, held: list[Row]) -> None:
        """Let the kernel take regular lines. If there is one, the `held` rows are data too."""
        start, line = self._place, self._line
        if held and self.parser.scan(self._text, start, line, False)[0] == start:
            return
        self._keep(held, len(held))
        n_bytes = len(self.parser.lines)
        self._place, self._line = self.parser.scan(self._text, start, line, True)
        if len(self.parser.lines) > n_bytes:
            self._recent.append((line, memoryview(self._text)[start : self._place]))

    def _keep(self, held: list[Row], count: int) -> None:
        """Move the first `count` of the `held` rows into the table."""
        width = self.layout.width
        for _ in range(count):
            row = held.pop(0)
            check_width(row, width)
            self.parser.add(row.cells[:width], row.line)
            self._recent.append(row)

    def _lines(self) -> Iterator[str]:
        while self._refill():
            start, self._place = self._place, self._text.index(b"\n", self._place) + 1
            self._line += 1
            yield self._text[start : self._place - 1].decode()

    def _refill(self) -> bool:
        """Load the next block if this one is used up. Returns whether any text is left.

        Between blocks, columns that have proved numeric stop keeping their text, and columns that
        have proved to be text stop being parsed.
        """
        while self._place == len(self._text):
            if (block := next(self._blocks, None)) is None:
                return False
            self._text, self._place, parser = block.encode(), 0, self.parser
            require_memory(2.5 * len(parser.values), "this table", "use fewer rows")
            counts = parser.counts
            is_numeric = counts[:, : Kind.LOGICAL].sum(axis=1) > SURE_TEXTS
            is_numeric[list(self._ordered)] = False
            parser.labelled[is_numeric & (counts[:, Kind.TEXT] == 0)] = False
            for k in np.flatnonzero((counts[:, Kind.TEXT] >= SURE_TEXTS) & (parser.labelled == 0)):
                parser.skipped[k] = is_mostly_text(counts[k], parser.examples[k])
        return True
