"""Reads a table's rows: regular lines in the kernel, and the others with care."""

import collections
from collections.abc import Iterator

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import require_memory
from hullcert.core.digits import counted
from hullcert.io.cells import Kind, is_text, parse_cell
from hullcert.io.rows import Row, is_comment, is_filler, note_skipped, quote, split_rows
from hullcert.io.tables.columns import text_columns
from hullcert.io.tables.footers import FOOTER_ROWS, count_prose
from hullcert.io.tables.layout import Layout, repeats_header

_SURE_TEXTS = 100  # a column that is mostly text is no longer parsed after this many


class Body:
    """The `blocks` of a file from its first line. `read` gives their rows to `parser`."""

    def __init__(self, blocks: Iterator[str], layout: Layout, delimiter: str) -> None:
        self.layout, self.delimiter, self.prose = layout, delimiter, list[Row]()
        name = next(((k, n) for k, n in enumerate(layout.names or ()) if is_text(n)), (-1, ""))
        numeric = np.isin(range(layout.width), layout.numeric).tolist()
        self.parser = RowParser(parse_cell, numeric, ord(delimiter) % 128, *name)
        self._blocks, self._text, self._place, self._line = blocks, b"", 0, 1
        self._ordered: dict[int, list[str]] = {}
        self._recent: collections.deque[Row | tuple[int, memoryview]]
        self._recent = collections.deque(maxlen=FOOTER_ROWS)

    def read(self, ordered: dict[int, list[str]], notes: list[str]) -> None:
        """Read to the end. The `ordered` columns have those labels."""
        self._ordered, n_empty = ordered, 0
        held, comments, headers = list[Row](), list[Row](), list[Row]()  # held may be a footer
        while self._refill():
            if self._line >= self.layout.first_line and self.delimiter.isascii():
                self._scan(held)
            if self._place == len(self._text):
                continue
            row = next(split_rows(self._lines(), self.delimiter, self._line), None)
            if row is None or row.line < self.layout.first_line:
                continue
            if is_filler(row):
                n_empty += not "".join(row.cells).strip()
            elif is_comment(row) or (
                len(row.cells) != self.layout.width and row.cells[0][:1] == "#"
            ):
                comments.append(row)
            elif repeats_header(row, self.layout):
                headers.append(row)
            else:
                held.append(row)
                self._keep(held, len(held) - FOOTER_ROWS)
        self._keep(held, len(held) - count_prose(held, self.layout, ordered, bool(self._recent)))
        if not self.parser.lines:
            raise ValueError("there is a header, but no row below it")
        if n_empty:
            notes.append(f"skipped {counted(n_empty, 'row')} of empty cells")
        note_skipped(comments, "of comment", notes)
        note_skipped(headers, "repeating the header", notes)
        self.prose = held

    def last_rows(self) -> list[Row]:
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
        start, line = self._place, self._line
        if held and self.parser.scan(self._text, start, line, False)[0] == start:
            return
        self._keep(held, len(held))
        n_bytes = len(self.parser.lines)
        self._place, self._line = self.parser.scan(self._text, start, line, True)
        if len(self.parser.lines) > n_bytes:
            self._recent.append((line, memoryview(self._text)[start : self._place]))

    def _keep(self, held: list[Row], count: int) -> None:
        width = self.layout.width
        for _ in range(count):
            row = held.pop(0)
            if len(row.cells) < width or "".join(row.cells[width:]).strip():
                raise ValueError(
                    f"line {row.line} has {counted(len(row.cells), 'column')}, but the table has "
                    f"{width}: {quote(row)}"
                )
            self.parser.add(row.cells[:width], row.line)
            self._recent.append(row)

    def _lines(self) -> Iterator[str]:
        while self._refill():
            start, self._place = self._place, self._text.index(b"\n", self._place) + 1
            self._line += 1
            yield self._text[start : self._place - 1].decode()

    def _refill(self) -> bool:
        """Whether text is left. Between blocks, spare the parser the work that proves needless."""
        while self._place == len(self._text):
            if (block := next(self._blocks, None)) is None:
                return False
            self._text, self._place, parser = block.encode(), 0, self.parser
            require_memory(2.5 * len(parser.values), "this table", "use fewer rows")
            counts = parser.counts
            is_numeric = counts[:, : Kind.LOGICAL].sum(axis=1) > _SURE_TEXTS
            is_numeric[list(self._ordered)] = False
            parser.labelled[is_numeric & (counts[:, Kind.TEXT] == 0)] = False
            if (is_sure := counts[:, Kind.TEXT] >= _SURE_TEXTS).any():
                parser.skipped[:] = is_sure & text_columns(parser) & (parser.labelled == 0)
        return True
