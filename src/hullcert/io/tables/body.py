"""Reads a table's rows: regular batches by NumPy's C parser, and the others cell by cell."""

import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.io.cells import Kind
from hullcert.io.rows import WHITESPACE, Row, is_comment, is_filler, note_skipped, quote, split_rows
from hullcert.io.tables.columns import MARKS, Column
from hullcert.io.tables.footers import FOOTER_ROWS, count_prose
from hullcert.io.tables.layout import Layout, repeats_header
from hullcert.io.tables.table import fill_names
from hullcert.io.text import counted

_BATCH_CELLS = 50_000
_FIRST_CELLS = 5_000  # read cell by cell, to learn how the file spells things
_SURE_TEXTS = 100  # a column that is mostly text is no longer parsed after this many
_COMMENT = re.compile(r'\n[ \t"]*#[#\s,;]')


class Body:
    """The `lines` of a file from its first. `read` fills `values`, with NaN for all but numbers."""

    def __init__(
        self, lines: Iterator[str], layout: Layout, delimiter: str, decimal: str | None
    ) -> None:
        self.layout, self.delimiter = layout, delimiter
        self.columns = [Column(name) for name in fill_names(layout.names, layout.width)]
        self.last_rows: Iterable[Row] = ()
        self.prose: list[Row] = []
        self._source, self._decimal, self._next_line = lines, decimal, 1
        self._values, self._lines = bytearray(), bytearray()  # these grow without a copy
        self._held: list[Row] = []  # the latest rows, which may prove to be a footer
        self._skipped: dict[str, list[Row]] = {"of comment": [], "repeating the header": []}
        self._n_empty = 0

    def read(
        self, chosen: Sequence[int], ordered: dict[int, list[str]], notes: list[str]
    ) -> tuple[Array, Array]:
        """The values of all columns, and each row's line. Only `chosen` ones show the mark."""
        width = self.layout.width
        first = self.layout.first_line + max(2, _FIRST_CELLS // width)
        self._read_cells(list(itertools.islice(self._source, first)))
        while batch := list(itertools.islice(self._source, max(50, _BATCH_CELLS // width))):
            self._store(self._held[:-1])  # so that the columns know all but the latest row
            del self._held[:-1]
            for k, column in enumerate(self.columns):
                has_words = column.n_texts or not column.is_plain or not column.n_numbers
                column.keeps_labels &= k in ordered or bool(has_words)
            if not self._read_regular(batch, self._mark(chosen)):
                self._read_cells(batch)
            require_memory(2.5 * len(self._values), "this table", "use fewer rows")
        end = len(self._held) - count_prose(self._held, self.layout, ordered, bool(self._lines))
        self._store(self._held[:end])
        self.prose = self._held[end:]
        if not self._lines:
            raise ValueError("there is a header, but no row below it")
        if self._n_empty:
            notes.append(f"skipped {counted(self._n_empty, 'row')} of empty cells")
        for why, rows in self._skipped.items():
            note_skipped(rows, why, notes)
        return np.frombuffer(self._values).reshape(-1, width), np.frombuffer(self._lines, np.int64)

    def _read_cells(self, batch: list[str]) -> None:
        end = self._next_line + len(batch)

        def lines() -> Iterator[str]:
            for line in itertools.chain(batch, self._source):  # a quoted cell may run on
                self._next_line += 1
                yield line

        for row in split_rows(lines(), self.delimiter, self._next_line):
            is_misfit = len(row.cells) != self.layout.width
            if row.line < self.layout.first_line:
                pass
            elif is_filler(row):
                self._n_empty += not "".join(row.cells).strip()
            elif is_comment(row) or (is_misfit and row.cells[0][:1] == "#"):
                self._skipped["of comment"].append(row)
            elif repeats_header(row, self.layout):
                self._skipped["repeating the header"].append(row)
            else:
                self._held.append(row)
            if self._next_line >= end:
                break
        self._store(self._held[:-FOOTER_ROWS])
        del self._held[:-FOOTER_ROWS]

    def _store(self, rows: list[Row]) -> None:
        if not rows:
            return
        width, lines = self.layout.width, [row.line for row in rows]
        for row in rows:
            if len(row.cells) < width or "".join(row.cells[width:]).strip():
                raise ValueError(
                    f"line {row.line} has {counted(len(row.cells), 'column')}, but the table has "
                    f"{width}: {quote(row)}"
                )
        values = np.full((len(rows), width), np.nan)
        for k, cells in enumerate(zip(*(row.cells[:width] for row in rows), strict=True)):
            if not _is_left_out(self.columns[k]):
                values[:, k] = self.columns[k].parse(cells, lines, len(self._lines) // 8)
        self._append(values, np.array(lines, np.int64))
        self.last_rows = collections.deque(itertools.chain(self.last_rows, rows), FOOTER_ROWS)

    def _append(self, values: Array, lines: Array) -> None:
        self._values += values.data
        self._lines += lines.data

    def _mark(self, chosen: Sequence[int]) -> str | None:
        """The decimal mark, if the rows so far show it."""
        if self._decimal:
            return self._decimal
        numbers = [self.columns[k] for k in chosen if not self.columns[k].is_text]
        for mark, (sure, _, _) in MARKS.items():
            if any(sure in column.examples for column in numbers):
                return mark
        for column in numbers if self.delimiter != ";" else ():
            if example := column.examples.get(Kind.POINT_OR_THOUSANDS):
                column.examples[Kind.POINT] = example  # a decimal comma below is then an error
                return "."
        return None

    def _read_regular(self, batch: list[str], mark: str | None) -> bool:
        """Read `batch` if each of its lines is a whole row of data, and else change nothing."""
        plain = [k for k, c in enumerate(self.columns) if c.is_plain and not c.keeps_labels]
        text = "\n".join(["", *batch, ""])
        is_open = batch[-1].count('"') % 2 or ("#" in text and _COMMENT.search(text))
        if is_open or not plain or not batch[0].strip() or mark == self.delimiter:
            return False
        gaps = set[str]().union(*(self.columns[k].gaps for k in plain))
        spelled = _as_numpy_spells(text, self.delimiter, mark, gaps)
        values = np.full((len(batch), self.layout.width), np.nan)
        others = sorted(set(range(self.layout.width)).difference(plain))
        odd = [k for k in others if not _is_left_out(self.columns[k])]
        # Two fields to a double, so that the rows can be viewed as doubles again.
        dtype = [(f"f{k}", "f8" if k not in others else "U2") for k in range(values.shape[1])]
        try:
            rows = batch if spelled is text else spelled.split("\n")
            numbers = self._load(rows, dtype if others else "f8", None).view("f8")
            cells = self._load(batch, "O", odd).T if odd else ()
        except ValueError:
            return False
        if numbers.shape != values.shape:
            return False
        values[:] = numbers
        values[:, others] = np.nan
        if np.isnan(values).all(axis=1).any():  # a row of empty cells, or prose
            return False
        self._store(self._held)
        self._held, lines = [], range(self._next_line, self._next_line + len(batch))
        for k, own in zip(odd, cells, strict=True):
            values[:, k] = self.columns[k].parse(own.tolist(), lines, len(self._lines) // 8)
        for k, count in zip(plain, np.isfinite(values).sum(axis=0)[plain].tolist(), strict=True):
            self.columns[k].n_numbers += count
        self._append(values, np.arange(lines.start, lines.stop, dtype=np.int64))
        last = batch[-FOOTER_ROWS:]
        self.last_rows = split_rows(last, self.delimiter, lines.stop - len(last))
        self._next_line = lines.stop
        return True

    def _load(
        self, lines: list[str], dtype: str | list[tuple[str, str]], columns: list[int] | None
    ) -> Array:
        mark = None if self.delimiter == WHITESPACE else self.delimiter
        return np.loadtxt(lines, dtype, None, mark, usecols=columns, ndmin=2, quotechar='"')


def _is_left_out(column: Column) -> bool:
    return column.is_text and column.n_texts >= _SURE_TEXTS and not column.keeps_labels


def _as_numpy_spells(text: str, delimiter: str, mark: str | None, gaps: set[str]) -> str:
    """`text` with nan for `gaps`, and with points only where they are known to be decimal."""
    for gap in gaps:
        if gap in text and gap.lower() != "nan" and (gap or delimiter != WHITESPACE):
            inner = (delimiter, delimiter)  # twice, as two gaps share a delimiter
            for before, after in (inner, inner, ("\n", delimiter), (delimiter, "\n")):
                text = text.replace(before + gap + after, before + "nan" + after)
    if mark != ".":
        text = text.replace(".", "x")
    return text.replace(",", ".") if mark == "," else text
