"""Decides which rows and columns of a table's body are data, and gives them their values."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

from hullcert.core import Array
from hullcert.io.cells import BRACKETED, Kind
from hullcert.io.rows import note_skipped
from hullcert.io.tables.body import Body
from hullcert.io.tables.columns import Column, decimal_mark
from hullcert.io.tables.footers import TOTAL, count_totals, row_label
from hullcert.io.tables.identifiers import is_identifier
from hullcert.io.tables.labels import label_values, ordered_labels, own_labels
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.table import Table
from hullcert.io.text import counted, listed, shorten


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
    columns, names = body.columns, [column.name for column in body.columns]
    wanted = request.columns
    chosen = list(range(len(names))) if wanted is None else select_columns(names, wanted)
    labels = ordered_labels(names, chosen, request.order)
    for k in chosen:
        columns[k].keeps_labels = k in labels or wanted is not None or request.has_factors
    values, lines = body.read(chosen, labels, notes)

    numbers = [columns[k] for k in chosen if k not in labels and not columns[k].is_text]
    mark = decimal_mark(numbers, request.decimal, body.delimiter, notes)
    for column, own in zip(columns, values.T, strict=True):
        column.apply_mark(mark, own)
    n_rows = len(values) - _skip_footer(body, values, notes)
    values, lines = values[:n_rows], lines[:n_rows]

    for k in chosen:
        is_free = columns[k].keeps_labels and k not in labels
        if is_free and (found := own_labels(columns[k], n_rows, request.has_factors)):
            labels[k] = found
            if not request.has_factors:
                low, high = map(shorten, found)
                notes.append(f"read {high} as 1 and {low} as 0 in {names[k]}")
    if wanted is None:
        chosen = _data_columns(body, values, labels, notes)
    for k in chosen:
        if k in labels:
            values[:, k] = label_values(columns[k], labels[k], lines)
        else:
            _refuse_text(columns[k], lines[-1])
    logical = [names[k] for k in chosen if Kind.LOGICAL in columns[k].examples and k not in labels]
    if logical:
        notes.append(f"read true as 1 and false as 0 in {listed(logical)}")
    if chosen != list(range(len(names))):
        values = values.take(chosen, axis=1)
    by_name = {names[k]: tuple(labels[k]) for k in chosen if k in labels}
    return Table(values, tuple(names[k] for k in chosen), lines, (), by_name)


def _skip_footer(body: Body, values: Array, notes: list[str]) -> int:
    """Tell of the rows below the data, and return how many of them are among `values`."""
    last = list(body.last_rows)
    end = len(last) - count_totals(values, last)
    note_skipped(last[end:] + body.prose, "below the data", notes)
    labelled = [column.examples[Kind.TEXT] for column in body.columns[:1] if column.is_text]
    labelled += [(row.line, row_label(row)) for row in last[:end]]
    if line := next((line for line, label in labelled if TOTAL.fullmatch(label)), None):
        notes.append(f"line {line} may be a total, but was read as data")
    return len(last) - end


def _refuse_text(column: Column, last_line: int) -> None:
    line, cell = column.examples.get(Kind.TEXT, (last_line + 1, ""))
    if line <= last_line:
        remedy = "correct it, or choose other columns with the columns option"
        if BRACKETED.fullmatch(cell):
            remedy = f"if brackets mean a negative amount, write a minus sign; else {remedy}"
        elif column.is_text:
            remedy = "if it is a label, list the labels in the order option"
        raise ValueError(f"{column.describe(Kind.TEXT)} is not a number; {remedy}")


def _data_columns(
    body: Body, values: Array, labels: Mapping[int, list[str]], notes: list[str]
) -> list[int]:
    """The columns that hold data, where the caller chose none."""
    names = body.layout.names or [""] * body.layout.width
    left_out: dict[str, list[str]] = {"of identifiers": [], "of text": [], "with no values": []}
    blank = {k for k, c in enumerate(body.columns) if not (c.n_numbers or c.n_texts or k in labels)}
    margin = next((k for k in range(len(names)) if k not in blank or names[k]), 0)
    used, first = [], margin
    others = names[margin + 1 :]
    for k, column in enumerate(body.columns):
        if margin < k == first:
            others = names[k + 1 :]
        if k in blank:
            if names[k] or (k > margin and not body.layout.names):
                left_out["with no values"].append(column.name)
        elif column.is_text and k not in labels:
            left_out["of text"].append(column.name)
        elif k == margin and not names[k] and any(others):  # an empty corner, as R and pandas write
            left_out["of identifiers"].append("the row names")
            first += 1
        elif k in labels or not names[k]:
            used.append(k)
        elif is_identifier(names[k], values[:, k], others, k == first, notes):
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
