"""A table of candidates, read both as factors and as the cells that a plan copies."""

import argparse
import csv
import dataclasses
import io
import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hullcert.cli.options import open_output, rereadable, table_settings
from hullcert.core import Array
from hullcert.core.phrases import listed
from hullcert.designs.modelling.factors import BLOCK
from hullcert.io import Table
from hullcert.io.arrays import Stored
from hullcert.io.cells import clean_name, is_number
from hullcert.io.contents import content_of
from hullcert.io.delimiters import choose_delimiter
from hullcert.io.parquet import FIRST_LINE, Parquet
from hullcert.io.rows import Row, split_lines, split_rows
from hullcert.io.sources import text_blocks
from hullcert.io.tables import read_factors
from hullcert.io.workbooks import Sheet, Uncalculated

_LEAST_COUNTED_ROWS = 4  # a column of just 1, 2, 3 is more often a factor


class Plan(NamedTuple):
    """Rows of cells, under a `header` unless that is empty."""

    header: list[str]
    rows: list[list[str]]
    delimiter: str


class Candidates:
    """The file of candidates. `table` has its factors, and `plan` copies its rows."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._source = options, rereadable(options.candidates)
        self.table = self._read(options.columns)
        if options.columns is None and (counters := _row_counters(self.table)):
            factors = [name for name in self.table.columns if name not in counters]
            note = f"the factors are {listed(factors)}; the rows are numbered by {listed(counters)}"
            table = self._read(factors)
            self.table = dataclasses.replace(table, notes=(*table.notes, note))

    def _read(self, columns: list[str] | None) -> Table:
        return read_factors(self._source(), columns, **table_settings(self._options))

    def plan(self, chosen: Array, blocks: Array | None) -> Plan:
        """The `chosen` rows, after a column of their `blocks` if there are any."""
        header, rows, delimiter = plan = self._copied(chosen)
        if blocks is None:
            return plan
        if BLOCK in header:
            raise ValueError(f"--blocks adds the column {BLOCK}, so the table must not have one")
        rows = [[str(block), *row] for block, row in zip(blocks, rows, strict=True)]
        names = self.table.columns if len(self.table.columns) == len(rows[0]) - 1 else ()
        header = header or list(names)
        return Plan([BLOCK, *header] if header else [], rows, delimiter)

    def _copied(self, chosen: Array) -> Plan:
        """The `chosen` rows as the file spells them, including columns that are not factors."""
        table, options = self.table, self._options
        lines = table.lines[chosen].tolist()
        first, wanted, delimiter = int(table.lines[0]), set(lines), ","
        every: Iterable[Row]
        with content_of(self._source(), options.sheet) as content:
            if isinstance(content, Stored):
                values = table.values[chosen].tolist()
                rows = [[str(x).removesuffix(".0") for x in row] for row in values]
                return Plan(list(table.columns), rows, delimiter)
            if isinstance(content, Parquet):
                every = content.rows(np.unique(lines) - FIRST_LINE)
            elif isinstance(content, Sheet):
                every = content.rows
            else:
                text = "".join(text_blocks(content, options.encoding, []))
                delimiter, text = choose_delimiter(text, options.delimiter)
                every = split_rows(split_lines(text), delimiter)
            kept = [row for row in every if row.line < first or row.line in wanted]
        cells = {
            line: ["" if isinstance(cell, Uncalculated) else cell.strip() for cell in own]
            for line, own in kept
        }
        width = min(len(cells[line]) for line in wanted)
        rows = [cells[line][:width] for line in lines]
        header = _header([row for row in kept if row.line < first], table, width)
        while not any(row[-1] for row in (header, *rows) if row):  # a delimiter ends each line
            header, rows = header[:-1], [row[:-1] for row in rows]
        return Plan(header, rows, ";" if delimiter == ";" else ",")


def write_plan(plan: Plan, output: str | None) -> None:
    """Write it as UTF-8 to the file `output`, or to standard output."""
    is_tabbed = output is not None and os.path.splitext(output)[1].lower() == ".tsv"
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if is_tabbed else plan.delimiter, lineterminator="\n")
    writer.writerows(map(_guarded, row) for row in (plan.header, *plan.rows) if row)
    # Excel takes a file without a byte-order mark to be in a legacy code page.
    content = text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
    with open_output(output) as stream:
        stream.write(content)


def _row_counters(table: Table) -> list[str]:
    """The columns that only number the rows, in any order, such as a run order.

    Such a column is left out if the others form a grid of repeated levels. Otherwise it could
    equally be a factor, which is an error.
    """
    rows, names = len(table.values), table.columns
    counters = [
        k
        for k, column in enumerate(table.values.T)
        if names[k] not in table.labels
        and column.min() in (0, 1)
        and np.array_equal(np.sort(column) - column.min(), np.arange(rows))
    ]
    if not counters or len(names) == 1 or rows < _LEAST_COUNTED_ROWS:
        return []
    others = np.delete(table.values, counters, axis=1)
    repeats_levels = others.size and all(len(np.unique(column)) < rows for column in others.T)
    if not repeats_levels or len(np.unique(others, axis=0)) < rows:
        raise ValueError(
            f"column {names[counters[0]]} may number the rows, or be a factor; list the factors "
            "with --columns, and the plan will still show every column"
        )
    return [names[k] for k in counters]


def _header(above: list[Row], table: Table, width: int) -> list[str]:
    """The row above the data that names the most factors, or none."""
    rows, factors = [_names(row, table) for row in reversed(above)], set(table.columns)
    names = max(rows, key=lambda row: len(factors.intersection(row)), default=[])
    if factors.isdisjoint(names):
        return []
    names = names[1:] if len(names) > width and not names[0] else names[:width]
    return [""] * (width - len(names)) + names  # R leaves its row names without a heading


def _names(row: Row, table: Table) -> list[str]:
    """The cells as names, without the # of a header that is written as a comment."""
    first, *rest = map(clean_name, row.cells)
    return [first if first in table.columns else first.lstrip("# "), *rest]


def _guarded(cell: str) -> str:
    """`cell`, after an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = cell.startswith(("=", "+", "-", "@")) and cell.strip("+-") and not is_number(cell)
    return f"'{cell}" if is_formula else cell
