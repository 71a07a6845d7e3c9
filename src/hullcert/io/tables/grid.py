"""The cells of a table once its layout is known, from text and from typed files alike."""

import dataclasses
from collections.abc import Sequence

from hullcert.core import Array
from hullcert.io.cells import Kind
from hullcert.io.rows import Row, note_skipped
from hullcert.io.tables.columns import Column, apply_mark, decimal_mark
from hullcert.io.tables.footers import TOTAL, count_totals, row_label


@dataclasses.dataclass
class Grid:
    """A table's parsed cells. `values` has NaN for text and gaps, and `kinds` each `Kind`."""

    names: list[str] | None  # as in a `Layout`
    columns: list[Column]
    values: Array
    kinds: Array
    lines: Array
    last_rows: Sequence[Row] = ()  # the last rows of `values` as text, which may be totals
    prose: Sequence[Row] = ()  # the lines below those, which are not data
    delimiter: str | None = None  # None for a typed file

    def finish(self, numeric: list[int], decimal: str | None, notes: list[str]) -> str:
        """Apply the decimal mark of the `numeric` columns and return it, and drop any totals."""
        mark = decimal_mark([self.columns[k] for k in numeric], decimal, self.delimiter, notes)
        apply_mark(mark, self.columns, self.values, self.kinds)
        last = self.last_rows
        n_totals = count_totals(self.values, last)
        kept, end = last[: len(last) - n_totals], len(self.values) - n_totals
        self.values, self.lines = self.values[:end], self.lines[:end]
        note_skipped([*last[len(kept) :], *self.prose], "below the data", notes)
        labelled = [self.columns[0].examples.get(Kind.TEXT, (0, ""))]
        labelled += [(row.line, row_label(row)) for row in kept]
        doubtful = (n for n, label in labelled if TOTAL.fullmatch(label) and n <= self.lines[-1])
        if line := next(doubtful, None):
            notes.append(f"line {line} may be a total, but was read as data")
        return mark
