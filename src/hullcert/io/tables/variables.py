"""Decides which rows and columns of a table's body are data, and gives them their values."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.core.digits import counted
from hullcert.io.cells import BRACKETED, Kind
from hullcert.io.rows import note_skipped
from hullcert.io.tables.body import Body
from hullcert.io.tables.columns import Column, decimal_mark, parsed_values, text_columns
from hullcert.io.tables.footers import TOTAL, count_totals, row_label
from hullcert.io.tables.identifiers import is_identifier
from hullcert.io.tables.labels import label_values, ordered_labels, own_labels
from hullcert.io.tables.layout import Layout
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.table import Table, fill_names
from hullcert.io.text import listed, shorten


@dataclasses.dataclass(frozen=True)
class Request:
    """The options of `read_table`, and whether every column of text is a factor."""

    columns: Iterable[str] | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    order: Mapping[str, Sequence[str]]
    has_factors: bool


def read_variables(body: Body, request: Request, notes: list[str]) -> Table:
    """The columns that `request` asks for, with NaN for missing values."""
    parser, names = body.parser, fill_names(body.layout.names, body.layout.width)
    wanted = request.columns
    chosen = list(range(len(names))) if wanted is None else select_columns(names, wanted)
    labels = ordered_labels(names, chosen, request.order)
    parser.labelled[chosen if wanted is not None or request.has_factors else list(labels)] = True
    body.read(labels, notes)

    columns, is_text = list(map(Column, names, parser.examples)), text_columns(parser)
    numbers = [columns[k] for k in chosen if k not in labels and not is_text[k]]
    values = parsed_values(parser, decimal_mark(numbers, request.decimal, body.delimiter, notes))
    n_rows = len(values) - skip_footer(body, values, notes)
    values, lines = values[:n_rows], np.frombuffer(parser.lines, np.int64)[:n_rows]

    for k in [k for k in chosen if parser.labelled[k] and k not in labels]:
        if found := own_labels(parser, k, n_rows, request.has_factors):
            labels[k] = found
            if not request.has_factors:
                low, high = map(shorten, found)
                notes.append(f"read {high} as 1 and {low} as 0 in {names[k]}")
    if wanted is None:
        chosen = _data_columns(body.layout, columns, is_text, values, labels, notes)
    for k in chosen:
        if k in labels:
            values[:, k] = label_values(parser, k, names[k], labels[k], lines)
        else:
            _refuse_text(columns[k], is_text[k], lines[-1])
    logical = [names[k] for k in chosen if Kind.LOGICAL in columns[k].examples and k not in labels]
    if logical:
        notes.append(f"read true as 1 and false as 0 in {listed(logical)}")
    if chosen != list(range(len(names))):
        values = values.take(chosen, axis=1)
    by_name = {names[k]: tuple(labels[k]) for k in chosen if k in labels}
    return Table(values, tuple(names[k] for k in chosen), lines, (), by_name)


def skip_footer(body: Body, values: Array, notes: list[str]) -> int:
    """Tell of the rows below the data, and return how many of them are among `values`."""
    last = body.last_rows()
    end = len(last) - count_totals(values, last)
    note_skipped(last[end:] + body.prose, "below the data", notes)
    labelled = [body.parser.examples[0].get(Kind.TEXT, (0, ""))]
    labelled += [(row.line, row_label(row)) for row in last[:end]]
    doubtful = (n for n, label in labelled if TOTAL.fullmatch(label) and n <= last[end - 1].line)
    if line := next(doubtful, None):
        notes.append(f"line {line} may be a total, but was read as data")
    return len(last) - end


def _refuse_text(column: Column, is_text: bool, last_line: int) -> None:
    line, cell = column.examples.get(Kind.TEXT, (last_line + 1, ""))
    if line <= last_line:
        remedy = "correct it, or choose other columns with the columns option"
        if BRACKETED.fullmatch(cell):
            remedy = f"if brackets mean a negative amount, write a minus sign; else {remedy}"
        elif is_text:
            remedy = "if it is a label, list the labels in the order option"
        raise ValueError(f"{column.describe(Kind.TEXT)} is not a number; {remedy}")


def _data_columns(
    layout: Layout,
    columns: list[Column],
    is_text: Array,
    values: Array,
    labels: Mapping[int, list[str]],
    notes: list[str],
) -> list[int]:
    """The columns that hold data, where the caller chose none."""
    names = layout.names or [""] * layout.width
    left_out: dict[str, list[str]] = {"of identifiers": [], "of text": [], "with no values": []}
    blank = {
        k for k, c in enumerate(columns) if set(c.examples) == {Kind.MISSING} and k not in labels
    }
    margin = next((k for k in range(len(names)) if k not in blank or names[k]), 0)
    used, first = [], margin
    others = names[margin + 1 :]
    for k, column in enumerate(columns):
        if margin < k == first:
            others = names[k + 1 :]
        if k in blank:
            if names[k] or (k > margin and not layout.names):
                left_out["with no values"].append(column.name)
        elif is_text[k] and k not in labels:
            left_out["of text"].append(column.name)
        elif k == margin and not names[k] and any(others):  # an empty corner, as R and pandas write
            left_out["of identifiers"].append("the row names")
            first += 1
        elif k in labels or not names[k]:
            used.append(k)
        elif is_identifier(
            names[k], values[:, k], others, k - margin if k == first else None, notes
        ):
            left_out["of identifiers"].append(column.name)
            first += k == first
        else:
            used.append(k)
    reports = [
        f"left out {counted(len(found), 'column')} {why}: {listed(found)}"
        for why, found in left_out.items()
        if found
    ]
    if not used:
        raise ValueError("; ".join(["no column of numbers was found", *reports]))
    notes.extend(reports)
    return used
